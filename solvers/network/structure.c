/* Maximum matchings, by SuiteSparse's BTF, between rows (the lets, then the equations) and columns
 * (the lets, then the variables). Lets stay as unknowns, so a sum that all equations share does not
 * make the pattern dense.
 *
 * The index is at most 1 when the degree of det(dF/dy + s dF/dy') is the rank of dF/dy', that is,
 * when some perfect matching holds as many rates as any matching can. By König's theorem such a
 * matching is a perfect one among the edges that a least vertex cover of the rates leaves tight. */
#include "solvers/network/structure.h"

#include <stdlib.h>
#include <suitesparse/btf.h>

typedef struct {
    int ends[2]; /* Row, column. */
    bool rate;
} edge;

typedef struct {
    const flo_network *network;
    int lets, sizes[2];
    FLO_LIST(edge) edges;
} pattern;

/* The cells that an instance reads. */
typedef struct {
    const uint32_t *cells;
    size_t count;
} reading;

/* A let that holds rates is a piece of one long equation, and is read as part of it. */
static void add_row(pattern *self, const uint8_t *uses, const reading *readings, int row)
{
    const size_t variables = self->network->variable_count, first_let = flo_network_first_let(self->network);
    FLO_LIST(reading) pending = {0};
    for (reading next = readings[row];; next = pending.items[--pending.count]) {
        for (size_t i = 0; i < next.count; i++) {
            const uint32_t cell = next.cells[i];
            if (cell < 2 * variables)
                *FLO_PUSH(self->edges) =
                    (edge){{row, self->lets + (int)(cell % variables)}, cell >= variables};
            else if (uses[cell] & FLO_CELL_RATE)
                *FLO_PUSH(pending) = readings[cell - first_let];
            else if (uses[cell])
                *FLO_PUSH(self->edges) = (edge){{row, (int)(cell - first_let)}, false};
        }
        if (pending.count == 0)
            break;
    }
    free(pending.items);
}

static pattern find_pattern(const flo_network *network, size_t equations)
{
    const size_t lets = network->let_count, first_let = flo_network_first_let(network);
    pattern self = {.network = network,
                    .lets = (int)lets,
                    .sizes = {(int)(lets + equations), (int)(lets + network->variable_count)}};
    reading *readings = flo_alloc(lets + equations, sizeof *readings);
    for (size_t i = 0; i < network->template_count; i++) {
        const flo_template *template = &network->templates[i];
        for (size_t k = 0; template->purpose != FLO_FOR_INITIAL && k < template->count; k++)
            readings[template->purpose == FLO_FOR_LET ? template->targets[k] - first_let
                                                      : lets + template->targets[k]] =
                (reading){template->cells + k * template->inputs, template->inputs};
    }
    uint8_t *uses = flo_network_uses(network);
    for (int row = 0; row < self.sizes[0]; row++) {
        if (row < self.lets)
            *FLO_PUSH(self.edges) = (edge){{row, row}, false};
        if (row >= self.lets || uses[first_let + (size_t)row] == FLO_CELL_STATE)
            add_row(&self, uses, readings, row);
    }
    free(uses);
    free(readings);
    return self;
}

/* Some of the edges as seen from each side, and a maximum matching among them. */
typedef struct {
    int *starts[2], *others[2];
    int *mates[2]; /* -1: none. */
    int size;
} matching;

static void list_side(const pattern *self, const bool *chosen, unsigned side, matching *match)
{
    int *starts = match->starts[side] = flo_alloc((size_t)self->sizes[side] + 2, sizeof(int));
    match->others[side] = flo_alloc(self->edges.count, sizeof(int));
    for (size_t i = 0; i < self->edges.count; i++)
        starts[self->edges.items[i].ends[side] + 2] += chosen[i];
    for (int i = 0; i < self->sizes[side]; i++)
        starts[i + 2] += starts[i + 1];
    for (size_t i = 0; i < self->edges.count; i++)
        if (chosen[i])
            match->others[side][starts[self->edges.items[i].ends[side] + 1]++] =
                self->edges.items[i].ends[!side];
    match->mates[side] = flo_alloc((size_t)self->sizes[side], sizeof(int));
    for (int i = 0; i < self->sizes[side]; i++)
        match->mates[side][i] = -1;
}

static matching match_edges(const pattern *self, const bool *chosen)
{
    matching match;
    list_side(self, chosen, 0, &match);
    list_side(self, chosen, 1, &match);
    int *room = flo_alloc(5 * (size_t)self->sizes[0], sizeof *room);
    double work;
    match.size = btf_maxtrans(self->sizes[1], self->sizes[0], match.starts[0], match.others[0], 0, &work,
                              match.mates[1], room);
    free(room);
    for (int column = 0; column < self->sizes[1]; column++)
        if (match.mates[1][column] >= 0)
            match.mates[0][match.mates[1][column]] = column;
    return match;
}

static void clear_matching(matching *match)
{
    for (unsigned side = 0; side < 2; side++) {
        free(match->starts[side]);
        free(match->others[side]);
        free(match->mates[side]);
    }
}

/* The vertices of a side that some maximum matching leaves over. Marks their neighbours in met[]. */
static flo_number_list find_spare(const pattern *self, const matching *match, unsigned side, bool *met)
{
    flo_number_list spare = {0};
    for (int i = 0; i < self->sizes[side]; i++)
        if (match->mates[side][i] < 0)
            *FLO_PUSH(spare) = (uint32_t)i;
    for (size_t next = 0; next < spare.count; next++) {
        const uint32_t vertex = spare.items[next];
        for (int i = match->starts[side][vertex]; i < match->starts[side][vertex + 1]; i++) {
            const int other = match->others[side][i];
            if (!met[other])
                *FLO_PUSH(spare) = (uint32_t)match->mates[!side][other];
            met[other] = true;
        }
    }
    return spare;
}

static void blame(const pattern *self, const matching *match, flo_structure *structure)
{
    for (unsigned side = 0; side < 2; side++) {
        bool *met = flo_alloc((size_t)self->sizes[!side], sizeof *met);
        flo_number_list spare = find_spare(self, match, side, met);
        flo_number_list *list = side ? &structure->variables : &structure->equations;
        for (size_t i = 0; i < spare.count; i++)
            if (spare.items[i] >= (uint32_t)self->lets)
                *FLO_PUSH(*list) = spare.items[i] - (uint32_t)self->lets;
        free(spare.items);
        free(met);
    }
}

static int find_root(int *parents, int vertex)
{
    while (parents[vertex])
        vertex = (parents[vertex] =
                      parents[parents[vertex] - 1] ? parents[parents[vertex] - 1] : parents[vertex]) -
                 1;
    return vertex;
}

/* Without a cycle among the rates, no minor of dF/dy' has two terms that could cancel. */
static bool rates_may_cancel(const pattern *self)
{
    int *parents =
        flo_alloc((size_t)self->sizes[0] + (size_t)self->sizes[1], sizeof *parents); /* Plus one. */
    int *last_row = flo_alloc((size_t)self->sizes[1], sizeof *last_row);             /* Likewise. */
    bool cycle = false;
    for (size_t i = 0; !cycle && i < self->edges.count; i++) {
        const int row = self->edges.items[i].ends[0], column = self->edges.items[i].ends[1];
        if (!self->edges.items[i].rate || last_row[column] == row + 1)
            continue;
        last_row[column] = row + 1;
        const int a = find_root(parents, row), b = find_root(parents, self->sizes[0] + column);
        cycle = a == b;
        parents[b] = a + 1;
    }
    free(parents);
    free(last_row);
    return cycle;
}

/* Chooses the tight edges. Returns whether every rate that occurs can have an equation of its own. */
static bool choose_tight(const pattern *self, bool *chosen)
{
    for (size_t i = 0; i < self->edges.count; i++)
        chosen[i] = self->edges.items[i].rate;
    matching rates = match_edges(self, chosen);
    bool *covered = flo_alloc((size_t)self->sizes[1], sizeof *covered),
         *bare = flo_alloc((size_t)self->sizes[0], sizeof *bare);
    flo_number_list spare = find_spare(self, &rates, 0, covered);
    for (size_t i = 0; i < spare.count; i++)
        bare[spare.items[i]] = true;
    bool full = true;
    for (size_t i = 0; i < self->edges.count; i++) {
        const int row = self->edges.items[i].ends[0], column = self->edges.items[i].ends[1];
        full &= !chosen[i] || rates.mates[1][column] >= 0;
        chosen[i] = chosen[i] ? bare[row] == covered[column] : bare[row] && !covered[column];
    }
    free(spare.items);
    free(bare);
    free(covered);
    clear_matching(&rates);
    return full;
}

/* The edges that a modeller counts by: rates, and the variables that have none. */
static void choose_leading(const pattern *self, bool *chosen)
{
    bool *differential = flo_alloc((size_t)self->sizes[1], sizeof *differential);
    for (size_t i = 0; i < self->edges.count; i++)
        differential[self->edges.items[i].ends[1]] |= self->edges.items[i].rate;
    for (size_t i = 0; i < self->edges.count; i++)
        chosen[i] = self->edges.items[i].rate || !differential[self->edges.items[i].ends[1]];
    free(differential);
}

/* An equation that is matched to a let takes the variable that the let was matched to. */
static uint32_t *follow_lets(const pattern *self, const matching *match)
{
    uint32_t *matches = flo_alloc((size_t)(self->sizes[0] - self->lets), sizeof *matches);
    for (int row = self->lets; row < self->sizes[0]; row++) {
        int column = match->mates[0][row];
        while (column < self->lets)
            column = match->mates[0][column];
        matches[row - self->lets] = (uint32_t)(column - self->lets);
    }
    return matches;
}

flo_structure flo_structure_analyse(const flo_network *network, size_t equations)
{
    pattern self = find_pattern(network, equations);
    bool *chosen = flo_alloc(self.edges.count, sizeof *chosen);
    const bool may_cancel = rates_may_cancel(&self);
    flo_structure structure = {.semi_explicit = choose_tight(&self, chosen) && !may_cancel};
    if (equations != network->variable_count)
        choose_leading(&self, chosen);
    matching tight = match_edges(&self, chosen), whole = {0};
    const matching *telling = &tight;
    if (equations != network->variable_count) {
        structure.verdict = FLO_STRUCTURE_MISCOUNTED;
    } else if (tight.size < self.sizes[0]) {
        for (size_t i = 0; i < self.edges.count; i++)
            chosen[i] = true;
        whole = match_edges(&self, chosen);
        structure.verdict = whole.size < self.sizes[0] ? FLO_STRUCTURE_SINGULAR
                            : may_cancel               ? FLO_STRUCTURE_SOUND
                                                       : FLO_STRUCTURE_HIGH_INDEX;
        telling = structure.verdict == FLO_STRUCTURE_HIGH_INDEX ? &tight : &whole;
    }
    if (structure.verdict == FLO_STRUCTURE_SOUND)
        structure.matches = follow_lets(&self, telling);
    else
        blame(&self, telling, &structure);
    clear_matching(&tight);
    clear_matching(&whole);
    free(chosen);
    free(self.edges.items);
    return structure;
}

void flo_structure_clear(flo_structure *structure)
{
    free(structure->matches);
    free(structure->equations.items);
    free(structure->variables.items);
    *structure = (flo_structure){0};
}
