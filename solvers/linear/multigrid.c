/* A V-cycle with damped point-block Jacobi smoothing. Each level halves only the axis along which
 * the coupling is then strongest, which deals with anisotropy. The last is solved exactly. */
#include <math.h>
#include <stdlib.h>

#include "solvers/linear/method.h"
#include "solvers/linear/transfer.h"

#define DAMPING 0.75
enum {
    LEVELS_MAX = 96,
    COARSEST_POINTS = 64,
};

typedef struct {
    flo_transfer down;
    flo_field inverses, solution, residual; /* On the fine box. */
    flo_field below;                        /* The next level's vector. */
} level;

typedef struct {
    const flo_stencil_matrix *stencil;
    flo_pool *pool;
    level *levels[LEVELS_MAX];
    size_t count;
    void *coarsest;
} multigrid;

static void drop_levels(multigrid *self)
{
    if (self->coarsest)
        flo_direct_method.destroy(self->coarsest);
    self->coarsest = NULL;
    while (self->count > 0) {
        level *each = self->levels[--self->count];
        flo_transfer_clear(&each->down);
        flo_field_clear(&each->inverses);
        flo_field_clear(&each->solution);
        flo_field_clear(&each->residual);
        flo_field_clear(&each->below);
        free(each);
    }
}

static void destroy(void *method)
{
    drop_levels(method);
    free(method);
}

typedef struct {
    const flo_stencil_matrix *stencil;
    size_t variable;
    double sums[FLO_AXES];
} appraisal;

/* By logarithms: the usual ratio between axes counts, and not the largest coefficients. */
static void appraise_row(void *context, const flo_row *row)
{
    appraisal *self = context;
    const flo_stencil_matrix *stencil = self->stencil;
    double along[FLO_AXES] = {0};
    for (size_t i = stencil->starts[self->variable]; i < stencil->starts[self->variable + 1]; i++) {
        const int8_t *shift = stencil->taps.items[i].shift;
        const double *values = flo_row_in(&stencil->values, i, row);
        if (abs(shift[0]) + abs(shift[1]) + abs(shift[2]) == 1)
            along[shift[0] ? 0 : shift[1] ? 1 : 2] += sqrt(flo_row_dot(values, values, row->length));
    }
    const double most = fmax(along[0], fmax(along[1], along[2]));
    for (unsigned axis = 0; most > 0 && isfinite(most) && axis < FLO_AXES; axis++)
        self->sums[axis] += log2(fmax(along[axis] / most, 1e-12));
}

/* The logarithm of each axis's coupling beside the strongest, averaged over rows and variables. */
static void appraise(const flo_stencil_matrix *stencil, double strengths[FLO_AXES])
{
    appraisal self = {stencil, 0, {0}};
    size_t coupled = 0;
    for (; self.variable < stencil->variables; self.variable++) {
        bool any = false;
        for (size_t i = stencil->starts[self.variable]; i < stencil->starts[self.variable + 1]; i++)
            any |= !flo_tap_is_local(&stencil->taps.items[i]);
        coupled += any;
        flo_rows_run(NULL, &stencil->box, appraise_row, &self);
    }
    const double rows = (double)flo_rows_cut(&stencil->box).parts[0] *
                        (double)(flo_box_length(&stencil->box, 1) * flo_box_length(&stencil->box, 2));
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        strengths[axis] = self.sums[axis] / rows / (double)(coupled + !coupled);
}

static flo_status add_level(multigrid *self, const flo_stencil_matrix *fine, unsigned axis, double *gaps,
                            flo_error *err)
{
    level *each = self->levels[self->count++] = flo_alloc(1, sizeof *each);
    flo_status status = flo_transfer_create(fine, self->pool, axis, gaps, &each->down, err);
    if (status == FLO_OK)
        status = flo_field_create(&fine->box, fine->variables * fine->variables, &each->inverses, err);
    if (status == FLO_OK)
        status = flo_field_create(&fine->box, fine->variables, &each->solution, err);
    if (status == FLO_OK)
        status = flo_field_create(&fine->box, fine->variables, &each->residual, err);
    if (status == FLO_OK)
        status = flo_field_create(&each->down.coarse.box, fine->variables, &each->below, err);
    return status;
}

/* The axes are chosen once, from the values that the stencil has now. */
static flo_status create(const flo_stencil_matrix *stencil, flo_pool *pool, void **out, flo_error *err)
{
    multigrid *self = *out = flo_alloc(1, sizeof *self);
    self->stencil = stencil;
    self->pool = pool;
    double strengths[FLO_AXES], *gaps[FLO_AXES];
    appraise(stencil, strengths);
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        gaps[axis] = flo_alloc((size_t)flo_box_length(&stencil->box, axis), sizeof(double));
        for (int64_t i = 0; i < flo_box_length(&stencil->box, axis); i++)
            gaps[axis][i] = 1;
    }
    flo_status status = FLO_OK;
    while (status == FLO_OK && flo_box_points(&stencil->box) > COARSEST_POINTS && self->count < LEVELS_MAX) {
        unsigned best = 0;
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            strengths[axis] = flo_box_length(&stencil->box, axis) > 1 ? strengths[axis] : -INFINITY;
            /* Rows stay long while the choice is close. */
            best = strengths[axis] > strengths[best] - 0.25 ? axis : best;
        }
        strengths[best] -= 2;
        status = add_level(self, stencil, best, gaps[best], err);
        stencil = &self->levels[self->count - 1]->down.coarse;
    }
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        free(gaps[axis]);
    return status == FLO_OK ? flo_direct_method.create(stencil, NULL, &self->coarsest, err) : status;
}

static bool setup(void *method)
{
    multigrid *self = method;
    for (size_t i = 0; i < self->count; i++) {
        level *each = self->levels[i];
        if (!flo_blocks_invert(self->pool, each->down.fine, FLO_BLOCKS_LOCAL, &each->inverses))
            return false;
        flo_transfer_setup(&each->down);
    }
    return flo_direct_method.setup(self->coarsest);
}

typedef struct {
    const level *level;
    const flo_field *vector;
} visit;

static void begin_row(void *context, const flo_row *row)
{
    const visit *self = context;
    for (size_t v = 0; v < self->vector->variables; v++) {
        double *solution = flo_row_in(&self->level->solution, v, row);
        flo_blocks_row(&self->level->inverses, self->vector, v, row, solution);
        flo_row_mix(solution, row->length, (const double *[]){solution}, (double[]){DAMPING}, 1);
    }
}

static void residual_row(void *context, const flo_row *row)
{
    const visit *self = context;
    for (size_t v = 0; v < self->vector->variables; v++) {
        double *residual = flo_row_in(&self->level->residual, v, row);
        flo_stencil_row(self->level->down.fine, &self->level->solution, v, row, residual);
        flo_row_mix(residual, row->length, (const double *[]){flo_row_in(self->vector, v, row), residual},
                    (double[]){1, -1}, 2);
    }
}

static void end_row(void *context, const flo_row *row)
{
    const visit *self = context;
    residual_row(context, row);
    for (size_t v = 0; v < self->vector->variables; v++) {
        double *out = flo_row_in(self->vector, v, row);
        flo_blocks_row(&self->level->inverses, &self->level->residual, v, row, out);
        flo_row_mix(out, row->length, (const double *[]){flo_row_in(&self->level->solution, v, row), out},
                    (double[]){1, DAMPING}, 2);
    }
}

static void apply(void *method, const flo_field *vector)
{
    const multigrid *self = method;
    visit visits[LEVELS_MAX];
    for (size_t i = 0; i < self->count; i++) {
        const level *each = self->levels[i];
        visits[i] = (visit){each, vector};
        flo_rows_run(self->pool, &vector->box, begin_row, &visits[i]);
        flo_rows_run(self->pool, &vector->box, residual_row, &visits[i]);
        flo_transfer_restrict(&each->down, &each->residual, &each->below);
        vector = &each->below;
    }
    flo_direct_method.apply(self->coarsest, vector);
    for (size_t i = self->count; i-- > 0;) {
        const level *each = self->levels[i];
        flo_transfer_prolong(&each->down, &each->below, &each->solution);
        flo_rows_run(self->pool, &each->solution.box, end_row, &visits[i]);
    }
}

static double cost(const void *method, bool of_setup)
{
    const multigrid *self = method;
    double entries = 0;
    for (size_t i = 0; i < self->count; i++) {
        const flo_stencil_matrix *fine = self->levels[i]->down.fine;
        entries += (double)(flo_box_points(&fine->box) * fine->taps.count);
    }
    return 1 + (of_setup ? 10 : 4) * entries /
                   (double)(flo_box_points(&self->stencil->box) * self->stencil->taps.count);
}

const flo_method_table flo_multigrid_method = {create, destroy, setup, apply, cost};
