#include "solvers/relax/forecast.h"

#include <math.h>
#include <stdio.h>

#include "solvers/relax/planner.h"

flo_status flo_forecast_make(const flo_problem *problem, const flo_settings *settings,
                             const flo_survey *survey, size_t peers, const flo_conditions *conditions,
                             flo_forecast *forecast, flo_error *err)
{
    *forecast = (flo_forecast){0};
    flo_planner_split(problem, settings, survey, peers, forecast->split);
    const flo_status status = flo_split_check(problem, forecast->split, err);
    if (status != FLO_OK)
        return status;
    flo_layout layout = flo_layout_make(problem, forecast->split, NULL);
    const size_t working = peers < layout.count ? peers : layout.count;
    const flo_planner planner = flo_planner_make(problem, settings, survey, &layout, working, conditions);
    flo_layout_clear(&layout);

    const double steps = fmax(1, survey->steps);
    const double between_stops = fmax(1, steps / (double)(problem->stop_count - 1));
    const double available =
        settings->step > 0 ? between_stops : fmin(between_stops, planner.implicit ? 5 : 256);
    flo_window_shape shape = flo_planner_choose(&planner, survey->step, available, steps, 0);
    shape.steps = (uint32_t)ceil(fmin(shape.steps, available));
    const flo_window_cost cost = flo_planner_cost(&planner, &shape);
    const double windows = ceil(steps / shape.steps);
    forecast->window = shape.steps;
    forecast->overlap = shape.overlap;
    forecast->gain = shape.gain;
    forecast->seconds = windows * cost.seconds;
    forecast->alone_seconds =
        steps * planner.stages * (double)flo_problem_unknowns(problem) / conditions->speed;
    forecast->boundary_bytes = windows * cost.bytes * (double)working;
    return FLO_OK;
}

flo_status flo_method_choose(const flo_problem *problem, flo_settings *settings, const flo_survey *survey,
                             size_t peers, const flo_conditions *conditions, flo_reason *reason,
                             flo_error *err)
{
    *reason = (flo_reason){""};
    const bool implicit = flo_integrator_is_implicit(settings->integrator);
    if (settings->integrator == FLO_INTEGRATOR_RODAS4)
        return flo_fail(
            err, FLO_EINVAL,
            "rodas4 cannot share a grid between peers; use 'flotilla solve', or --integrator bdf");
    if (settings->method == FLO_METHOD_MN && !implicit)
        return flo_fail(err, FLO_EINVAL,
                        "method: mn needs an implicit integrator (backward-euler, bdf or irk4), not %s",
                        flo_integrator_name(flo_integrator_chosen(settings)));
    if (settings->method == FLO_METHOD_MN && settings->window > 1)
        return flo_fail(err, FLO_EINVAL,
                        "window: mn takes one step at a time; leave it out, or use --method wr");
    if (settings->method != FLO_METHOD_AUTO)
        return FLO_OK;
    settings->method = FLO_METHOD_WR;
    if (!implicit || settings->window > 1) {
        snprintf(reason->text, sizeof reason->text, "chose wr: %s",
                 implicit ? "a window was given" : "the steps are explicit");
        return FLO_OK;
    }
    flo_forecast wr, mn;
    flo_status status = flo_forecast_make(problem, settings, survey, peers, conditions, &wr, err);
    settings->method = FLO_METHOD_MN;
    if (status == FLO_OK)
        status = flo_forecast_make(problem, settings, survey, peers, conditions, &mn, err);
    if (status != FLO_OK)
        return status;
    const bool coupled = mn.gain > 1.25, waits = !coupled && wr.seconds < 0.8 * mn.seconds;
    settings->method = waits ? FLO_METHOD_WR : FLO_METHOD_MN;
    snprintf(reason->text, sizeof reason->text, "chose %s",
             coupled ? "mn: the parts are strongly coupled within a step"
             : waits ? "wr: with mn the peers would wait for the link at every step"
                     : "mn: the link is quick beside a step");
    return FLO_OK;
}
