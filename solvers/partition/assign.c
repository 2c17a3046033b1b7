#include "solvers/partition/assign.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "common/memory.h"

#define NO_ROW UINT32_MAX
enum {
    EFFORT_MIN = 1 << 22, /* Entries looked at, */
    EFFORT_PER_ENTRY = 16 /* and more for each that there is. */
};

typedef struct {
    double distance;
    uint32_t column;
} waypoint;

typedef struct {
    uint32_t row; /* Whose pivot it is. */
    double price;
    /* In the search that `seen` names: its distance, and the row and the entry that led to it. */
    uint32_t seen, from;
    bool closed;
    double distance;
    size_t entry;
} column_state;

/* An entry costs the logarithm of its row's largest over itself. No cost is below the prices of its row
 * and its column together, and a pivot's is just that. */
typedef struct {
    const size_t *starts;
    const flo_candidate *candidates;
    size_t *pivots;
    double *prices; /* By row, less the logarithm of its largest entry. */
    column_state *columns;
    FLO_LIST(waypoint) heap, closed;
    double effort;
} assignment;

static void push(assignment *self, waypoint added)
{
    size_t at = self->heap.count;
    FLO_PUSH(self->heap);
    for (waypoint *items = self->heap.items; at > 0 && items[(at - 1) / 2].distance > added.distance;
         at = (at - 1) / 2)
        items[at] = items[(at - 1) / 2];
    self->heap.items[at] = added;
}

static waypoint pop(assignment *self)
{
    waypoint *items = self->heap.items;
    const waypoint nearest = items[0], last = items[--self->heap.count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < self->heap.count; at = child) {
        child += child + 1 < self->heap.count && items[child + 1].distance < items[child].distance;
        if (items[child].distance >= last.distance)
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return nearest;
}

static void reach_from(assignment *self, uint32_t search, uint32_t row, double distance)
{
    for (size_t at = self->starts[row]; at < self->starts[row + 1]; at++, self->effort--) {
        const flo_candidate *entry = &self->candidates[at];
        column_state *column = &self->columns[entry->column];
        const double further = distance - log((double)entry->size) - self->prices[row] - column->price;
        if (column->seen == search && (column->closed || further >= column->distance))
            continue;
        *column = (column_state){column->row, column->price, search, row, false, further, at};
        push(self, (waypoint){further, entry->column});
    }
}

static void augment(assignment *self, uint32_t start, waypoint end)
{
    self->prices[start] += end.distance;
    for (const waypoint *at = self->closed.items; at < self->closed.items + self->closed.count; at++) {
        self->columns[at->column].price -= end.distance - at->distance;
        self->prices[self->columns[at->column].row] += end.distance - at->distance;
    }
    for (uint32_t row = NO_ROW, number = end.column; row != start;) {
        column_state *column = &self->columns[number];
        row = column->row = column->from;
        number = self->candidates[self->pivots[row]].column;
        self->pivots[row] = column->entry;
    }
}

static void find_column(assignment *self, uint32_t row)
{
    self->heap.count = self->closed.count = 0;
    reach_from(self, row + 1, row, 0);
    while (self->heap.count > 0 && self->effort > 0) {
        const waypoint nearest = pop(self);
        column_state *column = &self->columns[nearest.column];
        if (column->row == NO_ROW) {
            augment(self, row, nearest);
            return;
        }
        if (column->closed)
            continue;
        column->closed = true;
        *FLO_PUSH(self->closed) = nearest;
        reach_from(self, row + 1, column->row, nearest.distance);
    }
}

size_t *flo_assign(size_t rows, const size_t *starts, const flo_candidate *candidates)
{
    assignment self = {.starts = starts,
                       .candidates = candidates,
                       .pivots = flo_alloc(rows, sizeof(size_t)),
                       .prices = flo_alloc(rows, sizeof(double)),
                       .columns = flo_alloc(rows, sizeof(column_state)),
                       .effort = EFFORT_MIN + EFFORT_PER_ENTRY * (double)starts[rows]};
    for (size_t i = 0; i < rows; i++)
        self.columns[i].row = NO_ROW;
    FLO_LIST(uint32_t) waiting = {0};
    for (uint32_t row = 0; row < rows; row++) {
        size_t best = starts[row];
        for (size_t at = best; at < starts[row + 1]; at++)
            best = candidates[at].size > candidates[best].size ? at : best;
        self.pivots[row] = best;
        self.prices[row] = -log((double)candidates[best].size);
        uint32_t *holder = &self.columns[candidates[best].column].row;
        *(*holder == NO_ROW ? holder : FLO_PUSH(waiting)) = row;
    }
    for (size_t i = 0; i < waiting.count; i++)
        find_column(&self, waiting.items[i]);
    void *const owned[] = {waiting.items, self.prices, self.columns, self.heap.items, self.closed.items};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++)
        free(owned[i]);
    return self.pivots;
}
