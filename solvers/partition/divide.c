#include "solvers/partition/divide.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "solvers/network/settle.h"
#include "solvers/network/structure.h"
#include "solvers/partition/audition.h"
#include "solvers/partition/coupling.h"
#include "solvers/partition/place.h"
#include "solvers/partition/rehearsal.h"

#define EVEN_SPREAD 1.08
#define FINE_CUT 1e4 /* Time constants, beyond which wr gets no more cuts than it must have. */
enum {
    HALO_LAYERS_MAX = 32,
    HALO_SMALL = 32,     /* A halo may have so many variables, if its core has more, */
    HALO_CORE_SHARE = 4, /* or the core's over this. */
    PARTS_PER_PEER = 4,
    FINE_UNKNOWNS_MIN = 400,
    EVENING_TRIES = 4,
    EVENING_TIES_MAX = 1 << 18,
    LINE_ROUNDS_MAX = 20,
};

typedef struct {
    const flo_network *network;
    const flo_settings *settings;
    flo_pencil *pencil;
    const double *rate;
    flo_coupling coupling;
    flo_division *division; /* The latest try, */
    double *costs;          /* and what each of its parts costs with its halo. */
    flo_division_figures figures;
} divider;

/* For each of `count` owners, the items that are its own. Release with free_lists. */
static flo_number_list *list_by_owner(const uint32_t *owners, size_t items, size_t count)
{
    flo_number_list *lists = flo_alloc(count, sizeof *lists);
    for (uint32_t item = 0; item < items; item++)
        *FLO_PUSH(lists[owners[item]]) = item;
    return lists;
}

static void free_lists(flo_number_list *lists, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(lists[i].items);
    free(lists);
}

static int by_strength(const void *a, const void *b)
{
    const flo_tie *first = a, *second = b;
    const double lead = (double)first->reads * first->is_read - (double)second->reads * second->is_read;
    return lead > 0 ? -1 : lead < 0 ? 1 : (int)first->to - (int)second->to;
}

/* Adds layers of the groups that are tied both ways to a part's, the strongest first. */
static void grow_halo(const flo_coupling *coupling, int32_t overlap, flo_number_list *groups, uint32_t mark,
                      uint32_t *marks)
{
    double core = 0;
    for (size_t k = 0; k < groups->count; k++) {
        marks[groups->items[k]] = mark;
        core += coupling->sizes[groups->items[k]];
    }
    double room = overlap >= 0 ? INFINITY : fmax(core / HALO_CORE_SHARE, fmin(core - 1, HALO_SMALL));
    FLO_LIST(flo_tie) edge = {0};
    size_t done = 0;
    for (int32_t layer = 0; layer < (overlap >= 0 ? overlap : HALO_LAYERS_MAX) && done < groups->count;
         layer++) {
        for (edge.count = 0; done < groups->count; done++)
            for (size_t i = coupling->first_ties[groups->items[done]];
                 i < coupling->first_ties[groups->items[done] + 1]; i++)
                if (marks[coupling->ties.items[i].to] != mark && coupling->ties.items[i].reads > 0 &&
                    coupling->ties.items[i].is_read > 0)
                    *FLO_PUSH(edge) = coupling->ties.items[i];
        if (edge.count > 0)
            qsort(edge.items, edge.count, sizeof *edge.items, by_strength);
        for (size_t i = 0; i < edge.count; i++) {
            const uint32_t group = edge.items[i].to;
            if (marks[group] == mark || coupling->sizes[group] > room)
                continue;
            marks[group] = mark;
            room -= coupling->sizes[group];
            *FLO_PUSH(*groups) = group;
        }
    }
    free(edge.items);
}

static double cut_rate_of(const flo_coupling *coupling, const uint32_t *part_of)
{
    float rate = 0;
    for (const flo_tie *tie = coupling->ties.items; tie < coupling->ties.items + coupling->ties.count; tie++)
        if (tie->rate > rate && tie->is_read > 0 && part_of[tie->from] != part_of[tie->to])
            rate = tie->rate;
    return rate;
}

/* Fills in all of the division but the initial values, and the costs and their spread. */
static void lay_out(divider *self, const uint32_t *part_of, size_t parts)
{
    const flo_coupling *coupling = &self->coupling;
    const size_t variables = self->network->variable_count;
    flo_division *division = self->division;
    double *initial = division->initial;
    division->initial = NULL;
    flo_division_clear(division);
    *division = (flo_division){.parts = parts, .initial = initial};
    flo_number_list *groups = list_by_owner(part_of, coupling->groups, parts), order = {0}, halo = {0};
    flo_number_list *members = list_by_owner(coupling->group_of, variables, coupling->groups);
    uint32_t *marks = flo_alloc(coupling->groups, sizeof *marks);
    division->starts = flo_alloc(parts + 1, sizeof(uint32_t));
    division->halo_starts = flo_alloc(parts + 1, sizeof(uint32_t));
    double dearest = 0, cheapest = INFINITY;
    for (uint32_t part = 0; part < parts; part++) {
        grow_halo(coupling, self->settings->overlap, &groups[part], part + 1, marks);
        double cost = 0;
        for (size_t k = 0; k < groups[part].count; k++) {
            const uint32_t group = groups[part].items[k];
            flo_number_list *list = part_of[group] == part ? &order : &halo;
            for (size_t i = 0; i < members[group].count; i++)
                *FLO_PUSH(*list) = members[group].items[i];
            cost += coupling->costs[group];
        }
        division->starts[part + 1] = (uint32_t)order.count;
        division->halo_starts[part + 1] = (uint32_t)halo.count;
        self->costs[part] = cost;
        dearest = fmax(dearest, cost);
        cheapest = fmin(cheapest, cost);
    }
    division->order = order.items;
    division->halo = halo.items;
    division->cut_rate = cut_rate_of(coupling, part_of);
    free(marks);
    free_lists(members, coupling->groups);
    free_lists(groups, parts);
    self->figures.spread = dearest / cheapest;
}

/* A halo's cost shows only once the parts are cut, so it is charged to their groups for another try. */
static void cut_by_graph(divider *self, size_t parts)
{
    const flo_coupling *coupling = &self->coupling;
    double *weights = flo_copy(coupling->costs, coupling->groups, sizeof *weights), least = INFINITY;
    uint32_t *best = NULL;
    const unsigned tries = coupling->ties.count <= EVENING_TIES_MAX ? EVENING_TRIES : 1;
    for (unsigned tried = 0; !best || (tried < tries && least > EVEN_SPREAD); tried++) {
        uint32_t *part_of = flo_place_by_graph(coupling, weights, parts);
        lay_out(self, part_of, parts);
        double *cores = flo_alloc(parts, sizeof *cores);
        for (size_t group = 0; group < coupling->groups; group++)
            cores[part_of[group]] += weights[group];
        for (size_t group = 0; group < coupling->groups; group++)
            weights[group] *= self->costs[part_of[group]] / cores[part_of[group]];
        free(cores);
        const bool better = !best || self->figures.spread < least / EVEN_SPREAD;
        least = better ? self->figures.spread : least;
        free(better ? best : part_of);
        best = better ? part_of : best;
    }
    if (self->figures.spread != least)
        lay_out(self, best, parts);
    free(best);
    free(weights);
}

/* The work that each part would do with wr. One that takes more steps also takes more sweeps. */
static double *measure_loads(const divider *self, const uint32_t *part_of, size_t parts)
{
    const flo_coupling *coupling = &self->coupling;
    uint32_t *owners = flo_alloc(self->network->variable_count, sizeof *owners);
    double *loads = flo_alloc(parts, sizeof *loads), total = 0;
    for (size_t i = 0; i < self->network->variable_count; i++)
        owners[i] = part_of[coupling->group_of[i]];
    for (size_t group = 0; group < coupling->groups; group++) {
        loads[part_of[group]] += coupling->costs[group];
        total += coupling->costs[group];
    }
    double *steps = flo_audition_hold(&(flo_audition){self->network, self->settings, self->division->initial,
                                                      self->rate, total, owners, parts});
    for (size_t part = 0; part < parts; part++)
        loads[part] *= steps[part];
    free(steps);
    free(owners);
    return loads;
}

/* With wr, parts differ in their steps. Each peer gets several small ones, whose measured loads add up
 * alike, and the quiet ones among them take longer steps. False if that does not suit. */
static bool cut_finely(divider *self, size_t peers)
{
    const flo_method method = self->settings->method;
    const size_t parts = PARTS_PER_PEER * peers;
    if (self->settings->split[0] || method == FLO_METHOD_MN || peers == 1 || parts > FLO_TALLIED_PARTS_MAX ||
        self->coupling.groups < FINE_UNKNOWNS_MIN * parts)
        return false;
    uint32_t *part_of = flo_place_by_graph(&self->coupling, self->coupling.costs, parts);
    const bool suits = cut_rate_of(&self->coupling, part_of) * flo_network_duration(self->network) <=
                       (method == FLO_METHOD_WR ? FINE_CUT : FLO_STIFF_CUT);
    if (suits) {
        double *loads = measure_loads(self, part_of, parts);
        uint32_t *numbers = flo_place_on_peers(loads, parts, peers);
        for (size_t group = 0; group < self->coupling.groups; group++)
            part_of[group] = numbers[part_of[group]];
        lay_out(self, part_of, parts);
        free(numbers);
        free(loads);
    }
    free(part_of);
    return suits;
}

/* Single groups in turn cut every tie. Where that would hardly converge, longer and longer runs take their
 * place, unless the overlap is fixed. */
static void cut_in_lines(divider *self, size_t parts)
{
    const size_t groups = self->coupling.groups;
    const double c = FLO_STEPS_ASSUMED / flo_network_duration(self->network);
    flo_pencil_linearise(self->pencil, self->network->stops[0].time, self->division->initial, self->rate);
    for (size_t stripes = groups;;) {
        uint32_t *part_of = flo_alloc(groups, sizeof *part_of);
        for (size_t group = 0; group < groups; group++)
            part_of[group] = (uint32_t)(group * stripes / groups % parts);
        lay_out(self, part_of, parts);
        free(part_of);
        self->figures.run = (size_t)lround((double)groups / (double)stripes);
        if (stripes < 2 * parts || self->settings->overlap >= 0 || self->division->cut_rate <= c ||
            flo_rehearsal_converges(self->pencil, self->division, self->rate, c, LINE_ROUNDS_MAX))
            return;
        stripes /= stripes >= 8 * parts ? 4 : 2;
        stripes -= stripes % parts;
    }
}

static void cut(divider *self, size_t parts)
{
    assert(parts > 0);
    self->costs = flo_alloc(PARTS_PER_PEER * parts, sizeof *self->costs);
    self->figures = (flo_division_figures){.groups = self->coupling.groups, .run = 1};
    if (self->settings->partition == FLO_PARTITION_LINE) {
        cut_in_lines(self, parts);
    } else if (self->settings->partition == FLO_PARTITION_BLOCK) {
        uint32_t *part_of = flo_place_in_blocks(&self->coupling, parts);
        lay_out(self, part_of, parts);
        free(part_of);
    } else if (!cut_finely(self, parts)) {
        cut_by_graph(self, parts);
    }
    free(self->costs);
}

flo_status flo_divide(const flo_network *network, const flo_settings *settings, size_t parts,
                      flo_division *division, flo_division_figures *figures, flo_error *err)
{
    const size_t variables = network->variable_count;
    flo_evaluator *evaluator = flo_evaluator_create(network, FLO_BACKEND_REFERENCE);
    double *rate = flo_alloc(variables, sizeof *rate);
    *division = (flo_division){.initial = flo_alloc(variables, sizeof(double))};
    divider self = {.network = network, .settings = settings, .rate = rate, .division = division};
    flo_status status = flo_pencil_create(evaluator, false, &self.pencil, err);
    if (status == FLO_OK) {
        flo_settler *settler = flo_settler_create(self.pencil, settings);
        status = flo_settle_start(settler, division->initial, rate, err);
        flo_settler_destroy(&settler);
    }
    if (status == FLO_OK) {
        self.coupling =
            flo_coupling_find(evaluator, division->initial, rate, settings->partition == FLO_PARTITION_GRAPH);
        cut(&self, parts < self.coupling.groups ? parts : self.coupling.groups);
        *figures = self.figures;
        flo_coupling_clear(&self.coupling);
    } else {
        flo_division_clear(division);
    }
    flo_pencil_destroy(&self.pencil);
    free(rate);
    flo_evaluator_destroy(&evaluator);
    return status;
}
