#include "client/owner/self_test.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/memory.h"
#include "solvers/integrators/solve.h"

enum {
    POINTS = 61 /* Whole vectors, and a remainder. */
};
static const double END = 20, ALLOWED_ERROR = 1e-4;

/* u' = u[-1] - 2u + u[+1] on a ring, where sin(2 pi x) decays at a known rate. */
static flo_problem make_ring(void)
{
    flo_problem problem = {
        .dimensions = 1,
        .axes = {{0, 1, POINTS, true}, {.points = 1}, {.points = 1}},
        .variables = flo_alloc(1, sizeof(flo_variable)),
        .variable_count = 1,
        .outputs = flo_alloc(1, sizeof(flo_output)),
        .output_count = 1,
        .stops = flo_copy((flo_stop[]){{0, 0, 0, true}, {END, END, END, true}}, 2, sizeof(flo_stop)),
        .stop_count = 2};
    flo_graph *graph = &problem.graph;
    flo_graph_constant(graph, 0); /* Node 0, which is the slope at every edge. */
    const flo_ref x = flo_graph_add(graph, (flo_node){.op = FLO_OP_COORDINATE});
    const flo_ref u = flo_graph_add(graph, (flo_node){.op = FLO_OP_VARIABLE});
    flo_ref rate = flo_graph_binary(graph, FLO_OP_MULTIPLY, flo_graph_constant(graph, -2), u);
    for (int8_t side = -1; side <= 1; side += 2)
        rate = flo_graph_binary(graph, FLO_OP_ADD, rate,
                                flo_graph_add(graph, (flo_node){.op = FLO_OP_VARIABLE, .shift = {side}}));
    const flo_ref angle = flo_graph_binary(graph, FLO_OP_MULTIPLY, flo_graph_constant(graph, 2 * M_PI), x);
    problem.variables[0] = (flo_variable){
        .name = flo_copy_text("u"), .initial = flo_graph_unary(graph, FLO_OP_SIN, angle), .rate = rate};
    problem.outputs[0] = (flo_output){flo_copy_text("u"), u};
    return problem;
}

static flo_status check_frame(void *context, double time, const flo_field *field, flo_error *err)
{
    *(double *)context = time;
    for (int64_t i = 0; i < POINTS; i++) {
        const double exact = exp(-4 * pow(sin(M_PI / POINTS), 2) * time) * sin(2 * M_PI * (double)i / POINTS);
        const double found = *flo_field_at(field, 0, i, 0, 0);
        if (!(fabs(found - exact) <= ALLOWED_ERROR))
            return flo_fail(err, FLO_EFAILED, "it found %g where the answer is %g", found, exact);
    }
    return FLO_OK;
}

static flo_status solve_by(const flo_problem *problem, flo_integrator integrator, const char **backend,
                           flo_error *err)
{
    flo_settings settings = flo_settings_default();
    settings.integrator = integrator;
    settings.threads = 1;
    flo_stepper *stepper;
    double reached = 0;
    flo_status status = flo_stepper_create(problem, &settings, &stepper, err);
    if (status == FLO_OK) {
        *backend = flo_backend_name(flo_stepper_backend(stepper));
        status = flo_solve(stepper, &(flo_solve_hooks){.context = &reached, .frame = check_frame},
                           &(flo_solve_figures){0}, err);
    }
    if (status == FLO_OK && reached != END)
        status = flo_fail(err, FLO_EFAILED, "it stopped short");
    if (status != FLO_OK)
        flo_error_prefix(err, "%s", flo_integrator_name(integrator));
    flo_stepper_destroy(&stepper);
    return status;
}

flo_status flo_self_test(const char **backend, flo_error *err)
{
    flo_problem problem = make_ring();
    flo_status status = flo_problem_validate(&problem, err);
    if (status == FLO_OK)
        status = solve_by(&problem, FLO_INTEGRATOR_RK4, backend, err);
    if (status == FLO_OK)
        status = solve_by(&problem, FLO_INTEGRATOR_BDF, backend, err);
    flo_problem_clear(&problem);
    return status;
}

/* In a group of its own, so that a Ctrl-C meant for the client is not taken for a failure. */
static bool spawn(int output, pid_t *child)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    const int cause = posix_spawn(child, "/proc/self/exe", &actions, &attributes,
                                  (char *[]){"flotilla-client", "self-test", NULL}, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return cause == 0;
}

flo_status flo_self_test_apart(flo_error *err)
{
    int ends[2], ending = 0;
    pid_t child;
    const char *backend;
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0)
        return flo_self_test(&backend, err);
    const bool spawned = spawn(ends[1], &child);
    while (spawned && waitpid(child, &ending, 0) < 0 && errno == EINTR)
        continue;
    char said[400] = "";
    if (read(ends[0], said, sizeof said - 1) > 0)
        said[strcspn(said, "\n")] = '\0';
    close(ends[0]);
    close(ends[1]);
    if (!spawned)
        return flo_self_test(&backend, err);
    if (WIFSIGNALED(ending))
        return flo_fail(err, FLO_EFAILED, "it died (%s)", strsignal(WTERMSIG(ending)));
    return WEXITSTATUS(ending) == 0 ? FLO_OK : flo_fail(err, FLO_EFAILED, "%s", said);
}
