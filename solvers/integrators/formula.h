/* The coefficients of the implicit integrators.
 *
 * All keep one kind of history. Layer j is the divided difference of the solution over the
 * last j + 1 times, multiplied by the distances from the last time to the j before it; with equal
 * steps that is the j-th backward difference. Just after a start, layer 1 is a slope instead. For
 * rodas4 the times are thirds of the last step, on its dense output. */
#ifndef FLO_SOLVERS_INTEGRATORS_FORMULA_H
#define FLO_SOLVERS_INTEGRATORS_FORMULA_H

#include "solvers/model/settings.h"

/* Of a step's allowance, for Newton's remainder where errors are magnified or no estimate would see them. */
#define FLO_STRICT_NEWTON_SHARE 0.01

enum {
    FLO_ORDER_MAX = 5,
    FLO_LAYERS_MAX = FLO_ORDER_MAX + 1,
};

/* A step's error is estimated for three orders. For irk4, the lower is that of stiff components,
 * and for rodas4 that of the dense output. */
enum {
    FLO_OWN,
    FLO_LOWER,
    FLO_HIGHER,
    FLO_ESTIMATES
};

/* What the layers mean. */
typedef struct {
    uint32_t known;             /* Layers 1..known hold differences, and the rest 0. */
    uint32_t order;             /* The degree of the next predictor, at most `known`: for bdf, its order. */
    uint32_t degree;            /* Of the polynomial through the last step. */
    double past[FLO_ORDER_MAX]; /* How long ago the earlier times were. All 0 just after a start. */
} flo_history;

static inline bool flo_history_is_fresh(const flo_history *history)
{
    return history->past[0] == 0;
}

/* What follows from the settings and the length of the run. */
typedef struct {
    flo_integrator integrator;
    uint32_t layers;
    double fixed;   /* The step; or 0. */
    double longest; /* Automatic step. */
    double duration;
    double unit; /* After a start, layer 1 is the slope times this. */
} flo_rules;

bool flo_integrator_is_implicit(flo_integrator integrator);
/* irk4 and rodas4: their order is fixed, and two estimates can reject a step. */
bool flo_integrator_has_stages(flo_integrator integrator);
/* 1 for the explicit ones. */
uint32_t flo_integrator_layers(flo_integrator integrator);
flo_rules flo_rules_make(const flo_settings *settings, double duration);

/* The layers' weights in the polynomial of this degree, `ahead` of the last time, and in its slope. */
void flo_history_weigh(const flo_rules *rules, const flo_history *history, unsigned degree, double ahead,
                       double values[FLO_LAYERS_MAX], double slopes[FLO_LAYERS_MAX]);
/* Moves it over an accepted step. */
void flo_history_advance(const flo_rules *rules, flo_history *history, double step);

/* One step. The new layer 0 is the solution, and new[j + 1] = new[j] - carry[j]*old[j]. */
typedef struct {
    double carry[FLO_LAYERS_MAX]; /* The first order + 1 are also the predictor's weights. */
    uint32_t known;               /* Afterwards. */
    /* The rate of the polynomial through the new solution is c*y + sum(base[j]*old[j]), */
    double c, base[FLO_LAYERS_MAX];
    /* and each estimate is a factor times a new difference. Difference 0: there is none. */
    uint32_t differences[FLO_ESTIMATES];
    double factors[FLO_ESTIMATES];
    double newton_share; /* Of the tolerance. */
} flo_formula;

flo_formula flo_formula_make(const flo_rules *rules, const flo_history *history, double step);

/* One of the two independent blocks of irk4, with Z = stages - start, in units of the step.
 *
 * Its matrix has complex eigenvalues. Newton's method takes in its place one with the double
 * eigenvalue c, which is triangular in the basis below, so an iteration is two real solves with one
 * matrix. On the negative real axis that leaves at most 1/12 of the error, and none at infinity. */
typedef struct {
    double times[2];
    double rates[2][2];         /* Of Z: the inverse of the block of Butcher's tableau. */
    double result[2], error[2]; /* The weights of Z. */
    double c, basis[2][2], inverse[2][2];
} flo_stage_pair;

flo_stage_pair flo_stage_pair_make(unsigned number);

#endif
