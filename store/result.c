/* The part of writing a result that is the same for every format: the temporary file, cutting a
 * frame into pieces, and putting the file in place once it is whole and on disk. */
#include "store/result.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/folder.h"
#include "common/memory.h"
#include "solvers/kernel/outputs.h"
#include "store/result_format.h"

enum {
    PIECE_VALUES = 1 << 16
};

struct flo_result {
    const flo_problem *problem;
    const flo_result_format *format;
    void *writer;
    char *name;      /* For messages. */
    char *target;    /* With links followed. NULL for stdout. */
    char *temporary; /* NULL unless it exists. */
    int file;
    size_t frames;
    bool broken; /* A write failed, so the file can never be whole. */
    double values[PIECE_VALUES];
};

static const flo_result_format *format_of(const char *path)
{
    const char *ending = strrchr(path, '.');
    if (strcmp(path, "-") == 0 || (ending && strcasecmp(ending, ".csv") == 0))
        return &flo_csv_format;
    return ending && strcasecmp(ending, ".nc") == 0 ? &flo_netcdf_format : NULL;
}

/* What would make the rename fail is refused now, not after the run. */
static flo_status create_temporary(flo_result *result, const char *path, flo_error *err)
{
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    if (exists ? access(path, W_OK) != 0 : errno != ENOENT)
        return flo_fail(err, FLO_EINVAL, "%s", strerror(errno));
    if (exists && !S_ISREG(old.st_mode))
        return flo_fail(err, FLO_EINVAL, "it exists and is not a regular file");
    result->target = exists ? realpath(path, NULL) : flo_copy_text(path);
    if (!result->target)
        return flo_fail(err, FLO_EINVAL, "%s", strerror(errno));
    const char *slash = strrchr(result->target, '/'), *base = slash ? slash + 1 : result->target;
    for (unsigned attempt = 0;; attempt++) {
        char *name = flo_format("%.*s.%.200s.%d-%u.part", (int)(base - result->target), result->target, base,
                                getpid(), attempt);
        result->file =
            open(name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, exists ? (old.st_mode & 0777) | 0600 : 0666);
        const int failure = errno;
        if (result->file >= 0) {
            result->temporary = name;
            return FLO_OK;
        }
        free(name);
        if (failure != EEXIST)
            return flo_fail(err, FLO_EINVAL, "%s", strerror(failure));
    }
}

static flo_status explain(flo_result *result, flo_status status, flo_error *err)
{
    if (status != FLO_OK) {
        result->broken = true;
        flo_error_prefix(err, "cannot write %s", result->name);
    }
    return status;
}

bool flo_result_is_netcdf(const char *path)
{
    return format_of(path) == &flo_netcdf_format;
}

flo_status flo_result_spare(const char *path, const char *input, const char *what, flo_error *err)
{
    struct stat kept, result;
    if (stat(input, &kept) == 0 && stat(path, &result) == 0 && kept.st_dev == result.st_dev &&
        kept.st_ino == result.st_ino)
        return flo_fail(err, FLO_EINVAL, "the result would replace the %s in %s; give -o another name", what,
                        path);
    return FLO_OK;
}

flo_status flo_result_spare_data(const char *path, const flo_model *model, flo_error *err)
{
    flo_status status = FLO_OK;
    for (size_t i = 0; status == FLO_OK && i < model->data_paths.count; i++)
        status = flo_result_spare(path, model->data_paths.items[i], "model's data", err);
    return status;
}

flo_status flo_result_open(const char *path, const flo_model *model, flo_result **out, flo_error *err)
{
    return flo_result_open_sweep(path, model, NULL, out, err);
}

flo_status flo_result_open_sweep(const char *path, const flo_model *model, const flo_swept *swept,
                                 flo_result **out, flo_error *err)
{
    *out = NULL;
    const flo_result_format *format = format_of(path);
    if (!format)
        return flo_fail(err, FLO_EINVAL,
                        "cannot write %s: a result's name ends in .csv or .nc, or is - for CSV on stdout",
                        path);
    if (flo_result_spare_data(path, model, err) != FLO_OK)
        return FLO_EINVAL;
    const bool to_stdout = strcmp(path, "-") == 0;
    flo_result *result = flo_alloc(1, sizeof *result);
    result->problem = &model->problem;
    result->format = format;
    result->name = flo_copy_text(to_stdout ? "the result to stdout" : path);
    result->file = -1;
    flo_status status = to_stdout ? FLO_OK : create_temporary(result, path, err);
    if (status == FLO_OK)
        status = format->open(to_stdout ? STDOUT_FILENO : result->file, model, swept, &result->writer, err);
    if (explain(result, status, err) != FLO_OK)
        flo_result_destroy(&result);
    *out = result;
    return status;
}

static int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* The largest piece that starts at a point. */
static flo_box piece_at(const flo_problem *problem, int64_t x, int64_t y, int64_t z)
{
    const int64_t room = PIECE_VALUES / (int64_t)problem->output_count, width = problem->axes[0].points;
    const int64_t rows = room > width ? room / width : 1;
    return (flo_box){{x, y, z}, {least(x + room, width), least(y + rows, problem->axes[1].points), z + 1}};
}

flo_status flo_result_write(flo_result *result, double time, const flo_field *state, flo_error *err)
{
    const flo_problem *problem = result->problem;
    flo_result_piece piece = {.frame = result->frames++, .time = time, .values = result->values};
    flo_status status = FLO_OK;
    for (int64_t x = 0, y = 0, z = 0; status == FLO_OK && z < problem->axes[2].points;) {
        piece.box = piece_at(problem, x, y, z);
        for (size_t i = 0; i < problem->output_count; i++)
            flo_output_evaluate(problem, i, state, time, &piece.box,
                                result->values + i * flo_box_points(&piece.box));
        status = result->format->write(result->writer, &piece, err);
        x = piece.box.high[0] % problem->axes[0].points;
        y = x ? y : piece.box.high[1] % problem->axes[1].points;
        z += x == 0 && y == 0;
    }
    return explain(result, status, err);
}

flo_status flo_result_write_row(flo_result *result, double time, const double *row, flo_error *err)
{
    const flo_result_piece piece = {.frame = result->frames++, .time = time, .values = row};
    return explain(result, result->format->write(result->writer, &piece, err), err);
}

flo_status flo_result_write_case(flo_result *result, const flo_case *one, flo_error *err)
{
    return explain(result, result->format->write_case(result->writer, one, err), err);
}

flo_status flo_result_finish(flo_result *result, flo_error *err)
{
    flo_status status = result->broken ? flo_fail(err, FLO_EIO, "an earlier write failed") : FLO_OK;
    if (status == FLO_OK && result->format->finish)
        status = result->format->finish(result->writer, err);
    if (status != FLO_OK || !result->temporary)
        return explain(result, status, err);
    if (fsync(result->file) != 0 || rename(result->temporary, result->target) != 0)
        return explain(result, flo_fail(err, FLO_EIO, "%s", strerror(errno)), err);
    free(result->temporary);
    result->temporary = NULL;
    flo_folder_sync_parent(result->target);
    return FLO_OK;
}

void flo_result_destroy(flo_result **result)
{
    flo_result *self = *result;
    if (!self)
        return;
    if (self->writer)
        self->format->destroy(self->writer);
    if (self->file >= 0)
        close(self->file);
    if (self->temporary)
        unlink(self->temporary);
    free(self->temporary);
    free(self->target);
    free(self->name);
    free(self);
    *result = NULL;
}
