#include "solvers/relax/forecast.h"

#include <math.h>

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
    const double available = settings->step > 0 ? between_stops : fmin(between_stops, 256);
    flo_window_shape shape = flo_planner_choose(&planner, survey->step, available, steps, 0);
    shape.steps = (uint32_t)ceil(fmin(shape.steps, available));
    const flo_window_cost cost = flo_planner_cost(&planner, &shape);
    const double windows = ceil(steps / shape.steps);
    forecast->window = shape.steps;
    forecast->overlap = shape.overlap;
    forecast->seconds = windows * cost.seconds;
    forecast->alone_seconds =
        steps * planner.stages * (double)flo_problem_unknowns(problem) / conditions->speed;
    forecast->boundary_bytes = windows * cost.bytes * (double)working;
    return FLO_OK;
}
