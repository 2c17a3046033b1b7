/* Classical Gram-Schmidt, so that an iteration adds two passes over memory however long the basis
 * is. The vectors are never normalised: their norms go into the coefficients. */
#include "solvers/linear/gmres.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SHARE_MIN 1e-4
#define SHARE_MAX 0.05
#define CAUTION 3 /* The largest error may fall more slowly than the mean. */
enum {
    SIZE = FLO_KRYLOV_MAX,
    SUM = SIZE, /* The last vector holds the solution so far. */
};

typedef struct {
    flo_gmres *gmres;
    const flo_gmres_task *task;
    double weights[FLO_VARIABLES_MAX];
    double norms[SIZE], hessenberg[SIZE][SIZE], cosines[SIZE], sines[SIZE], residuals[SIZE];
    /* Of the pass at hand: it changes a vector by a mix, if that is not empty, and then takes its
     * products with the vectors first..number. */
    size_t first, number;
    flo_mix mix;
} solving;

void flo_gmres_clear(flo_gmres *gmres)
{
    for (size_t i = 0; i <= SIZE; i++)
        flo_field_clear(&gmres->basis[i]);
    free(gmres->partials);
    gmres->partials = NULL;
}

static bool have(flo_gmres *gmres, size_t number)
{
    flo_field *vector = &gmres->basis[number];
    if (!vector->values &&
        flo_field_create(&gmres->stencil->box, gmres->stencil->variables, vector, NULL) != FLO_OK)
        gmres->starved = true;
    return vector->values != NULL;
}

static void pass_row(void *context, const flo_row *row)
{
    const solving *self = context;
    const flo_field *basis = self->gmres->basis;
    for (size_t v = 0; v < basis->variables; v++) {
        double *own = flo_row_in(&basis[self->number], v, row);
        if (self->mix.count > 0)
            flo_mix_row(&self->mix, v, row, own);
        for (size_t i = self->first; i <= self->number; i++)
            self->gmres->partials[row->part * SIZE + i] +=
                flo_row_dot(own, flo_row_in(&basis[i], v, row), row->length) * self->weights[v] *
                self->weights[v];
    }
}

static void pass(solving *self, size_t first, size_t number, double products[SIZE])
{
    flo_gmres *gmres = self->gmres;
    const flo_cut cut = flo_rows_cut(&gmres->stencil->box);
    const size_t parts = flo_cut_count(&cut);
    if (!gmres->partials)
        gmres->partials = flo_alloc(parts * SIZE, sizeof(double));
    memset(gmres->partials, 0, parts * SIZE * sizeof(double));
    self->first = first;
    self->number = number;
    flo_rows_run(gmres->pool, &cut.box, pass_row, self);
    self->mix.count = 0;
    memset(products, 0, SIZE * sizeof *products);
    for (size_t i = 0; i < parts * SIZE; i++)
        products[i % SIZE] += gmres->partials[i];
}

static double norm_after_mix(solving *self, size_t number)
{
    double products[SIZE];
    pass(self, number, number, products);
    return self->norms[number] = sqrt(products[number]);
}

static void rotate(double cosine, double sine, double *a, double *b)
{
    const double first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* Adds vector j + 1, and column j of the triangle. */
static void extend(solving *self, size_t j)
{
    const flo_field *basis = self->gmres->basis;
    double products[SIZE], *column = self->hessenberg[j];
    flo_stencil_apply(self->gmres->pool, self->gmres->stencil, &basis[j], &basis[j + 1]);
    self->task->table->apply(self->task->method, &basis[j + 1]);
    pass(self, 0, j + 1, products);
    self->mix = (flo_mix){j + 2, {&basis[j + 1]}, {1 / self->norms[j]}};
    for (size_t i = 0; i <= j; i++) {
        column[i] = products[i] / self->norms[i] / self->norms[j];
        self->mix.fields[i + 1] = &basis[i];
        self->mix.weights[i + 1] = -column[i] / self->norms[i];
    }
    column[j + 1] = norm_after_mix(self, j + 1);
    for (size_t i = 0; i < j; i++)
        rotate(self->cosines[i], self->sines[i], &column[i], &column[i + 1]);
    const double length = hypot(column[j], column[j + 1]);
    self->cosines[j] = column[j] / length;
    self->sines[j] = column[j + 1] / length;
    column[j] = length;
    self->residuals[j + 1] = 0;
    rotate(self->cosines[j], self->sines[j], &self->residuals[j], &self->residuals[j + 1]);
}

/* out = the best mix of `count` vectors, plus the sum of earlier cycles if there were any. */
static void conclude(const solving *self, size_t count, bool earlier, const flo_field *out)
{
    const flo_field *basis = self->gmres->basis;
    flo_mix mix = {.count = count};
    double amounts[SIZE];
    for (size_t i = count; i-- > 0;) {
        amounts[i] = self->residuals[i];
        for (size_t j = i + 1; j < count; j++)
            amounts[i] -= self->hessenberg[j][i] * amounts[j];
        amounts[i] /= self->hessenberg[i][i];
        mix.fields[i] = &basis[i];
        mix.weights[i] = amounts[i] / self->norms[i];
    }
    if (earlier) {
        mix.fields[mix.count] = &basis[SUM];
        mix.weights[mix.count++] = 1;
    }
    flo_mix_run(self->gmres->pool, &out->box, &mix, out);
}

/* The residual is a mix of the basis too, so a restart takes no product. */
static void restart(solving *self, size_t count)
{
    double amounts[SIZE] = {0};
    amounts[count] = self->residuals[count];
    for (size_t i = count; i-- > 0;)
        rotate(self->cosines[i], -self->sines[i], &amounts[i], &amounts[i + 1]);
    self->mix.count = count + 1;
    for (size_t i = 0; i <= count; i++) {
        self->mix.fields[i] = &self->gmres->basis[i];
        self->mix.weights[i] = amounts[i] / self->norms[i];
    }
    self->residuals[0] = norm_after_mix(self, 0);
}

typedef struct {
    const flo_field *vector;
    double magnitudes[FLO_VARIABLES_MAX];
} sizing;

static void size_row(void *context, const flo_row *row)
{
    sizing *self = context;
    for (size_t v = 0; v < self->vector->variables; v++)
        flo_measure_raise(&self->magnitudes[v],
                          flo_row_magnitude(flo_row_in(self->vector, v, row), row->length));
}

/* Sets the weights, and returns the first vector's size in tolerances; infinite if it has none. */
static double weigh(solving *self)
{
    sizing first = {self->gmres->basis, {0}};
    flo_rows_run(self->gmres->pool, &first.vector->box, size_row, &first);
    double size = 0;
    for (size_t v = 0; v < first.vector->variables; v++) {
        self->weights[v] = 1 / fmax(fmax(self->task->tolerances[v], 1e-10 * first.magnitudes[v]), 1e-100);
        size = fmax(size, first.magnitudes[v] < 1e150 ? first.magnitudes[v] * self->weights[v] : INFINITY);
    }
    return size;
}

double flo_gmres_solve(flo_gmres *gmres, const flo_gmres_task *task, const flo_field *vector,
                       uint64_t *iterations)
{
    solving self = {.gmres = gmres, .task = task};
    if (!have(gmres, 0))
        return 1;
    flo_mix_run(gmres->pool, &vector->box, &(flo_mix){1, {vector}, {1}}, gmres->basis);
    task->table->apply(task->method, gmres->basis);
    const double size = weigh(&self);
    if (isinf(size))
        return 1;
    const double start = self.residuals[0] = norm_after_mix(&self, 0);
    if (size < 1e-6 || start == 0) {
        flo_mix_run(gmres->pool, &vector->box, &(flo_mix){1, {gmres->basis}, {1}}, vector);
        return 0.5;
    }
    const double goal = fmin(fmax(0.1 / size, gmres->thorough ? 0 : SHARE_MIN), SHARE_MAX);
    size_t count = 0;
    bool restarted = false;
    for (unsigned done = 0; done < task->most && have(gmres, count + 1); done++) {
        extend(&self, count++);
        ++*iterations;
        const double share = fabs(self.residuals[count]) / start;
        if (share <= goal) {
            conclude(&self, count, restarted, vector);
            return CAUTION * share;
        }
        if (!isfinite(share) || (count + 1 == SIZE && !have(gmres, SUM)))
            break;
        if (count + 1 == SIZE) {
            conclude(&self, count, restarted, &gmres->basis[SUM]);
            restart(&self, count);
            restarted = true;
            count = 0;
        }
    }
    return 1;
}
