#include "solvers/integrators/step.h"

#include <math.h>
#include <string.h>

#include "solvers/integrators/rosenbrock.h"

flo_mix flo_layers_mix(const flo_field *state, size_t variables, const double *weights, size_t count,
                       flo_field layers[FLO_LAYERS_MAX])
{
    flo_mix mix = {.count = count};
    for (size_t j = 0; j < count; j++) {
        layers[j] = flo_field_slice(state, j * variables, variables);
        mix.fields[j] = &layers[j];
        mix.weights[j] = weights[j];
    }
    return mix;
}

typedef struct {
    const flo_step *step;
    flo_field start;
    flo_stage_pair blocks[2];
    flo_convergence results[2];
} solving;

static bool has_blocks(const flo_step *step)
{
    return step->rules->integrator == FLO_INTEGRATOR_IRK4;
}

/* Mixes of the same layers, made in one pass. */
typedef struct {
    size_t count;
    flo_mix mixes[2];
    const flo_field *outs[2];
} prediction;

static void predict_row(void *context, const flo_row *row)
{
    const prediction *self = context;
    for (size_t v = 0; v < self->outs[0]->variables; v++)
        for (size_t i = 0; i < self->count; i++)
            flo_mix_row(&self->mixes[i], v, row, flo_row_in(self->outs[i], v, row));
}

static void predict(const solving *self, flo_step_lane *lane, bool guessing)
{
    const flo_step *step = self->step;
    const size_t variables = lane->base.variables, order = step->history.order;
    flo_field layers[FLO_LAYERS_MAX];
    prediction made = {0};
    if (!has_blocks(step)) {
        made.outs[made.count] = &lane->base;
        made.mixes[made.count++] = flo_layers_mix(step->from, variables, step->formula.base, order, layers);
    }
    for (unsigned i = 0; guessing && i < lane->stage_count; i++) {
        const double share = has_blocks(step) ? self->blocks[0].times[i] : 1;
        double values[FLO_LAYERS_MAX], slopes[FLO_LAYERS_MAX];
        flo_history_weigh(step->rules, &step->history, step->history.order, share * (step->end - step->time),
                          values, slopes);
        made.outs[made.count] = &lane->stages[i];
        made.mixes[made.count++] = flo_layers_mix(step->from, variables, values, order + 1, layers);
    }
    if (made.count > 0)
        flo_rows_run(lane->pool, &lane->box, predict_row, &made);
}

static void guess(void *context, flo_step_lane *lane)
{
    predict(context, lane, true);
}

static void solve_lane(void *context, size_t worker, size_t number)
{
    (void)worker;
    solving *self = context;
    const flo_step *step = self->step;
    flo_step_lane *lane = step->lanes[number];
    const flo_stage_pair *block = has_blocks(step) ? &self->blocks[number] : NULL;
    const double length = step->end - step->time;
    for (unsigned i = 0; i < lane->stage_count; i++) {
        const double time = block ? step->time + block->times[i] * length : step->end;
        lane->times[i] = fmin(fmax(time, step->earliest), step->latest);
    }
    predict(self, lane, !step->warm);
    const flo_newton newton = {.c = block ? block->c / length : step->formula.c,
                               .block = block,
                               .step = length,
                               .start = &self->start,
                               .guess = guess,
                               .context = self,
                               .trusting = !block && !step->strict && step->rules->fixed == 0,
                               .warm = step->warm,
                               .stubborn = step->rules->fixed > 0,
                               .most = step->most};
    self->results[number] = flo_newton_run(lane, &newton);
}

/* The solution, and its error in the first lane's base. */
static void join_blocks(const solving *self)
{
    const flo_step *step = self->step;
    flo_step_lane *lane = step->lanes[0];
    prediction made = {2, {{5, {&self->start}, {1}}, {5, {&self->start}, {0}}}, {step->result, &lane->base}};
    for (unsigned i = 0; i < 4; i++) {
        const flo_stage_pair *block = &self->blocks[i / 2];
        for (unsigned k = 0; k < 2; k++) {
            flo_mix *mix = &made.mixes[k];
            mix->fields[1 + i] = &step->lanes[i / 2]->stages[i % 2];
            mix->weights[1 + i] = k ? block->error[i % 2] : block->result[i % 2];
            mix->weights[0] -= mix->weights[1 + i];
        }
    }
    flo_rows_run(lane->pool, &lane->box, predict_row, &made);
}

/* out = c*(J + cM)^-1 M vector, which keeps what is mild and drops what is stiff or algebraic. */
static void keep_mild(flo_step_lane *lane, const flo_field *vector, const flo_field *out)
{
    lane->solves++;
    lane->space->mass(lane, vector, out);
    flo_mix_run(lane->pool, &lane->box, &(flo_mix){1, {out}, {lane->matrix_c}}, out);
    lane->space->solve(lane, out);
}

/* Stiff components are only of order 2, and the embedded estimate is blind to that error once it is
 * steady. It is a multiple of the second difference, whose stiff part goes to the first correction. */
static void estimate_stiff_error(const flo_step *step)
{
    flo_step_lane *lane = step->lanes[0];
    const flo_field *stiff = &lane->corrections[0], *mild = &lane->corrections[1];
    flo_field layers[FLO_LAYERS_MAX];
    flo_mix second =
        flo_layers_mix(step->from, stiff->variables, (double[]){-1, -step->formula.carry[1]}, 2, layers);
    second.fields[second.count] = step->result;
    second.weights[second.count++] = 1;
    flo_mix_run(lane->pool, &lane->box, &second, stiff);
    for (unsigned pass = 0; pass < 2; pass++) {
        keep_mild(lane, stiff, mild);
        flo_mix_run(lane->pool, &lane->box, &(flo_mix){2, {stiff, mild}, {1, -1}}, stiff);
    }
}

/* With the solution made consistent, algebraic components have order 4, and neither estimate may
 * count their errors in the stages. That of stiff components then comes from the residual. */
static bool settle_result(const flo_step *step)
{
    flo_step_lane *first = step->lanes[0], *lane = step->lanes[1];
    const flo_field *stage = &lane->stages[0], *defect = &lane->corrections[0];
    flo_field layers[FLO_LAYERS_MAX];
    flo_mix rate =
        flo_layers_mix(step->from, stage->variables, step->formula.base, step->history.order, layers);
    rate.fields[rate.count] = stage;
    rate.weights[rate.count++] = step->formula.c;
    lane->times[0] = fmin(fmax(step->end, step->earliest), step->latest);
    lane->trouble = FLO_TROUBLE_NEWTON;
    flo_field_copy(&lane->stages[0], step->result, &lane->box);
    flo_mix_run(lane->pool, &lane->box, &rate, &lane->base);
    if (!step->settle(lane))
        return false;
    flo_mix_run(lane->pool, &lane->box, &(flo_mix){1, {stage}, {1}}, step->result);
    if (step->rules->fixed > 0)
        return true;
    keep_mild(first, &first->base, &first->spare);
    flo_field_copy(&first->base, &first->spare, &lane->box);
    flo_mix_run(lane->pool, &lane->box, &rate, &lane->base);
    lane->residuals++;
    lane->space->residual(lane, 0, 0);
    lane->solves++;
    lane->space->solve(lane, defect);
    keep_mild(lane, defect, &lane->spare);
    const double weight = 1 / step->formula.factors[FLO_LOWER]; /* That is for a second difference. */
    flo_mix_run(lane->pool, &lane->box, &(flo_mix){2, {defect, &lane->spare}, {weight, -weight}},
                &first->corrections[0]);
    return true;
}

flo_convergence flo_step_solve(const flo_step *step, flo_step_lane **failed)
{
    *failed = step->lanes[0];
    if (step->rules->integrator == FLO_INTEGRATOR_RODAS4)
        return flo_rosenbrock_solve(step);
    solving self = {.step = step, .start = flo_field_slice(step->from, 0, step->lanes[0]->base.variables)};
    const unsigned lanes = has_blocks(step) ? 2 : 1;
    for (unsigned i = 0; lanes == 2 && i < 2; i++)
        self.blocks[i] = flo_stage_pair_make(i);
    if (step->pair)
        flo_pool_run(step->pair, lanes, solve_lane, &self);
    else
        for (unsigned i = 0; i < lanes; i++)
            solve_lane(&self, 0, i);
    const unsigned worse = self.results[1] > self.results[0];
    *failed = step->lanes[worse];
    if (lanes == 1 || self.results[worse] == FLO_NEWTON_FAILED)
        return self.results[worse];
    join_blocks(&self);
    if (step->settle && !settle_result(step)) {
        *failed = step->lanes[1];
        return FLO_NEWTON_FAILED;
    }
    if (!step->settle && step->rules->fixed == 0)
        estimate_stiff_error(step);
    return self.results[worse];
}

static void finish_row(void *context, const flo_row *row)
{
    const flo_step *step = context;
    const flo_formula *formula = &step->formula;
    const flo_step_lane *lane = step->lanes[0];
    const size_t variables = lane->base.variables, bytes = row->length * sizeof(double);
    uint32_t top = formula->known;
    for (unsigned i = 0; i < FLO_ESTIMATES; i++)
        top = formula->differences[i] > top ? formula->differences[i] : top;
    _Alignas(64) double unkept[2][FLO_ROW_MAX];
    for (size_t v = 0; v < variables; v++) {
        const double *made[FLO_LAYERS_MAX + 1] = {
            flo_row_in(has_blocks(step) ? step->result : &lane->stages[0], v, row)};
        memcpy(flo_row_in(step->to, v, row), made[0], bytes);
        for (uint32_t j = 1; j <= top; j++) {
            double *out = j <= formula->known ? flo_row_in(step->to, j * variables + v, row) : unkept[j % 2];
            const double *rows[] = {made[j - 1], flo_row_in(step->from, (j - 1) * variables + v, row)};
            flo_row_mix(out, row->length, rows, (double[]){1, -formula->carry[j - 1]}, 2);
            made[j] = out;
        }
        for (uint32_t j = formula->known + 1; j < step->rules->layers; j++)
            memset(flo_row_in(step->to, j * variables + v, row), 0, bytes);
        const double *estimates[FLO_ESTIMATES];
        for (unsigned i = 0; i < FLO_ESTIMATES; i++)
            estimates[i] = formula->differences[i] ? made[formula->differences[i]] : NULL;
        if (has_blocks(step)) {
            estimates[FLO_OWN] = flo_row_in(&lane->base, v, row);
            estimates[FLO_LOWER] = flo_row_in(&lane->corrections[0], v, row);
        }
        if (step->rules->fixed == 0)
            step->gauge(step->context, v, row, made[0], estimates);
    }
}

void flo_step_finish(const flo_step *step)
{
    if (step->rules->integrator == FLO_INTEGRATOR_RODAS4)
        flo_rosenbrock_finish(step);
    else
        flo_rows_run(step->lanes[0]->pool, &step->lanes[0]->box, finish_row, (void *)step);
}
