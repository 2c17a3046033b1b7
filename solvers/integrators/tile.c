/* One tile through one pass. Level 0 is the source, and level s the state after s stages. The tile
 * starts with a halo as deep as the pass, and loses one point of it at each level.
 *
 * A small tile takes each level whole, between two buffers. A large one moves as a wavefront along
 * the slowest axis, a slab of slices at a time, with each level one slice behind the one before.
 * Slice j of a level overwrites slice j - 1 of the level before, which it has just read for the
 * last time (j - 2 if the stencil has diagonals), so two slices of each level are alive. They
 * slide through the buffer, and are moved back when they reach its end. The side arrays have no
 * neighbours, and go round a ring. */
#include <string.h>

#include "solvers/integrators/engine.h"
#include "solvers/kernel/prefetch.h"

typedef struct {
    const flo_pass *pass;
    const flo_problem *problem;
    const flo_scheme *scheme;
    flo_tile_worker *worker;
    flo_box own, frame;
    bool closed[FLO_AXES]; /* The tile goes all round a periodic axis, and needs no halo there. */
    unsigned slow;
    bool resident;
    int64_t slab, drift; /* Slices in a slab; and by which each level lies below the last. */
    int64_t room, base;  /* Slices in the buffer; and the slice of level 0 that would be its first. */
    int64_t ring;        /* Slices of the side arrays. */
} tile;

static int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static flo_box slices_of(const tile *self, const flo_box *box, int64_t low, int64_t high)
{
    flo_box part = *box;
    part.low[self->slow] = -least(-low, -box->low[self->slow]);
    part.high[self->slow] = least(high, box->high[self->slow]);
    return part;
}

/* The box grown, but not beyond the grid's edges or round a closed axis. */
static flo_box widen(const tile *self, const flo_box *box, int64_t by)
{
    flo_box wider = flo_box_grow(self->problem, box, by);
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        if (self->closed[axis]) {
            wider.low[axis] = 0;
            wider.high[axis] = self->problem->axes[axis].points;
        }
    }
    return flo_box_clip(self->problem, &wider);
}

static void gather_traces(const tile *self, flo_pieces *pieces, const flo_trace *traces, size_t count,
                          const flo_box *within)
{
    const flo_sweep *sweep = self->pass->sweep;
    pieces->count = 0;
    for (size_t i = 0; i < count; i++) {
        flo_field view = flo_field_packed(&traces[i].box, self->problem->variable_count, traces[i].values);
        view.volume *= (size_t)self->scheme->tableau->stages * sweep->span.steps;
        flo_pieces_add(pieces, self->problem, &sweep->to->box, &view, &traces[i].box, within);
    }
}

/* Finds what the tile draws on, and the points of each level. */
static void plan_levels(tile *self)
{
    const flo_pass *pass = self->pass;
    const flo_sweep *sweep = pass->sweep;
    flo_tile_worker *worker = self->worker;
    const flo_box reach = widen(self, &self->own, pass->whole ? 0 : pass->depth);
    flo_box active = {0};
    worker->regions.count = 0;
    for (size_t i = 0; i < sweep->region_count; i++)
        flo_pieces_add(&worker->regions, self->problem, &sweep->to->box, pass->from, &sweep->regions[i],
                       &reach);
    for (size_t i = 0; i < worker->regions.count; i++)
        active = flo_box_join(&active, &worker->regions.items[i].box);
    const flo_box known = widen(self, &active, 1);
    worker->levels.count = 0;
    for (unsigned level = 0; level <= pass->depth; level++) {
        const flo_box needed = flo_box_grow(self->problem, &self->own, pass->depth - level);
        *FLO_PUSH(worker->levels) =
            (flo_level){flo_box_intersect(&needed, &known), flo_box_intersect(&needed, &active)};
    }
    const flo_box *all = &worker->levels.items[0].known;
    self->frame = flo_box_frame(self->problem, all, self->own.low[0]);
    gather_traces(self, &worker->pins, sweep->pins, sweep->pin_count, all);
    gather_traces(self, &worker->probes, sweep->probes, sweep->probe_count, &self->own);
}

static void shape_buffer(const tile *self, flo_patch *patch, size_t arrays, int64_t slices)
{
    flo_box box = self->frame;
    box.high[self->slow] = box.low[self->slow] + slices;
    flo_patch_shape(patch, &box, arrays, self->slow);
}

static void plan_buffers(tile *self)
{
    const int64_t depth = self->pass->depth,
                  height = self->frame.high[self->slow] - self->frame.low[self->slow];
    const size_t variables = self->problem->variable_count;
    self->room = 2 * height;
    self->ring = height;
    if (!self->resident) {
        const size_t slice_points = flo_box_points(&self->frame) / (size_t)height;
        self->slab = flo_tiling_slab(&self->pass->stepper->tiling, slice_points * variables * sizeof(double));
        self->drift = self->scheme->edges.diagonals ? 2 : 1;
        self->base = self->frame.low[self->slow] - self->drift * depth;
        self->room =
            least(flo_tiling_room((1 + self->drift) * depth + self->slab + 3), height + self->drift * depth);
        self->ring = least(depth + self->slab, height);
    }
    shape_buffer(self, &self->worker->state, variables, self->room);
    shape_buffer(self, &self->worker->side, self->scheme->side_arrays, self->ring);
    flo_workspace_place(self->worker->workspace, &self->frame);
    for (size_t i = 0; i < self->worker->levels.count; i++) {
        flo_box *computed = &self->worker->levels.items[i].computed;
        *computed = flo_box_align(computed, &self->worker->state.field);
    }
}

static flo_field state_at(const tile *self, unsigned level)
{
    flo_field view = self->worker->state.field;
    if (self->resident)
        view.box.low[self->slow] -= level % 2 * self->room / 2;
    else
        view.box.low[self->slow] = self->base + self->drift * level;
    return view;
}

/* Takes from *rest the first slices that lie together in the ring. False when there are none. */
static bool next_in_ring(const tile *self, flo_box *rest, flo_box *part, flo_field *side)
{
    const int64_t first = rest->low[self->slow];
    if (first >= rest->high[self->slow])
        return false;
    *side = self->worker->side.field;
    *part = *rest;
    if (!self->resident && self->scheme->side_arrays > 0) {
        side->box.low[self->slow] = first - (first - self->frame.low[self->slow]) % self->ring;
        part->high[self->slow] = least(rest->high[self->slow], side->box.low[self->slow] + self->ring);
    }
    rest->low[self->slow] = part->high[self->slow];
    return true;
}

static void run_with_side(const tile *self, size_t routine, unsigned moment, flo_box box,
                          const flo_field *state, const flo_field *out)
{
    flo_box part;
    flo_field side;
    while (next_in_ring(self, &box, &part, &side))
        flo_workspace_run(self->worker->workspace, routine, moment, &part, state, &side, out);
}

/* Copies a level from the pins, or to the probes. */
static void exchange(const tile *self, const flo_pieces *pieces, bool writing, unsigned level,
                     const flo_box *box, flo_field *state)
{
    for (size_t i = 0; i < pieces->count; i++) {
        const flo_box part = flo_box_intersect(&pieces->items[i].box, box);
        if (part.low[self->slow] >= part.high[self->slow])
            continue;
        const unsigned stages = self->scheme->tableau->stages;
        const size_t sample = (size_t)(level % stages) * self->pass->sweep->span.steps +
                              self->pass->first_step + level / stages;
        flo_field trace = pieces->items[i].field;
        trace.values += sample * flo_box_points(&trace.box);
        flo_field_copy(writing ? &trace : state, writing ? state : &trace, &part);
    }
}

static void gauge_errors(const tile *self, const flo_gauge *gauge, const flo_box *box)
{
    flo_box rest = flo_box_intersect(&gauge->box, box), part;
    flo_field side;
    while (next_in_ring(self, &rest, &part, &side)) {
        for (size_t v = 0; v < self->problem->variable_count; v++) {
            const flo_box free = flo_edges_free(self->problem, v, &part);
            flo_measure_peak(&gauge->measures[flo_measure_errors(self->problem) + v], self->problem, &side,
                             self->scheme->errors + v, &free);
        }
    }
}

static void finish(const tile *self, const flo_box *box, const flo_field *state)
{
    const flo_sweep *sweep = self->pass->sweep;
    for (size_t i = 0; i < sweep->region_count; i++) {
        const flo_box part = flo_box_intersect(&sweep->regions[i], box);
        flo_field_copy(self->pass->to, state, &part);
    }
    for (size_t i = 0; self->scheme->tableau->error_order && i < sweep->gauge_count; i++)
        gauge_errors(self, &sweep->gauges[i], box);
}

static void load(const tile *self, const flo_box *box, flo_field *state)
{
    const flo_pieces *regions = &self->worker->regions;
    for (size_t i = 0; i < regions->count; i++) {
        const flo_box part = flo_box_intersect(&regions->items[i].box, box);
        flo_field_copy(state, &regions->items[i].field, &part);
    }
    run_with_side(self, self->scheme->prepare, 0, *box, NULL, NULL);
}

/* Gives slices low..high of a level their values, and the points outside beside them. */
static void produce(const tile *self, unsigned level, int64_t low, int64_t high)
{
    const flo_level *points = &self->worker->levels.items[level];
    const flo_box fresh = slices_of(self, &points->known, low, high);
    if (fresh.low[self->slow] >= fresh.high[self->slow] ||
        (self->pass->interpreted && !flo_stepper_goes_on(self->pass->stepper, self->worker)))
        return;
    const flo_box computed = slices_of(self, &points->computed, low, high);
    const flo_edges *edges = &self->scheme->edges;
    flo_workspace *workspace = self->worker->workspace;
    flo_field state = state_at(self, level);
    if (level == 0) {
        load(self, &computed, &state);
    } else {
        const flo_field before = state_at(self, level - 1);
        run_with_side(self, self->scheme->stages[(level - 1) % self->scheme->tableau->stages], level - 1,
                      computed, &before, &state);
    }
    flo_edges_hold(edges, workspace, level, &computed, &state);
    if (level == self->pass->depth) {
        finish(self, &fresh, &state);
        return;
    }
    exchange(self, &self->worker->pins, false, level, &fresh, &state);
    exchange(self, &self->worker->probes, true, level, &fresh, &state);
    for (unsigned axis = 0; axis < self->problem->dimensions; axis++) {
        if (self->closed[axis])
            flo_edges_wrap(edges, axis, &fresh, &state);
        else
            flo_edges_reflect(edges, workspace, level, axis, &points->known, &fresh, &state);
    }
}

/* Makes room for level 0 to reach `front`, and for the outside slice beyond it. */
static void slide(tile *self, int64_t front)
{
    const int64_t top = least(front, self->frame.high[self->slow] - 1);
    if (top < self->base + self->room)
        return;
    const int64_t alive = front - self->slab - (1 + self->drift) * self->pass->depth - 2;
    const flo_field *buffer = &self->worker->state.field;
    const size_t slice = self->slow == 1 ? buffer->row : buffer->plane;
    memmove(buffer->values, buffer->values + (size_t)(alive - self->base) * slice,
            (size_t)(front - self->slab - alive) * slice * sizeof(double));
    self->base = alive;
}

static void run_wavefront(tile *self)
{
    const flo_pass *pass = self->pass;
    const flo_box *all = &self->worker->levels.items[0].computed;
    const int64_t depth = pass->depth, slab = self->slab;
    const bool far =
        pass->to->volume * pass->to->variables * sizeof(double) > pass->stepper->tiling.prefetch_bytes;
    for (int64_t low = self->frame.low[self->slow] + 1; low - depth < self->own.high[self->slow];
         low += slab) {
        slide(self, low + slab);
        const flo_box next = slices_of(self, all, low + slab, low + 2 * slab);
        const flo_box last = slices_of(self, &self->own, low - depth, low + slab - depth);
        flo_prefetch source = flo_prefetch_begin(pass->from, &next, pass->depth);
        flo_prefetch target = flo_prefetch_begin(pass->to, &last, pass->depth);
        for (unsigned level = 0; level <= pass->depth; level++) {
            produce(self, level, low - level, low + slab - level);
            if (far) {
                flo_prefetch_some(&source);
                flo_prefetch_some(&target);
            }
        }
    }
}

void flo_tile_run(const flo_pass *pass, flo_tile_worker *worker, const flo_box *own)
{
    const flo_problem *problem = pass->stepper->problem;
    tile self = {.pass = pass,
                 .problem = problem,
                 .scheme = &pass->stepper->scheme,
                 .worker = worker,
                 .own = *own,
                 .slow = problem->dimensions == 3 ? 2 : 1,
                 .resident = pass->whole || problem->dimensions == 1};
    for (unsigned axis = 0; axis < problem->dimensions; axis++)
        self.closed[axis] = flo_box_wraps(problem, &pass->to->box, axis) &&
                            flo_box_wraps(problem, own, axis) && (self.resident || axis != self.slow);
    plan_levels(&self);
    plan_buffers(&self);
    if (!self.resident)
        run_wavefront(&self);
    for (unsigned level = 0; self.resident && level <= pass->depth; level++)
        produce(&self, level, self.frame.low[self.slow], self.frame.high[self.slow]);
}
