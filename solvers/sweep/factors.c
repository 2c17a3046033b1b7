/* Gaussian elimination, with each pivot chosen by Markowitz's count to keep the fill small. */
#include "solvers/sweep/factors.h"

#include "solvers/kernel/kernel.h"

flo_ref flo_sparse_fused(flo_graph *graph, flo_ref a, flo_ref b, flo_ref c)
{
    if (flo_graph_is(graph, a, 0) || flo_graph_is(graph, b, 0))
        return c;
    return flo_graph_fused(graph, a, b, c);
}

/* Of equals, the first. A diagonal that is still empty waits for its fill. */
static size_t choose_pivot(const flo_graph *graph, const flo_lane_factors *self, const bool *done)
{
    size_t best = 0, least = SIZE_MAX;
    for (size_t k = 0; k < self->size; k++) {
        size_t row = 0, column = 0;
        for (size_t j = 0; j < self->size; j++) {
            row += !done[j] && j != k && !flo_graph_is(graph, self->entries[k][j], 0);
            column += !done[j] && j != k && !flo_graph_is(graph, self->entries[j][k], 0);
        }
        const size_t cost = flo_graph_is(graph, self->entries[k][k], 0) ? SIZE_MAX - 1 : row * column;
        if (!done[k] && cost < least) {
            least = cost;
            best = k;
        }
    }
    return best;
}

static void eliminate(flo_graph *graph, flo_lane_factors *self, const bool *done, size_t k)
{
    const flo_ref zero = flo_graph_constant(graph, 0);
    const flo_ref negative =
        flo_graph_binary(graph, FLO_OP_DIVIDE, flo_graph_constant(graph, -1), self->entries[k][k]);
    self->entries[k][k] = flo_graph_unary(graph, FLO_OP_NEGATE, negative);
    for (size_t i = 0; i < self->size; i++) {
        if (done[i])
            continue;
        const flo_ref factor = self->entries[i][k] =
            flo_sparse_fused(graph, self->entries[i][k], negative, zero);
        for (size_t j = 0; j < self->size; j++)
            if (!done[j])
                self->entries[i][j] =
                    flo_sparse_fused(graph, factor, self->entries[k][j], self->entries[i][j]);
    }
    for (size_t j = 0; j < self->size; j++)
        if (!done[j])
            self->entries[k][j] = flo_sparse_fused(graph, self->entries[k][j], negative, zero);
}

void flo_lane_factor(flo_graph *graph, const flo_ref *matrix, size_t size, flo_lane_factors *factors)
{
    bool done[FLO_FLAT_VARIABLES_MAX] = {false};
    factors->size = size;
    for (size_t i = 0; i < size * size; i++)
        factors->entries[i / size][i % size] = matrix[i];
    for (size_t turn = 0; turn < size; turn++) {
        const size_t k = factors->order[turn] = choose_pivot(graph, factors, done);
        done[k] = true;
        eliminate(graph, factors, done, k);
    }
}

/* By columns, so that the products of one column do not wait for each other. */
void flo_lane_solve(flo_graph *graph, const flo_lane_factors *factors, flo_ref *vector)
{
    const size_t size = factors->size, *order = factors->order;
    for (size_t k = 0; k < size; k++) {
        const size_t pivot = order[k];
        for (size_t i = k + 1; i < size; i++)
            vector[order[i]] =
                flo_sparse_fused(graph, factors->entries[order[i]][pivot], vector[pivot], vector[order[i]]);
        vector[pivot] =
            flo_graph_binary(graph, FLO_OP_MULTIPLY, vector[pivot], factors->entries[pivot][pivot]);
    }
    for (size_t k = size; k-- > 0;)
        for (size_t i = k; i-- > 0;)
            vector[order[i]] = flo_sparse_fused(graph, factors->entries[order[i]][order[k]], vector[order[k]],
                                                vector[order[i]]);
}
