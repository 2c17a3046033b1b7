/* A model file, read and checked. docs/models.md describes the format. */
#ifndef FLO_SOLVERS_MODEL_MODEL_H
#define FLO_SOLVERS_MODEL_MODEL_H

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
} flo_model;

/* Reads `size` bytes as the file `name`. Each of sets[] is "NAME=VALUE" and overrides a parameter.
 * FLO_EINVAL reads "NAME:LINE:COLUMN: cause", or "--set NAME=VALUE: cause", and leaves *model empty. */
flo_status flo_model_parse(const char *name, const void *bytes, size_t size, const char *const *sets,
                           size_t set_count, flo_model *model, flo_error *err);
/* The same, but the scalar parameters in open[] stay cells of the network, in that order, so that
 * one network serves a whole sweep. Also FLO_EINVAL on a grid, or if an index, a range, a time or a
 * jump in time depends on one; each case can then still be read with its own sets. */
flo_status flo_model_parse_open(const char *name, const void *bytes, size_t size, const char *const *sets,
                                size_t set_count, const char *const *open, size_t open_count,
                                flo_model *model, flo_error *err);
/* The same from a file; one that cannot be read or is too long is FLO_EINVAL too. */
flo_status flo_model_load(const char *path, const char *const *sets, size_t set_count, flo_model *model,
                          flo_error *err);
void flo_model_clear(flo_model *model);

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
