/* Proves, before any step, that the model asks for its data only where the files have values. An
 * expression asks wherever it is evaluated, unless interval arithmetic shows that a condition rules
 * its branch out there. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/model/data_cut.h"
#include "solvers/model/interval.h"
#include "solvers/model/sections.h"

/* Where roots are evaluated: on each face, and then these. */
enum {
    EVERYWHERE = 2 * FLO_AXES,
    AT_THE_START,
    DOMAINS
};

/* Of interval operations. Beyond it, a gap is judged along each axis on its own. */
static const size_t WORK_MAX = 100000000;

static const char NAMES[] = "xyzt";

typedef struct {
    flo_interval along[FLO_DATUM_VALUES];
} region;

typedef struct {
    const flo_lowering *lowering;
    const flo_problem *problem;
    region whole;
    flo_ref_list roots[DOMAINS];
    flo_interval *values;
    bool *reached;
    size_t work;
    /* The datum in hand. */
    size_t number;
    flo_datum *datum;
    unsigned shifts[FLO_AXES];
} prover;

static void list_roots(prover *self)
{
    const flo_problem *problem = self->problem;
    for (size_t i = 0; i < problem->variable_count; i++) {
        *FLO_PUSH(self->roots[EVERYWHERE]) = problem->variables[i].rate;
        *FLO_PUSH(self->roots[AT_THE_START]) = problem->variables[i].initial;
        for (unsigned face = 0; face < 2 * problem->dimensions && face < EVERYWHERE; face++)
            *FLO_PUSH(self->roots[face]) = problem->variables[i].edges[face / 2][face % 2].value;
    }
    for (size_t i = 0; i < problem->output_count; i++)
        *FLO_PUSH(self->roots[EVERYWHERE]) = problem->outputs[i].value;
    for (size_t i = 0; i < self->lowering->output_shadows.count; i++)
        *FLO_PUSH(self->roots[EVERYWHERE]) = self->lowering->output_shadows.items[i];
    for (size_t i = 0; i < self->lowering->initial_shadows.count; i++)
        *FLO_PUSH(self->roots[AT_THE_START]) = self->lowering->initial_shadows.items[i];
}

static flo_interval value_of(const prover *self, const flo_node *node, const region *where)
{
    if (node->op == FLO_OP_TIME)
        return where->along[FLO_DATUM_TIME];
    if (node->op == FLO_OP_VARIABLE || flo_op_reads_data(node->op))
        return (flo_interval){-INFINITY, INFINITY, true};
    if (node->op != FLO_OP_COORDINATE)
        return flo_interval_of_node(&self->problem->graph, node, self->values);
    const flo_axis *axis = &self->problem->axes[node->index];
    const flo_interval here = where->along[node->index];
    const double shift = node->shift[node->index] * flo_axis_spacing(axis) / 2;
    return axis->periodic && shift != 0 ? (flo_interval){axis->from, axis->to, false}
                                        : (flo_interval){here.low + shift, here.high + shift, false};
}

static bool reaches(prover *self, const flo_ref_list *roots, const region *where)
{
    const flo_graph *graph = &self->problem->graph;
    self->work += graph->count;
    for (size_t i = 0; i < graph->count; i++) {
        self->values[i] = value_of(self, &graph->nodes[i], where);
        self->reached[i] = false;
    }
    for (size_t i = 0; i < roots->count; i++)
        self->reached[roots->items[i]] = true;
    for (size_t i = graph->count; i-- > 0;) {
        const flo_node *node = &graph->nodes[i];
        if (self->reached[i] && flo_node_datum(graph, node) == self->number)
            return true;
        const flo_interval first = self->values[node->arguments[0]];
        const bool may_hold = first.nan || first.low != 0 || first.high != 0,
                   may_fail = first.low <= 0 && first.high >= 0;
        const bool second = node->op == FLO_OP_IF || node->op == FLO_OP_AND ? may_hold
                            : node->op == FLO_OP_OR                         ? may_fail
                                                                            : true;
        for (unsigned k = 0; self->reached[i] && k < flo_op_arity(node->op); k++)
            self->reached[node->arguments[k]] |= k == 0 || (k == 1 ? second : may_fail);
    }
    return false;
}

/* The first and last of the grid's points, or of the run's times, from low to high. */
static flo_interval points_within(const prover *self, unsigned axis, double low, double high)
{
    const flo_interval whole = self->whole.along[axis];
    low = fmax(low, whole.low);
    high = fmin(high, whole.high);
    if (axis == FLO_DATUM_TIME || low > high)
        return (flo_interval){low, high, false};
    const flo_axis *along = &self->problem->axes[axis];
    int64_t first = llround((low - along->from) / flo_axis_spacing(along)),
            last = llround((high - along->from) / flo_axis_spacing(along));
    first += flo_axis_coordinate(along, 2 * first) < low;
    last -= flo_axis_coordinate(along, 2 * last) > high;
    return (flo_interval){flo_axis_coordinate(along, 2 * first), flo_axis_coordinate(along, 2 * last), false};
}

static bool is_asked_in(prover *self, const region *part)
{
    for (unsigned domain = 0; domain < DOMAINS; domain++) {
        region where = self->whole;
        flo_interval *fixed = &where.along[domain == AT_THE_START ? FLO_DATUM_TIME : domain / 2];
        if (domain != EVERYWHERE)
            *fixed = flo_interval_of(domain != AT_THE_START && domain % 2 ? fixed->high : fixed->low);
        bool meets = self->roots[domain].count > 0;
        for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++) {
            flo_interval *cut = &where.along[axis];
            cut->low = fmax(cut->low, part->along[axis].low);
            cut->high = fmin(cut->high, part->along[axis].high);
            meets &= cut->low <= cut->high;
        }
        if (meets && reaches(self, &self->roots[domain], &where))
            return true;
    }
    return false;
}

/* Whether the datum is asked for at some point with its place along the axis in `span`. */
static bool is_asked_within(prover *self, unsigned axis, flo_interval span)
{
    region part = self->whole;
    part.along[axis] = span;
    return is_asked_in(self, &part);
}

static const char *file_of(const prover *self)
{
    return flo_entry_find(flo_entry_value(self->lowering->data, self->number), "file")->text;
}

static bool check_end(prover *self, unsigned axis, bool high)
{
    const double *knots = self->datum->arrays[axis];
    const size_t last = self->datum->lengths[axis] - 1;
    const bool lone = last == 1 && knots[1] == flo_time_just_after(knots[0]);
    const double end = knots[high && !lone ? last : 0];
    const flo_interval beyond = high ? points_within(self, axis, nextafter(end, INFINITY), INFINITY)
                                     : points_within(self, axis, -INFINITY, nextafter(end, -INFINITY));
    if (!is_asked_within(self, axis, beyond))
        return true;
    const double far = high ? beyond.high : beyond.low;
    const bool that_far = is_asked_within(self, axis, flo_interval_of(far));
    const flo_entry *key = flo_entry_key(self->lowering->data, self->number);
    return flo_fault(key, "'%s' is asked for %s %c = %.15g, but %.200s %s at %c = %.15g", key->text,
                     that_far ? "at"
                     : high   ? "after"
                              : "before",
                     NAMES[axis], that_far ? far : end, file_of(self), high ? "ends" : "starts", NAMES[axis],
                     end);
}

/* The points or times from which a knot may be given a weight; an empty span if there are none. The
 * second and the last but one also carry the slope beyond the ends. */
static flo_interval askers_of(const prover *self, unsigned axis, size_t index)
{
    const double *knots = self->datum->arrays[axis];
    const size_t count = self->datum->lengths[axis];
    if (count == 0)
        return self->whole.along[axis];
    const double low = index > 0 ? knots[index - 1] : -INFINITY,
                 high = index + 1 < count ? knots[index + 1] : INFINITY;
    if (axis == FLO_DATUM_TIME)
        return points_within(self, axis, nextafter(low, high), nextafter(high, low));
    const flo_axis *along = &self->problem->axes[axis];
    const unsigned shifts = self->shifts[axis];
    const double reach = shifts == 1U << 2 ? 0 : flo_axis_spacing(along);
    const bool overhangs = reach > 0 && !along->periodic;
    if (!flo_axis_asks_between(along, shifts, low, high) &&
        !(overhangs && index == 1 && flo_axis_asks_between(along, shifts, low - 2 * reach, low)) &&
        !(overhangs && index + 2 == count && flo_axis_asks_between(along, shifts, high, high + 2 * reach)))
        return (flo_interval){INFINITY, -INFINITY, false};
    if (reach > 0 && along->periodic)
        return self->whole.along[axis];
    return points_within(self, axis, nextafter(low - reach, high), nextafter(high + reach, low));
}

enum {
    UNKNOWN,
    MATTERS,
    IDLE
};

/* What is known of each knot, and of each place in space over the whole run. */
typedef struct {
    uint8_t *knots[FLO_DATUM_VALUES], *places;
} verdicts;

/* The cheap tests come first, since many gaps share a knot or a place. */
static bool gap_matters(prover *self, const verdicts *known, size_t value)
{
    size_t indices[FLO_DATUM_VALUES], rest = value;
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; rest /= flo_datum_extent(self->datum, axis++)) {
        const size_t index = indices[axis] = rest % flo_datum_extent(self->datum, axis);
        uint8_t *knot = &known->knots[axis][index];
        if (*knot == UNKNOWN)
            *knot = is_asked_within(self, axis, askers_of(self, axis, index)) ? MATTERS : IDLE;
        if (*knot == IDLE)
            return false;
    }
    uint8_t *place = &known->places[value % flo_datum_places(self->datum)];
    if (*place == IDLE || self->work > WORK_MAX)
        return *place != IDLE;
    region part = self->whole;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        part.along[axis] = askers_of(self, axis, indices[axis]);
    if (*place == UNKNOWN)
        *place = is_asked_in(self, &part) ? MATTERS : IDLE;
    part.along[FLO_DATUM_TIME] = askers_of(self, FLO_DATUM_TIME, indices[FLO_DATUM_TIME]);
    return *place == MATTERS && is_asked_in(self, &part);
}

static bool refuse_missing(const prover *self, size_t value)
{
    char place[200] = "";
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; value /= flo_datum_extent(self->datum, axis++))
        if (self->datum->lengths[axis])
            snprintf(place + strlen(place), sizeof place - strlen(place), "%s%c = %.15g", *place ? ", " : "",
                     NAMES[axis], self->datum->arrays[axis][value % self->datum->lengths[axis]]);
    const flo_entry *key = flo_entry_key(self->lowering->data, self->number);
    return flo_fault(key,
                     "'%s' is needed at %s, where %.200s has no value; fill the gap, or say what stands for "
                     "it, as in 'missing: 0'",
                     key->text, place, file_of(self));
}

/* A missing value that has no weight anywhere becomes 0. */
static bool check_missing(prover *self)
{
    flo_datum *datum = self->datum;
    verdicts known = {.places = flo_alloc(flo_datum_places(datum), 1)};
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
        known.knots[axis] = flo_alloc(flo_datum_extent(datum, axis), 1);
    bool ok = true;
    for (size_t i = 0; ok && i < datum->lengths[FLO_DATUM_VALUES]; i++) {
        if (!isnan(datum->arrays[FLO_DATUM_VALUES][i]))
            continue;
        ok = !gap_matters(self, &known, i) || refuse_missing(self, i);
        datum->arrays[FLO_DATUM_VALUES][i] = 0;
    }
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
        free(known.knots[axis]);
    free(known.places);
    return ok;
}

/* False if no root uses the datum at all. */
static bool find_shifts(prover *self, const bool *needed)
{
    const flo_graph *graph = &self->problem->graph;
    bool used = false;
    memset(self->shifts, 0, sizeof self->shifts);
    for (size_t i = 0; i < graph->count; i++) {
        if (!needed[i] || flo_node_datum(graph, &graph->nodes[i]) != self->number)
            continue;
        const flo_node *place = &graph->nodes[graph->nodes[i].arguments[1]];
        used = true;
        if (place->op == FLO_OP_COORDINATE)
            self->shifts[place->index] |= 1U << (place->shift[place->index] + 2);
    }
    return used;
}

static bool check_each(prover *self)
{
    const flo_graph *graph = &self->problem->graph;
    flo_ref_list all = {0};
    for (unsigned domain = 0; domain < DOMAINS; domain++)
        for (size_t i = 0; i < self->roots[domain].count; i++)
            *FLO_PUSH(all) = self->roots[domain].items[i];
    bool *needed = flo_graph_needed(graph, all.items, all.count), ok = true;
    for (self->number = 0; ok && self->number < graph->data->count; self->number++) {
        self->datum = &graph->data->items[self->number];
        if (!find_shifts(self, needed))
            flo_datum_clear(self->datum);
        for (unsigned axis = 0; ok && axis < FLO_DATUM_VALUES; axis++)
            ok = !self->datum->lengths[axis] || (check_end(self, axis, false) && check_end(self, axis, true));
        ok = ok && check_missing(self);
    }
    free(needed);
    free(all.items);
    return ok;
}

bool flo_check_data(const flo_lowering *lowering, double from, double to)
{
    const flo_problem *problem = lowering->problem;
    if (!problem->graph.data)
        return true;
    prover self = {.lowering = lowering,
                   .problem = problem,
                   .whole.along[FLO_DATUM_TIME] = {from, to, false},
                   .values = flo_alloc(problem->graph.count, sizeof(flo_interval)),
                   .reached = flo_alloc(problem->graph.count, sizeof(bool))};
    for (unsigned axis = 0; axis < problem->dimensions && axis < FLO_AXES; axis++) {
        const flo_axis *along = &problem->axes[axis];
        self.whole.along[axis] =
            (flo_interval){along->from, flo_axis_coordinate(along, 2 * (along->points - 1)), false};
    }
    list_roots(&self);
    const bool ok = check_each(&self);
    for (unsigned domain = 0; domain < DOMAINS; domain++)
        free(self.roots[domain].items);
    free(self.reached);
    free(self.values);
    return ok;
}
