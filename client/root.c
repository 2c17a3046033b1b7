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
        span.steps = span.steps < 8 ? 16 : 2 * span.steps;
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
    const bool typical = plan->checkpoint_window != plan->headway->window && root->roster == office->roster.version && root->frames == plan->headway->frames;
    root->roster = office->roster.version;
    root->frames = plan->headway->frames;
    flo_planner_learn(&root->planner, &shape, span->step, report->loads, typical ? now - root->last_commit_at : 0);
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
    const double levels = (double)was->span.steps * flo_integrator_stages(&office->job.settings);
    Flo__Headway headway = FLO__HEADWAY__INIT;
    headway.window = before->window + 1;
    headway.time = is->done ? time_left(office, 0) : flo_span_time(&is->span, 0);
    headway.steps = is->steps_taken;
    headway.iterations = before->iterations + (levels > 0 ? (uint64_t)report->loads[FLO_LOAD_SWEEPS] : 0);
    headway.updates = before->updates + levels * (double)flo_problem_unknowns(&office->job.problem);
    headway.frames = is->frame >= 0 ? (uint32_t)is->frame + 1 : before->frames;
    headway.done = is->done;
    return headway;
}

flo_status flo_root_decide(flo_root *root, const flo_office *office, const flo_plan *plan,
                           const flo_report *report, double now, flo_plan *next, flo_error *err)
{
    const flo_pacer *pacer = flo_stepper_pacer(office->stepper);
    const Flo__Plan *last = plan->message;
    flo_pace was, is;
    flo_status status = flo_plan_pace(plan, pacer, &was, err);
    if (status == FLO_OK)
        status = flo_pace_next(pacer, &was, report->measures, last->next->steps, &is, err);
    if (status != FLO_OK)
        return status;
    learn(root, office, last, &was.span, report, now);

    flo_window_shape shape = flo_shape_read(last->next, root->planner.overlap_limit);
    shape.steps = is.span.steps;
    shape.reach = flo_planner_reach(&root->planner, is.span.steps, is.span.step);
    if (is.rewind) /* The anchor was kept with the strips of its own time. */
        shape.overlap = last->anchor_overlap;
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
    flo_bytes bytes = flo_pack(&out.base);
    if (!flo_plan_read(bytes.data, bytes.size, next))
        status = flo_fail(err, FLO_EINVAL, "the plan for window %llu is out of bounds",
                          (unsigned long long)headway.window);
    flo_bytes_clear(&bytes);
    return status;
}
