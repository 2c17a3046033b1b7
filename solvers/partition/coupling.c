#include "solvers/partition/coupling.h"

#include <math.h>
#include <stdlib.h>
#include <suitesparse/btf.h>

#include "solvers/network/structure.h"
#include "solvers/partition/assign.h"
#include "solvers/partition/division.h"

#define TIGHT_GAIN 0.5 /* Of a change that goes from one variable to another and back in a step. */
#define PIVOT_MIN 1e-30F
#define TIE_MIN 1e-9
enum {
    /* A sum of all variables keeps its largest terms, so that the matrix stays sparse. */
    LET_TERMS_MAX = 16,
    EQUATION_TERMS_MAX = 64,
};

typedef struct {
    uint32_t variable;
    float value, mass; /* In J + cM, and in cM. */
} term;

typedef struct {
    size_t first, count;
} term_row;

/* Rows are by cell: a let's slopes by the variables, or at a variable those of its equation. */
typedef struct {
    const flo_network *network;
    const uint8_t *uses;
    double c;
    FLO_LIST(term) terms;
    term_row *rows;
    size_t *slots;   /* For each variable, where it last was in the terms. */
    double *costs;   /* By cell, with its share of the lets that it reads. */
    uint32_t *reads; /* By cell. */
    bool *has_rate;
} matrix;

static void add_term(matrix *self, size_t first, term added)
{
    size_t *slot = &self->slots[added.variable];
    if (*slot >= first && *slot < self->terms.count && self->terms.items[*slot].variable == added.variable) {
        self->terms.items[*slot].value += added.value;
        self->terms.items[*slot].mass += added.mass;
        return;
    }
    *slot = self->terms.count;
    *FLO_PUSH(self->terms) = added;
}

static int by_size(const void *a, const void *b)
{
    const term *first = a, *second = b;
    const float lead = fabsf(first->value) - fabsf(second->value);
    return lead > 0 ? -1 : lead < 0 ? 1 : (int)first->variable - (int)second->variable;
}

static float bounded(double value)
{
    return (float)(value < -1e30 ? -1e30 : value < 1e30 ? value : 1e30);
}

/* Returns the end of the slopes that it used. */
static const double *add_row(matrix *self, const flo_template *template, size_t instance,
                             const double *slopes)
{
    const uint32_t variables = (uint32_t)self->network->variable_count, target = template->targets[instance];
    const size_t first = self->terms.count;
    self->costs[target] = (double)template->graph.count;
    for (size_t slot = 0; slot < template->inputs; slot++) {
        const uint32_t cell = template->cells[instance * template->inputs + slot];
        if (!self->uses[cell])
            continue;
        const double slope = *slopes++;
        if (cell < variables) {
            add_term(self, first, (term){cell, bounded(slope), 0});
        } else if (cell < 2 * variables) {
            add_term(self, first,
                     (term){cell - variables, bounded(self->c * slope), bounded(self->c * slope)});
            self->has_rate[cell - variables] = true;
        } else {
            self->costs[target] += self->costs[cell] / self->reads[cell];
            for (size_t k = 0; k < self->rows[cell].count; k++) {
                const term inner = self->terms.items[self->rows[cell].first + k];
                add_term(self, first,
                         (term){inner.variable, bounded(slope * inner.value), bounded(slope * inner.mass)});
            }
        }
    }
    const size_t most = template->purpose == FLO_FOR_LET ? LET_TERMS_MAX : EQUATION_TERMS_MAX;
    if (self->terms.count - first > most) {
        term *terms = self->terms.items + first;
        qsort(terms, self->terms.count - first, sizeof *terms, by_size);
        for (size_t k = most; k < self->terms.count - first; k++) /* An equation keeps its own variable. */
            terms[most - 1] = terms[k].variable == target ? terms[k] : terms[most - 1];
        self->terms.count = first + most;
    }
    self->rows[target] = (term_row){first, self->terms.count - first};
    return slopes;
}

static void fill_matrix(matrix *self, const flo_evaluator *evaluator, const double *y, const double *rate)
{
    const flo_network *network = self->network;
    double *cells = flo_alloc(flo_network_cells(network), sizeof *cells),
           *scratch = flo_alloc(flo_evaluator_room(evaluator), sizeof *scratch);
    for (size_t i = 0; i < network->variable_count; i++) {
        cells[i] = y[i];
        cells[network->variable_count + i] = rate[i];
    }
    cells[flo_network_time_cell(network)] = network->stops[0].time;
    for (size_t i = 0; i < network->parameter_count; i++)
        cells[flo_network_time_cell(network) + 1 + i] = network->parameters[i];
    for (const flo_template *template = network->templates;
         template <network->templates + network->template_count; template ++)
        for (size_t i = 0; i < template->count * template->inputs; i++)
            self->reads[template->cells[i]]++;
    const flo_batch *end = network->batches + flo_network_residual_batches(network);
    for (const flo_batch *batch = network->batches; batch < end; batch++) {
        const flo_template *template = &network->templates[batch->template];
        if (template->purpose == FLO_FOR_INITIAL)
            continue;
        if (template->purpose == FLO_FOR_LET)
            flo_evaluate(evaluator, batch, cells, cells, scratch);
        double *slopes = flo_alloc((size_t)batch->count * template->inputs, sizeof *slopes);
        flo_evaluate_slopes(evaluator, batch, cells, slopes, scratch);
        const double *next = slopes;
        for (size_t i = batch->first; i < batch->first + batch->count; i++)
            next = add_row(self, template, i, next);
        free(slopes);
    }
    free(scratch);
    free(cells);
}

/* Pairs of cells, of which the first cannot be found at an instant without the second. A rate counts as
 * its variable, and binds both ways. Where rates may cancel, any variable may be algebraic in effect. */
static flo_number_list list_needs(const matrix *self)
{
    const flo_network *network = self->network;
    const uint32_t variables = (uint32_t)network->variable_count;
    flo_number_list pairs = {0};
    const flo_batch *end = network->batches + flo_network_residual_batches(network);
    for (const flo_batch *batch = network->batches; batch < end; batch++) {
        const flo_template *template = &network->templates[batch->template];
        const size_t inputs = template->purpose == FLO_FOR_INITIAL ? 0 : template->inputs;
        for (size_t at = batch->first * inputs; at < (batch->first + batch->count) * inputs; at++) {
            const uint32_t cell = template->cells[at], target = template->targets[at / inputs];
            if (!self->uses[cell] || (cell < variables && self->has_rate[cell] && network->semi_explicit))
                continue;
            const uint32_t ends[] = {
                target, cell >= variables && cell < 2 * variables ? cell - variables : cell, target};
            for (unsigned k = 0; k < (self->uses[cell] & FLO_CELL_RATE ? 4 : 2); k++)
                *FLO_PUSH(pairs) = ends[(k + 1) / 2];
        }
    }
    return pairs;
}

/* Gives the variables of each strong component of those needs the least of them as their leader. */
static void find_loops(const matrix *self, uint32_t *leaders)
{
    const size_t cells = flo_network_cells(self->network), variables = self->network->variable_count;
    const flo_number_list pairs = list_needs(self);
    int *starts = flo_alloc(cells + 2, sizeof *starts), *heads = flo_alloc(pairs.count / 2, sizeof *heads);
    for (size_t i = 0; i < pairs.count; i += 2)
        starts[pairs.items[i] + 2]++;
    for (size_t cell = 2; cell < cells + 2; cell++)
        starts[cell] += starts[cell - 1];
    for (size_t i = 0; i < pairs.count; i += 2)
        heads[starts[pairs.items[i] + 1]++] = (int)pairs.items[i + 1];
    int *order = flo_alloc(6 * cells + 1, sizeof *order), *bounds = order + cells;
    const int blocks = btf_strongcomp((int)cells, starts, heads, NULL, order, bounds, bounds + cells + 1);
    for (int block = 0; block < blocks; block++) {
        uint32_t least = UINT32_MAX;
        for (int k = bounds[block]; k < bounds[block + 1]; k++)
            least = (uint32_t)order[k] < least ? (uint32_t)order[k] : least;
        for (int k = bounds[block]; k < bounds[block + 1]; k++)
            if ((size_t)order[k] < variables)
                leaders[order[k]] = least;
    }
    free(order);
    free(heads);
    free(starts);
    free(pairs.items);
}

static uint32_t leader_of(uint32_t *leaders, uint32_t variable)
{
    while (leaders[variable] != variable)
        variable = leaders[variable] = leaders[leaders[variable]];
    return variable;
}

static void number_groups(flo_coupling *coupling, uint32_t *leaders, size_t variables)
{
    coupling->groups = 0;
    for (uint32_t i = 0; i < variables; i++)
        coupling->group_of[i] = leader_of(leaders, i) == i ? (uint32_t)coupling->groups++
                                                           : coupling->group_of[leader_of(leaders, i)];
}

/* An equation may take any variable of its loop; with another, its part would be of a higher index, or
 * would read a rate. Returns each equation's pivot. */
static term *find_pivots(const matrix *self, const uint32_t *loops)
{
    const size_t variables = self->network->variable_count;
    size_t *starts = flo_alloc(variables + 1, sizeof *starts);
    FLO_LIST(flo_candidate) candidates = {0};
    for (uint32_t i = 0; i < variables; starts[++i] = candidates.count) {
        *FLO_PUSH(candidates) = (flo_candidate){i, PIVOT_MIN};
        const term *terms = self->terms.items + self->rows[i].first;
        for (size_t k = 0; k < self->rows[i].count; k++)
            if (loops[terms[k].variable] == loops[i] && fabsf(terms[k].value) > PIVOT_MIN)
                *FLO_PUSH(candidates) = (flo_candidate){terms[k].variable, fabsf(terms[k].value)};
    }
    size_t *chosen = flo_assign(variables, starts, candidates.items);
    term *pivots = flo_alloc(variables, sizeof *pivots);
    for (size_t i = 0; i < variables; i++) {
        pivots[i] = (term){candidates.items[chosen[i]].column, candidates.items[chosen[i]].size, 0};
        const term *terms = self->terms.items + self->rows[i].first;
        for (size_t k = 0; k < self->rows[i].count; k++)
            pivots[i].mass = terms[k].variable == pivots[i].variable ? terms[k].mass : pivots[i].mass;
    }
    free(chosen);
    free(candidates.items);
    free(starts);
    return pivots;
}

/* Writes each entry as two ties, one for each end, at the next place of the group that it is from. With no
 * ties yet, it only counts them there. */
static void spread_entries(const matrix *self, const term *pivots, const flo_coupling *coupling, size_t *next)
{
    flo_tie *ties = coupling->ties.items;
    for (uint32_t i = 0; i < self->network->variable_count; i++) {
        const term *terms = self->terms.items + self->rows[i].first;
        const double scale = 1 / (double)pivots[i].value,
                     pace = self->c * (pivots[i].mass != 0 ? 1 / fabs((double)pivots[i].mass) : scale);
        for (const term *entry = terms; entry < terms + self->rows[i].count; entry++) {
            const uint32_t from = coupling->group_of[i], to = coupling->group_of[entry->variable];
            if (from == to)
                continue;
            const size_t there = next[from]++, back = next[to]++;
            if (!ties)
                continue;
            const double size = fabsf(entry->value);
            const float weight = bounded(size * scale > TIE_MIN ? size * scale : TIE_MIN);
            ties[there] = (flo_tie){from, to, weight, 0, bounded(size * pace)};
            ties[back] = (flo_tie){to, from, 0, weight, 0};
        }
    }
}

static float larger(float a, float b)
{
    return a > b ? a : b;
}

static void list_ties(const matrix *self, const term *pivots, flo_coupling *coupling)
{
    size_t *places = flo_alloc(coupling->groups + 1, sizeof *places), kept = 0;
    free(coupling->ties.items);
    coupling->ties.items = NULL;
    spread_entries(self, pivots, coupling, places + 1);
    for (size_t group = 0; group < coupling->groups; group++)
        places[group + 1] += places[group];
    const size_t count = coupling->ties.capacity = places[coupling->groups];
    flo_tie *ties = coupling->ties.items = flo_alloc(count, sizeof *ties);
    spread_entries(self, pivots, coupling, places);
    for (size_t i = 0; i < count; i++) { /* Now the places are where each group was last tied to. */
        const flo_tie tie = ties[i];
        flo_tie *like = places[tie.to] < kept ? &ties[places[tie.to]] : NULL;
        if (like && like->from == tie.from && like->to == tie.to)
            *like = (flo_tie){tie.from, tie.to, larger(like->reads, tie.reads),
                              larger(like->is_read, tie.is_read), larger(like->rate, tie.rate)};
        else
            ties[places[tie.to] = kept++] = tie;
    }
    coupling->ties.count = kept;
    free(places);
}

/* False if no tie is tight. */
static bool join_tight(const flo_coupling *coupling, uint32_t *leaders, size_t variables)
{
    uint32_t *members = flo_alloc(coupling->groups, sizeof *members);
    for (uint32_t i = 0; i < variables; i++)
        members[coupling->group_of[i]] = i;
    bool joined = false;
    for (size_t i = 0; i < coupling->ties.count; i++) {
        const flo_tie *tie = &coupling->ties.items[i];
        if ((double)tie->reads * tie->is_read < TIGHT_GAIN)
            continue;
        const uint32_t a = leader_of(leaders, members[tie->from]), b = leader_of(leaders, members[tie->to]);
        leaders[a > b ? a : b] = a > b ? b : a;
        joined = true;
    }
    free(members);
    return joined;
}

static void add_up(const matrix *self, flo_coupling *coupling)
{
    coupling->sizes = flo_alloc(coupling->groups, sizeof *coupling->sizes);
    coupling->costs = flo_alloc(coupling->groups, sizeof *coupling->costs);
    coupling->first_ties = flo_alloc(coupling->groups + 1, sizeof *coupling->first_ties);
    for (size_t i = 0; i < self->network->variable_count; i++) {
        coupling->sizes[coupling->group_of[i]]++;
        coupling->costs[coupling->group_of[i]] += self->costs[i] + FLO_STEP_OPERATIONS;
    }
    for (size_t i = 0; i < coupling->ties.count; i++)
        coupling->first_ties[coupling->ties.items[i].from + 1]++;
    for (size_t group = 0; group < coupling->groups; group++)
        coupling->first_ties[group + 1] += coupling->first_ties[group];
}

flo_coupling flo_coupling_find(const flo_evaluator *evaluator, const double *y, const double *rate,
                               bool tight)
{
    const flo_network *network = flo_evaluator_network(evaluator);
    const size_t variables = network->variable_count, cells = flo_network_cells(network);
    matrix self = {.network = network,
                   .uses = flo_evaluator_uses(evaluator),
                   .c = FLO_STEPS_ASSUMED / flo_network_duration(network),
                   .rows = flo_alloc(cells, sizeof(term_row)),
                   .slots = flo_alloc(variables, sizeof(size_t)),
                   .costs = flo_alloc(cells, sizeof(double)),
                   .reads = flo_alloc(cells, sizeof(uint32_t)),
                   .has_rate = flo_alloc(variables, sizeof(bool))};
    FLO_PUSH(self.terms); /* So that empty rows point somewhere. */
    fill_matrix(&self, evaluator, y, rate);
    uint32_t *loops = flo_alloc(variables, sizeof *loops);
    find_loops(&self, loops);
    uint32_t *leaders = flo_copy(loops, variables, sizeof *loops);
    flo_coupling coupling = {.group_of = flo_alloc(variables, sizeof(uint32_t))};
    number_groups(&coupling, leaders, variables);
    term *pivots = find_pivots(&self, loops);
    list_ties(&self, pivots, &coupling);
    if (tight && join_tight(&coupling, leaders, variables)) {
        number_groups(&coupling, leaders, variables);
        list_ties(&self, pivots, &coupling);
    }
    add_up(&self, &coupling);
    void *const owned[] = {self.terms.items, self.rows, self.slots, self.costs, self.reads,
                           self.has_rate,    loops,     leaders,    pivots};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++)
        free(owned[i]);
    return coupling;
}

void flo_coupling_clear(flo_coupling *coupling)
{
    free(coupling->group_of);
    free(coupling->sizes);
    free(coupling->costs);
    free(coupling->ties.items);
    free(coupling->first_ties);
    *coupling = (flo_coupling){0};
}
