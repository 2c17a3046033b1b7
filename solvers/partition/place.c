#include "solvers/partition/place.h"

#include <math.h>
#include <metis.h>
#include <stdlib.h>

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

uint32_t *flo_place_in_blocks(const flo_coupling *coupling, size_t parts)
{
    uint32_t *part_of = flo_alloc(coupling->groups, sizeof *part_of);
    size_t variables = 0;
    for (size_t group = 0; group < coupling->groups; group++)
        variables += coupling->sizes[group];
    for (size_t group = 0, before = 0, part = 0; group < coupling->groups;
         before += coupling->sizes[group++]) {
        part += group > 0 && (before * parts / variables > part || coupling->groups - group < parts - part);
        part_of[group] = (uint32_t)part;
    }
    return part_of;
}

/* A tie that runs one way only is cheap to cut: one sweep in the right order settles it. */
static double strength_of(const flo_tie *tie)
{
    const double loop = (double)tie->reads * tie->is_read, both = (double)tie->reads + tie->is_read;
    return (loop < 1 ? sqrt(loop) : 1) + 0.01 * (both < 1 ? both : 1);
}

static bool ask_metis(const flo_coupling *coupling, const double *shares, size_t parts, uint32_t *part_of)
{
    const size_t groups = coupling->groups, ties = coupling->ties.count;
    idx_t *starts = flo_alloc(3 * groups + 1 + 2 * ties, sizeof *starts), *costs = starts + groups + 1;
    idx_t *found = costs + groups, *heads = found + groups, *weights = heads + ties;
    double total = 0;
    for (size_t group = 0; group < groups; group++)
        total += shares[group];
    for (size_t group = 0; group < groups; group++) {
        starts[group + 1] = (idx_t)coupling->first_ties[group + 1];
        costs[group] = (idx_t)ceil(1e8 * shares[group] / total);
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

/* Renumbers the parts so that each reads as little as may be of later ones. */
static void order_parts(const flo_coupling *coupling, size_t parts, uint32_t *part_of)
{
    double *needs = flo_alloc(parts, sizeof *needs);
    uint32_t *numbers = flo_alloc(parts, sizeof *numbers);
    FLO_LIST(flo_tie) *cuts = flo_alloc(parts, sizeof *cuts);
    for (const flo_tie *tie = coupling->ties.items; tie < coupling->ties.items + coupling->ties.count; tie++)
        if (part_of[tie->from] != part_of[tie->to]) {
            needs[part_of[tie->from]] += (double)tie->reads - tie->is_read;
            *FLO_PUSH(cuts[part_of[tie->from]]) = *tie;
        }
    for (uint32_t number = 0; number < parts; number++) {
        size_t next = 0;
        for (size_t part = 1; part < parts; part++)
            next = needs[part] < needs[next] ? part : next;
        numbers[next] = number;
        needs[next] = INFINITY;
        for (size_t i = 0; i < cuts[next].count; i++) {
            const flo_tie *tie = &cuts[next].items[i];
            needs[part_of[tie->to]] -= (double)tie->is_read - tie->reads;
        }
    }
    for (size_t group = 0; group < coupling->groups; group++)
        part_of[group] = numbers[part_of[group]];
    for (size_t part = 0; part < parts; part++)
        free(cuts[part].items);
    free(cuts);
    free(numbers);
    free(needs);
}

uint32_t *flo_place_by_graph(const flo_coupling *coupling, const double *weights, size_t parts)
{
    uint32_t *part_of = flo_alloc(coupling->groups, sizeof *part_of);
    if (parts == 1 || !ask_metis(coupling, weights, parts, part_of)) {
        free(part_of);
        part_of = flo_place_in_blocks(coupling, parts);
    }
    order_parts(coupling, parts, part_of);
    return part_of;
}

/* Swaps two parts wherever that brings their peers' sums closer. False if there were none. */
static bool swap_closer(const double *loads, size_t parts, uint32_t *peer_of, double *sums)
{
    bool swapped = false;
    for (size_t a = 0; a < parts; a++)
        for (size_t b = 0; b < parts; b++) {
            const uint32_t giver = peer_of[a], taker = peer_of[b];
            const double moved = loads[a] - loads[b];
            if (!(moved > 1e-3 * loads[a] && moved < 0.999 * (sums[giver] - sums[taker])))
                continue;
            sums[giver] -= moved;
            sums[taker] += moved;
            peer_of[a] = taker;
            peer_of[b] = giver;
            swapped = true;
        }
    return swapped;
}

/* Each peer starts with one part of every rank, so that a load that is misjudged falls on all alike. */
uint32_t *flo_place_on_peers(const double *loads, size_t parts, size_t peers)
{
    uint32_t *numbers = flo_alloc(parts, sizeof *numbers), *dealt = flo_alloc(peers, sizeof *dealt);
    double *sums = flo_alloc(peers, sizeof *sums);
    for (size_t part = 0; part < parts; part++) {
        size_t rank = 0;
        for (size_t other = 0; other < parts; other++)
            rank += loads[other] > loads[part] || (loads[other] == loads[part] && other < part);
        numbers[part] = (uint32_t)(rank / peers % 2 ? peers - 1 - rank % peers : rank % peers);
        sums[numbers[part]] += loads[part];
    }
    while (swap_closer(loads, parts, numbers, sums))
        continue;
    for (size_t part = 0; part < parts; part++) {
        const uint32_t peer = numbers[part];
        numbers[part] = (uint32_t)(peer * (parts / peers)) + dealt[peer]++;
    }
    free(sums);
    free(dealt);
    return numbers;
}
