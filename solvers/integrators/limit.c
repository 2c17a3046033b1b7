/* The largest stable step of a state, from a close look at the few points where the Jacobian is
 * largest. */
#include <math.h>
#include <stdlib.h>

#include "solvers/integrators/engine.h"
#include "solvers/integrators/peak.h"
#include "solvers/integrators/stability.h"
#include "solvers/kernel/subnormal.h"

/* A derivative counts only as far as it survives moving each variable by this share of its
 * magnitude. That of sqrt(u) near 0 is huge, but what it stirs up cannot outgrow the move. */
#define NUDGE 1e-3
#define SINGULAR 2 /* How much smaller it must get for the nudged value to be taken. */

typedef struct {
    bool diagonal;
    double peak;
    size_t variable;
} suspect;

static int most_suspect_first(const void *left, const void *right)
{
    const suspect *a = left, *b = right;
    if (a->diagonal != b->diagonal)
        return b->diagonal - a->diagonal;
    return (a->peak < b->peak) - (a->peak > b->peak);
}

/* The image in `box` of a peak's point. */
static flo_box locate(const flo_problem *problem, const flo_box *box, double peak)
{
    flo_box point;
    flo_peak_point(problem, peak, point.low);
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int64_t period = problem->axes[axis].points;
        point.low[axis] = box->low[axis] + ((point.low[axis] - box->low[axis]) % period + period) % period;
        point.high[axis] = point.low[axis] + 1;
    }
    return point;
}

static void nudge(const flo_look *look, flo_tile_worker *worker, const flo_box *point,
                  const double *magnitudes, double by)
{
    const flo_problem *problem = look->stepper->problem;
    const flo_box near = flo_box_grow(problem, point, 1);
    for (size_t v = 0; v < problem->variable_count; v++)
        for (int64_t z = near.low[2]; z < near.high[2]; z++)
            for (int64_t y = near.low[1]; y < near.high[1]; y++)
                for (int64_t x = near.low[0]; x < near.high[0]; x++)
                    *flo_field_at(&worker->state.field, v, x, y, z) += by * magnitudes[v];
}

static bool applies(const flo_problem *problem, const flo_jacobian_term *term, const flo_box *point)
{
    const flo_box free = flo_edges_free(problem, term->pair.row, point);
    const flo_box where =
        term->face == FLO_INTERIOR ? free : flo_edge_face(problem, &free, term->face / 2, term->face % 2);
    return flo_box_points(&where) > 0;
}

static void evaluate_terms(const flo_look *look, const flo_box *point, const double *magnitudes,
                           double *values)
{
    static const double moves[] = {0, NUDGE, -2 * NUDGE};
    const flo_jacobian *jacobian = &look->stepper->jacobian;
    flo_tile_worker *worker = flo_stepper_worker(look->stepper, 0);
    const flo_field *details = &worker->side.field;
    flo_look_load(look, worker, point, jacobian->terms.count);
    for (size_t move = 0; move < sizeof moves / sizeof *moves; move++) {
        nudge(look, worker, point, magnitudes, moves[move]);
        flo_workspace_run(worker->workspace, jacobian->details, 0, point, &worker->state.field, details,
                          NULL);
        for (size_t i = 0; i < jacobian->terms.count; i++) {
            const double value = details->values[i * details->volume];
            if (move == 0 || isnan(values[i]) || SINGULAR * fabs(value) < fabs(values[i]))
                values[i] = value;
        }
    }
    for (size_t i = 0; i < jacobian->terms.count; i++)
        if (!(fabs(values[i]) < 1e150) || !applies(look->stepper->problem, &jacobian->terms.items[i], point))
            values[i] = 0;
}

flo_limit flo_look_limit(const flo_look *look, const flo_box *box, const double *measures, double most)
{
    const flo_problem *problem = look->stepper->problem;
    const flo_jacobian *jacobian = &look->stepper->jacobian;
    suspect *suspects = flo_alloc(jacobian->pairs.count, sizeof *suspects);
    for (size_t i = 0; i < jacobian->pairs.count; i++) {
        const flo_pair pair = jacobian->pairs.items[i];
        suspects[i] = (suspect){pair.row == pair.column, measures[flo_measure_sums(problem) + i], pair.row};
    }
    qsort(suspects, jacobian->pairs.count, sizeof *suspects, most_suspect_first);
    const size_t allowed = flo_stability_points(problem);
    flo_box *seen = flo_alloc(allowed, sizeof *seen);
    double *values = flo_alloc(jacobian->terms.count, sizeof *values);
    const unsigned mode = flo_subnormals_flush();
    flo_limit limit = {.step = most};
    for (size_t i = 0, count = 0; i < jacobian->pairs.count && count < allowed; i++) {
        const flo_box point = locate(problem, box, suspects[i].peak);
        bool skip = suspects[i].peak == 0;
        for (size_t j = 0; j < count; j++)
            skip |= flo_box_equal(&seen[j], &point);
        if (skip)
            continue;
        seen[count++] = point;
        evaluate_terms(look, &point, measures, values);
        const double step =
            flo_stable_step(problem, look->stepper->scheme.tableau, jacobian, values, limit.step);
        if (step < limit.step)
            limit = (flo_limit){step, suspects[i].variable, {point.low[0], point.low[1], point.low[2]}};
    }
    flo_subnormals_restore(mode);
    free(values);
    free(seen);
    free(suspects);
    return limit;
}
