/* Steps from stop to stop. At each jump in time the values are made consistent again, and the
 * integrator starts afresh. */
#include "solvers/network/runner.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/kernel/kernel.h"
#include "solvers/kernel/subnormal.h"
#include "solvers/network/explicit.h"

static const double FIXED_STEPS_MAX = 1e12;
static const double RESCUE_SHARE = 1e-7; /* Of the run, between two new starts after a collapse. */
enum {
    SMALL_VARIABLES_MAX = 32 /* Beyond it, the new matrix of each step of rodas4 costs too much. */
};

struct flo_runner {
    const flo_network *network;
    flo_settings settings;
    flo_evaluator *evaluator;
    const char *reason;
    flo_pencil *pencils[FLO_LANES + 1]; /* With irk4 on a DAE, the last is the settler's. */
    flo_settler *settler;
    flo_marcher *marcher; /* NULL with an explicit integrator. */
    flo_explicit explicit;
    double time, *y, *rate, *row;
};

static void residual(void *context, unsigned lane, double time, const double *y, const double *rate,
                     double *out)
{
    flo_pencil_residual(((flo_runner *)context)->pencils[lane], time, y, rate, out);
}

static bool setup(void *context, unsigned lane, double time, const double *y, const double *rate, double c,
                  size_t *culprit)
{
    flo_pencil *pencil = ((flo_runner *)context)->pencils[lane];
    flo_pencil_linearise(pencil, time, y, rate);
    return flo_pencil_factor(pencil, c, culprit);
}

static void solve(void *context, unsigned lane, double *vector)
{
    flo_pencil_solve(((flo_runner *)context)->pencils[lane], vector);
}

static void mass(void *context, unsigned lane, const double *vector, double *product)
{
    flo_pencil_multiply(((flo_runner *)context)->pencils[lane], NULL, vector, false, product);
}

static void name(void *context, size_t unknown, char *text, size_t size)
{
    snprintf(text, size, "%s", flo_network_name(((flo_runner *)context)->network, unknown).text);
}

static bool settle(void *context, double time, double *y, double *rate)
{
    return flo_settle(((flo_runner *)context)->settler, time, y, rate, NULL) == FLO_OK;
}

static flo_status check_explicit(flo_runner *self, flo_error *err)
{
    const flo_network *network = self->network;
    const char *integrator = flo_integrator_name(self->settings.integrator);
    size_t culprit;
    if (!flo_settler_is_ode(self->settler, self->time, self->y, self->rate, &culprit))
        return flo_fail(err, FLO_EINVAL,
                        "%s needs an ODE, but the equations cannot be solved for der(%s) (see line %u); use "
                        "bdf, rodas4, irk4 or backward-euler",
                        integrator, flo_network_name(network, culprit).text, network->lines[culprit]);
    double step = 0;
    for (size_t i = 1; i < network->stop_count; i++)
        step = fmax(step, fmin(self->settings.step, network->stops[i].time - network->stops[i - 1].time));
    const double stable = step > 0 ? flo_runner_survey(self).stable_step : INFINITY;
    if (step > FLO_STABILITY_MARGIN * stable)
        return flo_fail(
            err, FLO_EINVAL,
            "a step of %g is unstable: %s needs at most about %.3g here; leave out --step, or use bdf",
            self->settings.step, integrator, stable);
    return FLO_OK;
}

/* Each block has its own pencil. A DAE is settled after each step, which must not disturb them. */
static flo_status prepare_blocks(flo_runner *self, flo_system_traits *traits, flo_error *err)
{
    size_t culprit;
    flo_status status = flo_pencil_create(self->evaluator, true, &self->pencils[1], err);
    if (status != FLO_OK || flo_settler_is_ode(self->settler, self->time, self->y, self->rate, &culprit))
        return status;
    traits->settle = settle;
    self->pencils[FLO_LANES] = self->pencils[0];
    return flo_pencil_create(self->evaluator, true, &self->pencils[0], err);
}

/* The theory of rodas4 does not cover a null space of the mass matrix that turns. */
static flo_status check_rodas(flo_runner *self, flo_error *err)
{
    size_t culprit;
    if (flo_evaluator_has_constant_mass(self->evaluator) || self->network->semi_explicit ||
        flo_settler_is_ode(self->settler, self->time, self->y, self->rate, &culprit))
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL,
                    "rodas4 cannot take rates whose factors vary and that cannot be solved for, as der(%s) "
                    "(see line %u); use --integrator bdf",
                    flo_network_name(self->network, culprit).text, self->network->lines[culprit]);
}

static void choose_integrator(flo_runner *self)
{
    self->settings.integrator = FLO_INTEGRATOR_BDF;
    if (self->network->variable_count > SMALL_VARIABLES_MAX) {
        self->reason =
            "chose bdf: it copes with stiffness, and one matrix serves many steps of a large system";
    } else if (self->settings.step > 0) {
        self->reason = "chose bdf: it copes with stiffness, and iterates each fixed step until it converges";
    } else if (!flo_evaluator_has_constant_mass(self->evaluator)) {
        self->reason = "chose bdf: it copes with stiffness, and with rates whose factors vary";
    } else {
        self->reason = "chose rodas4: it copes with stiffness, and suits a small system";
        self->settings.integrator = FLO_INTEGRATOR_RODAS4;
    }
}

static flo_status make_marcher(flo_runner *self, flo_error *err)
{
    const flo_system system = {self,
                               self->network->variable_count,
                               flo_pencil_algebraic(self->pencils[0]),
                               true,
                               residual,
                               setup,
                               solve,
                               mass,
                               name};
    flo_system_traits traits = {flo_evaluator_has_constant_mass(self->evaluator),
                                flo_evaluator_has_constant_slopes(self->evaluator), NULL};
    flo_status status = FLO_OK;
    if (self->settings.integrator == FLO_INTEGRATOR_IRK4)
        status = prepare_blocks(self, &traits, err);
    if (self->settings.integrator == FLO_INTEGRATOR_RODAS4)
        status = check_rodas(self, err);
    if (status == FLO_OK)
        status = flo_marcher_create(&system, &self->settings, flo_network_duration(self->network),
                                    &self->marcher, err);
    if (status == FLO_OK)
        flo_marcher_know(self->marcher, &traits);
    return status;
}

flo_status flo_runner_create(const flo_network *network, const flo_settings *settings, flo_runner **out,
                             flo_error *err)
{
    *out = NULL;
    if (!flo_backend_available(settings->backend))
        return flo_fail(err, FLO_EINVAL, "this processor cannot run the backend %s; leave out --backend",
                        flo_backend_name(settings->backend));
    if (settings->step > 0 && flo_network_duration(network) / settings->step > FIXED_STEPS_MAX)
        return flo_fail(err, FLO_EINVAL, "a step of %g makes more steps than the limit of %g", settings->step,
                        FIXED_STEPS_MAX);
    flo_runner *self = *out = flo_alloc(1, sizeof *self);
    *self = (flo_runner){.network = network,
                         .settings = *settings,
                         .evaluator = flo_evaluator_create(network, settings->backend),
                         .time = network->stops[0].time,
                         .y = flo_alloc(network->variable_count, sizeof(double)),
                         .rate = flo_alloc(network->variable_count, sizeof(double)),
                         .row = flo_alloc(flo_network_outputs(network), sizeof(double))};
    if (settings->integrator == FLO_INTEGRATOR_AUTO)
        choose_integrator(self);
    const bool implicit =
        settings->integrator != FLO_INTEGRATOR_EULER && settings->integrator != FLO_INTEGRATOR_RK4;
    flo_status status = flo_pencil_create(self->evaluator, implicit, &self->pencils[0], err);
    if (status == FLO_OK) {
        self->settler = flo_settler_create(self->pencils[0], settings);
        self->explicit =
            (flo_explicit){.network = network, .settings = &self->settings, .settler = self->settler};
        status = flo_settle_start(self->settler, self->y, self->rate, err);
    }
    if (status == FLO_OK)
        status = implicit ? make_marcher(self, err) : check_explicit(self, err);
    if (status != FLO_OK)
        flo_runner_destroy(out);
    return status;
}

void flo_runner_destroy(flo_runner **runner)
{
    flo_runner *self = *runner;
    if (!self)
        return;
    flo_marcher_destroy(&self->marcher);
    flo_settler_destroy(&self->settler);
    for (unsigned lane = 0; lane <= FLO_LANES; lane++)
        flo_pencil_destroy(&self->pencils[lane]);
    flo_evaluator_destroy(&self->evaluator);
    free(self->explicit.work);
    free(self->y);
    free(self->rate);
    free(self->row);
    free(self);
    *runner = NULL;
}

const flo_evaluator *flo_runner_evaluator(const flo_runner *runner)
{
    return runner->evaluator;
}

flo_integrator flo_runner_integrator(const flo_runner *runner)
{
    return runner->settings.integrator;
}

const char *flo_runner_reason(const flo_runner *runner)
{
    return runner->reason;
}

flo_network_survey flo_runner_survey(flo_runner *runner)
{
    size_t culprit;
    flo_network_survey survey = {
        .is_ode = flo_settler_is_ode(runner->settler, runner->time, runner->y, runner->rate, &culprit),
        .radius = flo_settler_radius(runner->settler, runner->time, runner->y, runner->rate)};
    survey.stable_step = flo_explicit_stability(runner->settings.integrator) / survey.radius;
    for (size_t i = 0; i < runner->network->variable_count; i++)
        survey.algebraic += flo_pencil_algebraic(runner->pencils[0])[i];
    return survey;
}

void flo_runner_watch(flo_runner *runner, double *errors)
{
    flo_marcher_watch(runner->marcher, errors);
}

/* One call of flo_runner_run. */
typedef struct {
    flo_runner *runner;
    const flo_solve_hooks *hooks;
    flo_row_hook *row;
    double idle_seconds;
    double rescued_at;
    flo_error *err;
} course;

static double now(const course *run)
{
    return run->hooks->now ? run->hooks->now(run->hooks->context) : 0;
}

static flo_status write_row(course *run, double time)
{
    const flo_runner *self = run->runner;
    const double began = now(run);
    flo_pencil_outputs(self->pencils[0], time, self->y, self->row);
    const flo_status status = run->row(run->hooks->context, time, self->row, run->err);
    run->idle_seconds += now(run) - began;
    return status;
}

/* A step of rodas4 over a fast transient may leave a nonlinear constraint unmet, an error that no shorter
 * step after it removes. If that is why the step collapsed, starts again from consistent values. */
static bool rescue(course *run)
{
    flo_runner *self = run->runner;
    const size_t size = self->network->variable_count;
    if (self->settings.integrator != FLO_INTEGRATOR_RODAS4 || self->settings.step > 0 ||
        self->time - run->rescued_at < RESCUE_SHARE * flo_network_duration(self->network))
        return false;
    const double *state = flo_marcher_state(self->marcher);
    memcpy(self->y, state, size * sizeof *self->y);
    memset(self->rate, 0, size * sizeof *self->rate);
    if (flo_settle(self->settler, self->time, self->y, self->rate, &(flo_error){""}) != FLO_OK)
        return false;
    bool moved = false;
    for (size_t i = 0; i < size; i++)
        moved |=
            fabs(self->y[i] - state[i]) > (self->settings.atol + self->settings.rtol * fabs(state[i])) / 2;
    if (moved)
        flo_marcher_start(self->marcher, self->time, self->y, self->rate);
    run->rescued_at = self->time;
    return moved;
}

/* Leaves the state at `time`, which is at most the limit. */
static flo_status advance(course *run, const flo_reach *reach, double time)
{
    flo_runner *self = run->runner;
    if (self->marcher)
        flo_marcher_expect(self->marcher, time);
    while (self->time < time) {
        const unsigned mode = flo_subnormals_flush();
        const flo_status status = self->marcher ? flo_marcher_step(self->marcher, reach, run->err)
                                                : flo_explicit_step(&self->explicit, reach, &self->time,
                                                                    self->y, self->rate, run->err);
        flo_subnormals_restore(mode);
        if (status != FLO_OK && !rescue(run))
            return status;
        self->time = self->marcher ? flo_marcher_time(self->marcher) : self->time;
        if (run->hooks->progress && !run->hooks->progress(run->hooks->context, self->time))
            return flo_fail(run->err, FLO_EFAILED, "interrupted");
    }
    if (self->marcher)
        flo_marcher_dense(self->marcher, time, self->y, self->rate);
    if (self->marcher && self->time == time)
        memcpy(self->y, flo_marcher_state(self->marcher), self->network->variable_count * sizeof *self->y);
    return FLO_OK;
}

static flo_status settle_at(const course *run, double time)
{
    const flo_status status =
        flo_settle(run->runner->settler, time, run->runner->y, run->runner->rate, run->err);
    if (status != FLO_OK)
        flo_error_prefix(run->err, "no consistent values were found after a jump in time");
    return status;
}

/* A row shows the equations as they are at its own time, whichever side of a jump that is. The
 * first stop's values are consistent there already. */
static flo_status pass_stop(course *run, const flo_stop *stop)
{
    flo_runner *self = run->runner;
    const bool first = stop == self->network->stops,
               last = stop == self->network->stops + self->network->stop_count - 1;
    flo_status status =
        stop->output && !first && stop->before < stop->time ? settle_at(run, stop->time) : FLO_OK;
    if (status == FLO_OK && stop->output)
        status = write_row(run, stop->time);
    if (status != FLO_OK || last || (!first && stop->before == stop->after))
        return status;
    if (!stop->output || stop->time < stop->after)
        status = settle_at(run, stop->after);
    if (status == FLO_OK && self->marcher)
        flo_marcher_start(self->marcher, stop->time, self->y, self->rate);
    return status;
}

flo_status flo_runner_run(flo_runner *runner, const flo_solve_hooks *hooks, flo_row_hook *row,
                          flo_solve_figures *figures, flo_error *err)
{
    course run = {.runner = runner, .hooks = hooks, .row = row, .rescued_at = -INFINITY, .err = err};
    const flo_stop *const first = runner->network->stops, *const last =
                                                              first + runner->network->stop_count - 1;
    const bool interpolates =
        runner->settings.step == 0 && (runner->settings.integrator == FLO_INTEGRATOR_BDF ||
                                       runner->settings.integrator == FLO_INTEGRATOR_RODAS4);
    const double began = now(&run);
    flo_reach reach = {0};
    flo_status status = pass_stop(&run, first);
    for (const flo_stop *stop = first + 1, *jump = first; status == FLO_OK && stop <= last; stop++) {
        if (jump < stop) {
            reach.earliest = jump->after;
            for (jump = stop; jump < last && jump->before == jump->after;)
                jump++;
            reach.latest = jump->before;
        }
        reach.limit = interpolates ? jump->time : stop->time;
        status = advance(&run, &reach, stop->time);
        if (status == FLO_OK)
            status = pass_stop(&run, stop);
    }
    const flo_marcher_counts counts = runner->marcher
                                          ? flo_marcher_count(runner->marcher)
                                          : (flo_marcher_counts){.steps = runner->explicit.steps,
                                                                 .residuals = runner->explicit.evaluations};
    *figures = (flo_solve_figures){.steps = counts.steps,
                                   .updates = counts.residuals * runner->network->variable_count,
                                   .solve_seconds = now(&run) - began - run.idle_seconds};
    return status;
}
