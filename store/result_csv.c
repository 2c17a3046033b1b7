/* Results as CSV: t, the coordinates and the outputs, a row for each point and time. */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/bytes.h"
#include "common/memory.h"
#include "common/number.h"
#include "common/text.h"
#include "store/result_format.h"

enum {
    FLUSH_BYTES = 1 << 18
};

typedef struct {
    const flo_problem *problem;
    size_t row_length; /* Without a grid. */
    const flo_swept *swept;
    flo_bytes before, after; /* What each row of the case in hand starts and ends with. */
    int file;
    flo_bytes text; /* Not yet written: the header waits here for the first frame. */
} csv_writer;

static void append(flo_bytes *text, const char *more)
{
    flo_bytes_append(text, more, strlen(more));
}

static void append_names(flo_bytes *text, const flo_array *array)
{
    for (size_t i = 0, size = flo_shape_size(&array->shape); i < size; i++) {
        append(text, ",");
        flo_text_append_cell(text, flo_shape_name(array->name, &array->shape, i).text, false);
    }
}

static flo_status csv_open(int file, const flo_model *model, const flo_swept *swept, void **writer,
                           flo_error *err)
{
    (void)err;
    csv_writer *csv = *writer = flo_alloc(1, sizeof *csv);
    *csv = (csv_writer){.problem = &model->problem,
                        .row_length = flo_network_outputs(&model->network),
                        .swept = swept,
                        .file = file};
    append(&csv->text, swept ? "case," : "");
    for (size_t i = 0; swept && i < swept->count; i++) {
        flo_text_append_cell(&csv->text, swept->names[i], false);
        append(&csv->text, ",");
    }
    flo_bytes_append(&csv->text, "t,x,y,z", 1 + 2 * model->problem.dimensions);
    for (size_t i = 0; i < model->problem.output_count; i++) {
        append(&csv->text, ",");
        flo_text_append_cell(&csv->text, model->problem.outputs[i].name, false);
    }
    for (size_t i = 0; i < model->network.output_array_count; i++)
        append_names(&csv->text, &model->network.outputs[i]);
    append(&csv->text, swept ? ",status\n" : "\n");
    return FLO_OK;
}

static flo_status csv_flush(void *writer, flo_error *err)
{
    csv_writer *csv = writer;
    for (size_t done = 0; done < csv->text.size;) {
        const ssize_t written = write(csv->file, csv->text.data + done, csv->text.size - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno == EAGAIN) /* Someone else made stdout non-blocking. */
            poll(&(struct pollfd){.fd = csv->file, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return flo_fail(err, FLO_EIO, "%s", strerror(errno));
    }
    csv->text.size = 0;
    return FLO_OK;
}

static char *put_number(char *out, double value)
{
    out += flo_number_write(value, out);
    *out = ',';
    return out + 1;
}

static char *put_row(csv_writer *csv, const flo_result_piece *piece)
{
    char *out = put_number((char *)flo_bytes_extend(&csv->text, (1 + csv->row_length) * FLO_NUMBER_BYTES),
                           piece->time);
    for (size_t i = 0; i < csv->row_length; i++)
        out = put_number(out, piece->values[i]);
    out[-1] = '\n';
    return out;
}

static char *put_points(csv_writer *csv, const flo_result_piece *piece)
{
    const flo_problem *problem = csv->problem;
    const flo_box *box = &piece->box;
    const size_t points = flo_box_points(box), width = (size_t)flo_box_length(box, 0);
    /* Times and coordinates repeat, and are turned into text once. */
    const flo_number_text time = flo_number(piece->time);
    flo_number_text *xs = flo_alloc(width, sizeof *xs);
    for (size_t i = 0; i < width; i++)
        xs[i] = flo_number(flo_axis_coordinate(&problem->axes[0], 2 * (box->low[0] + (int64_t)i)));
    const size_t columns = 1 + problem->dimensions + problem->output_count;
    char *out = (char *)flo_bytes_extend(&csv->text, points * columns * FLO_NUMBER_BYTES);
    const double *values = piece->values;
    for (int64_t y = box->low[1]; y < box->high[1]; y++) {
        char place[2 * FLO_NUMBER_BYTES + 1] = ",", *place_end = place + 1;
        for (unsigned axis = 1; axis < problem->dimensions; axis++)
            place_end = put_number(
                place_end, flo_axis_coordinate(&problem->axes[axis], 2 * (axis == 1 ? y : box->low[2])));
        for (size_t i = 0; i < width; i++, values++) {
            out = stpcpy(out, time.text);
            *out++ = ',';
            out = mempcpy(stpcpy(out, xs[i].text), place, (size_t)(place_end - place));
            for (size_t output = 0; output < problem->output_count; output++)
                out = put_number(out, values[output * points]);
            out[-1] = '\n';
        }
    }
    free(xs);
    return out;
}

static flo_status csv_write(void *writer, const flo_result_piece *piece, flo_error *err)
{
    csv_writer *csv = writer;
    const char *out = csv->row_length ? put_row(csv, piece) : put_points(csv, piece);
    csv->text.size = (size_t)(out - (char *)csv->text.data);
    return csv_flush(csv, err);
}

static void append_number(flo_bytes *text, double value)
{
    char *out = (char *)flo_bytes_extend(text, FLO_NUMBER_BYTES + 1);
    text->size = (size_t)(put_number(out, value) - (char *)text->data);
}

static void frame_rows(csv_writer *csv, const flo_case *one)
{
    char number[FLO_NUMBER_BYTES];
    snprintf(number, sizeof number, "%" PRIu64 ",", one->number);
    csv->before.size = csv->after.size = 0;
    append(&csv->before, number);
    for (size_t i = 0; i < csv->swept->count; i++)
        append_number(&csv->before, one->parameters[i]);
    flo_text_append_cell(&csv->after, one->cause ? one->cause : "ok", one->cause);
    append(&csv->after, "\n");
}

static flo_status csv_write_case(void *writer, const flo_case *one, flo_error *err)
{
    csv_writer *csv = writer;
    const flo_problem *problem = &one->model->problem;
    const flo_extent extent = flo_model_extent(one->model);
    const double *values = one->values;
    flo_status status = FLO_OK;
    frame_rows(csv, one);
    for (const flo_stop *stop = extent.stops; stop < extent.stops + extent.stop_count; stop++) {
        for (size_t point = 0; status == FLO_OK && stop->output && point < extent.points; point++) {
            flo_bytes_append(&csv->text, csv->before.data, csv->before.size);
            append_number(&csv->text, stop->time);
            for (size_t axis = 0, rest = point; axis < problem->dimensions;
                 rest /= (size_t)problem->axes[axis++].points)
                append_number(&csv->text,
                              flo_axis_coordinate(&problem->axes[axis],
                                                  2 * ((int64_t)rest % problem->axes[axis].points)));
            for (size_t output = 0; output < extent.outputs; output++)
                append_number(&csv->text, values[output * extent.points + point]);
            flo_bytes_append(&csv->text, csv->after.data, csv->after.size);
            status = csv->text.size < FLUSH_BYTES ? FLO_OK : csv_flush(csv, err);
        }
        values += stop->output ? extent.outputs * extent.points : 0;
    }
    return status;
}

static void csv_destroy(void *writer)
{
    csv_writer *csv = writer;
    flo_bytes_clear(&csv->text);
    flo_bytes_clear(&csv->before);
    flo_bytes_clear(&csv->after);
    free(csv);
}

const flo_result_format flo_csv_format = {csv_open, csv_write, csv_write_case, csv_flush, csv_destroy};
