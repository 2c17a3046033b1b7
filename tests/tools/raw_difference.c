/* raw_difference REFERENCE OTHER VARIABLE...: the largest difference between two solutions, over their
 * largest magnitude, which is the norm of Charr, Couturier and Laiymani. Each is the last frame of a
 * .nc result, or else plain doubles, one variable after another. */
#include <math.h>
#include <netcdf.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

typedef FLO_LIST(double) values;

static bool add_last_frame(int file, const char *name, values *out)
{
    int variable, rank, dimensions[NC_MAX_VAR_DIMS];
    size_t start[4] = {0}, count[4] = {0}, points = 1;
    if (nc_inq_varid(file, name, &variable) ||
        nc_inq_var(file, variable, NULL, NULL, &rank, dimensions, NULL) || rank > 4)
        return false;
    for (int i = 0; i < rank; i++) {
        if (nc_inq_dimlen(file, dimensions[i], &count[i]))
            return false;
        points *= i ? count[i] : 1;
    }
    start[0] = count[0] - 1;
    count[0] = 1;
    for (size_t i = 0; i < points; i++)
        *FLO_PUSH(*out) = 0;
    return nc_get_vara_double(file, variable, start, count, out->items + out->count - points) == NC_NOERR;
}

static bool load(const char *path, char *const *names, size_t count, values *out)
{
    const char *ending = strrchr(path, '.');
    if (ending && strcmp(ending, ".nc") == 0) {
        int file;
        if (nc_open(path, NC_NOWRITE, &file))
            return false;
        bool sound = true;
        for (size_t i = 0; sound && i < count; i++)
            sound = add_last_frame(file, names[i], out);
        return nc_close(file) == NC_NOERR && sound;
    }
    FILE *file = fopen(path, "rb");
    for (double value; file && fread(&value, sizeof value, 1, file) == 1;)
        *FLO_PUSH(*out) = value;
    return file && fclose(file) == 0;
}

static double difference(const double *a, const double *b, size_t count)
{
    double gap = 0, size = 0;
    for (size_t i = 0; i < count; i++) {
        gap = isfinite(a[i] - b[i]) ? fmax(gap, fabs(a[i] - b[i])) : INFINITY;
        size = fmax(size, fmax(fabs(a[i]), fabs(b[i])));
    }
    return gap > 0 ? gap / size : 0;
}

int main(int argc, char **argv)
{
    values a = {0}, b = {0};
    const size_t variables = argc > 3 ? (size_t)argc - 3 : 0;
    const bool sound = variables > 0 && load(argv[1], argv + 3, variables, &a) &&
                       load(argv[2], argv + 3, variables, &b) && a.count > 0 && a.count == b.count;
    if (sound)
        printf("%.3g\n", difference(a.items, b.items, a.count));
    else
        fputs("usage: raw_difference REFERENCE OTHER VARIABLE..., with two readable solutions of one size\n",
              stderr);
    free(a.items);
    free(b.items);
    return sound ? 0 : 2;
}
