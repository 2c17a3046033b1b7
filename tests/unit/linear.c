/* The solvers for stencils, each against a known solution and a direct solve. */
#include <math.h>
#include <stdlib.h>

#include "solvers/linear/solver.h"
#include "solvers/linear/sparse.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

typedef struct {
    const char *name;
    unsigned axes;
    flo_end ends;
    bool wraps, fourth_order; /* The latter has two variables, as Cahn-Hilliard. */
    double mass, diffusion[FLO_AXES], wind, jump;
} shape;

static const shape shapes[] = {
    {"held", 2, FLO_END_HELD, .diffusion = {1, 1}},
    {"pinned", 2, FLO_END_OPEN, .diffusion = {1, 1}},
    {"insulated", 2, FLO_END_MIRROR, .mass = 0.1, .diffusion = {1, 1}},
    {"periodic", 2, FLO_END_OPEN, .wraps = true, .mass = 0.1, .diffusion = {1, 1}},
    {"along x", 2, FLO_END_MIRROR, .mass = 0.1, .diffusion = {1000, 1}},
    {"along y", 2, FLO_END_HELD, .diffusion = {1, 1000}},
    {"upwind", 2, FLO_END_HELD, .diffusion = {1e-3, 1e-3}, .wind = 1},
    {"layered", 2, FLO_END_HELD, .diffusion = {1, 1}, .jump = 1000},
    {"fourth order", 2, FLO_END_MIRROR, .fourth_order = true, .mass = 100, .diffusion = {1, 1}},
    {"solid", 3, FLO_END_MIRROR, .mass = 0.1, .diffusion = {1, 30, 1}},
};

static void add(flo_stencil_matrix *stencil, flo_tap tap, const int64_t at[FLO_AXES], double value)
{
    FLO_AT(&stencil->values, flo_taps_find(&stencil->taps, tap), at) += value;
}

/* Minus the transport of variable `column`, in the equation of `row`. */
static void add_transport(flo_stencil_matrix *stencil, const shape *form, uint32_t row, uint32_t column,
                          double by, const int64_t at[FLO_AXES])
{
    const flo_box *box = &stencil->box;
    for (unsigned face = 0; face < 2 * form->axes; face++) {
        const unsigned axis = face / 2, side = face % 2;
        const double n = (double)flo_box_length(box, axis), x = (double)at[0] + (axis ? 0 : side - 0.5);
        const bool edge = at[axis] == (side ? box->high[axis] - 1 : box->low[axis]);
        const double value =
            by * form->diffusion[axis] * n * n * (1 + form->jump * (x > 0.37 * n)) + !side * form->wind * n;
        flo_tap tap = {row, column, {0}};
        add(stencil, tap, at, value);
        tap.shift[axis] = (int8_t)(side != (edge && form->ends == FLO_END_MIRROR) ? 1 : -1);
        add(stencil, tap, at, -value);
    }
}

static bool is_held(const flo_stencil_matrix *stencil, const shape *form, const int64_t at[FLO_AXES])
{
    bool edge = false;
    for (unsigned axis = 0; axis < form->axes; axis++)
        edge |= at[axis] == stencil->box.low[axis] || at[axis] == stencil->box.high[axis] - 1;
    return edge && form->ends == FLO_END_HELD;
}

static flo_stencil_matrix *make(const shape *form, int64_t n)
{
    flo_stencil_matrix *stencil = flo_alloc(1, sizeof *stencil);
    const uint32_t variables = 1 + form->fourth_order;
    stencil->variables = variables;
    flo_taps taps = {0};
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const bool used = axis < form->axes;
        stencil->box.low[axis] = used ? 3 : 0;
        stencil->box.high[axis] = used ? 3 + n + axis : 1;
        stencil->wraps[axis] = used && form->wraps;
        for (uint32_t v = 0; v < variables; v++)
            for (int shift = -1; used && shift <= 1; shift++) {
                stencil->ends[v][axis][shift > 0] = form->ends;
                flo_tap *tap = FLO_PUSH(taps);
                *tap = (flo_tap){v, variables - 1 - v, {0}};
                tap->shift[axis] = (int8_t)shift;
            }
    }
    flo_taps_arrange(&taps, variables);
    ck_assert_int_eq(flo_stencil_allot(stencil, &taps, NULL), FLO_OK);
    free(taps.items);
    FLO_EACH_POINT (at, stencil->box) {
        const bool held = is_held(stencil, form, at);
        add(stencil, (flo_tap){0}, at, held ? 1 : form->mass);
        if (!held)
            add_transport(stencil, form, 0, variables - 1, 1, at);
        if (form->fourth_order) {
            add(stencil, (flo_tap){1, 1, {0}}, at, 1);
            add(stencil, (flo_tap){1, 0, {0}}, at, -2);
            add_transport(stencil, form, 1, 0, -0.01, at);
        }
    }
    return stencil;
}

/* Solves for a rough vector in three rounds, as Newton's method would. Returns the figures, and the error. */
static flo_linear_figures solve(const shape *form, int64_t n, flo_linear_kind kind, size_t threads,
                                double *error)
{
    flo_stencil_matrix *stencil = make(form, n);
    flo_field fields[4], *exact = fields, *given = fields + 1, *found = fields + 2, *change = fields + 3;
    for (int i = 0; i < 4; i++)
        ck_assert_int_eq(flo_field_create(&stencil->box, stencil->variables, &fields[i], NULL), FLO_OK);
    FLO_EACH_POINT (at, stencil->box)
        for (size_t v = 0; v < stencil->variables && !is_held(stencil, form, at); v++)
            FLO_AT(exact, v, at) =
                1 + cos(3. * (double)at[0] / (double)n) +
                0.3 * sin(1.7 * (double)(at[0] * at[1]) + (double)(at[2] * at[2]) + (double)v);
    flo_pool *pool = flo_pool_create(threads);
    flo_stencil_apply(pool, stencil, exact, given);
    flo_linear *linear = flo_linear_create(stencil, pool, kind);
    ck_assert_msg(flo_linear_setup(linear, 1, true), "%s", form->name);
    for (int round = 0; round < 3; round++) {
        flo_stencil_apply(pool, stencil, found, change);
        flo_mix_run(pool, &stencil->box, &(flo_mix){2, {given, change}, {1, -1}}, change);
        ck_assert_msg(flo_linear_solve(linear, change, (double[]){1e-14, 1e-14}) < 1, "%s", form->name);
        flo_mix_run(pool, &stencil->box, &(flo_mix){2, {found, change}, {1, 1}}, found);
    }
    *error = flo_rig_difference(found, exact, &stencil->box);
    const flo_linear_figures figures = flo_linear_report(linear);
    flo_linear_destroy(&linear);
    flo_pool_destroy(&pool);
    for (int i = 0; i < 4; i++)
        flo_field_clear(&fields[i]);
    flo_stencil_release(stencil);
    free(stencil);
    return figures;
}

START_TEST(direct_solves_are_exact_on_grids_and_on_lines)
{
    shape form = shapes[_i];
    double error;
    solve(&form, 9, FLO_LINEAR_DIRECT, 1, &error);
    ck_assert_double_lt(error, 1e-8);
    form.axes = 1;
    for (int64_t n = 3; n < 2000; n = 6 * n + 1) {
        ck_assert_int_eq(solve(&form, n, FLO_LINEAR_AUTO, 1, &error).kind, FLO_LINEAR_DIRECT);
        ck_assert_double_lt(error, 1e-6);
    }
}
END_TEST

START_TEST(multigrid_takes_no_more_iterations_on_a_finer_grid)
{
    const shape *form = &shapes[_i];
    const int64_t sizes[2][3] = {{33, 66, 203}, {12, 19, 34}};
    uint64_t counts[3];
    for (int i = 0; i < 3; i++) {
        double error;
        counts[i] = solve(form, sizes[form->axes - 2][i], FLO_LINEAR_MULTIGRID, 1, &error).iterations;
        ck_assert_msg(error < 1e-7, "%s: %g", form->name, error);
    }
    ck_assert_msg(counts[2] <= counts[0] + 6 && counts[2] <= 36, "%s: %d, then %d", form->name,
                  (int)counts[0], (int)counts[2]);
}
END_TEST

START_TEST(lines_serve_mild_transport_and_give_way_to_multigrid)
{
    shape form = shapes[_i];
    double error;
    const int64_t n = form.axes == 2 ? 70 : 12;
    ck_assert_int_eq(solve(&form, n, FLO_LINEAR_AUTO, 1, &error).kind, FLO_LINEAR_MULTIGRID);
    ck_assert_double_lt(error, 1e-7);
    form.mass = (double)(n * n) * (form.fourth_order ? 1e4 : 4 + form.jump);
    const flo_linear_figures figures = solve(&form, n, FLO_LINEAR_AUTO, 1, &error);
    ck_assert_msg(figures.kind == FLO_LINEAR_LINES_GMRES && error < 1e-7, "%s: %g", form.name, error);
}
END_TEST

START_TEST(threads_change_no_result)
{
    shape form = shapes[2];
    form.mass = _i ? 1e5 : 1;
    double one, two;
    solve(&form, 150, FLO_LINEAR_AUTO, 1, &one);
    solve(&form, 150, FLO_LINEAR_AUTO, 2, &two);
    ck_assert_double_eq(one, two);
}
END_TEST

START_TEST(a_block_with_a_zero_diagonal_is_inverted_with_pivots)
{
    flo_stencil_matrix stencil = {.box = {.high = {3, 1, 1}}, .variables = 2};
    flo_tap items[] = {{0, 0}, {0, 1}, {1, 1}, {1, 0}};
    flo_field inverses;
    ck_assert_int_eq(flo_stencil_allot(&stencil, &(flo_taps){items, 4, 4}, NULL), FLO_OK);
    ck_assert_int_eq(flo_field_create(&stencil.box, 4, &inverses, NULL), FLO_OK);
    ck_assert(!flo_blocks_invert(NULL, &stencil, FLO_BLOCKS_SUMMED, &inverses));
    FLO_EACH_POINT (at, stencil.box)
        for (int i = 0; i < 4; i++)
            FLO_AT(&stencil.values, i, at) = (double[]){at[0] != 1, 2, 1, 4}[i];
    ck_assert(flo_blocks_invert(NULL, &stencil, FLO_BLOCKS_SUMMED, &inverses));
    for (int i = 0; i < 4; i++)
        ck_assert_double_eq(*flo_field_at(&inverses, i, 1, 0, 0), ((double[]){-0.125, 0.25, 0.5, 0})[i]);
    flo_field_clear(&inverses);
    flo_stencil_release(&stencil);
}
END_TEST

START_TEST(a_full_matrix_is_solved_with_pivots_or_blamed)
{
    const uint32_t size = ((uint32_t[]){32, 33, 64, 101})[_i];
    const size_t count = (size_t)size * size;
    flo_sparse_entry *entries = flo_alloc(count, sizeof *entries);
    double *values = flo_alloc(count, sizeof *values), vector[101] = {0};
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t row = i / size, column = i % size;
        entries[i] = (flo_sparse_entry){row, column};
        values[i] = row == column ? 0 : sin((double)i * i) * pow(1e9, row % 3);
        vector[row] += values[i] * column;
    }
    flo_sparse *sparse;
    ck_assert_int_eq(flo_sparse_create(size, entries, count, &sparse, NULL), FLO_OK);
    ck_assert(flo_sparse_factor(sparse, values));
    flo_sparse_solve(sparse, vector);
    for (uint32_t i = 0; i < size; i++) {
        ck_assert_double_eq_tol(vector[i], i, 1e-9);
        values[i * size + size - 2] = 0;
    }
    ck_assert(!flo_sparse_factor(sparse, values));
    ck_assert_uint_eq(flo_sparse_culprit(sparse), size - 2);
    flo_sparse_destroy(&sparse);
    free(entries);
    free(values);
}
END_TEST

/* Rows that are shuffled and badly scaled, in several blocks, with new values each time. */
START_TEST(a_reducible_matrix_is_solved_again_and_again)
{
    enum {
        SIZE = 150,
        COUNT = 3 * SIZE
    };
    flo_sparse_entry entries[COUNT];
    for (uint32_t i = 0; i < COUNT; i++) {
        const uint32_t own = i / 3, block = own / 30 * 30;
        const uint32_t columns[] = {own, block + (own + 1) % 30, block + (own * own + 7) % (SIZE - block)};
        entries[i] = (flo_sparse_entry){own * 7 % SIZE, columns[i % 3]};
    }
    flo_sparse *sparse;
    ck_assert_int_eq(flo_sparse_create(SIZE, entries, COUNT, &sparse, NULL), FLO_OK);
    for (unsigned round = 0; round < 4; round++) {
        double values[COUNT], vector[SIZE] = {0}, worst = 0;
        for (uint32_t i = 0; i < COUNT; i++) {
            values[i] = (i % 3 == round / 2 ? 3 : 1e-7 * sin(i + round)) * pow(1e20, entries[i].row % 3);
            vector[entries[i].row] += values[i] * entries[i].column;
        }
        ck_assert(flo_sparse_factor(sparse, values));
        flo_sparse_solve(sparse, vector);
        for (uint32_t i = 0; i < SIZE; i++)
            worst = fabs(vector[i] - i) <= worst ? worst : fabs(vector[i] - i);
        ck_assert_double_le(worst, 1e-11);
    }
    flo_sparse_destroy(&sparse);
}
END_TEST

START_TEST(a_sparse_matrix_adds_repeats_and_changes_its_pivots)
{
    const flo_sparse_entry entries[] = {{1, 1}, {0, 0}, {0, 1}, {1, 0}, {0, 0}};
    flo_sparse *sparse;
    ck_assert_int_eq(flo_sparse_create(2, entries, 5, &sparse, NULL), FLO_OK);
    for (int i = 0; i < 2; i++) {
        const double corner = i ? 1e-18 : 4;
        double vector[] = {corner + 2, 3};
        ck_assert(flo_sparse_factor(sparse, (double[]){1, corner / 2, 1, 1, corner / 2}));
        flo_sparse_solve(sparse, vector);
        ck_assert_double_eq_tol(vector[0], 1, 1e-14);
        ck_assert_double_eq_tol(vector[1], 2, 1e-14);
    }
    ck_assert(!flo_sparse_factor(sparse, (double[]){1, 1, 1, 1, 0}));
    ck_assert(!flo_sparse_factor(sparse, (double[]){NAN, 1, 1, 1, 1}));
    ck_assert_uint_eq(flo_sparse_culprit(sparse), 1);
    flo_sparse_destroy(&sparse);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    const int count = sizeof shapes / sizeof *shapes;
    tcase_add_loop_test(tests, direct_solves_are_exact_on_grids_and_on_lines, 0, count);
    tcase_add_loop_test(tests, multigrid_takes_no_more_iterations_on_a_finer_grid, 0, count);
    tcase_add_loop_test(tests, lines_serve_mild_transport_and_give_way_to_multigrid, 0, count);
    tcase_add_loop_test(tests, threads_change_no_result, 0, 2);
    tcase_add_test(tests, a_block_with_a_zero_diagonal_is_inverted_with_pivots);
    tcase_add_loop_test(tests, a_full_matrix_is_solved_with_pivots_or_blamed, 0, 4);
    tcase_add_test(tests, a_reducible_matrix_is_solved_again_and_again);
    tcase_add_test(tests, a_sparse_matrix_adds_repeats_and_changes_its_pivots);
}
