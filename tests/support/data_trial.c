#include "tests/support/data_trial.h"

#include <ftw.h>
#include <netcdf.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "store/data_files.h"
#include "tests/support/suite.h"

static char *folder, *home;

void flo_scratch_enter(void)
{
    home = getcwd(NULL, 0);
    folder = flo_format("%s/flotilla-data-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void flo_scratch_leave(void)
{
    ck_assert(chdir(home) == 0 && nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS) == 0);
    free(folder);
    free(home);
}

void flo_scratch_write(const char *name, const char *text)
{
    FILE *file = fopen(name, "w");
    ck_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

void flo_scratch_netcdf(const char *name, const char *kind, const char *format, ...)
{
    FILE *file = fopen("made.cdl", "w");
    ck_assert_ptr_nonnull(file);
    va_list arguments;
    va_start(arguments, format);
    fputs("netcdf made {\n", file);
    vfprintf(file, format, arguments);
    fputs("\n}\n", file);
    va_end(arguments);
    fclose(file);
    char *words[] = {"ncgen", "-k", (char *)kind, "-o", (char *)name, "made.cdl", NULL};
    pid_t child;
    int status;
    ck_assert(posix_spawnp(&child, "ncgen", NULL, NULL, words, environ) == 0);
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}

static double knot(size_t index, size_t count)
{
    return count ? (double)index / (double)(count - 1) : 0;
}

void flo_scratch_field(size_t nx, size_t ny, size_t nt, double (*value)(double x, double y, double t))
{
    const size_t counts[] = {nt, ny, nx}, width = nx ? nx : 1, height = ny ? ny : 1,
                 total = width * height * (nt ? nt : 1);
    static const char *const names[] = {"t", "y", "x"};
    double *values = flo_alloc(total, sizeof *values);
    int id, dimensions[3], rank = 0, variable, status = nc_create("f.nc", NC_CLOBBER, &id);
    for (size_t axis = 0; axis < 3; axis++) {
        if (counts[axis] == 0)
            continue;
        for (size_t i = 0; i < counts[axis]; i++)
            values[i] = knot(i, counts[axis]);
        status |= nc_def_dim(id, names[axis], counts[axis], &dimensions[rank]);
        status |= nc_def_var(id, names[axis], NC_DOUBLE, 1, &dimensions[rank++], &variable);
        status |= nc_enddef(id) || nc_put_var_double(id, variable, values) || nc_redef(id);
    }
    for (size_t i = 0; i < total; i++)
        values[i] = value(knot(i % width, nx), knot(i / width % height, ny), knot(i / width / height, nt));
    status |= nc_def_var(id, "h", NC_DOUBLE, rank, dimensions, &variable) || nc_enddef(id) ||
              nc_put_var_double(id, variable, values) || nc_close(id);
    ck_assert_int_eq(status, 0);
    free(values);
}

static flo_status read_text(const char *text, flo_model *model, flo_error *err)
{
    return flo_model_read("m.yaml", text, strlen(text), &(flo_model_terms){.open_data = flo_data_open}, model,
                          err);
}

flo_model flo_data_model(const char *format, ...)
{
    char text[2000];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    flo_model model;
    flo_error err;
    ck_assert_ok(read_text(text, &model, &err), &err);
    return model;
}

void flo_data_refusal(const char *text, const char *place, const char *cause)
{
    flo_model model;
    flo_error err;
    ck_assert_msg(read_text(text, &model, &err) == FLO_EINVAL, "accepted: %s", text);
    ck_assert_msg(strncmp(err.text, place, strlen(place)) == 0 && strstr(err.text, cause),
                  "'%s' is not '%s ... %s'", err.text, place, cause);
}
