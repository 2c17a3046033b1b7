#include "solvers/relax/planner.h"

#include <math.h>

#include "solvers/integrators/choice.h"

#define TURN_SECONDS 2e-4 /* For a message to pass through two processes on one machine. */
#define IMPLICIT_STAGE_UPDATES 40.0
#define CODED_BYTE_SECONDS 1e-7 /* In the range coder, at both ends. */
#define MESSAGE_BYTES 130.0     /* Framing, headers and the acknowledgement. */
#define WAVEFORM_VALUES 2e6     /* A window may hold this many at one boundary, however small the part. */
#define WINDOW_SECONDS_MAX 5    /* Of computing, so that progress shows and plans can change. */

/* By how many factors of e a guessed boundary's error must fall. */
static double decades(double tolerance)
{
    return log(1e-2 / fmin(fmax(tolerance, 1e-18), 1e-4));
}

/* How deep a change gets in `time`, where it spreads and drifts at these rates in points. Tail
 * bounds: of a Poisson count of hops, which is sharp for short times, and of a Gaussian. */
static double spread(double diffusion, double advection, double time, double tolerance)
{
    const double fall = decades(tolerance), hops = (diffusion + advection) * time;
    if (!(hops > 0))
        return 0;
    const double gaussian = advection * time + 2 * sqrt((diffusion + advection / 2) * time * fall) + fall / 6;
    double depth = ceil(hops);
    while (hops < 8 && depth < gaussian && depth * (log(depth / hops) - 1) + hops < fall)
        depth++;
    return hops < 8 ? fmin(depth, gaussian) : gaussian;
}

void flo_planner_split(const flo_problem *problem, const flo_settings *settings, const flo_survey *survey,
                       size_t peers, uint32_t split[FLO_AXES])
{
    double depth[FLO_AXES];
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        split[axis] = settings->split[axis];
        const double reach =
            spread(survey->diffusion[axis], survey->advection[axis], 100 * survey->step, 1e-9);
        /* A band across x is made of short rows, which vector code does badly. */
        depth[axis] = (fmin(reach, 400) + 8) * (axis == 0 ? 3 : 1);
    }
    if (split[0] == 0)
        flo_split_choose(problem, peers, depth, split);
}

/* The points of the part with its cut faces moved out by `by`. */
static double volume(const flo_planner *planner, double by)
{
    double points = 1;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        points *= fmax(0, planner->length[axis] + planner->faces[axis] * by);
    return points;
}

double flo_step_updates(const flo_settings *settings)
{
    return flo_integrator_stages(settings) *
           (flo_integrator_is_implicit(settings->integrator) ? IMPLICIT_STAGE_UPDATES : 1);
}

flo_planner flo_planner_make(const flo_problem *problem, const flo_settings *settings,
                             const flo_survey *survey, const flo_layout *layout, size_t peers,
                             const flo_conditions *conditions)
{
    flo_planner planner = {
        .settings = settings,
        .survey = survey,
        .variables = (double)problem->variable_count,
        .stages = flo_step_updates(settings),
        .implicit = flo_integrator_is_implicit(settings->integrator),
        .algebraic = flo_first_algebraic(problem) != NULL,
        .thinnest = INFINITY,
        .overlap_limit = flo_layout_overlap_limit(layout, problem, settings),
        .byte_seconds = conditions->rate > 0 ? 1 / conditions->rate : 0,
        .round_trip = conditions->round_trip,
        .reach_factor = 1,
        .bytes_factor = 1,
        .seconds_between_failures = INFINITY,
    };
    planner.stage_seconds = (double)flo_problem_unknowns(problem) / (double)peers / conditions->speed;
    for (size_t part = layout->count - 1; part > 0; part = (part - 1) / FLO_TREE_FAN_OUT)
        planner.hops++;
    size_t most = 0;
    for (size_t part = 0; part < layout->count; part++) {
        const flo_box *core = &layout->boxes[part], frame = flo_core_grow(problem, core, 1);
        const size_t size = flo_box_points(&frame) - flo_box_points(core);
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            const int faces =
                flo_core_is_cut(problem, core, axis, 0) + flo_core_is_cut(problem, core, axis, 1);
            planner.cut[axis] = planner.cut[axis] || faces > 0;
            if (faces > 0) {
                planner.thinnest = fmin(planner.thinnest, (double)flo_box_length(core, axis));
                planner.widest = fmax(planner.widest, (double)problem->axes[axis].points);
            }
            if (size >= most) {
                planner.length[axis] = (double)flo_box_length(core, axis);
                planner.faces[axis] = faces;
            }
        }
        most = size > most ? size : most;
    }
    return planner;
}

/* Over how many points an implicit step of this length spreads a change before it falls by e. An
 * algebraic field may spread it everywhere at once. */
static double decay_length(const flo_planner *planner, double time)
{
    double length = planner->algebraic ? planner->widest : 0;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        if (planner->cut[axis])
            length = fmax(length, sqrt(planner->survey->diffusion[axis] * time) +
                                      fmin(planner->survey->advection[axis] * time, planner->thinnest));
    return length;
}

static double surveyed_reach(const flo_planner *planner, uint32_t steps, double step)
{
    const double tolerance = flo_window_tolerance(planner->settings, 1, 1);
    double reach = planner->implicit ? (decay_length(planner, step) + 0.2) * decades(tolerance) : 0;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        if (planner->cut[axis])
            reach = fmax(reach, spread(planner->survey->diffusion[axis], planner->survey->advection[axis],
                                       steps * step, tolerance));
    /* The coupling may be nil at the start and grow. */
    return fmin(fmax(reach, sqrt(steps)), planner->implicit ? planner->widest + 1 : steps * planner->stages);
}

flo_window_shape flo_planner_complete(const flo_planner *planner, flo_window_shape shape, double step)
{
    const double most = planner->implicit ? planner->widest : shape.steps * planner->stages;
    shape.reach = (uint32_t)ceil(fmin(planner->reach_factor * surveyed_reach(planner, shape.steps, step),
                                      fmin(most, FLO_WINDOW_STEPS_MAX)));
    /* An error keeps exp(-2 overlap/length) of itself on the way to the other pins and back. Where the
     * length exceeds a part, the far cut holds it up too. This is rho/(1 - rho), and 1 for the first miss. */
    const double length = planner->implicit ? decay_length(planner, shape.steps * step) : 0;
    shape.gain = fmin(1e9, fmax(1, length / planner->thinnest) / -expm1(-(2.0 * shape.overlap + 1) / length));
    return shape;
}

/* The values in one version of all the part's boundaries. */
static double boundary_values(const flo_planner *planner, const flo_window_shape *shape)
{
    const double levels = shape->steps * flo_integrator_stages(planner->settings), overlap = shape->overlap;
    const double pins = volume(planner, overlap + 1) - volume(planner, overlap);
    const double strips = volume(planner, overlap + 1) - volume(planner, 0);
    return planner->variables * (strips + (levels > overlap || planner->implicit ? pins * levels : 0));
}

/* Smooth data costs less for each value the more there is of it, and a correction less again. */
static double surveyed_bytes(const flo_planner *planner, const flo_window_shape *shape)
{
    const double values = boundary_values(planner, shape), versions = flo_shape_versions(shape);
    if (planner->settings->exchange == FLO_EXCHANGE_RAW)
        return 8 * values * versions;
    return fmin(6 * values, 12 * pow(values, 0.55)) * (1 + 0.6 * (versions - 1));
}

static double smoothed(double old, double sample)
{
    return sample > 0 && isfinite(sample) ? (old > 0 ? sqrt(old * sample) : sample) : old;
}

void flo_planner_learn(flo_planner *planner, const flo_window_shape *shape, double step,
                       const float loads[FLO_LOADS], double seconds)
{
    if (loads[FLO_LOAD_STAGE_SECONDS] > 0)
        planner->stage_seconds = loads[FLO_LOAD_STAGE_SECONDS];
    planner->byte_seconds = smoothed(planner->byte_seconds, loads[FLO_LOAD_BYTE_SECONDS]);
    planner->round_trip = smoothed(planner->round_trip, loads[FLO_LOAD_ROUND_TRIP]);
    planner->checkpoint_seconds = smoothed(planner->checkpoint_seconds, loads[FLO_LOAD_CHECKPOINT_SECONDS]);
    planner->log_bytes = loads[FLO_LOAD_LOG_BYTES];
    if (shape->steps == 0 || planner->hops == 0)
        return;
    /* Too little overlap costs a whole exchange, so the reach rises at once and falls slowly. */
    const double factor = (loads[FLO_LOAD_REACH] + 1) / surveyed_reach(planner, shape->steps, step);
    flo_window_shape seen = *shape;
    if (loads[FLO_LOAD_REACH] > 0) {
        planner->reach_factor = fmax(factor, smoothed(planner->reach_factor, factor));
        seen.reach = (uint32_t)fmin(loads[FLO_LOAD_REACH],
                                    planner->implicit ? planner->widest : shape->steps * planner->stages);
    }
    planner->bytes_factor =
        smoothed(planner->bytes_factor, loads[FLO_LOAD_BYTES] / surveyed_bytes(planner, &seen));
    const flo_window_cost cost = flo_planner_cost(planner, &seen);
    planner->hidden_seconds = cost.hidden;
    /* A window that hid its wait tells nothing of how long that was. One slow window is not a trend. */
    if (seconds > 0 && (cost.hidden == 0 || fabs(seconds - cost.seconds) > cost.seconds / 10))
        planner->surplus_seconds =
            fmax(0, planner->surplus_seconds + fmin(seconds - cost.seconds, cost.seconds / 2) / 4);
    planner->surplus_seconds *= cost.hidden > 0 ? 0.75 : 1;
}

flo_window_cost flo_planner_cost(const flo_planner *planner, const flo_window_shape *shape)
{
    const double levels = shape->steps * planner->stages, region = volume(planner, shape->overlap);
    const double point_seconds = planner->stage_seconds / volume(planner, 0);
    const double whole = (levels + FLO_WINDOW_UPDATES) * region * point_seconds;
    if (planner->hops == 0)
        return (flo_window_cost){.seconds = whole + TURN_SECONDS};

    const bool raw = planner->settings->exchange == FLO_EXCHANGE_RAW;
    const bool corners =
        planner->cut[0] + planner->cut[1] + planner->cut[2] > 1; /* Pins then cross the band. */
    const double share = 1 - volume(planner, -(double)flo_shape_band(shape, corners).depth) / region;
    const bool banded = !raw && !planner->implicit && share <= FLO_BAND_SHARE_MAX;
    const double band = banded ? share * whole : whole,
                 again = levels > shape->overlap || planner->implicit ? band : 0;
    /* Rounds take about the root of the versions that plain relaxation would. */
    const double plain = flo_shape_versions(shape) * (planner->implicit ? fmax(1, shape->gain / 4) : 1);
    const double versions = planner->implicit && !raw ? fmin(plain, 2 + 2 * sqrt(plain)) : plain;
    const double coding =
        2 * FLO_CODING_UPDATES * boundary_values(planner, shape) * point_seconds / planner->variables;
    const double neighbours = (planner->faces[0] + 1) * (planner->faces[1] + 1) * (planner->faces[2] + 1) - 1;
    const double bytes = planner->bytes_factor * surveyed_bytes(planner, shape);
    const double framing = MESSAGE_BYTES * (neighbours * (versions + 0.5) + 2);

    const double busy = versions * (again + coding) + (raw ? 0 : CODED_BYTE_SECONDS * bytes);
    const double hops = (versions + 2 * planner->hops) * (planner->round_trip / 2 + TURN_SECONDS);
    const double waiting = hops + (bytes + framing) * planner->byte_seconds + busy + planner->surplus_seconds;
    if (!banded || !shape->ahead)
        return (flo_window_cost){whole + waiting, waiting, 0, bytes + framing};
    /* The next window's sweep fills the wait, and is then mended. */
    return (flo_window_cost){fmax(whole + busy, 1.15 * waiting) + band, waiting, fmin(whole, waiting - busy),
                             bytes + framing};
}

static double seconds_a_step(const flo_planner *planner, const flo_window_shape *shape, double remaining)
{
    const flo_window_cost cost = flo_planner_cost(planner, shape);
    /* Nothing hides the last window's wait; and a failure loses half a window. */
    const double unhidden = fmin(cost.waiting, cost.seconds) / fmax(remaining, shape->steps);
    return cost.seconds * (1 + cost.seconds / 2 / planner->seconds_between_failures) / shape->steps +
           unhidden / 2;
}

typedef struct {
    flo_window_shape shape;
    double seconds;
} choice;

static void try_overlaps(const flo_planner *planner, uint32_t steps, double step, double remaining,
                         uint32_t in_use, choice *best)
{
    const uint32_t reach = flo_planner_complete(planner, (flo_window_shape){.steps = steps}, step).reach,
                   levels = (uint32_t)(steps * planner->stages);
    /* Besides the extremes, the least overlap that settles in 1, 2, 3... versions. */
    const uint32_t overlaps[] = {in_use,         levels,        reach + reach / 8,
                                 reach / 3 + 1,  reach / 5 + 1, reach / 7 + 1,
                                 reach / 11 + 1, reach / 19,    0};
    for (size_t i = 0; i < 2 * (sizeof overlaps / sizeof *overlaps); i++) {
        const bool at_limit = planner->settings->overlap >= 0 || overlaps[i / 2] > planner->overlap_limit;
        const flo_window_shape shape = {steps, at_limit ? planner->overlap_limit : overlaps[i / 2], reach,
                                        i % 2, 1};
        const double seconds =
            seconds_a_step(planner, &shape, remaining) * (shape.overlap == in_use ? 0.98 : 1);
        if (best->shape.steps == 0 || seconds < best->seconds)
            *best = (choice){shape, seconds};
    }
}

/* A new overlap costs new factors, so it changes seldom. */
static flo_window_shape choose_implicit(const flo_planner *planner, double step, double available,
                                        uint32_t in_use)
{
    const flo_settings *settings = planner->settings;
    const double computing = planner->stage_seconds * planner->stages,
                 waiting = (1 + planner->hops) * planner->round_trip;
    flo_window_shape shape = {.steps = settings->window};
    if (settings->method != FLO_METHOD_WR)
        shape.steps = 1;
    else if (settings->window == 0)
        shape.steps = (uint32_t)fmin(available, fmin(fmax(4, 4 * waiting / computing), 256));
    const uint32_t asked = shape.steps;
    shape.steps = (uint32_t)fmin(shape.steps, available);
    const double reach = flo_planner_complete(planner, shape, step).reach;
    /* Where the link sets the pace, more computing is free. */
    const double affordable =
        fmax(4, planner->thinnest * (waiting + 5 * TURN_SECONDS > computing ? 1 : 0.125));
    const double wanted = fmin(fmin(ceil(1.2 * reach), affordable), planner->overlap_limit);
    const bool keep = in_use >= fmin(reach, 0.75 * wanted) && in_use <= 2 * wanted + 4;
    shape.overlap = settings->overlap >= 0 ? planner->overlap_limit : keep ? in_use : (uint32_t)wanted;
    shape = flo_planner_complete(planner, shape, step);
    shape.steps = asked;
    return shape;
}

flo_window_shape flo_planner_choose(const flo_planner *planner, double step, double available,
                                    double remaining, uint32_t overlap)
{
    choice best = {0};
    available = fmin(fmax(available, 1), FLO_WINDOW_STEPS_MAX);
    if (planner->implicit)
        return choose_implicit(planner, step, available, overlap);
    if (planner->settings->window > 0) {
        try_overlaps(planner, (uint32_t)fmin(planner->settings->window, available), step, remaining, overlap,
                     &best);
        best.shape.steps = planner->settings->window;
        return best.shape;
    }
    const double face = fmax(1, volume(planner, 1) - volume(planner, 0)) * planner->variables;
    const double by_memory = fmax(WAVEFORM_VALUES, volume(planner, 0) * planner->variables / 2) / face;
    const double by_time = fmax(WINDOW_SECONDS_MAX, 20 * planner->round_trip) / planner->stage_seconds;
    const double longest = fmax(1, fmin(by_memory, by_time) / planner->stages);
    /* Windows of equal length, so that no short one is left over. */
    for (uint32_t count = (uint32_t)ceil(available / longest);; count += 1 + count / 6) {
        const uint32_t steps = (uint32_t)ceil(available / count);
        try_overlaps(planner, steps, step, remaining, overlap, &best);
        if (steps == 1)
            return best.shape;
    }
}

bool flo_planner_wants_checkpoint(const flo_planner *planner, uint64_t windows_since, double seconds_since,
                                  double seconds_left)
{
    if (planner->log_bytes > 64e6 || windows_since > 4000) /* Only a checkpoint lets logs be pruned. */
        return true;
    /* Young's interval. The first comes early, and shows what one costs; the sweep that was made
     * ahead is part of that. */
    const double cost = planner->checkpoint_seconds + planner->hidden_seconds;
    const double interval = planner->checkpoint_seconds > 0
                                ? fmax(0.25, sqrt(2 * cost * planner->seconds_between_failures))
                                : fmin(fmax(2, 8 * cost), planner->seconds_between_failures / 4);
    /* It can be taken only between windows, and the nearest of those moments is the best. */
    const double window_seconds = seconds_since / fmax(1, (double)windows_since);
    return seconds_since * (seconds_since + window_seconds) >= interval * interval &&
           seconds_left > interval / 2;
}
