/* The implicit integrators on flat vectors: backward-euler, bdf, irk4 and rodas4 for F(t, y, y') = 0 of
 * index at most 1. The system brings its own linear algebra, which is all real. */
#ifndef FLO_SOLVERS_INTEGRATORS_SYSTEM_H
#define FLO_SOLVERS_INTEGRATORS_SYSTEM_H

#include "solvers/model/settings.h"

enum {
    FLO_LANES = 2
};

/* Each lane has its own iteration matrix and scratch. Only irk4 uses lane 1, for its second block. */
typedef struct {
    void *context;
    size_t size;
    const bool *algebraic; /* For each unknown, whether F lacks its derivative. NULL: none does. */
    bool concurrent;       /* Two threads may call at once, on different lanes. */
    /* Writes F. Values that are not finite make the integrator try a shorter step. */
    void (*residual)(void *context, unsigned lane, double time, const double *y, const double *rate,
                     double *residual);
    /* Evaluates and factors dF/dy + c*dF/dy'. False if it is singular; *culprit, which starts as 0,
     * may then be set to an unknown to blame. */
    bool (*setup)(void *context, unsigned lane, double time, const double *y, const double *rate, double c,
                  size_t *culprit);
    /* Replaces a right-hand side by the solution, with the lane's last setup. */
    void (*solve)(void *context, unsigned lane, double *vector);
    /* product = dF/dy' * vector, as at the lane's last setup. Only irk4 and rodas4 call it. */
    void (*mass)(void *context, unsigned lane, const double *vector, double *product);
    /* Writes an unknown's name for a message, as in "x[3]". */
    void (*name)(void *context, size_t unknown, char *text, size_t size);
} flo_system;

/* Integrates one system. One thread uses it at a time. */
typedef struct flo_marcher flo_marcher;

/* Copies *system, whose context and flags must outlive it. Of the settings it takes the integrator,
 * which must be one of the four, and step, rtol, atol, max_step and threads. `duration` is that of
 * the whole run. FLO_ENOMEM. The caller owns *out. */
flo_status flo_marcher_create(const flo_system *system, const flo_settings *settings, double duration,
                              flo_marcher **out, flo_error *err);
void flo_marcher_destroy(flo_marcher **marcher);

/* What the caller may know about the system. Zero is always right, and may be slower. */
typedef struct {
    bool constant_mass;     /* dF/dy' */
    bool constant_jacobian; /* dF/dy too. */
    /* For irk4 on a DAE, whose algebraic part has only order 2 without it: turns guesses into
     * consistent values, and returns whether it could. It must leave the lanes' setups alone. */
    bool (*settle)(void *context, double time, double *y, double *rate);
} flo_system_traits;
/* Before the first start or import. */
void flo_marcher_know(flo_marcher *marcher, const flo_system_traits *traits);

/* Starts, or starts again after a jump, from consistent values. The history is dropped. The rates
 * of algebraic unknowns may be 0. */
void flo_marcher_start(flo_marcher *marcher, double time, const double *y, const double *rate);
/* For the steps to come. */
void flo_marcher_tolerate(flo_marcher *marcher, double rtol, double atol);

/* A step never passes `limit`, and lands on it exactly. F is evaluated at times kept within
 * earliest..latest: the `after` of the last jump, and the `before` of the next. */
typedef struct {
    double limit, earliest, latest;
} flo_reach;

/* Takes one accepted step towards a limit that lies ahead. FLO_EFAILED if the step collapses, or a
 * fixed one does not converge; err names the unknown and the time, and the state stays as it was.
 *
 * Only with bdf and rodas4 may outputs be passed and interpolated at full accuracy: make each output
 * a limit for the other two. */
flo_status flo_marcher_step(flo_marcher *marcher, const flo_reach *reach, flo_error *err);
/* Promises that no dense output is wanted before this time. rodas4 then spares itself the control of
 * it, and steps onto the time where its dense output would be poor. */
void flo_marcher_expect(flo_marcher *marcher, double time);

/* From now on each step leaves every unknown's error there, as a share of what is allowed. Borrowed. */
void flo_marcher_watch(flo_marcher *marcher, double *errors);

double flo_marcher_time(const flo_marcher *marcher);
/* Borrowed, until the next call that changes the marcher. */
const double *flo_marcher_state(const flo_marcher *marcher);
/* The degree of the polynomial behind flo_marcher_dense. */
unsigned flo_marcher_degree(const flo_marcher *marcher);
/* The solution and its rate at a time within the last step; beyond it, they are extrapolated. Either
 * may be NULL. */
void flo_marcher_dense(const flo_marcher *marcher, double time, double *y, double *rate);

/* The whole history, as this many doubles; the count never changes. The steps after an import
 * depend on the words alone. */
size_t flo_marcher_words(const flo_marcher *marcher);
void flo_marcher_export(const flo_marcher *marcher, double *words);
/* Reads hostile input: on FLO_EINVAL nothing has changed. */
flo_status flo_marcher_import(flo_marcher *marcher, const double *words, size_t count, flo_error *err);

/* Since the marcher was made. */
typedef struct {
    uint64_t steps, rejections;
    uint64_t residuals, setups, solves;
} flo_marcher_counts;
flo_marcher_counts flo_marcher_count(const flo_marcher *marcher);

#endif
