/* Results as NetCDF under the CF conventions, in the 64-bit offset format that every reader opens.
 * The static functions that return an int return libnetcdf's status. */
#include <math.h>
#include <netcdf.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "solvers/model/units.h"
#include "store/netcdf_file.h"
#include "store/result_format.h"

enum {
    POINTS_MAX = (1 << 29) - 1, /* A frame of one variable stays under 4 GiB. */
    BUFFER_BYTES = 1 << 16,
    STATUS_BYTES = 160,
};

typedef struct {
    const flo_problem *problem;
    const flo_network *network;
    flo_units units;
    int id; /* -1 unless open. */
    int time, axes[FLO_AXES], *outputs;
    /* Of a sweep. Its variables `case`, the parameters and `status` are the file's first, in that order. */
    const flo_swept *swept;
    double *gathered; /* One output of a case, at all times. */
} netcdf_writer;

static flo_status outcome(int status, flo_error *err)
{
    return status == NC_NOERR ? FLO_OK : flo_fail(err, FLO_EIO, "%s", nc_strerror(status));
}

/* Names and values in turn, up to a NULL name. */
static int put_texts(int id, int variable, const char *const *texts)
{
    int status = NC_NOERR;
    for (; !status && texts[0]; texts += 2)
        status = nc_put_att_text(id, variable, texts[0], strlen(texts[1]), texts[1]);
    return status;
}

static int describe_run(int id, const flo_model *model)
{
    char *settings = flo_settings_describe(&model->settings);
    const char *const texts[] = {"Conventions", "CF-1.8", "title",     model->title, "source",
                                 "Flotilla",    "model",  model->text, "overrides",  model->sets,
                                 "settings",    settings, NULL};
    const int status = put_texts(id, NC_GLOBAL, texts);
    free(settings);
    return status ? status
                  : nc_put_att_int(id, NC_GLOBAL, "flotilla_format", NC_INT, 1, &(int){FLO_NETCDF_VERSION});
}

static const char *unit_of(const netcdf_writer *netcdf, const char *name)
{
    const char *unit = flo_units_of(&netcdf->units, name);
    return unit ? unit : "1";
}

/* Without units, only the `axis` attribute tells readers which is time. */
static int define_coordinate(const netcdf_writer *netcdf, const char *name, const char *axis, size_t length,
                             int *dimension, int *variable)
{
    const int id = netcdf->id;
    const char *const texts[] = {
        "long_name", strcmp(axis, "T") == 0 ? "time" : name, "axis", axis, "units", unit_of(netcdf, name),
        NULL};
    int status = nc_def_dim(id, name, length, dimension);
    if (!status)
        status = nc_def_var(id, name, NC_DOUBLE, 1, dimension, variable);
    if (!status && strstr(unit_of(netcdf, name), " since "))
        status = put_texts(id, *variable, (const char *const[]){"calendar", "proleptic_gregorian", NULL});
    return status ? status : put_texts(id, *variable, texts);
}

static int define_field(const netcdf_writer *netcdf, const char *name, int rank, const int *dimensions,
                        int *variable)
{
    const int id = netcdf->id;
    const char *const texts[] = {"long_name", name, "units", unit_of(netcdf, name), NULL};
    int status = nc_def_var(id, name, NC_DOUBLE, rank, dimensions, variable);
    if (!status)
        status = nc_put_att_double(id, *variable, "_FillValue", NC_DOUBLE, 1, &(double){NAN});
    return status ? status : put_texts(id, *variable, texts);
}

/* Index k of the array w is the dimension and the coordinate variable "w.k", which no model can name. */
static int define_array(const netcdf_writer *netcdf, const flo_array *array, const int *leading,
                        unsigned lead, int *variable)
{
    const int id = netcdf->id;
    int dimensions[2 + FLO_RANK_MAX], status = NC_NOERR;
    memcpy(dimensions, leading, lead * sizeof *leading);
    for (unsigned k = 0; !status && k < array->shape.rank; k++) {
        char *name = flo_format("%s.%u", array->name, k + 1);
        status = nc_def_dim(id, name, array->shape.length[k], &dimensions[k + lead]);
        if (!status)
            status = nc_def_var(id, name, NC_INT, 1, &dimensions[k + lead], variable);
        free(name);
    }
    return status ? status
                  : define_field(netcdf, array->name, (int)(lead + array->shape.rank), dimensions, variable);
}

/* An array's coordinate variables were defined just before it. */
static int put_indices(int id, const flo_shape *shape, int variable)
{
    int status = NC_NOERR;
    for (unsigned k = 0; !status && k < shape->rank; k++) {
        int *indices = flo_alloc(shape->length[k], sizeof *indices);
        for (size_t i = 0; i < shape->length[k]; i++)
            indices[i] = shape->low[k] + (int)i;
        status = nc_put_var_int(id, variable - (int)(shape->rank - k), indices);
        free(indices);
    }
    return status;
}

static int put_row(const netcdf_writer *netcdf, const flo_result_piece *piece)
{
    const double *values = piece->values;
    int status = NC_NOERR;
    for (size_t i = 0; !status && i < netcdf->network->output_array_count; i++) {
        const flo_shape *shape = &netcdf->network->outputs[i].shape;
        size_t start[1 + FLO_RANK_MAX] = {piece->frame}, count[1 + FLO_RANK_MAX] = {1};
        for (unsigned k = 0; k < shape->rank; k++)
            count[k + 1] = shape->length[k];
        status = nc_put_vara_double(netcdf->id, netcdf->outputs[i], start, count, values);
        values += flo_shape_size(shape);
    }
    return status;
}

static int define_cases(const netcdf_writer *netcdf, int *dimension)
{
    const flo_swept *swept = netcdf->swept;
    const int id = netcdf->id;
    int variable, both[2], status = nc_def_dim(id, "case", NC_UNLIMITED, dimension);
    if (!status)
        status = nc_def_var(id, "case", NC_INT, 1, dimension, &variable);
    for (size_t i = 0; !status && i < swept->count; i++)
        status = define_field(netcdf, swept->names[i], 1, dimension, &variable);
    both[0] = *dimension;
    if (!status)
        status = nc_def_dim(id, "status.length", STATUS_BYTES, &both[1]);
    if (!status)
        status = nc_def_var(id, "status", NC_CHAR, 2, both, &variable);
    return status ? status : put_texts(id, variable, (const char *const[]){"_Encoding", "utf-8", NULL});
}

static int define(netcdf_writer *netcdf, const flo_model *model)
{
    static const char *const names[] = {"x", "y", "z"}, *const roles[] = {"X", "Y", "Z"};
    const flo_problem *problem = netcdf->problem;
    const unsigned lead = netcdf->swept ? 2 : 1;
    int all[2 + FLO_AXES] = {0}, *dimensions = all + lead - 1, old_fill;
    int status = nc_set_fill(netcdf->id, NC_NOFILL, &old_fill);
    if (!status && netcdf->swept)
        status = define_cases(netcdf, all);
    if (!status)
        status =
            define_coordinate(netcdf, "t", "T", netcdf->swept ? flo_model_extent(model).frames : NC_UNLIMITED,
                              &dimensions[0], &netcdf->time);
    for (unsigned axis = 0; !status && axis < problem->dimensions && axis < FLO_AXES; axis++)
        status = define_coordinate(netcdf, names[axis], roles[axis], (size_t)problem->axes[axis].points,
                                   &dimensions[problem->dimensions - axis], &netcdf->axes[axis]);
    for (size_t i = 0; !status && i < problem->output_count; i++)
        status = define_field(netcdf, problem->outputs[i].name, (int)(lead + problem->dimensions), all,
                              &netcdf->outputs[i]);
    for (size_t i = 0; !status && i < model->network.output_array_count; i++)
        status = define_array(netcdf, &model->network.outputs[i], all, lead, &netcdf->outputs[i]);
    if (!status)
        status = describe_run(netcdf->id, model);
    return status ? status : nc_enddef(netcdf->id);
}

static int put_coordinates(const netcdf_writer *netcdf, unsigned index)
{
    const flo_axis *axis = &netcdf->problem->axes[index];
    int status = NC_NOERR;
    for (size_t start = 0, count; !status && start < (size_t)axis->points; start += count) {
        double values[1024];
        for (count = 0; count < sizeof values / sizeof *values && start + count < (size_t)axis->points;
             count++)
            values[count] = flo_axis_coordinate(axis, 2 * (int64_t)(start + count));
        status = nc_put_vara_double(netcdf->id, netcdf->axes[index], &start, &count, values);
    }
    return status;
}

static int put_times(const netcdf_writer *netcdf, const flo_extent *extent)
{
    int status = NC_NOERR;
    for (size_t i = 0, frame = 0; !status && i < extent->stop_count; frame += extent->stops[i++].output)
        if (extent->stops[i].output)
            status = nc_put_var1_double(netcdf->id, netcdf->time, &frame, &extent->stops[i].time);
    return status;
}

static flo_status netcdf_open(int file, const flo_model *model, const flo_swept *swept, void **writer,
                              flo_error *err)
{
    netcdf_writer *netcdf = *writer = flo_alloc(1, sizeof *netcdf);
    netcdf->problem = &model->problem;
    netcdf->network = &model->network;
    netcdf->outputs = flo_alloc(model->problem.output_count + model->network.output_array_count, sizeof(int));
    netcdf->id = -1;
    netcdf->swept = swept;
    flo_units_read(model->text, &netcdf->units);
    const flo_extent extent = flo_model_extent(model);
    const flo_box whole = flo_box_whole(&model->problem);
    if (flo_box_points(&whole) > POINTS_MAX)
        return flo_fail(
            err, FLO_EINVAL,
            "the grid has %zu points, and this NetCDF format holds at most %d; write a .csv instead",
            flo_box_points(&whole), POINTS_MAX);
    int id,
        status = nc__create(flo_netcdf_path_of(file).text, NC_64BIT_OFFSET, 0, &(size_t){BUFFER_BYTES}, &id);
    if (!status) {
        netcdf->id = id;
        status = define(netcdf, model);
    }
    for (unsigned axis = 0; !status && axis < model->problem.dimensions; axis++)
        status = put_coordinates(netcdf, axis);
    for (size_t i = 0; !status && i < model->network.output_array_count; i++)
        status = put_indices(netcdf->id, &model->network.outputs[i].shape, netcdf->outputs[i]);
    if (!status && swept)
        status = put_times(netcdf, &extent);
    if (status == NC_EBADNAME || status == NC_ENAMEINUSE)
        return flo_fail(err, FLO_EINVAL, "NetCDF cannot hold the name of an output: %s", nc_strerror(status));
    return outcome(status, err);
}

static flo_status netcdf_write(void *writer, const flo_result_piece *piece, flo_error *err)
{
    const netcdf_writer *netcdf = writer;
    const flo_problem *problem = netcdf->problem;
    size_t start[1 + FLO_AXES] = {piece->frame}, count[1 + FLO_AXES] = {1};
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        start[problem->dimensions - axis] = (size_t)piece->box.low[axis];
        count[problem->dimensions - axis] = (size_t)flo_box_length(&piece->box, axis);
    }
    const bool first = !piece->box.low[0] && !piece->box.low[1] && !piece->box.low[2];
    int status = first ? nc_put_var1_double(netcdf->id, netcdf->time, start, &piece->time) : NC_NOERR;
    for (size_t i = 0; !status && i < problem->output_count; i++)
        status = nc_put_vara_double(netcdf->id, netcdf->outputs[i], start, count,
                                    piece->values + i * flo_box_points(&piece->box));
    return outcome(status ? status : put_row(netcdf, piece), err);
}

static int put_heading(const netcdf_writer *netcdf, const flo_case *one)
{
    const size_t start[] = {one->number - 1, 0};
    const int count = (int)netcdf->swept->count;
    int status = nc_put_var1_int(netcdf->id, 0, start, &(int){(int)one->number});
    for (int i = 0; !status && i < count; i++)
        status = nc_put_var1_double(netcdf->id, 1 + i, start, &one->parameters[i]);
    char text[STATUS_BYTES] = "";
    snprintf(text, sizeof text, "%s", one->cause ? one->cause : "ok");
    flo_text_make_printable(text); /* A character may have been cut. */
    return status ? status : nc_put_vara_text(netcdf->id, 1 + count, start, (size_t[]){1, sizeof text}, text);
}

static flo_status netcdf_write_case(void *writer, const flo_case *one, flo_error *err)
{
    netcdf_writer *netcdf = writer;
    const flo_problem *problem = netcdf->problem;
    const flo_extent extent = flo_model_extent(one->model);
    const size_t row = extent.outputs * extent.points;
    if (!netcdf->gathered)
        netcdf->gathered = flo_alloc(extent.frames * row, sizeof(double));
    const double *values = one->values;
    flo_netcdf_lock();
    int status = put_heading(netcdf, one);
    for (size_t i = 0; !status && i < problem->output_count + netcdf->network->output_array_count; i++) {
        size_t start[2 + FLO_RANK_MAX] = {one->number - 1}, count[2 + FLO_RANK_MAX] = {1, extent.frames},
                         size = 1;
        const flo_shape *shape = problem->dimensions ? NULL : &netcdf->network->outputs[i].shape;
        for (unsigned k = 0; k < (shape ? shape->rank : problem->dimensions); k++)
            size *= count[2 + k] =
                shape ? shape->length[k] : (size_t)problem->axes[problem->dimensions - 1 - k].points;
        for (size_t frame = 0; frame < extent.frames; frame++)
            memcpy(netcdf->gathered + frame * size, values + frame * row, size * sizeof *values);
        status = nc_put_vara_double(netcdf->id, netcdf->outputs[i], start, count, netcdf->gathered);
        values += size;
    }
    flo_netcdf_unlock();
    return outcome(status, err);
}

static flo_status netcdf_finish(void *writer, flo_error *err)
{
    netcdf_writer *netcdf = writer;
    int status = nc_sync(netcdf->id);
    if (!status) {
        status = nc_close(netcdf->id);
        netcdf->id = -1;
    }
    return outcome(status, err);
}

static void netcdf_destroy(void *writer)
{
    netcdf_writer *netcdf = writer;
    if (netcdf->id != -1) {
        /* In data mode nc_abort first writes, and on a full disk gives up with the file still open. */
        nc_redef(netcdf->id);
        nc_abort(netcdf->id);
    }
    flo_units_clear(&netcdf->units);
    free(netcdf->gathered);
    free(netcdf->outputs);
    free(netcdf);
}

const flo_result_format flo_netcdf_format = {netcdf_open, netcdf_write, netcdf_write_case, netcdf_finish,
                                             netcdf_destroy};
