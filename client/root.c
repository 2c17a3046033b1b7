#include "client/root.h"

#include <math.h>

flo_root flo_root_make(const flo_office *office, double now)
{
    const flo_job *job = &office->job;
    const flo_conditions conditions = {.speed = office->speed};
    return (flo_root){
        .planner = flo_planner_make(&job->problem, &job->settings, &job->survey, &office->roster.layout,
                                    office->roster.holders.count, &conditions),
        .checkpoint_at = now,
        .last_commit_at = now,
    };
}

static double time_left(const flo_office *office, double time)
{
    const flo_problem *problem = &office->job.problem;
    return problem->stops[problem->stop_count - 1].time - time;
}

/* The shape of the window after the one that `pace` begins. It is fixed this early because the
 * strips that it starts from travel with this one's boundaries, and so that it can be begun ahead. */
static flo_window_shape choose_next(const flo_root *root, const flo_office *office, const flo_pace *pace,
                                    uint32_t overlap)
{
    flo_span span = pace->span;
    if (!flo_pace_guess(flo_stepper_pacer(office->stepper), pace, FLO_WINDOW_STEPS_MAX, &span))
        span.steps = root->planner.implicit ? FLO_ORDER_MAX + 1 : span.steps < 8 ? 16 : 2 * span.steps;
    if (span.step == 0) /* An empty span tells nothing. */
        span.step = pace->gait.step > 0 ? pace->gait.step : office->job.survey.step;
    const double left = time_left(office, flo_span_time(&pace->span, pace->span.steps));
    return flo_planner_choose(&root->planner, span.step, span.steps, span.step > 0 ? left / span.step : 0,
                              overlap);
}

static bool checkpoint_is_due(const flo_root *root, const flo_office *office, const Flo__Plan *plan,
                              const flo_pace *pace, double now)
{
    /* One set at a time, and only of a state that will not be taken back. */
    if (!pace->anchor || pace->done || pace->steps_taken == 0 ||
        office->safe_window < plan->checkpoint_window)
        return false;
    return office->wants_checkpoint ||
           flo_planner_wants_checkpoint(
               &root->planner, plan->headway->window + 1 - plan->checkpoint_window, now - root->checkpoint_at,
               root->seconds_per_time * time_left(office, flo_span_time(&pace->span, 0)));
}

static void learn(flo_root *root, const flo_office *office, const Flo__Plan *plan, const flo_span *span,
                  const flo_report *report, double now)
{
    flo_window_shape shape = flo_shape_read(plan->shape, root->planner.overlap_limit);
    shape.steps = span->steps;
    const bool typical = !plan->round && plan->checkpoint_window != plan->headway->window &&
                         root->roster == office->roster.version && root->frames == plan->headway->frames;
    root->roster = office->roster.version;
    root->frames = plan->headway->frames;
    flo_planner_learn(&root->planner, &shape, span->step, report->loads,
                      typical ? now - root->last_commit_at : 0);
    root->planner.seconds_between_failures = office->seconds_between_failures;
    const double covered = flo_span_time(span, span->steps) - flo_span_time(span, 0);
    if (covered > 0)
        root->seconds_per_time = (now - root->last_commit_at) / covered;
    else if (plan->headway->window == 0)
        root->checkpoint_at = now;
    root->last_commit_at = now;
}

static Flo__Headway headway_after(const flo_office *office, const Flo__Headway *before, const flo_pace *was,
                                  const flo_pace *is, const flo_report *report)
{
    const double levels = was->span.steps > 0 ? report->loads[FLO_LOAD_EVALUATIONS] : 0;
    Flo__Headway headway = FLO__HEADWAY__INIT;
    headway.window = before->window + 1;
    headway.time = is->done ? time_left(office, 0) : flo_span_time(&is->span, 0);
    headway.steps = is->steps_taken;
    headway.iterations = before->iterations + (levels > 0 ? (uint64_t)report->loads[FLO_LOAD_SWEEPS] : 0);
    headway.updates = before->updates + levels * (double)flo_problem_unknowns(&office->job.problem);
    headway.frames = is->frame >= 0 ? (uint32_t)is->frame + 1 : before->frames;
    headway.done = is->done;
    headway.rounds = before->rounds;
    return headway;
}

flo_status flo_root_plan_round(flo_root *root, const flo_office *office, const Flo__Plan *last,
                               const flo_report *report, bool counts, flo_plan *next, flo_error *err)
{
    const flo_round_report seen = {.slacks = report->loads[FLO_LOAD_SLACKS],
                                   .limits = report->loads[FLO_LOAD_LIMITS],
                                   .gain = fmax(1, last->shape->gain),
                                   .sums = report->sums,
                                   .sum_count = report->sum_count,
                                   .parts = office->roster.layout.count,
                                   .was_last = last->round && last->round->last,
                                   .disturbed = root->rounds_roster != office->roster.version};
    root->rounds_roster = office->roster.version;
    const flo_rounds_verdict verdict = flo_rounds_judge(&root->rounds, &seen);
    if (verdict == FLO_ROUNDS_OVER)
        return FLO_OK;
    Flo__Round round = FLO__ROUND__INIT;
    round.number = last->round ? last->round->number + 1 : 1;
    round.n_sums = verdict == FLO_ROUNDS_BEGIN ? 0 : report->sum_count;
    round.sums = (double *)report->sums;
    round.last = verdict == FLO_ROUNDS_LAST;
    Flo__Headway headway = flo_headway_copy(last->headway);
    headway.window++;
    headway.rounds++;
    headway.iterations += counts ? (uint64_t)report->loads[FLO_LOAD_SWEEPS] : 0;
    Flo__Plan out = *last;
    out.headway = &headway;
    out.round = &round;
    return flo_plan_make(&out, next, err);
}

flo_status flo_root_decide(flo_root *root, const flo_office *office, const flo_plan *plan,
                           const flo_report *report, double now, flo_plan *next, flo_error *err)
{
    const flo_pacer *pacer = flo_stepper_pacer(office->stepper);
    const Flo__Plan *last = plan->message;
    flo_pace was, is;
    flo_status status = flo_plan_pace(plan, pacer, &was, err);
    if (status == FLO_OK && root->planner.implicit && office->job.settings.exchange != FLO_EXCHANGE_RAW)
        status = flo_root_plan_round(root, office, last, report, was.span.steps > 0, next, err);
    if (status != FLO_OK || next->message)
        return status;
    status = flo_pace_next(pacer, &was, report->measures, last->next->steps, &is, err);
    if (status != FLO_OK && report->loads[FLO_LOAD_LIMITS] > 1)
        flo_error_prefix(
            err, "the parts do not agree at their cuts, which fewer parts or more --overlap may cure");
    if (status != FLO_OK)
        return status;
    learn(root, office, last, &was.span, report, now);

    flo_window_shape shape = flo_shape_read(last->next, root->planner.overlap_limit);
    shape.steps = is.span.steps;
    if (is.rewind) /* The anchor was kept with the strips of its own time. */
        shape.overlap = last->anchor_overlap;
    shape = flo_planner_complete(&root->planner, shape, is.span.step);
    shape.gain = fmax(shape.gain, root->rounds.gain);
    const flo_window_shape after = choose_next(root, office, &is, shape.overlap);

    double words[FLO_PACE_WORDS_MAX];
    Flo__Headway headway = headway_after(office, last->headway, &was, &is, report);
    Flo__Shape shapes[] = {flo_shape_write(&shape), flo_shape_write(&after)};
    Flo__Plan out = FLO__PLAN__INIT;
    out.headway = &headway;
    out.pace = words;
    out.n_pace = flo_pace_pack(pacer, &is, words);
    out.shape = &shapes[0];
    out.next = &shapes[1];
    out.anchor_overlap = is.anchor ? shape.overlap : last->anchor_overlap;
    out.checkpoint_window = last->checkpoint_window;
    if (checkpoint_is_due(root, office, last, &is, now)) {
        out.checkpoint_window = headway.window;
        root->checkpoint_at = now;
    }
    return flo_plan_make(&out, next, err);
}
