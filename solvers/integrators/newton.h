/* Newton's method on the stages of an implicit step. A grid and a flat system differ only in the
 * operations that they bring; to both, a vector is a field. */
#ifndef FLO_SOLVERS_INTEGRATORS_NEWTON_H
#define FLO_SOLVERS_INTEGRATORS_NEWTON_H

#include "solvers/integrators/gait.h"
#include "solvers/linear/rows.h"

typedef struct flo_step_lane flo_step_lane;

typedef struct {
    /* corrections[stage] = -F(times[stage], y, c*y + base), where y is stages[stage]. It may first
     * put given values into y. */
    void (*residual)(flo_step_lane *lane, unsigned stage, double c);
    /* Prepares to solve with dF/dy + c*dF/dy' as at the last residual; false if that is singular. */
    bool (*setup)(flo_step_lane *lane, unsigned stage, double c);
    /* In place. Returns about what share of the error is left; 1 or more if it failed. */
    double (*solve)(flo_step_lane *lane, const flo_field *vector);
    /* Whether the next setup can be made more exact, which it then will be. May be NULL. */
    bool (*sharpen)(flo_step_lane *lane);
    void (*mass)(flo_step_lane *lane, const flo_field *vector, const flo_field *product);
    /* Notes one row of a correction, from any thread. */
    void (*weigh)(flo_step_lane *lane, size_t variable, const flo_row *row, const double *correction,
                  const double *y);
    /* The largest correction noted since the last call, over what is allowed. */
    double (*size)(flo_step_lane *lane);
} flo_space;

/* One nonlinear system of one or two stages, and what is remembered from step to step. */
struct flo_step_lane {
    const flo_space *space;
    void *context;
    unsigned number;
    flo_pool *pool; /* Borrowed; may be NULL. */
    flo_box box;
    unsigned stage_count;
    double times[2];
    flo_field stages[2]; /* On the frame. */
    flo_field corrections[2], taken[2], base, spare;
    flo_field increments; /* For rodas4; see rosenbrock.h. */
    bool exacting;        /* The next setup must be as sharp as the space can make it. */
    bool linear;          /* The Jacobian is constant, so a matrix does not age. */
    double matrix_c;      /* Of the last setup; NaN: there is no matrix. */
    double rate;          /* Of convergence, as last seen and since distrusted. */
    uint32_t age;         /* Of the matrix, in calls. */
    flo_trouble trouble;
    uint64_t residuals, setups, solves, iterations;
};

/* Gives a lane its fields; `frame` holds lane->box. Release them with flo_lane_clear, even after FLO_ENOMEM.
 */
flo_status flo_lane_allot(flo_step_lane *lane, const flo_box *frame, size_t variables, unsigned stages,
                          flo_error *err);
void flo_lane_clear(flo_step_lane *lane);
/* Drops the matrix, so that what follows does not depend on what went before. */
void flo_lane_forget(flo_step_lane *lane);

typedef struct {
    /* With one stage the rate is c*y + base. With two it follows from the block, the step and the start. */
    double c;
    const flo_stage_pair *block;
    double step;
    const flo_field *start;
    /* Fills the stages with the first guess, for a second try. NULL: begin again from the start. */
    void (*guess)(void *context, flo_step_lane *lane);
    void *context;
    bool trusting; /* The remembered rate may vouch for a single iteration. */
    bool warm;     /* The matrix has already served on this very step. */
    bool stubborn; /* No shorter step will be tried: go on with damping and a new matrix each time. */
    uint32_t most; /* If not 0, stop after so many iterations. */
} flo_newton;

typedef enum {
    FLO_NEWTON_CONVERGED,
    FLO_NEWTON_UNFINISHED, /* Only with `most`. */
    FLO_NEWTON_FAILED, /* lane->trouble says how, and the corrections are largest, or not finite, where. */
} flo_convergence;

/* Iterates from what the stages hold. */
flo_convergence flo_newton_run(flo_step_lane *lane, const flo_newton *newton);

#endif
