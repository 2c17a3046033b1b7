/* Algebraic fields and mixed differences on a grid. */
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

#define CUBE                                                                                                 \
    "grid: {x: {from: 0, to: 4, points: 5}, y: {from: 0, to: 2, points: 5}, z: {from: 0, to: 1, points: "    \
    "5}}\ntime: {to: 1}\n"

static double polynomial(unsigned index, const double place[FLO_AXES])
{
    const double x = place[0], y = place[1], z = place[2];
    return (index + 1) * (x * x + 3 * x * y + 5 * x * z + 7 * y * z);
}

static double rate_of(const flo_model *model, size_t variable)
{
    return flo_trial_value(&model->problem, model->problem.variables[variable].rate,
                           (flo_probe){.point = {1, 2, 2}, .variable = polynomial});
}

START_TEST(mixed_differences_are_exact_on_products)
{
    flo_model model = flo_trial_model(
        CUBE "variables: {u: 0}\nequations: [der(u) = dxy(u) + 10*dxz(u) + 100*dyz(u + y*z)]");
    ck_assert_double_eq_tol(rate_of(&model, 0), 3 + 50 + 800, 1e-10);
    flo_model_clear(&model);
}
END_TEST

START_TEST(an_equation_without_der_goes_to_the_field_that_it_fits_best)
{
    flo_model model =
        flo_trial_model(CUBE "variables: {a: 0, b: 0, c: 0, d: 0}\nequations:\n"
                             "- a = laplace(b)\n- 0*der(d) + d = 1\n- der(c) = a\n- -laplace(a) = b");
    const flo_variable *variables = model.problem.variables;
    ck_assert(variables[0].algebraic && variables[1].algebraic && !variables[2].algebraic &&
              variables[3].algebraic);
    ck_assert_double_eq_tol(rate_of(&model, 0), 2 + 20, 1e-10);
    ck_assert_double_eq_tol(rate_of(&model, 1), 4 - 10, 1e-10);
    ck_assert_double_eq_tol(rate_of(&model, 3), 1 - 40, 1e-10);
    flo_model_clear(&model);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, mixed_differences_are_exact_on_products);
    tcase_add_test(tests, an_equation_without_der_goes_to_the_field_that_it_fits_best);
}
