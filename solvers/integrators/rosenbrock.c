/* The stages of rodas.h. Where dF/dy' varies, the method is applied to y' = z, 0 = F(t, y, z), and
 * the increments of z are eliminated, so the matrix stays the same.
 *
 * The embedded estimate says nothing about the dense output of stiff and algebraic components: it is
 * 0 for 0 = y - sin(t), however long the step. So where it is wanted, a second estimate is the
 * correction that Newton's method would make to the dense output at one time. */
#include "solvers/integrators/rosenbrock.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "solvers/integrators/peak.h"

#define NUDGE 0x1p-9 /* Of the step, for df/dt. */
/* Of the step: near the peak of the dense output's error, whose leading term vanishes in the middle. */
#define PROBE 0.25
#define WILD 0.5 /* A fixed step fails if its estimate is this share of the largest value. */
enum {
    LAST = FLO_RODAS_STAGES - 1,
    DEGREE = 3,
};

typedef struct {
    const flo_step *step;
    flo_step_lane *lane;
    double length;
    flo_field start, start_rate, by_time, u[FLO_RODAS_STAGES], z[FLO_RODAS_STAGES];
} staging;

static staging staging_of(const flo_step *step)
{
    flo_step_lane *lane = step->lanes[0];
    const size_t variables = lane->base.variables;
    staging self = {.step = step,
                    .lane = lane,
                    .length = step->end - step->time,
                    .start = flo_field_slice(step->from, 0, variables),
                    .by_time = flo_field_slice(&lane->increments, FLO_RODAS_STAGES * variables, variables)};
    for (size_t i = 0; i < FLO_RODAS_STAGES; i++)
        self.u[i] = flo_field_slice(&lane->increments, i * variables, variables);
    if (!step->varying_mass)
        return self;
    self.start_rate = flo_field_slice(step->from, (DEGREE + 1) * variables, variables);
    for (size_t i = 0; i < FLO_RODAS_STAGES; i++)
        self.z[i] = flo_field_slice(&lane->increments, (FLO_RODAS_VECTORS + i) * variables, variables);
    return self;
}

/* origin + scale*sum(weights[j]*vectors[j]); the origin may be NULL. */
static flo_mix sum_of(const flo_field *origin, const flo_field *vectors, const double *weights, size_t count,
                      double scale)
{
    flo_mix mix = {origin != NULL, {origin}, {1}};
    for (size_t j = 0; j < count; j++, mix.count++) {
        mix.fields[mix.count] = &vectors[j];
        mix.weights[mix.count] = scale * weights[j];
    }
    return mix;
}

static void put(const staging *self, const flo_field *out, flo_mix mix)
{
    flo_mix_run(self->lane->pool, &self->lane->box, &mix, out);
}

static double magnitude_of(const staging *self, const flo_field *field)
{
    double largest = 0;
    for (size_t v = 0; v < field->variables; v++)
        largest = fmax(largest, flo_field_magnitude(field, v, &self->lane->box));
    return largest;
}

/* At the lane's stage, with its base as the rate. Returns the time that was really taken. */
static double evaluate(const staging *self, double share)
{
    const flo_step *step = self->step;
    flo_step_lane *lane = self->lane;
    const double time = share == 1 ? step->end : step->time + share * self->length;
    lane->times[0] = fmin(fmax(time, step->earliest), step->latest);
    lane->residuals++;
    lane->space->residual(lane, 0, 0);
    return lane->times[0];
}

static void evaluate_stage(const staging *self, size_t i)
{
    put(self, &self->lane->stages[0], sum_of(&self->start, self->u, flo_rodas.a[i], i, 1));
    put(self, &self->lane->base,
        self->step->varying_mass ? sum_of(&self->start_rate, self->z, flo_rodas.a[i], i, 1)
                                 : sum_of(NULL, self->u, flo_rodas.c[i], i, -1 / self->length));
    evaluate(self, flo_rodas.time[i]);
}

/* By a parabola through times within the step, so that no jump is crossed. The lane holds the first
 * stage's residual, before and after. */
static void differentiate_in_time(const staging *self)
{
    const flo_field *residual = &self->lane->corrections[0], *first = &self->u[0], *slope = &self->by_time;
    const double share = fmax(NUDGE, fmin(0.25, 1e-10 * fabs(self->step->time) / self->length));
    const double origin = self->lane->times[0];
    put(self, first, (flo_mix){1, {residual}, {1}});
    const double near = evaluate(self, share) - origin;
    put(self, slope, (flo_mix){2, {residual, first}, {1, -1}});
    if (magnitude_of(self, slope) == 0)
        return;
    const double far = evaluate(self, 2 * share) - origin;
    put(self, residual, (flo_mix){2, {residual, first}, {1, -1}});
    if (near > 0 && far > near)
        put(self, slope,
            (flo_mix){2, {slope, residual}, {far / near / (far - near), -near / far / (far - near)}});
    else
        put(self, slope, (flo_mix){0});
    put(self, residual, (flo_mix){1, {first}, {1}});
}

/* After a failure, the lane's correction shows where. */
static bool solve(const staging *self, const flo_field *vector)
{
    flo_step_lane *lane = self->lane;
    lane->solves++;
    const bool solved = lane->space->solve(lane, vector) < 1, finite = magnitude_of(self, vector) < DBL_MAX;
    lane->trouble = finite ? FLO_TROUBLE_NEWTON : FLO_TROUBLE_NOT_FINITE;
    if (!finite && magnitude_of(self, &lane->corrections[0]) < DBL_MAX)
        put(self, &lane->corrections[0], (flo_mix){1, {vector}, {1}});
    return solved && finite;
}

static bool solve_stage(const staging *self, size_t i)
{
    flo_step_lane *lane = self->lane;
    const flo_field *u = &self->u[i], *z = &self->z[i];
    flo_mix right = {2, {&lane->corrections[0], &self->by_time, u}, {1, flo_rodas.d[i] * self->length, 1}};
    if (self->step->varying_mass) {
        put(self, z, sum_of(&lane->base, self->u, flo_rodas.c[i], i, 1 / self->length));
        lane->space->mass(lane, z, u);
        right.count++;
    }
    put(self, u, right);
    if (!solve(self, u))
        return false;
    if (self->step->varying_mass)
        put(self, z, (flo_mix){2, {u, z}, {lane->matrix_c, -1}});
    return true;
}

/* The stages' weights in the dense output's change since the start, and in its slope by the share. */
static void weigh_dense(double s, double values[FLO_RODAS_STAGES], double slopes[FLO_RODAS_STAGES])
{
    for (size_t j = 0; j < FLO_RODAS_STAGES; j++) {
        const double whole = j < LAST ? flo_rodas.a[LAST][j] : 1;
        const double bend = flo_rodas.dense[0][j] + s * flo_rodas.dense[1][j];
        values[j] = s * (whole + (1 - s) * bend);
        slopes[j] = whole + (1 - 2 * s) * bend + s * (1 - s) * flo_rodas.dense[1][j];
    }
}

/* Leaves the estimate in the lane's correction, and the stage as it was. */
static bool estimate_dense_error(const staging *self)
{
    flo_step_lane *lane = self->lane;
    double values[FLO_RODAS_STAGES], slopes[FLO_RODAS_STAGES];
    weigh_dense(PROBE, values, slopes);
    put(self, &lane->taken[0], (flo_mix){1, {&lane->stages[0]}, {1}});
    put(self, &lane->stages[0], sum_of(&self->start, self->u, values, FLO_RODAS_STAGES, 1));
    put(self, &lane->base, sum_of(NULL, self->u, slopes, FLO_RODAS_STAGES, 1 / self->length));
    evaluate(self, PROBE);
    put(self, &lane->stages[0], (flo_mix){1, {&lane->taken[0]}, {1}});
    if (magnitude_of(self, &lane->corrections[0]) < DBL_MAX)
        return solve(self, &lane->corrections[0]);
    lane->trouble = FLO_TROUBLE_NOT_FINITE;
    return false;
}

/* No iteration would fail on a fixed step that is far too long, so the estimate must tell. */
static bool is_tame(const staging *self)
{
    flo_step_lane *lane = self->lane;
    lane->trouble = FLO_TROUBLE_ERROR;
    put(self, &lane->corrections[0], (flo_mix){1, {&self->u[LAST]}, {1}});
    const double largest = fmax(magnitude_of(self, &self->start), magnitude_of(self, &lane->stages[0]));
    return magnitude_of(self, &self->u[LAST]) <= WILD * largest;
}

flo_convergence flo_rosenbrock_solve(const flo_step *step)
{
    const staging self = staging_of(step);
    flo_step_lane *lane = self.lane;
    evaluate_stage(&self, 0);
    lane->setups++;
    lane->matrix_c = 1 / (FLO_RODAS_GAMMA * self.length);
    if (!lane->space->setup(lane, 0, lane->matrix_c)) {
        const bool finite = magnitude_of(&self, &lane->corrections[0]) < DBL_MAX;
        lane->trouble = finite ? FLO_TROUBLE_SINGULAR : FLO_TROUBLE_NOT_FINITE;
        return FLO_NEWTON_FAILED;
    }
    differentiate_in_time(&self);
    for (size_t i = 0; i < FLO_RODAS_STAGES; i++) {
        if (i > 0)
            evaluate_stage(&self, i);
        if (!solve_stage(&self, i))
            return FLO_NEWTON_FAILED;
    }
    put(&self, &lane->stages[0], (flo_mix){2, {&lane->stages[0], &self.u[LAST]}, {1, 1}});
    const bool sound =
        step->rules->fixed > 0 ? is_tame(&self) : !step->interpolated || estimate_dense_error(&self);
    return sound ? FLO_NEWTON_CONVERGED : FLO_NEWTON_FAILED;
}

typedef struct {
    staging stages;
    size_t count;
    flo_mix layers[DEGREE + 2];
} finishing;

static void finish_row(void *context, const flo_row *row)
{
    const finishing *self = context;
    const flo_step *step = self->stages.step;
    const flo_step_lane *lane = self->stages.lane;
    const size_t variables = lane->base.variables;
    for (size_t v = 0; v < variables; v++) {
        for (size_t j = 0; j < self->count; j++)
            flo_mix_row(&self->layers[j], v, row, flo_row_in(step->to, j * variables + v, row));
        const double *const estimates[FLO_ESTIMATES] = {
            flo_row_in(&self->stages.u[LAST], v, row),
            step->interpolated ? flo_row_in(&lane->corrections[0], v, row) : NULL};
        if (step->rules->fixed == 0)
            step->gauge(step->context, v, row, flo_row_in(step->to, v, row), estimates);
    }
}

/* The history is the dense output's backward differences, over thirds of the step. */
void flo_rosenbrock_finish(const flo_step *step)
{
    finishing self = {staging_of(step), DEGREE + 1, {{1, {&step->lanes[0]->stages[0]}, {1}}}};
    double table[DEGREE + 1][FLO_RODAS_STAGES], slopes[FLO_RODAS_STAGES], whole[FLO_RODAS_STAGES];
    for (size_t k = 0; k <= DEGREE; k++)
        weigh_dense(1 - (double)k / DEGREE, table[k], slopes);
    memcpy(whole, table[0], sizeof whole);
    for (size_t layer = 1; layer <= DEGREE; layer++) {
        for (size_t k = 0; k + layer <= DEGREE; k++)
            for (size_t j = 0; j < FLO_RODAS_STAGES; j++)
                table[k][j] -= table[k + 1][j];
        self.layers[layer] = sum_of(NULL, self.stages.u, table[0], FLO_RODAS_STAGES, 1);
    }
    if (step->varying_mass)
        self.layers[self.count++] =
            sum_of(&self.stages.start_rate, self.stages.z, whole, FLO_RODAS_STAGES, 1);
    flo_rows_run(step->lanes[0]->pool, &step->lanes[0]->box, finish_row, &self);
}
