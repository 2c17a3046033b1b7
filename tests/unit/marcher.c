/* The implicit integrators on flat systems, with a dense Jacobian by differences through KLU. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/integrators/system.h"
#include "solvers/linear/sparse.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

enum {
    N = 3
};
typedef void equations(double t, const double *y, const double *rate, double *out);

typedef struct {
    equations *f;
    flo_sparse *sparse[FLO_LANES];
    double mass[FLO_LANES][N * N];
    flo_marcher *marcher;
    flo_error error;
} trial;

static void residual(void *context, unsigned lane, double t, const double *y, const double *rate, double *out)
{
    (void)lane;
    ((trial *)context)->f(t, y, rate, out);
}

static bool setup(void *context, unsigned lane, double t, const double *y, const double *rate, double c,
                  size_t *culprit)
{
    trial *self = context;
    double values[N * N], at[N], moved[N], by_y[N], by_rate[N];
    self->f(t, y, rate, at);
    for (int j = 0; j < N; j++) {
        const double nudge = 1e-7 * (fabs(y[j]) + 1e-5);
        memcpy(moved, y, sizeof moved);
        moved[j] += nudge;
        self->f(t, moved, rate, by_y);
        memcpy(moved, rate, sizeof moved);
        moved[j] += 1;
        self->f(t, y, moved, by_rate);
        for (int i = 0; i < N; i++) {
            self->mass[lane][i * N + j] = by_rate[i] - at[i];
            values[i * N + j] = (by_y[i] - at[i]) / nudge + c * (by_rate[i] - at[i]);
        }
    }
    const bool factored = flo_sparse_factor(self->sparse[lane], values);
    *culprit = flo_sparse_culprit(self->sparse[lane]);
    return factored;
}

static void solve(void *context, unsigned lane, double *vector)
{
    flo_sparse_solve(((trial *)context)->sparse[lane], vector);
}

static void mass(void *context, unsigned lane, const double *vector, double *product)
{
    for (int i = 0; i < N; i++) {
        const double *row = &((trial *)context)->mass[lane][i * N];
        product[i] = row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2];
    }
}

static void name(void *context, size_t unknown, char *text, size_t size)
{
    (void)context;
    snprintf(text, size, "y[%zu]", unknown);
}

static const flo_integrator integrators[] = {FLO_INTEGRATOR_BACKWARD_EULER, FLO_INTEGRATOR_BDF,
                                             FLO_INTEGRATOR_IRK4, FLO_INTEGRATOR_RODAS4};

/* The last unknown is algebraic. */
static trial *begin(equations *f, int integrator, double step, double rtol, double duration, const double *y,
                    const double *rate)
{
    static const bool algebraic[N] = {false, false, true};
    trial *self = flo_alloc(1, sizeof *self);
    self->f = f;
    flo_sparse_entry entries[N * N];
    for (uint32_t i = 0; i < N * N; i++)
        entries[i] = (flo_sparse_entry){i / N, i % N};
    for (int lane = 0; lane < FLO_LANES; lane++)
        ck_assert_ok(flo_sparse_create(N, entries, N * N, &self->sparse[lane], &self->error), &self->error);
    flo_settings settings = flo_settings_default();
    settings.integrator = integrators[integrator];
    settings.step = step;
    settings.rtol = rtol;
    settings.atol = rtol * 1e-6;
    const flo_system system = {self, N, algebraic, true, residual, setup, solve, mass, name};
    ck_assert_ok(flo_marcher_create(&system, &settings, duration, &self->marcher, &self->error),
                 &self->error);
    flo_marcher_start(self->marcher, 0, y, rate);
    return self;
}

static void end(trial *self)
{
    flo_marcher_destroy(&self->marcher);
    for (int lane = 0; lane < FLO_LANES; lane++)
        flo_sparse_destroy(&self->sparse[lane]);
    free(self);
}

static flo_status march(trial *self, double until, double limit)
{
    flo_status status = FLO_OK;
    while (status == FLO_OK && flo_marcher_time(self->marcher) < until)
        status = flo_marcher_step(self->marcher, &(flo_reach){limit, 0, limit}, &self->error);
    return status;
}

/* cos t, sin t and their product. */
static void circle(double t, const double *y, const double *rate, double *out)
{
    out[0] = rate[0] + y[1] + y[2] - sin(2 * t) / 2;
    out[1] = rate[1] - y[0];
    out[2] = y[2] - y[0] * y[1];
}

static trial *begin_circle(int integrator, double step, double rtol)
{
    return begin(circle, integrator, step, rtol, 2, (double[]){1, 0, 0}, (double[]){0, 1, 0});
}

static double circle_error(int integrator, double step)
{
    trial *self = begin_circle(integrator, step, 1e-13);
    ck_assert_ok(march(self, 2, 2), &self->error);
    const double *y = flo_marcher_state(self->marcher), error = hypot(y[0] - cos(2), y[1] - sin(2));
    end(self);
    return error;
}

START_TEST(each_integrator_has_its_order)
{
    const double orders[] = {1, 5, 4, 4};
    const double order = log2(circle_error(_i, 0.025) / circle_error(_i, 0.0125));
    ck_assert_msg(order > orders[_i] - 0.1 && order < orders[_i] + 1, "order %g", order);
}
END_TEST

START_TEST(dense_output_is_as_good_as_the_steps)
{
    trial *self = begin_circle(_i, 0, 1e-8);
    for (int i = 1; i < 20; i++) {
        double t = i / 10., y[N], rate[N];
        ck_assert_ok(march(self, t, 2), &self->error);
        flo_marcher_dense(self->marcher, t, y, rate);
        ck_assert_double_eq_tol(y[0], cos(t), _i ? 3e-7 : 1e-3);
        ck_assert_double_eq_tol(y[2], sin(2 * t) / 2, _i ? 1e-6 : 1e-3);
        ck_assert_double_eq_tol(rate[1], cos(t), _i ? 1e-5 : 1e-3);
    }
    end(self);
}
END_TEST

static void robertson(double t, const double *y, const double *rate, double *out)
{
    (void)t;
    out[0] = rate[0] + 0.04 * y[0] - 1e4 * y[1] * y[2];
    out[1] = rate[1] - 0.04 * y[0] + 1e4 * y[1] * y[2] + 3e7 * y[1] * y[1];
    out[2] = y[0] + y[1] + y[2] - 1;
}

START_TEST(a_stiff_reaction_takes_few_steps)
{
    trial *self = begin(robertson, _i, 0, 1e-6, 40, (double[]){1, 0, 0}, (double[]){-0.04, 0.04, 0});
    flo_marcher_expect(self->marcher, 40);
    ck_assert_ok(march(self, 40, 40), &self->error);
    ck_assert_double_eq(flo_marcher_time(self->marcher), 40);
    ck_assert_double_eq_tol(flo_marcher_state(self->marcher)[0], 0.7158270687, 1e-5);
    const flo_marcher_counts counts = flo_marcher_count(self->marcher);
    ck_assert_uint_lt(counts.steps + counts.rejections, 400);
    end(self);
}
END_TEST

START_TEST(a_long_fixed_step_converges_from_a_poor_guess)
{
    trial *self = begin(robertson, 0, 10, 1e-8, 40, (double[]){1, 0, 0}, (double[]){-0.04, 0.04, 0});
    ck_assert_ok(march(self, 40, 40), &self->error);
    ck_assert_double_eq_tol(flo_marcher_state(self->marcher)[0], 0.73, 0.02);
    ck_assert_double_gt(flo_marcher_state(self->marcher)[1], 0);
    end(self);
}
END_TEST

START_TEST(the_steps_after_an_import_depend_on_the_words_alone)
{
    trial *a = begin_circle(_i, 0, 1e-4), *b = begin_circle(_i, 0, 1e-4);
    double words[64];
    const size_t count = flo_marcher_words(a->marcher);
    ck_assert_ok(march(a, 1, 2), &a->error);
    flo_marcher_export(a->marcher, words);
    ck_assert_int_eq(flo_marcher_import(b->marcher, words, count - 1, NULL), FLO_EINVAL);
    for (size_t i = 0; i < count; i++) {
        const double good = words[i];
        words[i] = i < 7 ? 1e9 : NAN;
        ck_assert_int_eq(flo_marcher_import(b->marcher, words, count, NULL), FLO_EINVAL);
        words[i] = good;
    }
    for (trial **each = (trial *[]){a, b, NULL}; *each; each++) {
        ck_assert_ok(flo_marcher_import((*each)->marcher, words, count, &a->error), &a->error);
        ck_assert_ok(march(*each, 2, 2), &(*each)->error);
    }
    ck_assert_mem_eq(flo_marcher_state(a->marcher), flo_marcher_state(b->marcher), N * sizeof(double));
    end(a);
    end(b);
}
END_TEST

static void explosion(double t, const double *y, const double *rate, double *out)
{
    (void)t;
    out[0] = rate[0];
    out[1] = rate[1] - y[1] * y[1];
    out[2] = y[2];
}

START_TEST(a_blow_up_names_the_unknown_and_the_time)
{
    trial *self = begin(explosion, _i, _i ? 0 : 0.5, 1e-5, 2, (double[]){0, 1, 0}, (double[]){0, 1, 0});
    ck_assert_int_eq(march(self, 2, 2), FLO_EFAILED);
    ck_assert_says(self->error, "y[1]");
    ck_assert_says(self->error, _i ? "collapsed" : "smaller --step");
    ck_assert_double_eq_tol(flo_marcher_time(self->marcher), _i ? 1 : 0, 1e-3);
    end(self);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_integrator_has_its_order, 0, 4);
    tcase_add_loop_test(tests, dense_output_is_as_good_as_the_steps, 0, 4);
    tcase_add_loop_test(tests, a_stiff_reaction_takes_few_steps, 1, 4);
    tcase_add_test(tests, a_long_fixed_step_converges_from_a_poor_guess);
    tcase_add_loop_test(tests, the_steps_after_an_import_depend_on_the_words_alone, 0, 4);
    tcase_add_loop_test(tests, a_blow_up_names_the_unknown_and_the_time, 0, 4);
}
