/* A field: one variable of a NetCDF file, unpacked and masked as the CF conventions say. The static
 * functions that return an int return libnetcdf's status. */
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <math.h>
#include <netcdf.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/suggest.h"
#include "common/text.h"
#include "store/data_files.h"
#include "store/netcdf_file.h"

enum {
    MARKS_MAX = 8,
    DIMENSION_LENGTH_MAX = 1 << 26,
    CHUNK_CACHE_BYTES = 1 << 28, /* Rows are read one by one, and a compressed chunk holds many. */
    CHUNK_CACHE_SLOTS = 4133,
};

/* How a variable's stored numbers become values. */
typedef struct {
    nc_type type;
    double marks[MARKS_MAX + 1]; /* Of a missing value. */
    size_t mark_count;
    double valid[2];
    double wrap; /* Added to a negative number that is meant as unsigned. */
    double scale, offset;
} packing;

typedef struct {
    char *path;
    FILE *file;
    int id, variable; /* `id` is -1 unless open. */
    packing packed;
} netcdf_field;

/* Returns how many numbers it read: 0 if the attribute is absent, text, or has more than `room`. */
static size_t get_numbers(int id, int variable, const char *name, double *numbers, size_t room)
{
    size_t length;
    const bool fits = !nc_inq_attlen(id, variable, name, &length) && length <= room;
    return fits && !nc_get_att_double(id, variable, name, numbers) ? length : 0;
}

/* The first letter of a short text, in lower case; or 0. */
static char get_initial(int id, int variable, const char *name)
{
    char text[16] = "";
    size_t length;
    if (nc_inq_attlen(id, variable, name, &length) || length >= sizeof text ||
        nc_get_att_text(id, variable, name, text))
        return 0;
    return (char)tolower((unsigned char)text[0]);
}

/* What libnetcdf leaves where nothing was written. Bytes have no such mark. */
static double default_fill(nc_type type)
{
    static const double fills[] = {[NC_SHORT] = NC_FILL_SHORT,         [NC_INT] = NC_FILL_INT,
                                   [NC_FLOAT] = NC_FILL_FLOAT,         [NC_DOUBLE] = NC_FILL_DOUBLE,
                                   [NC_USHORT] = NC_FILL_USHORT,       [NC_UINT] = NC_FILL_UINT,
                                   [NC_INT64] = (double)NC_FILL_INT64, [NC_UINT64] = (double)NC_FILL_UINT64};
    return fills[type] != 0 ? fills[type] : NAN;
}

/* A range whose type is not that of packed numbers is meant for the values, and is passed over. */
static void get_limit(int id, int variable, const char *name, const packing *packed, double *limits,
                      size_t count)
{
    nc_type type;
    double read[2];
    if (!nc_inq_atttype(id, variable, name, &type) && type == packed->type &&
        get_numbers(id, variable, name, read, count) == count)
        for (size_t i = 0; i < count; i++)
            limits[i] = read[i] < 0 ? read[i] + packed->wrap : read[i];
}

static int get_packing(int id, int variable, packing *packed)
{
    *packed = (packing){.valid = {-INFINITY, INFINITY}, .scale = 1};
    const int status = nc_inq_vartype(id, variable, &packed->type);
    const nc_type type = packed->type;
    if (status || type < NC_BYTE || type == NC_CHAR || type > NC_UINT64)
        return status ? status : NC_ECHAR;
    if (get_initial(id, variable, "_Unsigned") == 't')
        packed->wrap = type == NC_BYTE ? 0x1p8 : type == NC_SHORT ? 0x1p16 : type == NC_INT ? 0x1p32 : 0;
    get_numbers(id, variable, "scale_factor", &packed->scale, 1);
    get_numbers(id, variable, "add_offset", &packed->offset, 1);
    /* Packers use the whole range of the type, the default mark included. */
    if (!get_numbers(id, variable, "_FillValue", packed->marks, 1))
        packed->marks[0] = packed->scale == 1 && packed->wrap == 0 ? default_fill(type) : NAN;
    packed->mark_count = 1 + get_numbers(id, variable, "missing_value", packed->marks + 1, MARKS_MAX);
    for (size_t i = 0; type == NC_FLOAT && i < packed->mark_count; i++)
        packed->marks[i] = fabs(packed->marks[i]) <= FLT_MAX ? (float)packed->marks[i] : packed->marks[i];
    get_limit(id, variable, "valid_min", packed, packed->valid, 1);
    get_limit(id, variable, "valid_max", packed, packed->valid + 1, 1);
    get_limit(id, variable, "valid_range", packed, packed->valid, 2);
    return NC_NOERR;
}

static void unpack_values(const packing *packed, double *values, size_t count)
{
    for (double *value = values; value < values + count; value++) {
        const double stored = *value < 0 ? *value + packed->wrap : *value;
        bool missing = stored < packed->valid[0] || stored > packed->valid[1];
        for (size_t i = 0; i < packed->mark_count; i++)
            missing |= *value == packed->marks[i];
        *value = missing ? NAN : stored * packed->scale + packed->offset;
    }
}

/* The short decimal that a float was most likely made from: 0.1, not 0.100000001. */
static double as_written(double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.6g", value);
    const double written = strtod(text, NULL);
    return fabs(written) <= FLT_MAX && (float)written == value ? written : value;
}

static int get_dimension(int id, int number, flo_data_dimension *dimension)
{
    char name[NC_MAX_NAME + 1] = "";
    int variable, rank, own, status = nc_inq_dim(id, number, name, &dimension->length);
    const bool has_variable = !status && !nc_inq_varid(id, name, &variable) &&
                              !nc_inq_varndims(id, variable, &rank) && rank == 1 &&
                              !nc_inq_vardimid(id, variable, &own) && own == number;
    flo_text_make_printable(name);
    dimension->name = flo_copy_text(name);
    packing packed;
    if (!has_variable || dimension->length == 0 || get_packing(id, variable, &packed))
        return status;
    if (dimension->length > DIMENSION_LENGTH_MAX)
        return NC_EDIMSIZE;
    dimension->role = get_initial(id, variable, "axis");
    dimension->places = flo_alloc(dimension->length, sizeof(double));
    dimension->precision =
        packed.type == NC_FLOAT || packed.scale != 1 ? 2 * FLT_EPSILON : 1024 * DBL_EPSILON;
    status = nc_get_var_double(id, variable, dimension->places);
    packed.valid[0] = -INFINITY; /* A range that rounding has made too tight must not cost the ends. */
    packed.valid[1] = INFINITY;
    unpack_values(&packed, dimension->places, dimension->length);
    for (size_t i = 0; packed.type == NC_FLOAT && i < dimension->length; i++)
        dimension->places[i] = as_written(dimension->places[i]);
    return status;
}

static flo_status refuse_name(const netcdf_field *self, const char *name, flo_error *err)
{
    enum {
        LISTED_MAX = 200
    };
    char(*names)[NC_MAX_NAME + 1] = flo_alloc(LISTED_MAX, sizeof *names);
    const char *listed[LISTED_MAX];
    size_t count = 0;
    for (; count < LISTED_MAX && !nc_inq_varname(self->id, (int)count, names[count]); count++) {
        flo_text_make_printable(names[count]);
        listed[count] = names[count];
    }
    flo_error_set(err, "%s: there is no variable '%.60s'%s", self->path, name,
                  count ? flo_suggest_choice(name, listed, count).text : "");
    free(names);
    return FLO_EINVAL;
}

static flo_status describe(netcdf_field *self, const char *name, flo_data_file *file, flo_error *err)
{
    int id, rank = 0, dimensions[FLO_DATA_RANK_MAX];
    int status = nc_open(flo_netcdf_path_of(fileno(self->file)).text, NC_NOWRITE, &id);
    if (status)
        return flo_fail(err, FLO_EINVAL, "%s: %s", self->path,
                        status == NC_ENOTNC
                            ? "this is no NetCDF file; a CSV file takes 'column', not 'variable'"
                            : nc_strerror(status));
    self->id = id;
    if (nc_inq_varid(id, name, &self->variable))
        return refuse_name(self, name, err);
    status = get_packing(id, self->variable, &self->packed);
    if (!status)
        status = nc_inq_varndims(id, self->variable, &rank);
    if (!status)
        status = rank > FLO_DATA_RANK_MAX ? NC_EMAXDIMS : nc_inq_vardimid(id, self->variable, dimensions);
    for (; !status && file->rank < (unsigned)rank; file->rank++)
        status = get_dimension(id, dimensions[file->rank], &file->dimensions[file->rank]);
    if (status)
        return flo_fail(err, FLO_EINVAL, "%s: cannot read '%.60s': %s", self->path, name,
                        status == NC_ECHAR ? "it does not hold numbers" : nc_strerror(status));
    nc_set_var_chunk_cache(id, self->variable, CHUNK_CACHE_BYTES, CHUNK_CACHE_SLOTS,
                           0.75F); /* NetCDF-4 only. */
    return FLO_OK;
}

static flo_status read_field(void *state, const size_t start[FLO_DATA_RANK_MAX], unsigned along, size_t count,
                             double *values, flo_error *err)
{
    const netcdf_field *self = state;
    size_t counts[FLO_DATA_RANK_MAX];
    for (unsigned i = 0; i < FLO_DATA_RANK_MAX; i++)
        counts[i] = i == along ? count : 1;
    flo_netcdf_lock();
    const int status = nc_get_vara_double(self->id, self->variable, start, counts, values);
    flo_netcdf_unlock();
    if (status)
        return flo_fail(err, FLO_EINVAL, "%s: %s", self->path, nc_strerror(status));
    unpack_values(&self->packed, values, count);
    return FLO_OK;
}

static void close_field(void *state)
{
    netcdf_field *self = state;
    flo_netcdf_lock();
    if (self->id != -1)
        nc_close(self->id);
    flo_netcdf_unlock();
    if (self->file)
        fclose(self->file);
    free(self->path);
    free(self);
}

flo_status flo_data_open_variable(const char *path, const char *name, flo_data_file *file, flo_error *err)
{
    netcdf_field *self = flo_alloc(1, sizeof *self);
    *self = (netcdf_field){.path = flo_copy_text(path), .id = -1};
    *file = (flo_data_file){.read = read_field, .close = close_field, .state = self};
    self->file = fopen(path, "rbe");
    if (!self->file)
        return flo_fail(err, FLO_EINVAL, "%s: %s", path, strerror(errno));
    if (!flo_netcdf_is_whole(self->file))
        return flo_fail(err, FLO_EINVAL, "%s: this is no NetCDF file, or it is damaged or cut short", path);
    flo_netcdf_lock();
    const flo_status status = describe(self, name, file, err);
    flo_netcdf_unlock();
    return status;
}
