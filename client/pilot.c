#include "client/pilot.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/dawrs/leg.h"

static bool checkpoint_is_due(flo_root *root, const flo_office *office, const Flo__Plan *last,
                              const flo_leg *leg, const flo_report *report, double now)
{
    flo_planner *planner = &root->planner;
    planner->checkpoint_seconds =
        fmax(planner->checkpoint_seconds, report->loads[FLO_LOAD_CHECKPOINT_SECONDS]);
    planner->log_bytes = report->loads[FLO_LOAD_LOG_BYTES];
    planner->seconds_between_failures = office->seconds_between_failures;
    /* The pace of a stiff run says little of the time that is left. */
    return leg->kind == FLO_LEG_MARCH && leg->steps > 0 && office->safe_window >= last->checkpoint_window &&
           (office->wants_checkpoint ||
            flo_planner_wants_checkpoint(planner, last->headway->window + 1 - last->checkpoint_window,
                                         now - root->checkpoint_at, INFINITY));
}

/* The busiest peer's work over the idlest's; or, without tallies, the same of parts. */
static double imbalance_of(const flo_office *office, const double *measures)
{
    const flo_roster *roster = &office->roster;
    if (office->measure_count != FLO_LEG_MEASURES + roster->layout.count)
        return measures[FLO_MEASURE_WORK] * measures[FLO_MEASURE_IDLENESS];
    double most = 0, least = INFINITY, *works = flo_alloc(roster->holders.count, sizeof *works);
    for (size_t part = 0; part < roster->layout.count; part++)
        works[roster->holder_of[part]] += measures[FLO_LEG_MEASURES + part];
    for (size_t holder = 0; holder < roster->holders.count; holder++) {
        most = fmax(most, works[holder]);
        least = fmin(least, fmax(works[holder], 1));
    }
    free(works);
    return most / least;
}

static Flo__Headway headway_after(const flo_office *office, const Flo__Headway *before, const flo_leg *was,
                                  const flo_leg *is, const flo_report *report)
{
    Flo__Headway headway = flo_headway_copy(before);
    const bool marched = was->kind == FLO_LEG_MARCH;
    headway.window++;
    headway.time = is->from;
    headway.steps = is->steps;
    headway.iterations += marched ? (uint64_t)report->loads[FLO_LOAD_SWEEPS] : 0;
    if (marched && is->origin == FLO_LEG_ONWARD)
        headway.updates += report->loads[FLO_LOAD_EVALUATIONS] * (double)office->job.network.variable_count;
    headway.frames = is->frames;
    headway.done = is->kind == FLO_LEG_DONE;
    headway.imbalance = (float)fmin(imbalance_of(office, report->measures), 1e15);
    return headway;
}

flo_status flo_pilot_decide(flo_root *root, const flo_office *office, const flo_plan *plan,
                            const flo_report *report, double now, flo_plan *next, flo_error *err)
{
    const flo_job *job = &office->job;
    const flo_itinerary route = {&job->network, &job->settings};
    const Flo__Plan *last = plan->message;
    const bool accelerated =
        job->settings.method == FLO_METHOD_MN && job->settings.exchange != FLO_EXCHANGE_RAW;
    flo_leg was, is;
    flo_status status = flo_leg_unpack(&route, last->pace, last->n_pace, &was, err);
    if (status == FLO_OK && accelerated && report->measures[FLO_MEASURE_FAILED] == 0)
        status = flo_root_plan_round(root, office, last, report, true, next, err);
    if (status != FLO_OK || next->message)
        return status;
    status = flo_leg_next(&route, &was, report->measures, &is, err);
    if (status != FLO_OK)
        return status;

    Flo__Shape shape = flo_shape_write(&(flo_window_shape){.steps = 1, .gain = fmax(1, root->rounds.gain)});
    Flo__Headway headway = headway_after(office, last->headway, &was, &is, report);
    double words[FLO_LEG_WORDS];
    flo_leg_pack(&is, words);
    Flo__Plan out = FLO__PLAN__INIT;
    out.headway = &headway;
    out.pace = words;
    out.n_pace = FLO_LEG_WORDS;
    out.shape = out.next = &shape;
    out.checkpoint_window = last->checkpoint_window;
    if (checkpoint_is_due(root, office, last, &is, report, now)) {
        out.checkpoint_window = headway.window;
        root->checkpoint_at = now;
    }
    return flo_plan_make(&out, next, err);
}
