/* Both costs are in explicit updates for each unknown. Those are tiled in time and run from the
 * cache, while an implicit step makes several passes over memory. */
#include "solvers/integrators/choice.h"

#include <math.h>
#include <stdio.h>

#include "solvers/integrators/engine.h"

#define MILD_STEP_COST 40.       /* With a direct solve along a line, or an approximate factorisation. */
#define DIFFUSIVE_STEP_COST 400. /* With multigrid. */
#define STEPS_AT_ONE_IN_A_MILLION 500.
#define STEPS_PER_JUMP 30.
enum {
    SAMPLED_PARTS = 64
};

const char *flo_first_algebraic(const flo_problem *problem)
{
    for (size_t v = 0; v < problem->variable_count; v++)
        if (problem->variables[v].algebraic)
            return problem->variables[v].name;
    return NULL;
}

static double duration_of(const flo_problem *problem)
{
    return problem->stops[problem->stop_count - 1].time - problem->stops[0].time;
}

double flo_likely_steps(const flo_problem *problem, const flo_settings *settings)
{
    const double demand = 1e-6 / fmax(settings->rtol, 1e-14);
    double steps = STEPS_AT_ONE_IN_A_MILLION * pow(demand, 1. / 6);
    if (settings->integrator == FLO_INTEGRATOR_BACKWARD_EULER)
        steps = 8 * STEPS_AT_ONE_IN_A_MILLION * sqrt(demand);
    for (size_t stop = 1; stop < problem->stop_count; stop++)
        steps += flo_stop_jumps(problem, stop) ? STEPS_PER_JUMP : 0;
    return fmax(steps, duration_of(problem) / settings->max_step);
}

/* A front that is carried along must be followed point by point, by any integrator. */
static double implicit_steps(const flo_problem *problem, const flo_settings *settings,
                             const flo_survey *survey)
{
    double steps = flo_likely_steps(problem, settings);
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        const double drift = survey->advection[axis] * (double)problem->axes[axis].points;
        if (drift > survey->diffusion[axis])
            steps = fmax(steps, duration_of(problem) * survey->advection[axis]);
    }
    return steps;
}

static double step_cost(const flo_problem *problem, const flo_survey *survey, double step)
{
    unsigned strong = 0;
    for (unsigned axis = 0; axis < problem->dimensions; axis++)
        strong += step * survey->diffusion[axis] > 8;
    return (strong > 1 ? DIFFUSIVE_STEP_COST : MILD_STEP_COST) * (1 + (double)problem->variable_count / 8);
}

static flo_reason weigh_costs(const flo_problem *problem, flo_settings *settings, const flo_survey *survey)
{
    flo_reason reason;
    const double forced = duration_of(problem) * survey->spectral_radius / flo_tableau_of(settings)->reach;
    const double steps = implicit_steps(problem, settings, survey);
    const bool stiff = forced * flo_integrator_stages(settings) >
                       steps * step_cost(problem, survey, duration_of(problem) / steps);
    settings->integrator = stiff ? FLO_INTEGRATOR_BDF : FLO_INTEGRATOR_RK4;
    if (stiff)
        snprintf(reason.text, sizeof reason.text,
                 "chose bdf: the model is stiff, and rk4 would need %.2g steps to stay stable", forced);
    else
        snprintf(reason.text, sizeof reason.text,
                 "chose rk4: it needs only %.0f step%s to stay stable, which costs less than implicit ones",
                 fmax(ceil(forced), 1), forced > 1 ? "s" : "");
    return reason;
}

flo_reason flo_integrator_choose(const flo_problem *problem, flo_settings *settings)
{
    flo_reason reason = {""};
    if (settings->integrator != FLO_INTEGRATOR_AUTO)
        return reason;
    const char *algebraic = flo_first_algebraic(problem);
    settings->integrator = algebraic ? FLO_INTEGRATOR_BDF : FLO_INTEGRATOR_RK4;
    if (algebraic) {
        snprintf(reason.text, sizeof reason.text,
                 "chose bdf: %s has no der(), which takes an implicit integrator", algebraic);
        return reason;
    }
    flo_settings probing = *settings;
    probing.backend = FLO_BACKEND_REFERENCE;
    flo_stepper *stepper = NULL;
    flo_survey survey = {0};
    flo_status status = flo_stepper_create(problem, &probing, &stepper, NULL);
    if (status == FLO_OK)
        status = flo_survey_sample(stepper, SAMPLED_PARTS, &survey, NULL);
    const bool known = stepper && stepper->jacobian.known && survey.step > 0;
    flo_stepper_destroy(&stepper);
    if (known && settings->step == 0)
        return weigh_costs(problem, settings, &survey);
    const bool unstable = known && status != FLO_OK && settings->step > survey.stable_step;
    settings->integrator = unstable ? FLO_INTEGRATOR_BDF : FLO_INTEGRATOR_RK4;
    if (unstable)
        snprintf(reason.text, sizeof reason.text,
                 "chose bdf: the step of %g is too long for rk4, which is stable up to %.3g", settings->step,
                 survey.stable_step);
    else if (known)
        snprintf(reason.text, sizeof reason.text, "chose rk4: it is stable with the step of %g",
                 settings->step);
    else
        snprintf(reason.text, sizeof reason.text, "chose rk4: the model's stiffness could not be told");
    return reason;
}
