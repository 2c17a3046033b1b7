/* A system without a grid, F(t, y, y') = 0, of index at most 1. It is plain, flat data.
 *
 * All that an expression can read lies in one vector of cells: the variables, their rates, the
 * time, the open parameters and the lets, in that order. An expression is an instance of a
 * template: a small graph over slots, with a table that gives each instance's cells and constants.
 * So the code does not grow with an indexed family, and a subsystem is a subset of instances. */
#ifndef FLO_SOLVERS_NETWORK_NETWORK_H
#define FLO_SOLVERS_NETWORK_NETWORK_H

#include "solvers/model/problem.h"

enum {
    FLO_RANK_MAX = 6,
    FLO_INDEX_MAX = 1000000000,      /* In magnitude. */
    FLO_ELEMENTS_MAX = 1 << 20,      /* Variables; also outputs, and open parameters. */
    FLO_NETWORK_LETS_MAX = 1 << 22,  /* With those that long expressions are cut into. */
    FLO_NETWORK_SLOTS_MAX = 1 << 25, /* Over all instances. */
    FLO_NETWORK_NODES_MAX = 1 << 20, /* Over all templates. */
    FLO_TEMPLATE_NODES_MAX = 512,    /* Also bounds its slots. */
    FLO_ELEMENT_NAME_BYTES = FLO_NAME_BYTES_MAX + 12 * FLO_RANK_MAX + 2,
};

/* The indices of an array, of which the last runs fastest. A scalar has rank 0. */
typedef struct {
    unsigned rank;
    int32_t low[FLO_RANK_MAX];
    uint32_t length[FLO_RANK_MAX];
} flo_shape;

typedef struct {
    char *name;
    flo_shape shape;
    uint32_t *cells; /* For each element. */
} flo_array;

/* What an instance's target is. The numbers are part of the protocol. */
typedef enum {
    FLO_FOR_LET,      /* The cell that gets its value. */
    FLO_FOR_EQUATION, /* The variable matched to the equation whose residual it is. */
    FLO_FOR_INITIAL,  /* The variable whose initial value or guess it is. */
} flo_purpose;

typedef struct {
    flo_purpose purpose;
    /* Its value is the last node. Its leaves are constants and unshifted variables, whose index is
     * a slot: first the inputs, then the constants. */
    flo_graph graph;
    uint32_t inputs, constants;
    size_t count;      /* Instances. */
    uint32_t *targets; /* [instance] */
    uint32_t *cells;   /* [instance][input] */
    double *values;    /* [instance][constant] */
} flo_template;

/* Instances of one template that read only what earlier batches wrote. */
typedef struct {
    uint32_t template, first, count;
} flo_batch;

/* Owns all that it points to. Zero is empty; release with flo_network_clear. */
typedef struct {
    size_t variable_count, parameter_count, let_count;
    flo_template *templates;
    size_t template_count;
    /* Each instance is in one, and each let, equation and initial value is written once. The lets
     * that no equation needs come after the equations. */
    flo_batch *batches;
    size_t batch_count;
    double *parameters; /* The model's own values of those left open. */
    uint32_t *lines;    /* For each variable, the line of its equation in the model. */
    /* Whether the pattern alone shows that dF/dy' has full rank on the rates that occur. */
    bool semi_explicit;
    flo_array *variables; /* Their cells count up from 0. */
    size_t variable_array_count;
    flo_array *outputs;
    size_t output_array_count;
    flo_stop *stops; /* As in a flo_problem. */
    size_t stop_count;
} flo_network;

static inline double flo_network_duration(const flo_network *network)
{
    return network->stops[network->stop_count - 1].time - network->stops[0].time;
}

static inline size_t flo_network_time_cell(const flo_network *network)
{
    return 2 * network->variable_count;
}

static inline size_t flo_network_first_let(const flo_network *network)
{
    return flo_network_time_cell(network) + 1 + network->parameter_count;
}

static inline size_t flo_network_cells(const flo_network *network)
{
    return flo_network_first_let(network) + network->let_count;
}

/* Checks every rule and limit stated here, as for hostile input whose arrays are as long as their
 * counts say: FLO_EINVAL. All other functions that take a network assume that it passed. */
flo_status flo_network_validate(const flo_network *network, flo_error *err);
void flo_network_clear(flo_network *network);

/* The number of batches that the residual needs. */
size_t flo_network_residual_batches(const flo_network *network);
/* The values in one row of the result. */
size_t flo_network_outputs(const flo_network *network);

/* What a cell's value depends on. */
enum {
    FLO_CELL_STATE = 1,
    FLO_CELL_RATE = 2
};
/* Those flags for each cell. The caller frees them. */
uint8_t *flo_network_uses(const flo_network *network);

/* The number of elements; beyond any limit, it is not exact. */
size_t flo_shape_size(const flo_shape *shape);
void flo_shape_indices(const flo_shape *shape, size_t element, double indices[FLO_RANK_MAX]);

typedef struct {
    char text[FLO_ELEMENT_NAME_BYTES];
} flo_element_name;
/* As in "w[1,2]". */
flo_element_name flo_shape_name(const char *name, const flo_shape *shape, size_t element);
flo_element_name flo_network_name(const flo_network *network, size_t variable);

#endif
