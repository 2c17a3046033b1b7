/* A stop at every row would make a long series dear, and none would let a step pass over a pulse. So
 * the rows are cut into the longest stretches that hold no surprise for whoever samples them: those
 * that follow a cubic closely, or that scatter a little around one from end to end. */
#include "solvers/model/bends.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/model/data.h"

#define SMOOTH 1e-6 /* Of the values' size: a departure from the cubic that does not count. */
#define NOISE 1e-2  /* The same, where most rows share in it. */
#define ROUNDING 1e-14
enum {
    NOISY_CELLS_MIN = 32,
    KINK_SHARE = 16, /* A row shares in a departure if it is kinked by this part of it. */
};

typedef struct {
    const double *times, *values;
    size_t count, places;
    double range;   /* Of all the values. */
    size_t suspect; /* The place that last ended a stretch, and is tried first. */
} record;

static double kink(const record *self, const double *values, size_t row)
{
    const double *times = self->times + row - 1;
    return fabs(values[row * self->places] - flo_knots_interpolate((const double[]){times[0], times[2]}, 2,
                                                                   values + (row - 1) * self->places,
                                                                   2 * self->places, times[1]));
}

/* The largest departure of the rows from the cubic through Lobatto's four points. */
static double departure(const record *self, const double *values, size_t first, size_t last, double *size)
{
    static const double nodes[4] = {0, 0.27639320225002106, 0.72360679774997894, 1};
    const double *times = self->times + first, length = times[last - first] - times[0];
    double newton[4], worst = 0;
    values += first * self->places;
    for (unsigned i = 0; i < 4; i++)
        newton[i] = flo_knots_interpolate(times, last - first + 1, values, self->places,
                                          times[0] + nodes[i] * length);
    for (unsigned order = 1; order < 4; order++)
        for (unsigned i = 3; i >= order; i--)
            newton[i] = (newton[i] - newton[i - 1]) / (nodes[i] - nodes[i - order]);
    *size = 0;
    for (size_t row = 0; row <= last - first; row++) {
        const double s = (times[row] - times[0]) / length, value = values[row * self->places];
        const double off =
            fabs(value -
                 (newton[0] + s * (newton[1] + (s - nodes[1]) * (newton[2] + (s - nodes[2]) * newton[3]))));
        worst = off > worst ? off : worst;
        *size = fabs(value) > *size ? fabs(value) : *size;
    }
    return worst;
}

static bool is_calm_at(const record *self, size_t place, size_t first, size_t last)
{
    const double *values = self->values + place;
    double size;
    const double worst = departure(self, values, first, last, &size), scale = fmin(size, self->range);
    if (worst <= SMOOTH * scale + ROUNDING * size)
        return true;
    if (worst > NOISE * scale || last - first < NOISY_CELLS_MIN)
        return false;
    size_t kinked = 0;
    for (size_t row = first + 1; row < last; row++)
        kinked += KINK_SHARE * kink(self, values, row) >= worst;
    return 2 * kinked >= last - first;
}

static bool is_calm(record *self, size_t first, size_t cells)
{
    if (first + cells >= self->count)
        return false;
    for (size_t i = 0; i < self->places; i++) {
        const size_t place = (self->suspect + i) % self->places;
        if (!is_calm_at(self, place, first, first + cells)) {
            self->suspect = place;
            return false;
        }
    }
    return true;
}

/* The cells in a long calm stretch from row `first`, by doubling and then halving. */
static size_t stretch_from(record *self, size_t first)
{
    size_t cells = is_calm(self, first, NOISY_CELLS_MIN) ? NOISY_CELLS_MIN : 1;
    while (is_calm(self, first, 2 * cells))
        cells *= 2;
    for (size_t more = cells / 2; more > 0; more /= 2)
        cells += is_calm(self, first, cells + more) ? more : 0;
    return cells;
}

static void add_bends(const flo_datum *datum, double from, double to, flo_stop_list *stops)
{
    record self = {.times = datum->arrays[FLO_DATUM_TIME],
                   .values = datum->arrays[FLO_DATUM_VALUES],
                   .count = datum->lengths[FLO_DATUM_TIME],
                   .places = flo_datum_places(datum)};
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < self.count * self.places; i++) {
        low = fmin(low, self.values[i]);
        high = fmax(high, self.values[i]);
    }
    self.range = high - low;
    for (size_t row = 0; row + 1 < self.count && stops->count <= FLO_STOPS_MAX;) {
        row += stretch_from(&self, row);
        const double time = self.times[row], after = flo_time_just_after(time);
        if (from < time && after < to)
            *FLO_PUSH(*stops) = (flo_stop){.time = time, .before = time, .after = after};
    }
}

void flo_find_bends(const flo_problem *problem, double from, double to, flo_stop_list *stops)
{
    const flo_graph *graph = &problem->graph;
    if (!graph->data)
        return;
    flo_ref_list roots = {0};
    for (size_t i = 0; i < problem->variable_count; i++) {
        *FLO_PUSH(roots) = problem->variables[i].rate;
        for (unsigned face = 0; face < 2 * FLO_AXES; face++)
            *FLO_PUSH(roots) = problem->variables[i].edges[face / 2][face % 2].value;
    }
    bool *needed = flo_graph_needed(graph, roots.items, roots.count);
    bool *done = flo_alloc(graph->data->count, sizeof *done);
    for (size_t i = 0; i < graph->count; i++) {
        const size_t datum = flo_node_datum(graph, &graph->nodes[i]);
        if (!needed[i] || datum == SIZE_MAX || done[datum])
            continue;
        done[datum] = true;
        add_bends(&graph->data->items[datum], from, to, stops);
    }
    free(done);
    free(needed);
    free(roots.items);
}
