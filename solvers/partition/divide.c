#include "solvers/partition/divide.h"

#include <math.h>
#include <metis.h>
#include <stdlib.h>

#include "solvers/network/settle.h"
#include "solvers/network/structure.h"
#include "solvers/partition/coupling.h"

enum {
    HALO_LAYERS_MAX = 32,
    HALO_SMALL = 32,     /* A halo may have so many variables, if its core has more, */
    HALO_CORE_SHARE = 4, /* or the core's over this. */
};

/* Whether every part has a group. */
static bool fills_all(const uint32_t *part_of, size_t groups, size_t parts)
{
    bool *filled = flo_alloc(parts, sizeof *filled);
    size_t count = 0;
    for (size_t group = 0; group < groups; group++) {
        count += !filled[part_of[group]];
        filled[part_of[group]] = true;
    }
    free(filled);
    return count == parts;
}

/* Runs of groups with about equal numbers of variables, none empty. */
static void place_in_blocks(const flo_coupling *coupling, size_t variables, size_t parts, uint32_t *part_of)
{
    for (size_t group = 0, before = 0, part = 0; group < coupling->groups;
         before += coupling->sizes[group++]) {
        part += group > 0 && (before * parts / variables > part || coupling->groups - group < parts - part);
        part_of[group] = (uint32_t)part;
    }
}

/* A tie that runs one way only is cheap to cut: one sweep in the right order settles it. */
static double strength_of(const flo_tie *tie)
{
    return fmin(sqrt((double)tie->reads * tie->is_read), 1) + 0.01 * fmin(tie->reads + tie->is_read, 1);
}

static bool place_by_graph(const flo_coupling *coupling, size_t parts, uint32_t *part_of)
{
    const size_t groups = coupling->groups, ties = coupling->ties.count;
    idx_t *starts = flo_alloc(3 * groups + 1 + 2 * ties, sizeof *starts), *costs = starts + groups + 1;
    idx_t *found = costs + groups, *heads = found + groups, *weights = heads + ties;
    double total = 0;
    for (size_t group = 0; group < groups; group++)
        total += coupling->costs[group];
    for (size_t group = 0; group < groups; group++) {
        starts[group + 1] = (idx_t)coupling->first_ties[group + 1];
        costs[group] = (idx_t)ceil(1e8 * coupling->costs[group] / total);
    }
    double strongest = 0;
    for (size_t i = 0; i < ties; i++)
        strongest = fmax(strongest, strength_of(&coupling->ties.items[i]));
    const double heaviest = fmin(10000, 1e9 / (double)(ties + 1));
    for (size_t i = 0; i < ties; i++) {
        heads[i] = (idx_t)coupling->ties.items[i].to;
        weights[i] = 1 + (idx_t)(heaviest * strength_of(&coupling->ties.items[i]) / strongest);
    }
    idx_t options[METIS_NOPTIONS], cut;
    METIS_SetDefaultOptions(options);
    options[METIS_OPTION_SEED] = 1;
    options[METIS_OPTION_NCUTS] = ties < 100000 ? 8 : 1;
    options[METIS_OPTION_UFACTOR] = 30;
    /* With few groups for each part, METIS leaves some empty, and says so on the standard output. */
    const bool done =
        groups >= 4 * parts &&
        METIS_PartGraphRecursive(&(idx_t){(idx_t)groups}, &(idx_t){1}, starts, heads, costs, NULL, weights,
                                 &(idx_t){(idx_t)parts}, NULL, NULL, options, &cut, found) == METIS_OK;
    for (size_t group = 0; done && group < groups; group++)
        part_of[group] = (uint32_t)found[group];
    free(starts);
    return done && fills_all(part_of, groups, parts);
}

/* Renumbers the parts so that each reads as little as may be of later ones, as Gauss-Seidel likes. */
static void order_parts(const flo_coupling *coupling, size_t parts, uint32_t *part_of,
                        const flo_number_list *members)
{
    double *needs = flo_alloc(parts, sizeof *needs);
    uint32_t *numbers = flo_alloc(parts, sizeof *numbers);
    const flo_tie *ties = coupling->ties.items;
    for (size_t i = 0; i < coupling->ties.count; i++)
        if (part_of[ties[i].from] != part_of[ties[i].to])
            needs[part_of[ties[i].from]] += (double)ties[i].reads - ties[i].is_read;
    for (uint32_t number = 0; number < parts; number++) {
        size_t next = 0;
        for (size_t part = 1; part < parts; part++)
            next = needs[part] < needs[next] ? part : next;
        numbers[next] = number;
        needs[next] = INFINITY;
        for (size_t k = 0; k < members[next].count; k++) {
            const size_t *range = &coupling->first_ties[members[next].items[k]];
            for (size_t i = range[0]; i < range[1]; i++)
                needs[part_of[ties[i].to]] -= (double)ties[i].is_read - ties[i].reads;
        }
    }
    for (size_t group = 0; group < coupling->groups; group++)
        part_of[group] = numbers[part_of[group]];
    free(numbers);
    free(needs);
}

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

static uint32_t *place(const flo_coupling *coupling, flo_partition partition, size_t variables, size_t parts)
{
    uint32_t *part_of = flo_alloc(coupling->groups, sizeof *part_of);
    if (partition == FLO_PARTITION_LINE)
        for (size_t group = 0; group < coupling->groups; group++)
            part_of[group] = (uint32_t)(group % parts);
    else if (partition == FLO_PARTITION_BLOCK || parts == 1 || !place_by_graph(coupling, parts, part_of))
        place_in_blocks(coupling, variables, parts, part_of);
    if (partition == FLO_PARTITION_GRAPH) {
        flo_number_list *members = list_by_owner(part_of, coupling->groups, parts);
        order_parts(coupling, parts, part_of, members);
        free_lists(members, parts);
    }
    return part_of;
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

/* Fills in all but the initial values, and returns the spread of the costs. */
static double lay_out(const flo_coupling *coupling, const uint32_t *part_of, size_t variables,
                      int32_t overlap, flo_division *division)
{
    const size_t parts = division->parts;
    flo_number_list *groups = list_by_owner(part_of, coupling->groups, parts), order = {0}, halo = {0};
    flo_number_list *members = list_by_owner(coupling->group_of, variables, coupling->groups);
    uint32_t *marks = flo_alloc(coupling->groups, sizeof *marks);
    division->starts = flo_alloc(parts + 1, sizeof(uint32_t));
    division->halo_starts = flo_alloc(parts + 1, sizeof(uint32_t));
    double dearest = 0, cheapest = INFINITY;
    for (uint32_t part = 0; part < parts; part++) {
        grow_halo(coupling, overlap, &groups[part], part + 1, marks);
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
        dearest = fmax(dearest, cost);
        cheapest = fmin(cheapest, cost);
    }
    division->order = order.items;
    division->halo = halo.items;
    for (size_t i = 0; i < coupling->ties.count; i++) {
        const flo_tie *tie = &coupling->ties.items[i];
        if (part_of[tie->from] != part_of[tie->to] && tie->is_read > 0)
            division->cut_rate = fmax(division->cut_rate, tie->rate);
    }
    free(marks);
    free_lists(members, coupling->groups);
    free_lists(groups, parts);
    return dearest / cheapest;
}

static flo_status find_start(const flo_evaluator *evaluator, const flo_settings *settings, double *y,
                             double *rate, flo_error *err)
{
    flo_pencil *pencil;
    flo_status status = flo_pencil_create(evaluator, false, &pencil, err);
    if (status != FLO_OK)
        return status;
    flo_settler *settler = flo_settler_create(pencil, settings);
    flo_pencil_initial(pencil, y);
    const flo_network *network = flo_evaluator_network(evaluator);
    for (size_t i = 0; status == FLO_OK && i < network->variable_count; i++)
        if (!isfinite(y[i]))
            status = flo_fail(err, FLO_EINVAL, "the initial value of '%s' is not finite",
                              flo_network_name(network, i).text);
    if (status == FLO_OK && flo_settle(settler, network->stops[0].time, y, rate, err) != FLO_OK) {
        flo_error_prefix(err, "no consistent initial values were found");
        status = FLO_EINVAL;
    }
    flo_settler_destroy(&settler);
    flo_pencil_destroy(&pencil);
    return status;
}

flo_status flo_divide(const flo_network *network, const flo_settings *settings, size_t parts,
                      flo_division *division, flo_division_figures *figures, flo_error *err)
{
    const size_t variables = network->variable_count;
    flo_evaluator *evaluator = flo_evaluator_create(network, FLO_BACKEND_REFERENCE);
    double *rate = flo_alloc(variables, sizeof *rate);
    *division = (flo_division){.initial = flo_alloc(variables, sizeof(double))};
    const flo_status status = find_start(evaluator, settings, division->initial, rate, err);
    if (status == FLO_OK) {
        flo_coupling coupling =
            flo_coupling_find(evaluator, division->initial, rate, settings->partition == FLO_PARTITION_GRAPH);
        division->parts = parts < coupling.groups ? parts : coupling.groups;
        uint32_t *part_of = place(&coupling, settings->partition, variables, division->parts);
        *figures = (flo_division_figures){
            coupling.groups, lay_out(&coupling, part_of, variables, settings->overlap, division)};
        free(part_of);
        flo_coupling_clear(&coupling);
    } else {
        flo_division_clear(division);
    }
    free(rate);
    flo_evaluator_destroy(&evaluator);
    return status;
}
