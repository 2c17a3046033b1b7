/* Reads a NetCDF result: the coordinate variables t and perhaps x, y and z, and every field over
 * all of them; without a grid, each element of an array is a column. The static functions that return an int
 * return libnetcdf's status. In a sweep's, every field lies over `case` first. */
#include <netcdf.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"
#include "solvers/network/network.h"
#include "store/netcdf_file.h"
#include "store/table.h"

enum {
    RUN_VALUES = 1 << 16
};

typedef struct {
    int id; /* -1 unless open. */
    size_t rank;
    /* In the file's order: t first, x last. */
    int dimensions[1 + FLO_AXES];
    size_t lengths[1 + FLO_AXES], next[1 + FLO_AXES];
    FLO_LIST(int) variables;    /* One for each column, or without a grid for each array. */
    FLO_LIST(flo_shape) shapes; /* Of those arrays. */
    /* A run of rows along the last dimension, column by column. */
    double *run;
    size_t run_capacity, run_length, run_taken;
    /* Of a sweep. */
    int lead; /* 1 if the fields have a first dimension of cases, else 0. */
    int case_dimension, status;
    size_t cases, current;
    FLO_LIST(int) per_case; /* The variables of the last columns, before the status. */
    flo_status (*next_in_case)(flo_table *table, bool *ended, flo_error *err);
} netcdf_reader;

/* Reads from a field, in the current case. */
static int get_field(const netcdf_reader *netcdf, int variable, size_t rank, const size_t *start,
                     const size_t *count, double *values)
{
    size_t starts[2 + FLO_RANK_MAX] = {netcdf->current}, counts[2 + FLO_RANK_MAX] = {1};
    memcpy(starts + netcdf->lead, start, rank * sizeof *start);
    memcpy(counts + netcdf->lead, count, rank * sizeof *count);
    return nc_get_vara_double(netcdf->id, variable, starts, counts, values);
}

/* Columns are t, x, y, z. */
static size_t place_of(const netcdf_reader *netcdf, size_t column)
{
    return column == 0 ? 0 : netcdf->rank - column;
}

static int read_run(netcdf_reader *netcdf)
{
    const size_t last = netcdf->rank - 1, left = netcdf->lengths[last] - netcdf->next[last];
    size_t count[1 + FLO_AXES] = {1, 1, 1, 1};
    netcdf->run_length = count[last] = left < netcdf->run_capacity ? left : netcdf->run_capacity;
    netcdf->run_taken = 0;
    int status = NC_NOERR;
    for (size_t column = 0; !status && column < netcdf->variables.count; column++) {
        double *values = netcdf->run + column * netcdf->run_capacity;
        const size_t place = column < netcdf->rank ? place_of(netcdf, column) : 0;
        const int variable = netcdf->variables.items[column];
        status = column < netcdf->rank
                     ? nc_get_vara_double(netcdf->id, variable, &netcdf->next[place], &count[place], values)
                     : get_field(netcdf, variable, netcdf->rank, netcdf->next, count, values);
        for (size_t i = 1; column < netcdf->rank && place != last && i < netcdf->run_length; i++)
            values[i] = values[0];
    }
    netcdf->next[last] += netcdf->run_length;
    for (size_t place = last; place > 0 && netcdf->next[place] == netcdf->lengths[place]; place--) {
        netcdf->next[place] = 0;
        netcdf->next[place - 1]++;
    }
    return status;
}

static flo_status refuse_damaged(const flo_table *table, int status, flo_error *err)
{
    return flo_fail(err, FLO_EINVAL, "%s: the file is damaged or cannot be read: %s", table->path,
                    nc_strerror(status));
}

static flo_status next_without_grid(flo_table *table, bool *ended, flo_error *err)
{
    netcdf_reader *netcdf = table->reader;
    double *values = table->row;
    *ended = netcdf->next[0] == netcdf->lengths[0];
    for (size_t i = 0; !*ended && i < netcdf->variables.count; i++) {
        const flo_shape *shape = &netcdf->shapes.items[i];
        size_t start[1 + FLO_RANK_MAX] = {netcdf->next[0]}, count[1 + FLO_RANK_MAX] = {1};
        for (unsigned k = 0; k < shape->rank; k++)
            count[k + 1] = shape->length[k];
        const int variable = netcdf->variables.items[i],
                  status = i == 0 ? nc_get_var1_double(netcdf->id, variable, start, values)
                                  : get_field(netcdf, variable, 1 + shape->rank, start, count, values);
        if (status)
            return refuse_damaged(table, status, err);
        values += flo_shape_size(shape);
    }
    netcdf->next[0] += !*ended;
    return FLO_OK;
}

static flo_status netcdf_next(flo_table *table, bool *ended, flo_error *err)
{
    netcdf_reader *netcdf = table->reader;
    if (netcdf->run_taken == netcdf->run_length) {
        *ended = netcdf->next[0] == netcdf->lengths[0];
        const int status = *ended ? NC_NOERR : read_run(netcdf);
        if (status || *ended)
            return status ? refuse_damaged(table, status, err) : FLO_OK;
    }
    for (size_t column = 0; column < netcdf->variables.count; column++)
        table->row[column] = netcdf->run[column * netcdf->run_capacity + netcdf->run_taken];
    netcdf->run_taken++;
    return FLO_OK;
}

static flo_status next_of_sweep(flo_table *table, bool *ended, flo_error *err)
{
    netcdf_reader *netcdf = table->reader;
    flo_status outcome = netcdf->next_in_case(table, ended, err);
    if (outcome == FLO_OK && *ended && ++netcdf->current < netcdf->cases) {
        netcdf->next[0] = 0;
        outcome = netcdf->next_in_case(table, ended, err);
    }
    if (outcome != FLO_OK || *ended)
        return outcome;
    double *values = table->row + table->names.count - 1 - netcdf->per_case.count;
    char text[3] = "";
    int status = nc_get_vara_text(netcdf->id, netcdf->status, (size_t[]){netcdf->current, 0},
                                  (size_t[]){1, sizeof text}, text);
    for (size_t i = 0; !status && i < netcdf->per_case.count; i++)
        status = nc_get_var1_double(netcdf->id, netcdf->per_case.items[i], &netcdf->current, &values[i]);
    values[netcdf->per_case.count] = memcmp(text, "ok", sizeof text) != 0;
    return status ? refuse_damaged(table, status, err) : FLO_OK;
}

static void netcdf_destroy(void *reader)
{
    netcdf_reader *netcdf = reader;
    if (netcdf->id != -1)
        nc_close(netcdf->id);
    free(netcdf->variables.items);
    free(netcdf->shapes.items);
    free(netcdf->per_case.items);
    free(netcdf->run);
    free(netcdf);
}

static bool lies_over(int id, int variable, const int *dimensions, size_t rank)
{
    int actual_rank, actual[2 + FLO_AXES];
    return !nc_inq_varndims(id, variable, &actual_rank) && (size_t)actual_rank == rank &&
           !nc_inq_vardimid(id, variable, actual) && memcmp(actual, dimensions, rank * sizeof *actual) == 0;
}

static void add_columns(flo_table *table, const char *name, int variable, const flo_shape *shape)
{
    netcdf_reader *netcdf = table->reader;
    for (size_t i = 0, size = flo_shape_size(shape); i < size; i++) {
        char *copy = flo_copy_text(shape->rank ? flo_shape_name(name, shape, i).text : name);
        flo_text_make_printable(copy);
        *FLO_PUSH(table->names) = copy;
    }
    *FLO_PUSH(netcdf->variables) = variable;
    *FLO_PUSH(netcdf->shapes) = *shape;
}

/* Whether the variable lies over time and then indices, which count up from the first value of
 * their coordinate variables, or from 1. */
static bool is_array(const netcdf_reader *netcdf, int variable, flo_shape *shape)
{
    int rank, all[2 + FLO_RANK_MAX], *dimensions = all + netcdf->lead;
    if (nc_inq_varndims(netcdf->id, variable, &rank) || rank < 1 + netcdf->lead ||
        rank > 1 + netcdf->lead + FLO_RANK_MAX || nc_inq_vardimid(netcdf->id, variable, all) ||
        (netcdf->lead && all[0] != netcdf->case_dimension) || dimensions[0] != netcdf->dimensions[0])
        return false;
    for (shape->rank = 0; (int)shape->rank + 1 + netcdf->lead < rank; shape->rank++) {
        char name[NC_MAX_NAME + 1];
        size_t length;
        int coordinate, low = 1;
        const int *dimension = &dimensions[shape->rank + 1];
        if (nc_inq_dim(netcdf->id, *dimension, name, &length))
            return false;
        if (!nc_inq_varid(netcdf->id, name, &coordinate) && lies_over(netcdf->id, coordinate, dimension, 1) &&
            (nc_get_var1_int(netcdf->id, coordinate, &(size_t){0}, &low) || llabs(low) > FLO_INDEX_MAX))
            low = 1;
        shape->low[shape->rank] = low;
        shape->length[shape->rank] = length > FLO_ELEMENTS_MAX ? FLO_ELEMENTS_MAX + 1 : (uint32_t)length;
    }
    return true;
}

static flo_status find_coordinates(flo_table *table, flo_error *err)
{
    static const char *const names[1 + FLO_AXES] = {"t", "x", "y", "z"};
    netcdf_reader *netcdf = table->reader;
    int found[1 + FLO_AXES];
    size_t rank = 0;
    while (rank <= FLO_AXES && !nc_inq_dimid(netcdf->id, names[rank], &found[rank]))
        rank++;
    if (rank == 0)
        return flo_fail(err, FLO_EINVAL, "%s: this is not a result: it has no dimension t", table->path);
    netcdf->rank = rank;
    for (size_t column = 0; column < rank; column++) {
        const size_t place = place_of(netcdf, column);
        int variable;
        netcdf->dimensions[place] = found[column];
        if (nc_inq_dimlen(netcdf->id, found[column], &netcdf->lengths[place]) ||
            netcdf->lengths[place] == 0 || nc_inq_varid(netcdf->id, names[column], &variable) ||
            !lies_over(netcdf->id, variable, &found[column], 1))
            return flo_fail(err, FLO_EINVAL, "%s: the file holds no values of %s", table->path,
                            names[column]);
        add_columns(table, names[column], variable, &(flo_shape){0});
    }
    return FLO_OK;
}

static int find_fields(flo_table *table)
{
    netcdf_reader *netcdf = table->reader;
    int count = 0, status = nc_inq_nvars(netcdf->id, &count);
    int dimensions[2 + FLO_AXES] = {netcdf->case_dimension};
    memcpy(dimensions + netcdf->lead, netcdf->dimensions, sizeof netcdf->dimensions);
    for (int variable = 0; !status && variable < count; variable++) {
        char name[NC_MAX_NAME + 1];
        flo_shape shape = {0};
        if (variable == netcdf->variables.items[0] ||
            !(netcdf->rank == 1
                  ? is_array(netcdf, variable, &shape)
                  : lies_over(netcdf->id, variable, dimensions, netcdf->rank + (size_t)netcdf->lead)))
            continue;
        if (table->names.count + flo_shape_size(&shape) > FLO_ELEMENTS_MAX + 1)
            return NC_EMAXVARS;
        status = nc_inq_varname(netcdf->id, variable, name);
        if (!status)
            add_columns(table, name, variable, &shape);
    }
    return status;
}

static bool has_cases(netcdf_reader *netcdf)
{
    int rank;
    return !nc_inq_dimid(netcdf->id, "case", &netcdf->case_dimension) &&
           !nc_inq_dimlen(netcdf->id, netcdf->case_dimension, &netcdf->cases) &&
           !nc_inq_varid(netcdf->id, "status", &netcdf->status) &&
           !nc_inq_varndims(netcdf->id, netcdf->status, &rank) && rank == 2;
}

static void add_case_columns(flo_table *table)
{
    netcdf_reader *netcdf = table->reader;
    char name[NC_MAX_NAME + 1];
    for (int variable = 0; !nc_inq_varname(netcdf->id, variable, name); variable++) {
        if (!lies_over(netcdf->id, variable, &netcdf->case_dimension, 1))
            continue;
        flo_text_make_printable(name);
        *FLO_PUSH(table->names) = flo_copy_text(name);
        *FLO_PUSH(netcdf->per_case) = variable;
    }
    *FLO_PUSH(table->names) = flo_copy_text("status");
    netcdf->next_in_case = table->next;
    table->next = next_of_sweep;
}

static flo_status check_version(const flo_table *table, int id, flo_error *err)
{
    size_t length = 0;
    int version = 0;
    if (nc_inq_attlen(id, NC_GLOBAL, "flotilla_format", &length) || length != 1 ||
        nc_get_att_int(id, NC_GLOBAL, "flotilla_format", &version) || version <= FLO_NETCDF_VERSION)
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "%s: its format is version %d, and this Flotilla reads up to %d",
                    table->path, version, FLO_NETCDF_VERSION);
}

flo_status flo_table_open_netcdf(flo_table *table, flo_error *err)
{
    netcdf_reader *netcdf = table->reader = flo_alloc(1, sizeof *netcdf);
    table->next = netcdf_next;
    table->destroy = netcdf_destroy;
    netcdf->id = -1;
    if (!flo_netcdf_is_whole(table->file))
        return flo_fail(err, FLO_EINVAL, "%s: the file is cut short or damaged", table->path);
    int id, status = nc_open(flo_netcdf_path_of(fileno(table->file)).text, NC_NOWRITE, &id);
    if (status)
        return refuse_damaged(table, status, err);
    netcdf->id = id;
    netcdf->lead = has_cases(netcdf);
    if (check_version(table, id, err) != FLO_OK || find_coordinates(table, err) != FLO_OK)
        return FLO_EINVAL;
    status = find_fields(table);
    if (status)
        return refuse_damaged(table, status, err);
    if (netcdf->rank == 1)
        table->next = next_without_grid;
    if (netcdf->lead)
        add_case_columns(table);
    netcdf->run_capacity = RUN_VALUES / (table->names.count + 1) + 1;
    netcdf->run = flo_alloc(table->names.count * netcdf->run_capacity, sizeof *netcdf->run);
    return FLO_OK;
}
