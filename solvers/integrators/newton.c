/* First with the matrix at hand, then with a new one, then with sharper linear algebra, and at last,
 * if no shorter step will be tried, with damping. Sizes are in units of the error allowed. */
#include "solvers/integrators/newton.h"

#include <float.h>
#include <math.h>

#include "solvers/integrators/peak.h"

#define DRIFT_MAX 0.15 /* Of c, before the matrix is renewed. */
#define RATE_MAX 0.9
#define SLOW_RATE 0.5 /* The next call gets a better matrix. */
#define STEADY_RATE 0.7
#define DISTRUST 1.25 /* Of a remembered rate, each time that it vouches. */
#define RATE_MIN 0.003
#define NEGLIGIBLE 1e-4
#define SWELL_MAX 1.5 /* Above 1, since the weights move with the iterate. */
enum {
    AGE_MAX = 50,
    TRIES_MAX = 4,
    STEADY_MAX = 80,
    DAMPED_MAX = 120,
    HALVINGS_MAX = 6,
    UNFINISHED_AGE = 12, /* What an unfinished call adds to the age. */
};

flo_status flo_lane_allot(flo_step_lane *lane, const flo_box *frame, size_t variables, unsigned stages,
                          flo_error *err)
{
    flo_field *const fields[] = {&lane->base,           &lane->corrections[0], &lane->taken[0],
                                 &lane->corrections[1], &lane->taken[1],       &lane->spare};
    lane->stage_count = stages;
    flo_lane_forget(lane);
    flo_status status = FLO_OK;
    for (unsigned i = 0; status == FLO_OK && i < stages; i++)
        status = flo_field_create(frame, variables, &lane->stages[i], err);
    for (unsigned i = 0; status == FLO_OK && i < 3 * stages; i++)
        status = flo_field_create(&lane->box, variables, fields[i], err);
    return status;
}

void flo_lane_clear(flo_step_lane *lane)
{
    for (unsigned i = 0; i < 2; i++) {
        flo_field_clear(&lane->stages[i]);
        flo_field_clear(&lane->corrections[i]);
        flo_field_clear(&lane->taken[i]);
    }
    flo_field_clear(&lane->base);
    flo_field_clear(&lane->spare);
    flo_field_clear(&lane->increments);
}

void flo_lane_forget(flo_step_lane *lane)
{
    lane->matrix_c = NAN;
    lane->rate = 1;
    lane->age = 0;
}

static void combine(const flo_step_lane *lane, const flo_field *out, double a, const flo_field *x, double b,
                    const flo_field *y)
{
    flo_mix_run(lane->pool, &lane->box, &(flo_mix){y ? 2 : 1, {x, y}, {a, b}}, out);
}

static void evaluate(flo_step_lane *lane, const flo_newton *newton)
{
    lane->residuals += lane->stage_count;
    if (!newton->block) {
        lane->space->residual(lane, 0, newton->c);
        return;
    }
    for (unsigned i = 0; i < 2; i++) {
        const double own = newton->block->rates[i][i] / newton->step,
                     other = newton->block->rates[i][1 - i] / newton->step;
        combine(lane, &lane->base, other, &lane->stages[1 - i], -own - other, newton->start);
        lane->space->residual(lane, i, own);
    }
}

static double solve(flo_step_lane *lane, const flo_newton *newton)
{
    const flo_field *first = &lane->corrections[0], *second = &lane->corrections[1], *spare = &lane->spare;
    const flo_stage_pair *block = newton->block;
    lane->solves += lane->stage_count;
    if (!block)
        return lane->space->solve(lane, first);
    combine(lane, spare, block->inverse[0][0], first, block->inverse[0][1], second);
    const double left = lane->space->solve(lane, spare);
    lane->space->mass(lane, spare, &lane->base);
    const flo_mix rest = {
        3, {first, second, &lane->base}, {block->inverse[1][0], block->inverse[1][1], -1 / newton->step}};
    flo_mix_run(lane->pool, &lane->box, &rest, second);
    const double also_left = lane->space->solve(lane, second);
    for (unsigned i = 0; i < 2; i++)
        combine(lane, &lane->corrections[i], block->basis[i][0], spare, block->basis[i][1], second);
    return fmax(left, also_left);
}

typedef struct {
    flo_step_lane *lane;
    bool apply;
} weighing;

/* A row that is not finite is never applied, so that the stages still show where the trouble began. */
static void weigh_row(void *context, const flo_row *row)
{
    const weighing *self = context;
    flo_step_lane *lane = self->lane;
    for (unsigned stage = 0; stage < lane->stage_count; stage++)
        for (size_t v = 0; v < lane->base.variables; v++) {
            const double *correction = flo_row_in(&lane->corrections[stage], v, row);
            double *y = flo_row_in(&lane->stages[stage], v, row);
            if (self->apply && flo_row_magnitude(correction, row->length) < DBL_MAX)
                flo_row_mix(y, row->length, (const double *[]){y, correction}, (double[]){1, 1}, 2);
            lane->space->weigh(lane, v, row, correction, y);
        }
}

static bool residuals_are_finite(const flo_step_lane *lane)
{
    bool finite = true;
    for (unsigned stage = 0; stage < lane->stage_count; stage++)
        for (size_t v = 0; v < lane->base.variables; v++)
            finite &= flo_field_magnitude(&lane->corrections[stage], v, &lane->box) < DBL_MAX;
    return finite;
}

/* Finds a correction, and returns its size: infinite if there is none. *left is the linear solver's. */
static double correct(flo_step_lane *lane, const flo_newton *newton, bool apply, double *left)
{
    lane->iterations++;
    lane->trouble = FLO_TROUBLE_NEWTON;
    evaluate(lane, newton);
    if (isnan(lane->matrix_c)) {
        lane->setups++;
        lane->age = 0;
        if (!lane->space->setup(lane, lane->stage_count - 1, newton->c)) {
            lane->trouble = residuals_are_finite(lane) ? FLO_TROUBLE_SINGULAR : FLO_TROUBLE_NOT_FINITE;
            return INFINITY;
        }
        lane->matrix_c = newton->c;
    }
    *left = solve(lane, newton);
    flo_rows_run(lane->pool, &lane->box, weigh_row, &(weighing){lane, apply});
    const double size = lane->space->size(lane);
    if (size < DBL_MAX)
        return *left < 1 ? size : INFINITY;
    evaluate(lane, newton);
    lane->trouble = FLO_TROUBLE_NOT_FINITE;
    return INFINITY;
}

static double drift(const flo_step_lane *lane, const flo_newton *newton)
{
    return newton->c == lane->matrix_c ? 0 : fabs(newton->c / lane->matrix_c - 1);
}

static bool is_within(double size, double rate)
{
    return size <= NEGLIGIBLE || size * rate <= 1 - rate;
}

static bool sharpen(flo_step_lane *lane)
{
    return lane->space->sharpen && lane->space->sharpen(lane);
}

static flo_convergence iterate(flo_step_lane *lane, const flo_newton *newton)
{
    const bool fresh = isnan(lane->matrix_c);
    const uint32_t patience = newton->stubborn || !newton->trusting ? 16 : 5;
    double earlier = 0, left = 0;
    /* With no shorter step to try, a new matrix may go on for as long as it gains. */
    const uint32_t most = newton->stubborn && fresh ? STEADY_MAX : patience;
    for (uint32_t done = 1; done <= most; done++) {
        const double size = correct(lane, newton, true, &left);
        if (isinf(size))
            return FLO_NEWTON_FAILED;
        double rate = newton->trusting ? fmax(fmax(lane->rate, left), drift(lane, newton)) : 1;
        if (done > 1) {
            rate = size / earlier;
            lane->rate = fmax(fmax(rate, RATE_MIN), 0.3 * lane->rate);
            /* Corrections this small from a new matrix are rounding, whatever their ratio. */
            rate = (fresh || newton->warm) && size <= 0.5 ? fmin(rate, 0.5) : rate;
        } else if (newton->most == 1 || newton->warm) {
            rate = 0.5;
        }
        if (is_within(size, fmin(fmax(rate, left), 1))) {
            lane->rate = done == 1 ? fmin(lane->rate * DISTRUST, 1) : lane->rate;
            if (done > 2 && rate > SLOW_RATE && (!fresh || sharpen(lane)))
                lane->age = AGE_MAX + 1;
            return FLO_NEWTON_CONVERGED;
        }
        /* The second correction of a block may be as large as the first. */
        if (done > lane->stage_count && rate > RATE_MAX)
            return FLO_NEWTON_FAILED;
        if (done >= patience && rate > STEADY_RATE && done != newton->most)
            return FLO_NEWTON_FAILED;
        if (done == newton->most) {
            lane->age += UNFINISHED_AGE;
            return FLO_NEWTON_UNFINISHED;
        }
        earlier = size;
    }
    return FLO_NEWTON_FAILED;
}

/* A step that leads to a much larger correction is halved. */
static flo_convergence damp(flo_step_lane *lane, const flo_newton *newton)
{
    double earlier = INFINITY, left = 0;
    for (uint32_t done = 0, halvings = 0; done < DAMPED_MAX; done++) {
        lane->matrix_c = NAN;
        const double size = correct(lane, newton, false, &left);
        if (isinf(size) && done == 0)
            break;
        const bool onward = size < SWELL_MAX * earlier || (isfinite(size) && halvings >= HALVINGS_MAX);
        for (unsigned i = 0; i < lane->stage_count; i++) {
            const flo_field *taken = &lane->taken[i];
            combine(lane, taken, onward ? 1 : 0.5, onward ? &lane->corrections[i] : taken, 0, NULL);
            combine(lane, &lane->stages[i], 1, &lane->stages[i], onward ? 1 : -1, taken);
        }
        if (onward && is_within(size, fmax(left, 0.5)))
            return FLO_NEWTON_CONVERGED;
        halvings = onward ? 0 : halvings + 1;
        earlier = onward ? size : earlier;
    }
    return FLO_NEWTON_FAILED;
}

static void begin_again(flo_step_lane *lane, const flo_newton *newton, bool guessing)
{
    flo_lane_forget(lane);
    if (guessing && newton->guess)
        newton->guess(newton->context, lane);
    else
        for (unsigned i = 0; i < lane->stage_count; i++)
            flo_field_copy(&lane->stages[i], newton->start, &lane->box);
}

flo_convergence flo_newton_run(flo_step_lane *lane, const flo_newton *newton)
{
    lane->age += !lane->linear;
    if (!(drift(lane, newton) <= DRIFT_MAX) || lane->age > AGE_MAX)
        lane->matrix_c = NAN;
    for (unsigned tries = 0; tries < TRIES_MAX; tries++) {
        const bool fresh = isnan(lane->matrix_c);
        const flo_convergence result = iterate(lane, newton);
        if (result != FLO_NEWTON_FAILED)
            return result;
        if (fresh && (lane->trouble == FLO_TROUBLE_NOT_FINITE || !sharpen(lane)))
            break;
        begin_again(lane, newton, true);
    }
    if (newton->stubborn) {
        begin_again(lane, newton, false);
        lane->exacting = true;
        const flo_convergence result = damp(lane, newton);
        lane->exacting = false;
        if (result == FLO_NEWTON_CONVERGED)
            return FLO_NEWTON_CONVERGED;
    }
    flo_lane_forget(lane);
    return FLO_NEWTON_FAILED;
}
