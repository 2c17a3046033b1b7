/* The compiler. A kernel is a set of routines, each a list of graph nodes to evaluate at every
 * point of a box, a row at a time. What depends only on time, or on one coordinate, is worked out
 * beforehand into tables that the routines share. Nothing here knows about steps or edges.
 *
 * A kernel's graph may go beyond a problem's in three ways:
 *  - variable number variable_count + i is array i of the `side` field;
 *  - time with index 1 is the moment's step;
 *  - an addition with index 1 may be fused with a product in its first argument. */
#ifndef FLO_SOLVERS_KERNEL_KERNEL_H
#define FLO_SOLVERS_KERNEL_KERNEL_H

#include "solvers/kernel/field.h"
#include "solvers/model/settings.h"

flo_ref flo_graph_variable(flo_graph *graph, size_t index);
flo_ref flo_graph_step(flo_graph *graph);
/* a*b + c, rounded once or twice. */
flo_ref flo_graph_fused(flo_graph *graph, flo_ref a, flo_ref b, flo_ref c);

/* The arrays that code reads and writes. Routines name the first three; the others are tables. */
typedef enum {
    FLO_BANK_STATE,
    FLO_BANK_SIDE,
    FLO_BANK_OUT,
    FLO_BANK_WAVE, /* Costly functions of x and time. */
    FLO_BANK_X,
    FLO_BANK_Y,
    FLO_BANK_Z,
    FLO_BANK_TIME,
    FLO_BANKS
} flo_bank;

/* An element near the current point. */
typedef struct {
    flo_bank bank;
    uint32_t index;
    int8_t shift[FLO_AXES];
} flo_place;

typedef struct {
    flo_ref value;
    flo_place place;
} flo_store;

typedef enum {
    FLO_ROUTINE_ROWS,   /* Vector code. It writes up to FLO_LINE - 1 points past the end of each row,
                           and reads up to 2*FLO_LINE past the end and FLO_LINE before the start. */
    FLO_ROUTINE_POINTS, /* Scalar code that keeps to its box: for boxes one point wide. */
    FLO_ROUTINE_RARE,   /* Interpreted, and keeps to its box. */
    FLO_ROUTINE_LANES,  /* One vector, for lanes.h alone. */
} flo_routine_kind;

/* At each point all values are worked out before any is stored. Rows are taken in rising order. */
typedef struct {
    flo_routine_kind kind;
    flo_store *stores;
    size_t count;
} flo_routine;

/* A kernel in the making. Release it with flo_program_clear. */
typedef struct {
    const flo_problem *problem;
    flo_graph graph; /* Begins as a copy of the problem's. */
    flo_routine *routines;
    size_t count, capacity;
} flo_program;

#define FLO_NO_ROUTINE SIZE_MAX

flo_program flo_program_begin(const flo_problem *problem);
/* Copies the stores, and returns the routine's number: FLO_NO_ROUTINE if there are none. When not
 * all routines can be compiled in good time, the earlier ones are. */
size_t flo_program_add(flo_program *program, flo_routine_kind kind, const flo_store *stores, size_t count);
void flo_program_clear(flo_program *program);

/* Immutable, so threads may share it. */
typedef struct flo_kernel flo_kernel;

/* Whether this processor can run it. */
bool flo_backend_available(flo_backend backend);
/* Borrows the program's problem, and nothing else. The backend must be available. What cannot be
 * compiled is interpreted. The caller owns the kernel. */
flo_kernel *flo_kernel_create(const flo_program *program, flo_backend backend);
void flo_kernel_destroy(flo_kernel **kernel);
/* What really runs the routine; never FLO_BACKEND_AUTO. */
flo_backend flo_kernel_backend(const flo_kernel *kernel, size_t routine);
/* NULL, or why a routine that should have been compiled was not. */
const char *flo_kernel_excuse(const flo_kernel *kernel);

typedef struct {
    double time, step;
} flo_moment;

/* One thread's tables and registers for one kernel, which must outlive it. */
typedef struct flo_workspace flo_workspace;

flo_workspace *flo_workspace_create(const flo_kernel *kernel);
void flo_workspace_destroy(flo_workspace **workspace);
/* Sets the points at which routines may run. Tables along an axis that has not moved are kept. */
void flo_workspace_place(flo_workspace *workspace, const flo_box *box);
/* Sets the moments at which they may run; there is at least one. */
void flo_workspace_schedule(flo_workspace *workspace, const flo_moment *moments, size_t count);
/* Runs a routine on a box at moment number `moment`. Fields that it does not use may be NULL.
 * FLO_NO_ROUTINE does nothing. A point's values do not depend on the box. */
void flo_workspace_run(flo_workspace *workspace, size_t routine, size_t moment, const flo_box *box,
                       const flo_field *state, const flo_field *side, const flo_field *out);

#endif
