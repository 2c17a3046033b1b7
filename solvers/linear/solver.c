#include "solvers/linear/solver.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/linear/gmres.h"

/* Of a direct solve, by the work of factoring the widest cut through the grid. */
#define SMALL_CUT 40
#define AFFORDABLE_CUT 1500
enum {
    PATIENCE_MIN = 8, /* Setups before the method below is tried again. */
    LINES_ITERATIONS_MAX = 20,
    ITERATIONS_MAX = 150,
    METHODS = 3,
};

static const flo_method_table *const tables[METHODS] = {&flo_lines_method, &flo_multigrid_method,
                                                        &flo_direct_method};

struct flo_linear {
    flo_gmres gmres;
    flo_linear_kind lowest, highest;
    bool small;
    void *methods[METHODS];
    double ease, climbed_at;
    uint64_t patience, waited;
    flo_linear_figures figures;
};

static size_t method_number(const flo_linear *self)
{
    return self->figures.kind == FLO_LINEAR_LINES ? 0 : (size_t)self->figures.kind - 1;
}

static void drop_method(flo_linear *self, size_t number)
{
    if (self->methods[number])
        tables[number]->destroy(self->methods[number]);
    self->methods[number] = NULL;
}

/* Makes it as it was when new. */
static void forget(flo_linear *linear)
{
    for (size_t i = 0; i < METHODS; i++)
        drop_method(linear, i);
    linear->figures.kind = linear->lowest;
    linear->patience = PATIENCE_MIN / 2;
    linear->waited = 0;
}

flo_linear *flo_linear_create(const flo_stencil_matrix *stencil, flo_pool *pool, flo_linear_kind kind)
{
    flo_linear *self = flo_alloc(1, sizeof *self);
    self->gmres = (flo_gmres){.stencil = stencil, .pool = pool};
    const flo_box *box = &stencil->box;
    const double points = (double)flo_box_points(box), length = (double)flo_box_length(box, 0);
    const double longest = fmax(length, fmax((double)flo_box_length(box, 1), (double)flo_box_length(box, 2)));
    const double cut = points / longest * (double)stencil->variables;
    self->lowest = self->highest = kind;
    if (kind == FLO_LINEAR_AUTO) {
        self->small = cut <= SMALL_CUT;
        self->lowest = points == length ? FLO_LINEAR_DIRECT : FLO_LINEAR_LINES;
        self->highest = points == length || cut <= AFFORDABLE_CUT ? FLO_LINEAR_DIRECT : FLO_LINEAR_MULTIGRID;
    }
    forget(self);
    return self;
}

void flo_linear_insist(flo_linear *linear)
{
    linear->gmres.thorough = true;
}

void flo_linear_destroy(flo_linear **linear)
{
    if (!*linear)
        return;
    forget(*linear);
    flo_gmres_clear(&(*linear)->gmres);
    free(*linear);
    *linear = NULL;
}

static void move(flo_linear *self, int by)
{
    do
        self->figures.kind = (flo_linear_kind)((int)self->figures.kind + by);
    while (self->small && self->figures.kind == FLO_LINEAR_MULTIGRID);
    self->climbed_at = self->ease;
    self->waited = 0;
}

static bool climb(flo_linear *self)
{
    if (self->figures.kind == self->highest)
        return false;
    move(self, 1);
    self->patience += self->patience < 1024 ? self->patience / 2 : 0;
    return true;
}

static bool prepare(flo_linear *self)
{
    const size_t number = method_number(self);
    if (!self->methods[number] && tables[number]->create(self->gmres.stencil, self->gmres.pool,
                                                         &self->methods[number], NULL) != FLO_OK) {
        drop_method(self, number);
        self->figures.starved = true;
        return false;
    }
    const bool fit = tables[number]->setup(self->methods[number]);
    self->figures.products += tables[number]->cost(self->methods[number], true);
    return fit;
}

/* Prepares the first method that is fit, from the present one on. */
static bool settle(flo_linear *self)
{
    while (!prepare(self)) {
        if (self->figures.kind == FLO_LINEAR_LINES)
            climb(self);
        if (!climb(self))
            return false;
    }
    return true;
}

bool flo_linear_setup(flo_linear *linear, double ease, bool exact)
{
    linear->ease = ease;
    linear->figures.starved = linear->gmres.starved = false;
    if (linear->figures.kind > linear->lowest &&
        (ease > 2 * linear->climbed_at || ++linear->waited > linear->patience))
        move(linear, -1);
    if (exact || linear->gmres.thorough)
        flo_linear_sharpen(linear);
    return settle(linear);
}

double flo_linear_solve(flo_linear *linear, const flo_field *vector, const double *tolerances)
{
    flo_linear_figures *figures = &linear->figures;
    for (;;) {
        const size_t number = method_number(linear);
        const flo_gmres_task task = {tables[number], linear->methods[number], tolerances,
                                     figures->kind < linear->highest && number == 0 ? LINES_ITERATIONS_MAX
                                                                                    : ITERATIONS_MAX};
        if (!task.method)
            return 1;
        const double cost = task.table->cost(task.method, false);
        figures->products += cost;
        if (figures->kind == FLO_LINEAR_LINES || figures->kind == FLO_LINEAR_DIRECT) {
            task.table->apply(task.method, vector);
            return 0;
        }
        const uint64_t before = figures->iterations;
        const double left = flo_gmres_solve(&linear->gmres, &task, vector, &figures->iterations);
        figures->products += (double)(figures->iterations - before) * (cost + 2);
        figures->starved |= linear->gmres.starved;
        if (left < 1 || !climb(linear))
            return left;
        if (!settle(linear)) {
            drop_method(linear, method_number(linear));
            return 1;
        }
    }
}

bool flo_linear_sharpen(flo_linear *linear)
{
    return linear->figures.kind == FLO_LINEAR_LINES && climb(linear);
}

flo_linear_figures flo_linear_report(const flo_linear *linear)
{
    return linear->figures;
}
