/* What Newton's method does on a region of a grid. A held point keeps its place among the unknowns,
 * with the equation correction = 0. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "solvers/integrators/cache.h"
#include "solvers/integrators/peak.h"
#include "solvers/kernel/subnormal.h"

#define BLOCK_GAIN 8 /* How much irk4 magnifies an error in its stages. */

static const flo_problem *problem_of(const flo_bench *bench)
{
    return bench->cache->stepper->problem;
}

static flo_workspace *workspace_of(const flo_bench *bench, size_t worker)
{
    flo_bench_hand *hand = &bench->hands[worker];
    if (!hand->workspace) {
        hand->workspace = flo_workspace_create(bench->cache->stepper->kernel);
        flo_workspace_place(hand->workspace, &bench->cache->frame);
    }
    if (hand->schedule != bench->schedule + 1)
        flo_workspace_schedule(hand->workspace, bench->moments, FLO_MOMENTS);
    hand->schedule = bench->schedule + 1;
    return hand->workspace;
}

static void set_moment(flo_bench *bench, unsigned moment, double time, double c)
{
    bench->schedule += bench->moments[moment].time != time || bench->moments[moment].step != c;
    bench->moments[moment] = (flo_moment){time, c};
}

typedef struct {
    const flo_bench *bench;
    size_t routine, moment;
    const flo_field *state, *side, *out;
} running;

static void run_part(void *context, size_t worker, size_t number, const flo_box *part)
{
    (void)number;
    const running *self = context;
    flo_workspace_run(workspace_of(self->bench, worker), self->routine, self->moment, part, self->state,
                      self->side, self->out);
}

static void run(running job, const flo_box *box)
{
    const flo_cut cut = flo_rows_cut(box);
    if (job.routine != FLO_NO_ROUTINE)
        flo_parts_run(job.bench->lane.pool, &cut, run_part, &job);
}

static flo_box face_of(const flo_bench *bench, unsigned face)
{
    const flo_problem *problem = problem_of(bench);
    return face / 2 < problem->dimensions ? flo_edge_face(problem, &bench->lane.box, face / 2, face % 2)
                                          : (flo_box){0};
}

void flo_bench_prepare(flo_bench *bench)
{
    const flo_problem *problem = problem_of(bench);
    run((running){bench, bench->cache->stepper->implicit.prepare, 0, NULL, &bench->side, NULL},
        &bench->lane.box);
    for (unsigned face = 0; face < FLO_FACES; face++) {
        const flo_box points = face_of(bench, face);
        for (size_t v = 0; v < problem->variable_count; v++) {
            const bool held = problem->variables[v].edges[face / 2][face % 2].kind == FLO_EDGE_HELD;
            const flo_end edge = held ? FLO_END_HELD : FLO_END_MIRROR;
            bench->stencil.ends[v][face / 2][face % 2] =
                (uint8_t)(flo_box_points(&points) ? edge : FLO_END_OPEN);
        }
    }
}

static void fill(const flo_field *field, size_t array, const flo_box *box, double value)
{
    for (int64_t z = box->low[2]; z < box->high[2]; z++)
        for (int64_t y = box->low[1]; y < box->high[1]; y++)
            for (int64_t x = box->low[0]; x < box->high[0]; x++)
                *flo_field_at(field, array, x, y, z) = value;
}

/* Fills an array wherever a variable is not to be solved for. */
static void fill_given(const flo_bench *bench, size_t variable, const flo_field *field, size_t array,
                       double value)
{
    if (bench->lane.number == FLO_SETTLING && !problem_of(bench)->variables[variable].algebraic)
        fill(field, array, &bench->lane.box, value);
    for (unsigned face = 0; face < FLO_FACES; face++)
        if (bench->stencil.ends[variable][face / 2][face % 2] == FLO_END_HELD) {
            const flo_box points = face_of(bench, face);
            fill(field, array, &points, value);
        }
}

flo_field flo_trace_level(const flo_trace *trace, size_t variables, size_t levels, size_t level)
{
    flo_field view =
        flo_field_packed(&trace->box, variables, trace->values + level * flo_box_points(&trace->box));
    view.volume *= levels;
    return view;
}

void flo_bench_hold(flo_bench *bench, unsigned stage)
{
    set_moment(bench, stage, bench->lane.times[stage], bench->moments[stage].step);
    flo_edges_hold(&bench->cache->stepper->scheme.edges, workspace_of(bench, 0), stage, &bench->lane.box,
                   &bench->lane.stages[stage]);
}

/* Gives a stage all its neighbours: pins, periodic images, and points beyond the edges. */
static void surround(flo_bench *bench, unsigned stage)
{
    const flo_cache *cache = bench->cache;
    const flo_problem *problem = problem_of(bench);
    const flo_sweep *sweep = cache->sweep;
    flo_field *state = &bench->lane.stages[stage];
    const flo_box grown = flo_box_grow(problem, &cache->region, 1), known = flo_box_clip(problem, &grown);
    flo_bench_hold(bench, stage);
    bench->pieces.count = 0;
    for (size_t i = 0; i < sweep->pin_count; i++) {
        const flo_field level =
            flo_trace_level(&sweep->pins[i], state->variables, cache->level_count, bench->levels[stage]);
        flo_pieces_add(&bench->pieces, problem, &sweep->to->box, &level, &level.box, &known);
    }
    flo_pieces_add(&bench->pieces, problem, &sweep->to->box, state, &cache->region, &known);
    for (const flo_piece *piece = bench->pieces.items; piece < bench->pieces.items + bench->pieces.count;
         piece++)
        if (!flo_box_contains(&cache->region, &piece->box))
            flo_field_copy(state, &piece->field, &piece->box);
    flo_edges_surround(&cache->stepper->scheme.edges, workspace_of(bench, 0), stage, &known, state);
}

static void residual(flo_step_lane *lane, unsigned stage, double c)
{
    flo_bench *bench = lane->context;
    const flo_field *out = &lane->corrections[stage];
    set_moment(bench, stage, lane->times[stage], c);
    surround(bench, stage);
    run((running){bench, bench->cache->stepper->implicit.residual, stage, &lane->stages[stage], &bench->side,
                  out},
        &lane->box);
    for (size_t v = 0; v < out->variables; v++) {
        fill_given(bench, v, out, v, 0);
        if (!bench->sized)
            bench->magnitudes[v] = flo_field_magnitude(&lane->stages[stage], v, &lane->box);
    }
    bench->sized = true;
}

/* Moves each tap that points across a face onto its mirror image. */
static void fold(const flo_stencil_matrix *stencil, unsigned face, const flo_box *points)
{
    for (size_t i = 0; i < stencil->taps.count; i++) {
        flo_tap mirror = stencil->taps.items[i];
        if (mirror.shift[face / 2] != (face % 2 ? 1 : -1))
            continue;
        mirror.shift[face / 2] = (int8_t)-mirror.shift[face / 2];
        const flo_field outer = flo_field_slice(&stencil->values, i, 1),
                        inner = flo_field_slice(&stencil->values, flo_taps_find(&stencil->taps, mirror), 1);
        flo_mix_run(NULL, points, &(flo_mix){2, {&inner, &outer}, {1, 1}}, &inner);
        fill(&outer, 0, points, 0);
    }
}

static bool setup(flo_step_lane *lane, unsigned stage, double c)
{
    flo_bench *bench = lane->context;
    const flo_operator *routines = &bench->cache->stepper->implicit;
    const flo_stencil_matrix *stencil = &bench->stencil;
    set_moment(bench, FLO_MOMENTS - 1, lane->times[stage], c);
    running job = {bench, routines->matrix, FLO_MOMENTS - 1, &lane->stages[stage], &stencil->values, NULL};
    run(job, &lane->box);
    for (unsigned face = 0; face < FLO_FACES; face++) {
        const flo_box points = face_of(bench, face);
        job.routine = routines->faces[face];
        run(job, &points);
        fold(stencil, face, &points);
    }
    for (size_t v = 0; v < stencil->variables; v++)
        for (size_t i = stencil->starts[v]; i < stencil->starts[v + 1]; i++)
            fill_given(bench, v, &stencil->values, i, i == stencil->starts[v]);
    return flo_linear_setup(bench->linear, c, lane->exacting || bench->cache->sweep->iterations > 0);
}

double flo_bench_tolerance(const flo_bench *bench, size_t variable)
{
    const flo_cache *cache = bench->cache;
    const flo_settings *settings = &cache->stepper->settings;
    const double magnitude = bench->magnitudes[variable] < DBL_MAX ? bench->magnitudes[variable] : 0;
    if (cache->sweep->accuracy)
        return flo_allowance(0, cache->sweep->accuracy[variable],
                             bench->lane.stage_count > 1 ? 1. / BLOCK_GAIN : 1, magnitude);
    return flo_allowance(settings->rtol, settings->atol, cache->share, magnitude);
}

static double solve(flo_step_lane *lane, const flo_field *vector)
{
    const flo_bench *bench = lane->context;
    flo_stepper *stepper = bench->cache->stepper;
    /* A block may be on another thread than the caller's. */
    if (lane->pool == stepper->pool ? !flo_stepper_goes_on(stepper, stepper->workers) : stepper->abandoned)
        return 1;
    double tolerances[FLO_VARIABLES_MAX];
    for (size_t v = 0; v < vector->variables; v++)
        tolerances[v] = flo_bench_tolerance(bench, v);
    const unsigned mode = flo_subnormals_flush();
    const double left = flo_linear_solve(bench->linear, vector, tolerances);
    flo_subnormals_restore(mode);
    return left;
}

static bool sharpen(flo_step_lane *lane)
{
    return flo_linear_sharpen(((flo_bench *)lane->context)->linear);
}

static void mass(flo_step_lane *lane, const flo_field *vector, const flo_field *product)
{
    const flo_bench *bench = lane->context;
    for (size_t v = 0; v < vector->variables; v++) {
        const flo_field from = flo_field_slice(vector, v, 1), to = flo_field_slice(product, v, 1);
        flo_mix_run(lane->pool, &lane->box,
                    &(flo_mix){!problem_of(bench)->variables[v].algebraic, {&from}, {1}}, &to);
        fill_given(bench, v, product, v, 0);
    }
}

static void weigh(flo_step_lane *lane, size_t variable, const flo_row *row, const double *correction,
                  const double *y)
{
    flo_bench *bench = lane->context;
    flo_measure_raise(&bench->noted[variable], flo_row_magnitude(correction, row->length));
    flo_measure_raise(&bench->seen[variable], flo_row_magnitude(y, row->length));
}

static double size(flo_step_lane *lane)
{
    flo_bench *bench = lane->context;
    double largest = 0;
    for (size_t v = 0; v < lane->base.variables; v++) {
        bench->magnitudes[v] = bench->seen[v];
        const double share = fmin(bench->noted[v] / flo_bench_tolerance(bench, v), 1e300);
        largest = fmax(largest, fmax(bench->noted[v], bench->seen[v]) < DBL_MAX ? share : DBL_MAX);
        bench->noted[v] = bench->seen[v] = 0;
    }
    return largest;
}

const flo_space flo_grid_space = {residual, setup, solve, sharpen, mass, weigh, size};
