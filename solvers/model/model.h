/* A model file, read and checked. docs/models.md describes the format. */
#ifndef FLO_SOLVERS_MODEL_MODEL_H
#define FLO_SOLVERS_MODEL_MODEL_H

#include "solvers/model/data_file.h"
#include "solvers/model/settings.h"
#include "solvers/partition/division.h"

enum {
    FLO_MODEL_BYTES_MAX = 1 << 20
};

/* Owns all that it points to. Zero is empty; release with flo_model_clear. */
typedef struct {
    char *title;           /* The file's name if the model has none. */
    char *text;            /* The whole file as UTF-8. */
    char *sets;            /* The overrides, as "--set a=1 --set b=2"; may be empty. */
    flo_problem problem;   /* Empty without a grid. */
    flo_network network;   /* Empty on a grid. */
    flo_division division; /* Of the network, once it is planned for a fleet. */
    flo_settings settings; /* The defaults, under the `solver:` section. */
    char **parameters;     /* The names of all that it declares. */
    size_t parameter_count;
    FLO_LIST(char *) data_paths; /* Of the files that its data were read from. */
} flo_model;

/* How a model is read. All is borrowed, and zero is as it is written. */
typedef struct {
    const char *const *sets; /* Each is "NAME=VALUE", and overrides a parameter. */
    size_t set_count;
    /* These scalar parameters stay cells of the network, in this order, so that one network serves a
     * whole sweep. FLO_EINVAL on a grid, or if an index, a range, a time or a jump in time depends on
     * one; each case can then still be read with its own sets. */
    const char *const *open;
    size_t open_count;
    flo_data_opener *open_data; /* That of store/data_files.h; without it `data:` is refused. */
} flo_model_terms;

/* Reads `size` bytes as the file `name`. FLO_EINVAL reads "FILE:LINE:COLUMN: cause", or
 * "--set NAME=VALUE: cause", and leaves *model empty. */
flo_status flo_model_read(const char *name, const void *bytes, size_t size, const flo_model_terms *terms,
                          flo_model *model, flo_error *err);
/* The same from a file; one that cannot be read or is too long is FLO_EINVAL too. */
flo_status flo_model_read_file(const char *path, const flo_model_terms *terms, flo_model *model,
                               flo_error *err);
/* Short forms of those, for models without data. */
flo_status flo_model_parse(const char *name, const void *bytes, size_t size, const char *const *sets,
                           size_t set_count, flo_model *model, flo_error *err);
flo_status flo_model_parse_open(const char *name, const void *bytes, size_t size, const char *const *sets,
                                size_t set_count, const char *const *open, size_t open_count,
                                flo_model *model, flo_error *err);
flo_status flo_model_load(const char *path, const char *const *sets, size_t set_count, flo_model *model,
                          flo_error *err);
void flo_model_clear(flo_model *model);

/* Lets all of a network's templates, which have none yet, look into `data`. It may be NULL. */
void flo_network_share_data(flo_network *network, flo_data *data);
/* Borrowed; NULL if it has none. */
flo_data *flo_network_data(const flo_network *network);

/* The size of a model's result, with or without a grid. */
typedef struct {
    const flo_stop *stops; /* Borrowed. */
    size_t stop_count, frames, outputs, points;
} flo_extent;
flo_extent flo_model_extent(const flo_model *model);

static inline bool flo_model_is_gridless(const flo_model *model)
{
    return model->network.variable_count > 0;
}

static inline uint64_t flo_model_unknowns(const flo_model *model)
{
    return flo_model_is_gridless(model) ? model->network.variable_count
                                        : flo_problem_unknowns(&model->problem);
}

#endif
