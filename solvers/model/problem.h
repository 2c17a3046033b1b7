/* A system of differential equations on a grid, discretised in space: du/dt = rate(u, t). It is
 * plain data, made from a model file or received from the coordinator. */
#ifndef FLO_SOLVERS_MODEL_PROBLEM_H
#define FLO_SOLVERS_MODEL_PROBLEM_H

#include "solvers/model/graph.h"

enum {
    FLO_VARIABLES_MAX = 256,
    FLO_OUTPUTS_MAX = 1024,
    FLO_NAME_BYTES_MAX = 128,
    FLO_POINTS_MAX = 1 << 30, /* Along one axis. */
    FLO_STOPS_MAX = 1 << 20,
};
#define FLO_UNKNOWNS_MAX 1e11

/* Axes are x, y, z in that order. One that the model lacks has 1 point; the others at least 2. */
typedef struct {
    double from, to;
    int64_t points;
    bool periodic;
} flo_axis;

typedef enum {
    FLO_EDGE_SLOPE, /* The outside point is the mirrored one -/+ 2h*value. Also on periodic and absent axes,
                       unused. */
    FLO_EDGE_HELD,  /* The edge points equal value, and the outside point is mirrored. */
} flo_edge_kind;

/* A slope may use unshifted variables. A held value uses none. */
typedef struct {
    flo_edge_kind kind;
    flo_ref value;
} flo_edge;

typedef struct {
    char *name;
    flo_ref initial; /* Uses no variables; its time is that of the first stop. */
    flo_ref rate;
    flo_edge edges[FLO_AXES][2]; /* Low, high. */
    bool algebraic;              /* Its equation is 0 = rate, and `initial` is only a guess. */
} flo_variable;

/* A column of the result: a variable or a let, which may use neighbours. */
typedef struct {
    char *name;
    flo_ref value;
} flo_output;

/* A time that steps land on: an output, a jump in the equations, or both. Steps that end here
 * evaluate the equations no later than `before`, and those that start here no earlier than
 * `after`, so that each sees its own side of a jump. Without a jump both equal `time`.
 * Always before <= time <= after <= the next stop's before. */
typedef struct {
    double time, before, after;
    bool output;
} flo_stop;

/* Owns all that it points to. Zero is empty; release with flo_problem_clear. */
typedef struct {
    unsigned dimensions;
    flo_axis axes[FLO_AXES];
    flo_graph graph;
    flo_variable *variables;
    size_t variable_count;
    flo_output *outputs;
    size_t output_count;
    flo_stop *stops; /* Rising. At least two; the first and the last are outputs. */
    size_t stop_count;
} flo_problem;

/* Checks every rule and limit stated here and in graph.h, as for hostile input: FLO_EINVAL. All
 * other functions that take a problem assume that it passed. */
flo_status flo_problem_validate(const flo_problem *problem, flo_error *err);
/* Those of its rules that networks share. A node's index and shifts are left to the caller. */
bool flo_node_is_sound(const flo_node *node, size_t position);
bool flo_name_is_sound(const char *name);
flo_status flo_stops_validate(const flo_stop *stops, size_t count, flo_error *err);
/* Drops the nodes that no variable or output needs, and renumbers the rest. */
void flo_problem_prune(flo_problem *problem);
void flo_problem_clear(flo_problem *problem);

uint64_t flo_problem_unknowns(const flo_problem *problem);
/* The number of stops that are outputs. */
size_t flo_problem_frames(const flo_problem *problem);

/* The next double, but clear of the subnormal numbers, which kernels take for 0. */
double flo_time_just_after(double time);

/* The rules for an axis that the model has: FLO_EINVAL. */
flo_status flo_axis_validate(const flo_axis *axis, flo_error *err);
/* 1 on an axis that the model lacks. */
double flo_axis_spacing(const flo_axis *axis);
/* The coordinate `halves` half spacings from the first point. It wraps on a periodic axis, and
 * goes on beyond the ends of another. The last point of such an axis is exactly `to`. */
double flo_axis_coordinate(const flo_axis *axis, int64_t halves);

#endif
