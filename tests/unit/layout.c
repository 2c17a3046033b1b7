#include <stdlib.h>

#include "common/random.h"
#include "solvers/partition/layout.h"
#include "tests/support/suite.h"

static flo_problem grid(int64_t x, int64_t y, int64_t z, unsigned periodic)
{
    flo_problem problem = {.dimensions = z > 1 ? 3 : y > 1 ? 2 : 1};
    const int64_t points[] = {x, y, z};
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        problem.axes[axis] = (flo_axis){0, 1, points[axis], points[axis] > 1 && (periodic >> axis & 1)};
    return problem;
}

static bool lists(const flo_layout *layout, const flo_problem *problem, size_t part, uint32_t overlap,
                  size_t other)
{
    size_t count;
    uint32_t *neighbours = flo_layout_neighbours(layout, problem, part, overlap, &count);
    bool found = false;
    for (size_t i = 0; i < count; i++)
        found = found || neighbours[i] == other;
    free(neighbours);
    return found;
}

START_TEST(any_weights_cover_the_grid_and_neighbours_are_mutual)
{
    flo_random random = {(uint64_t)_i};
    int64_t points[FLO_AXES];
    uint32_t split[FLO_AXES];
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        points[axis] = 3 + (int64_t)(flo_random_next(&random) % 20);
        split[axis] = 1 + (uint32_t)(flo_random_next(&random) % 3);
    }
    const flo_problem problem = grid(points[0], points[1], points[2], (unsigned)_i);
    double weights[27];
    for (size_t part = 0; part < 27; part++)
        weights[part] = 1e-3 + flo_random_unit(&random) * (part % 4 ? 1 : 100);
    flo_layout layout = flo_layout_make(&problem, split, weights);
    ck_assert(flo_layout_covers(&layout, &problem));
    flo_settings settings = flo_settings_default();
    settings.overlap = _i % 2 ? 5 : -1;
    const uint32_t overlap = flo_layout_overlap_limit(&layout, &problem, &settings);
    for (size_t part = 0; part < layout.count; part++)
        for (size_t other = 0; other < part; other++)
            ck_assert(lists(&layout, &problem, part, overlap, other) ==
                      lists(&layout, &problem, other, overlap, part));
    flo_layout_clear(&layout);
}
END_TEST

START_TEST(shares_follow_the_weights)
{
    const flo_problem problem = grid(100, 60, 1, 0);
    flo_layout layout = flo_layout_make(&problem, (uint32_t[]){2, 2, 1}, (double[]){1, 1, 3, 1});
    const size_t expected[] = {1000, 1000, 3000, 1000};
    for (size_t part = 0; part < 4; part++)
        ck_assert_uint_eq(flo_box_points(&layout.boxes[part]), expected[part]);
    flo_layout_clear(&layout);
}
END_TEST

START_TEST(boxes_that_overlap_or_leave_a_gap_do_not_cover)
{
    const flo_problem problem = grid(10, 1, 1, 0);
    ck_assert(
        flo_layout_covers(&(flo_layout){(flo_box[]){{{0}, {4, 1, 1}}, {{4}, {10, 1, 1}}}, 2}, &problem));
    ck_assert(
        !flo_layout_covers(&(flo_layout){(flo_box[]){{{0}, {5, 1, 1}}, {{4}, {9, 1, 1}}}, 2}, &problem));
    ck_assert(
        !flo_layout_covers(&(flo_layout){(flo_box[]){{{0}, {4, 1, 1}}, {{5}, {11, 1, 1}}}, 2}, &problem));
    ck_assert(!flo_layout_covers(&(flo_layout){NULL, 0}, &problem));
}
END_TEST

START_TEST(a_split_is_chosen_that_fits_and_has_cheap_faces)
{
    uint32_t split[FLO_AXES];
    flo_problem problem = grid(1000, 1000, 1, 0);
    flo_split_choose(&problem, 100, (double[]){1, 1, 1}, split);
    ck_assert(split[0] == 10 && split[1] == 10 && split[2] == 1);
    flo_split_choose(&problem, 2, (double[]){3, 1, 1}, split);
    ck_assert(split[0] == 1 && split[1] == 2);
    problem = grid(3, 4, 1, 0);
    flo_split_choose(&problem, 13, (double[]){1, 1, 1}, split);
    ck_assert(split[0] == 3 && split[1] == 4);
    ck_assert_int_eq(flo_split_check(&problem, (uint32_t[]){4, 1, 1}, NULL), FLO_EINVAL);
    ck_assert_int_eq(flo_split_check(&problem, (uint32_t[]){1, 1, 2}, NULL), FLO_EINVAL);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, any_weights_cover_the_grid_and_neighbours_are_mutual, 0, 32);
    tcase_add_test(tests, shares_follow_the_weights);
    tcase_add_test(tests, boxes_that_overlap_or_leave_a_gap_do_not_cover);
    tcase_add_test(tests, a_split_is_chosen_that_fits_and_has_cheap_faces);
}
