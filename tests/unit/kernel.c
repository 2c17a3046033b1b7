/* The compiler and the interpreter, fields, and outputs. */
#include "solvers/kernel/kernel.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "solvers/kernel/outputs.h"
#include "solvers/kernel/patch.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

static const double samples[] = {0, -0.0, 1, -1, 0.3, -0.7, 2, 2.5, -3.5, 40, 1e-9, 1e15, 800, INFINITY, NAN};
static const double exponents[] = {2, 3, 7, 16, 17, -1, -2, 0, 0.5, 1.5, -0.5, 0.3};
enum {
    SAMPLES = sizeof samples / sizeof *samples,
    EXPONENTS = sizeof exponents / sizeof *exponents,
};

static bool agrees(double got, double wanted)
{
    return got == wanted || (isnan(got) && isnan(wanted)) || fabs(got - wanted) <= 4e-15 * fabs(wanted);
}

/* Every operation on u and v, with v and u as the last two arguments, then powers of u. */
static size_t add_every_operation(flo_program *program, flo_store *stores)
{
    flo_graph *graph = &program->graph;
    const flo_ref u = flo_graph_variable(graph, 0), v = flo_graph_variable(graph, 1);
    size_t count = 0;
    for (flo_op op = FLO_OP_NEGATE; op < FLO_OP_LOCATE; op++) {
        const unsigned arity = flo_op_arity(op);
        stores[count++].value = flo_graph_add(
            graph, (flo_node){.op = op, .arguments = {u, arity > 1 ? v : 0, arity > 2 ? u : 0}});
    }
    for (size_t i = 0; i < EXPONENTS; i++)
        stores[count++].value = flo_graph_binary(graph, FLO_OP_POWER, flo_graph_unary(graph, FLO_OP_ABS, u),
                                                 flo_graph_constant(graph, exponents[i]));
    for (size_t i = 0; i < count; i++)
        stores[i].place = (flo_place){FLO_BANK_OUT, (uint32_t)i, {0}};
    return count;
}

START_TEST(every_backend_gives_every_operation_its_meaning)
{
    const flo_backend backend = flo_backend_available(_i) ? _i : FLO_BACKEND_SCALAR;
    flo_rig *rig = flo_rig_read("grid: {x: {from: 0, to: 1, points: 15}, y: {from: 0, to: 1, points: 15}}\n"
                                "variables: {u: 0, v: 0}\nequations: [der(u) = 0, der(v) = 0]\n"
                                "time: {from: 0, to: 1, every: 1}\n",
                                "");
    flo_program program = flo_program_begin(&rig->model.problem);
    flo_store stores[FLO_OP_LOCATE + EXPONENTS];
    const size_t count = add_every_operation(&program, stores);
    const size_t routine = flo_program_add(&program, FLO_ROUTINE_ROWS, stores, count);
    flo_kernel *kernel = flo_kernel_create(&program, backend);
    ck_assert_int_eq(flo_kernel_backend(kernel, routine), backend);
    flo_patch state = {0}, out = {0};
    flo_patch_shape(&state, &rig->whole, 2, 1);
    flo_patch_shape(&out, &rig->whole, count, 2);
    FLO_EACH_POINT (at, rig->whole) {
        FLO_AT(&state.field, 0, at) = samples[at[0] % SAMPLES];
        FLO_AT(&state.field, 1, at) = samples[at[1] % SAMPLES];
    }
    flo_workspace *workspace = flo_workspace_create(kernel);
    flo_workspace_schedule(workspace, &(flo_moment){0}, 1);
    flo_workspace_place(workspace, &rig->whole);
    flo_workspace_run(workspace, routine, 0, &rig->whole, &state.field, NULL, &out.field);
    for (size_t i = 0; i < count; i++)
        FLO_EACH_POINT (at, rig->whole) {
            const double u = FLO_AT(&state.field, 0, at), v = FLO_AT(&state.field, 1, at),
                         got = FLO_AT(&out.field, i, at);
            const size_t op = FLO_OP_NEGATE + i;
            const double wanted =
                op < FLO_OP_LOCATE ? flo_op_apply(op, u, v, u) : pow(fabs(u), exponents[op - FLO_OP_LOCATE]);
            if (!agrees(got, wanted))
                ck_abort_msg("operation %zu of %g and %g is %.17g, not %.17g", op, u, v, got, wanted);
        }
    flo_workspace_destroy(&workspace);
    flo_patch_clear(&state);
    flo_patch_clear(&out);
    flo_kernel_destroy(&kernel);
    flo_program_clear(&program);
    flo_rig_close(rig);
}
END_TEST

START_TEST(every_backend_steps_as_the_definitions_say)
{
    static const char *const backends[] = {"avx512", "avx2", "scalar", "reference"};
    const bool euler = _i % 2;
    flo_field wanted = {0};
    for (size_t i = 0; i < 4; i++) {
        char *options =
            flo_format("backend=%s integrator=%s step=0.01", backends[i], euler ? "euler" : "rk4");
        flo_rig *rig = flo_rig_sample(_i / 2, options);
        ck_assert_ptr_null(flo_stepper_warning(rig->stepper));
        flo_field start = flo_rig_field(rig, &rig->whole), end = flo_rig_field(rig, &rig->whole),
                  spare = flo_rig_field(rig, &rig->whole);
        flo_stepper_initial(rig->stepper, &start);
        flo_sweep sweep = {.span = {.step = 0.002, .limit = 1, .latest = 1, .last = 499, .steps = 3},
                           .from = &start,
                           .to = &end,
                           .spare = &spare,
                           .regions = &rig->whole,
                           .region_count = 1};
        flo_stepper_sweep(rig->stepper, &sweep, UINT64_MAX);
        if (i == 0)
            wanted = flo_naive_solve(rig, euler, 0.002, 3);
        ck_assert_double_lt(flo_rig_difference(&wanted, &end, &rig->whole), 1e-14);
        flo_field_clear(&start);
        flo_field_clear(&end);
        flo_field_clear(&spare);
        flo_rig_close(rig);
        free(options);
    }
    flo_field_clear(&wanted);
}
END_TEST

static const char flat[] = "grid: {x: {from: 0, to: 1, points: 21}}\n"
                           "variables: {u: 1e12/3, w: 0, s: 0}\n"
                           "equations:\n"
                           "  - der(u) = 0.07*dxx(u) - 0.3*dx(u)\n"
                           "  - der(w) = 0.7*dxx(u)\n"
                           "  - der(s) = sign(dx(u)) + if(u < 0, sqrt(-u)/(t - t), 0)\n"
                           "time: {from: 0, to: 100, every: 100}\n";

START_TEST(a_flat_state_stays_flat_and_stirs_nothing_else)
{
    flo_rig *rig = flo_rig_open(flat, _i ? "integrator=euler step=0.01" : "step=0.01");
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    FLO_EACH_POINT (at, rig->whole) {
        ck_assert_double_eq_tol(FLO_AT(&rig->last, 0, at), 1e12 / 3, 1); /* After 10,000 steps. */
        ck_assert_double_eq(FLO_AT(&rig->last, 1, at), 0);
        ck_assert_double_eq(FLO_AT(&rig->last, 2, at), 0);
    }
    flo_rig_close(rig);
}
END_TEST

START_TEST(subnormals_are_flushed_in_a_sweep_and_not_after_it)
{
    flo_rig *rig = flo_rig_open("grid: {x: {from: 0, to: 1, points: 3}}\nvariables: {u: 1}\n"
                                "equations: [der(u) = -u]\ntime: {from: 0, to: 520, every: 520}\n",
                                "integrator=euler step=0.5");
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
#ifdef __x86_64__
    ck_assert_double_eq(rig->last.values[0], 0); /* 2^-1040 is subnormal. */
#endif
    volatile double tiny = 0x1p-1022;
    ck_assert(tiny / 4 > 0);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_graph_too_long_to_compile_is_interpreted_with_a_warning)
{
    flo_rig *rig = flo_rig_read("grid: {x: {from: 0, to: 1, points: 3}}\nvariables: {u: 1}\n"
                                "equations: [der(u) = -u]\ntime: {from: 0, to: 0.5, every: 1}\n",
                                "integrator=euler step=0.25");
    flo_problem *problem = &rig->model.problem;
    const flo_ref u = flo_graph_variable(&problem->graph, 0);
    flo_ref *rate = &problem->variables[0].rate;
    while (problem->graph.count + 2 < FLO_NODES_MAX)
        *rate = flo_graph_binary(&problem->graph, FLO_OP_SUBTRACT,
                                 flo_graph_binary(&problem->graph, FLO_OP_ADD, *rate, u), u);
    flo_rig_compile(rig);
    ck_assert_int_eq(flo_stepper_backend(rig->stepper), FLO_BACKEND_REFERENCE);
    ck_assert_ptr_nonnull(strstr(flo_stepper_warning(rig->stepper), "interpreted"));
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    ck_assert_double_eq(rig->last.values[0], 0.75 * 0.75);
    flo_rig_close(rig);
}
END_TEST

/* As a service manager may. It lasts for the process, and each test has its own. */
static void forbid_new_code(void)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mprotect, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    ck_assert_int_eq(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
    ck_assert_int_eq(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
}

START_TEST(without_executable_memory_a_model_is_interpreted_with_a_warning)
{
    forbid_new_code();
    flo_rig *rig = flo_rig_sample(0, "integrator=euler step=0.01");
    ck_assert_int_eq(flo_stepper_backend(rig->stepper), FLO_BACKEND_REFERENCE);
    ck_assert_ptr_nonnull(strstr(flo_stepper_warning(rig->stepper), "the compiler cannot run"));
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    flo_field wanted = flo_naive_solve(rig, true, 0.01, 13);
    ck_assert_double_lt(flo_rig_difference(&wanted, &rig->last, &rig->whole), 1e-13);
    flo_field_clear(&wanted);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_let_with_operators_is_written_with_the_boundary_conditions)
{
    flo_rig *rig = flo_rig_sample(_i, "backend=reference");
    flo_problem *problem = &rig->model.problem;
    flo_field state = flo_rig_field(rig, &rig->whole);
    flo_stepper_initial(rig->stepper, &state);
    double *packed = flo_alloc(flo_box_points(&rig->whole), sizeof *packed);
    flo_box last_row = rig->whole;
    last_row.low[1] = last_row.high[1] - 1;
    last_row.low[2] = last_row.high[2] - 1;
    for (int turn = 0; turn < 3; turn++) {
        const flo_box box = turn == 2 ? last_row : rig->whole;
        if (turn > 0)
            problem->outputs[0].value = problem->variables[0].rate;
        flo_output_evaluate(problem, 0, &state, 0.4, &box, packed);
        const double *got = packed;
        FLO_EACH_POINT (at, box)
            if (*got++ != flo_naive_value(problem, problem->outputs[0].value, &state, 0.4, at))
                ck_abort_msg("wrong at %ld, %ld, %ld", at[0], at[1], at[2]);
    }
    free(packed);
    flo_field_clear(&state);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_field_has_aligned_rows_and_gives_back_what_it_was_given)
{
    const flo_box box = {{-3, 2, 0}, {_i ? 509 : 10, _i ? 600 : 5, 2}}, part = {{-1, 3, 0}, {1, 5, 2}};
    flo_field field;
    flo_error err;
    ck_assert_ok(flo_field_create(&box, 2, &field, &err), &err);
    ck_assert_uint_eq((uintptr_t)flo_field_at(&field, 1, -3, 4, 1) % 64, 0);
    ck_assert_uint_ne(field.row % 512, 0);
    const double given[8] = {1, 2, 3, 4, 5, 6, 7, 8};
    double taken[8] = {0};
    flo_field_scatter(&field, 1, &part, given);
    flo_field_gather(&field, 1, &part, taken);
    for (size_t i = 0; i < 8; i++)
        ck_assert_double_eq(taken[i], given[i]);
    ck_assert_double_eq(*flo_field_at(&field, 1, 0, 3, 1), 6);
    ck_assert_double_eq(*flo_field_at(&field, 0, 0, 3, 1), 0);
    flo_field_clear(&field);
}
END_TEST

START_TEST(a_field_too_large_for_memory_is_refused)
{
    flo_field field;
    flo_error err;
    ck_assert_int_eq(flo_field_create(&(flo_box){.high = {1 << 30, 1 << 30, 1 << 30}}, 9, &field, &err),
                     FLO_ENOMEM);
    ck_assert_ptr_null(field.values);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_backend_gives_every_operation_its_meaning, FLO_BACKEND_AVX512,
                        FLO_BACKEND_REFERENCE + 1);
    tcase_add_loop_test(tests, every_backend_steps_as_the_definitions_say, 0, 2 * FLO_RIG_MODELS);
    tcase_add_loop_test(tests, a_flat_state_stays_flat_and_stirs_nothing_else, 0, 2);
    tcase_add_test(tests, subnormals_are_flushed_in_a_sweep_and_not_after_it);
    tcase_add_test(tests, a_graph_too_long_to_compile_is_interpreted_with_a_warning);
    tcase_add_loop_test(tests, a_let_with_operators_is_written_with_the_boundary_conditions, 0,
                        FLO_RIG_MODELS);
    tcase_add_loop_test(tests, a_field_has_aligned_rows_and_gives_back_what_it_was_given, 0, 2);
    tcase_add_test(tests, a_field_too_large_for_memory_is_refused);
    tcase_add_test(tests, without_executable_memory_a_model_is_interpreted_with_a_warning);
}
