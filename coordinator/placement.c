/* Every change of a roster: the first, replacing the lost, going back to an older set, and evening
 * out the load. A part that changes hands gets a new epoch and replays from the safe set; a new
 * generation starts every part from a set, and may cut the grid differently. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/audits.h"
#include "coordinator/crew.h"
#include "proto/amendment.h"
#include "solvers/relax/planner.h"

#define NEWCOMER_SECONDS 0.2     /* To wait for an idle peer before loading a survivor. */
#define FIRST_WINDOW_SECONDS 0.3 /* Short, since no peer has been measured yet. */
#define WORTHWHILE_SHARE 0.8     /* Of the present time, which a new split must beat. */

/* The set at window 0, with a first guess at the shape of window 1. */
static Flo__Set *initial_set(const flo_hub *hub, const flo_job *job, const flo_seating *seating, size_t peers,
                             flo_scaffold *scaffold)
{
    flo_conditions conditions = {.speed = INFINITY};
    for (size_t part = 0; part < seating->layout.count; part++) {
        const flo_member *member = seating->holders[part];
        conditions.speed = fmin(conditions.speed, member->own_speed > 0 ? member->own_speed : 1e9);
        /* The coordinator's own link is taken to be good. */
        conditions.round_trip =
            fmax(conditions.round_trip, 2 * flo_post_estimate(hub->post, &member->key).round_trip);
    }
    const flo_planner planner =
        flo_planner_make(&job->problem, &job->settings, &job->survey, &seating->layout, peers, &conditions);
    const double steps = fmax(1, job->survey.steps);
    double available =
        fmin(steps / (double)(job->problem.stop_count - 1), job->settings.step > 0 ? INFINITY : 16);
    if (job->settings.window == 0)
        available = fmin(available, fmax(FIRST_WINDOW_SECONDS, 4 * conditions.round_trip) /
                                        planner.stage_seconds / planner.stages);
    const flo_window_shape first = flo_planner_choose(&planner, job->survey.step, ceil(available), steps, 0);

    Flo__Headway headway = FLO__HEADWAY__INIT;
    Flo__Shape next = flo_shape_write(&first);
    Flo__Plan plan = FLO__PLAN__INIT;
    plan.headway = &headway;
    /* Algebraic fields are found in window 0, which then needs the overlap too. */
    const flo_window_shape start = flo_planner_complete(
        &planner, (flo_window_shape){.overlap = planner.algebraic ? first.overlap : 0}, 0);
    Flo__Shape none = flo_shape_write(&start);
    plan.shape = &none;
    plan.anchor_overlap = start.overlap;
    plan.next = &next;
    flo_set set = {.plan.bytes = flo_pack(&plan.base), .layout = seating->layout};
    *FLO_PUSH(*scaffold) = set.plan.bytes.data;
    set.copies = flo_scaffold_add(scaffold, set.layout.count, sizeof *set.copies);
    return flo_set_write(&set, scaffold);
}

static bool stays(const flo_hub_job *job, const flo_member *member, uint32_t part)
{
    const flo_roster *old = &job->roster;
    return member->job == job->id && flo_roster_holds(old, &member->key, part) &&
           old->holders.items[old->holder_of[part]].boot == member->boot;
}

/* Within one life a holder keeps the key that its boundaries were signed with. */
static flo_holder holder_for(const flo_hub_job *job, const flo_member *member)
{
    flo_holder holder = {.key = member->key, .boot = member->boot, .address = member->address};
    const flo_holder *was = flo_audits_are_on(job) ? flo_roster_find(&job->roster, &member->key) : NULL;
    if (flo_audits_are_on(job))
        holder.signer = was && was->boot == member->boot ? was->signer : member->signer;
    return holder;
}

/* Moves the holders to their places in the old roster, as far as they can be, so that it amends briefly. */
static void keep_places(flo_roster *roster, const flo_roster *old, flo_scaffold *scaffold)
{
    const size_t count = roster->holders.count;
    flo_holder *placed = flo_scaffold_add(scaffold, count, sizeof *placed);
    uint32_t *place_of = flo_scaffold_add(scaffold, count, sizeof *place_of);
    bool *has_place = flo_scaffold_add(scaffold, count, sizeof *has_place);
    for (uint32_t part = 0; part < roster->layout.count; part++) {
        const uint32_t holder = roster->holder_of[part], was = old->holder_of[part];
        if (was < count && flo_roster_holds(old, &roster->holders.items[holder].key, part)) {
            placed[place_of[holder] = was] = roster->holders.items[holder];
            has_place[holder] = true;
        }
    }
    for (uint32_t holder = 0, vacant = 0; holder < count; holder++) {
        while (!has_place[holder] && !flo_key_is_zero(&placed[vacant].key))
            vacant++;
        if (!has_place[holder])
            placed[place_of[holder] = vacant] = roster->holders.items[holder];
    }
    roster->holders.items = placed;
    for (size_t part = 0; part < roster->layout.count; part++)
        roster->holder_of[part] = place_of[roster->holder_of[part]];
}

/* The next roster but for its set, which stays borrowed from the present one. */
static flo_roster draft_roster(const flo_hub *hub, const flo_hub_job *job, const flo_seating *seating,
                               bool new_generation, flo_scaffold *scaffold)
{
    const flo_roster *old = &job->roster;
    const size_t parts = seating->layout.count;
    const uint64_t last = old->version > hub->least_version ? old->version : hub->least_version;
    flo_roster roster = {.job = job->id, .version = last + 1, .layout = seating->layout, .set = old->set};
    roster.generation = new_generation ? roster.version : old->generation;
    roster.holders.items = flo_scaffold_add(scaffold, parts, sizeof(flo_holder));
    roster.holder_of = flo_scaffold_add(scaffold, parts, sizeof *roster.holder_of);
    roster.epochs = flo_scaffold_add(scaffold, parts, sizeof *roster.epochs);
    for (uint32_t part = 0; part < parts; part++) {
        const flo_member *member = seating->holders[part];
        const flo_holder *holder = flo_roster_find(&roster, &member->key);
        if (!holder) {
            roster.holders.items[roster.holders.count] = holder_for(job, member);
            holder = &roster.holders.items[roster.holders.count++];
        }
        roster.holder_of[part] = (uint32_t)(holder - roster.holders.items);
        roster.epochs[part] =
            !new_generation && stays(job, member, part) ? old->epochs[part] : roster.version;
    }
    if (!new_generation)
        keep_places(&roster, old, scaffold);
    return roster;
}

/* Tells those who know the present roster, and keep parts but gain none. Others get the next whole. */
static void send_amendment(flo_hub *hub, const flo_hub_job *job, const flo_seating *seating,
                           const flo_roster *next, flo_scaffold *scaffold)
{
    Flo__Assignment assignment = FLO__ASSIGNMENT__INIT;
    assignment.amendment = flo_amendment_write(&job->roster, next, scaffold);
    bool *gains = flo_scaffold_add(scaffold, next->holders.count, sizeof *gains);
    for (size_t part = 0; part < next->layout.count; part++)
        gains[next->holder_of[part]] |= next->epochs[part] == next->version;
    for (size_t part = 0; part < next->layout.count; part++) {
        flo_member *member = seating->holders[part];
        if (gains[next->holder_of[part]] || member->presence != FLO_ONLINE || member->sent_job != job->id ||
            member->sent_roster != job->roster.version)
            continue;
        flo_message_send(hub->post, &member->key, FLO_TRAFFIC_CONTROL,
                         &FLO_MESSAGE(ASSIGNMENT, assignment, &assignment));
        member->sent_roster = next->version;
    }
}

typedef enum {
    START,
    MOVE,
    RESPLIT,
    ROLL_BACK
} change;

/* A replay of rounds repeats logged coefficients, which give the right boundaries only from the very
 * inputs that they were found for. So with an implicit integrator, one part at a time may replay from a
 * set; for more, all go back to it, which takes no longer. Raw exchange has no rounds. */
static bool can_replay(const flo_hub_job *job, const flo_seating *seating)
{
    size_t replays = job->roster.version > job->roster.generation && job->roster.version > job->older_version;
    for (uint32_t part = 0; part < seating->layout.count; part++)
        replays += !stays(job, seating->holders[part], part);
    const flo_settings *settings = &job->job.settings;
    return replays <= 1 || !flo_integrator_is_implicit(settings->integrator) ||
           (settings->exchange == FLO_EXCHANGE_RAW && !flo_job_is_divided(&job->job));
}

static void install(flo_hub *hub, flo_hub_job *job, const flo_seating *seating, change kind,
                    uint32_t failures)
{
    flo_scaffold scaffold = {0};
    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    const bool anew = kind != MOVE || !can_replay(job, seating);
    const flo_roster roster = draft_roster(hub, job, seating, anew, &scaffold);
    Flo__Headway none = FLO__HEADWAY__INIT;
    record->state = FLO__JOB_RECORD__STATE__RUNNING;
    record->roster = flo_roster_write(&roster, &scaffold);
    record->failures += failures;
    record->resplits += kind == RESPLIT;
    record->rollbacks += kind == ROLL_BACK;
    for (uint32_t part = 0; kind == MOVE && part < roster.layout.count; part++)
        record->reassignments += !stays(job, seating->holders[part], part);
    const flo_set *from = kind == ROLL_BACK ? &job->older_set : &job->roster.set;
    if (anew) {
        const bool initial = !from->plan.message || flo_plan_window(&from->plan) == 0;
        record->roster->set = initial ? initial_set(hub, &job->job, seating, roster.holders.count, &scaffold)
                                      : flo_set_write(from, &scaffold);
        record->headway = initial ? &none : from->plan.message->headway;
        record->older_set = kind == ROLL_BACK ? NULL : record->older_set;
    } else {
        send_amendment(hub, job, seating, &roster, &scaffold);
    }
    flo_audits_note_roster(hub, job, &roster, anew, record);
    if (anew)
        flo_pieces_drop(hub, job, true, record->frames);
    flo_ledger_record(hub, record, &scaffold);

    for (size_t part = 0; part < seating->layout.count; part++) {
        flo_member *member = seating->holders[part];
        if (member->job != job->id) {
            member->job = job->id;
            member->quiet_since = hub->now;
            member->seen_roster = member->seen_frames = 0;
        }
    }
    job->recovering = true;
    job->front = job->headway.window;
    job->wants_checkpoint = job->set_is_fresh = false;
    job->uneven_since = job->noticed_at = INFINITY;
    flo_jobs_inform_holders(hub, job, true);
}

void flo_placement_start(flo_hub *hub, flo_hub_job *job)
{
    flo_crew crew = flo_crew_gather(hub, job);
    if (crew.count >= job->peers_wanted) {
        flo_crew_select(&crew, job->peers_wanted);
        flo_seating seating = flo_seating_make(&job->job, &crew, false);
        job->counted_at = job->rebalanced_at = hub->now;
        install(hub, job, &seating, START, 0);
        flo_seating_clear(&seating);
    }
    free(crew.items);
}

bool flo_placement_has_hope(const flo_hub *hub, const flo_hub_job *job)
{
    const flo_crew crew = flo_crew_gather(hub, job);
    free(crew.items);
    return crew.count > 0;
}

/* The hand that would finish soonest with so many more points. */
static flo_hand *least_loaded(const flo_crew *crew, double points)
{
    flo_hand *best = crew->items;
    for (flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++)
        if ((hand->points + points) / hand->speed < (best->points + points) / best->speed)
            best = hand;
    return best;
}

/* Gives each part without a holder to the least loaded hand of a crew that is not empty. */
static void fill_seats(flo_seating *seating, flo_crew *crew)
{
    for (size_t part = 0; part < seating->layout.count; part++) {
        if (seating->holders[part])
            continue;
        const double points = (double)flo_box_points(&seating->layout.boxes[part]);
        flo_hand *hand = least_loaded(crew, points);
        seating->holders[part] = hand->member;
        hand->points += points;
        hand->parts++;
    }
}

/* Leaves the holders, and the best idle peers up to the number that the job asked for. Returns how
 * many of those there are. */
static size_t limit_newcomers(flo_crew *crew, const flo_hub_job *job)
{
    size_t holders = 0;
    while (holders < crew->count && crew->items[holders].parts > 0)
        holders++;
    flo_crew idle = {crew->items + holders, crew->count - holders, 0};
    if (holders < job->peers_wanted)
        flo_crew_select(&idle, job->peers_wanted - holders);
    crew->count = holders + (holders < job->peers_wanted ? idle.count : 0);
    return crew->count - holders;
}

/* How many holders are lost, and of those how many did not hand over; notes when they were last heard. */
static uint32_t count_lost(const flo_hub *hub, flo_hub_job *job, const flo_seating *seating, uint32_t *failed)
{
    const flo_roster *roster = &job->roster;
    bool *counted = flo_alloc(roster->holders.count, sizeof *counted);
    uint32_t lost = 0;
    for (uint32_t part = 0; part < roster->layout.count; part++) {
        if (seating->holders[part] || counted[roster->holder_of[part]])
            continue;
        counted[roster->holder_of[part]] = true;
        lost++;
        const flo_member *member = flo_directory_find(hub, flo_roster_key_of(roster, part));
        *failed += !member || !member->parked;
        job->lost_at =
            fmin(job->lost_at, member && member->presence == FLO_OFFLINE ? member->quiet_since : hub->now);
    }
    free(counted);
    return lost;
}

void flo_placement_replace(flo_hub *hub, flo_hub_job *job)
{
    flo_seating seating = flo_seating_present(hub, job);
    uint32_t failed = 0;
    const uint32_t lost = count_lost(hub, job, &seating, &failed);
    job->noticed_at = lost ? fmin(job->noticed_at, hub->now) : INFINITY;
    if (lost) {
        job->recovering = true;
        flo_crew crew = flo_crew_gather(hub, job);
        const size_t newcomers = limit_newcomers(&crew, job);
        if (crew.count > 0 && (newcomers >= lost || hub->now >= job->noticed_at + NEWCOMER_SECONDS)) {
            fill_seats(&seating, &crew);
            install(hub, job, &seating, MOVE, failed);
        }
        free(crew.items);
    }
    flo_seating_clear(&seating);
}

void flo_placement_roll_back(flo_hub *hub, flo_hub_job *job)
{
    flo_seating seating = flo_seating_present(hub, job);
    flo_crew crew = flo_crew_gather(hub, job);
    uint32_t failed = 0;
    count_lost(hub, job, &seating, &failed);
    limit_newcomers(&crew, job);
    if (crew.count > 0) {
        fill_seats(&seating, &crew);
        install(hub, job, &seating, ROLL_BACK, failed);
    }
    free(crew.items);
    flo_seating_clear(&seating);
}

/* Hands parts from the busiest to newcomers for as long as that shortens the longest wait. */
static bool share_out(flo_seating *seating, flo_crew *crew)
{
    bool moved = false;
    for (size_t round = 0; round < seating->layout.count; round++) {
        flo_hand *busiest = NULL;
        for (flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++)
            if (hand->parts > 1 &&
                (!busiest || hand->points / hand->speed > busiest->points / busiest->speed))
                busiest = hand;
        if (!busiest)
            break;
        size_t part = seating->layout.count - 1;
        while (seating->holders[part] != busiest->member)
            part--;
        const double points = (double)flo_box_points(&seating->layout.boxes[part]);
        flo_hand *taker = least_loaded(crew, points);
        if (taker->member->job != 0 ||
            (taker->points + points) / taker->speed >= 0.95 * busiest->points / busiest->speed)
            break;
        seating->holders[part] = taker->member;
        taker->points += points, taker->parts++;
        busiest->points -= points, busiest->parts--;
        moved = true;
    }
    return moved;
}

/* Seconds of computing for a share of the job, at so many for one update of the grid. */
static double computing_seconds(const flo_hub_job *job, double share, double update_seconds)
{
    const flo_job *what = &job->job;
    const double progress = flo_job_progress(what, &job->headway);
    const double steps = progress > 0.05 ? (double)job->headway.steps / progress : what->survey.steps;
    return share * steps * flo_step_updates(&what->settings) * (double)what->problem.variable_count *
           update_seconds;
}

/* A change throws away the work since the safe set. True if that is little; otherwise it asks for
 * a new set, and is true when that has come. */
static bool time_is_right(flo_hub_job *job, double update_seconds)
{
    const double since = flo_job_progress(&job->job, &job->headway) -
                         flo_job_progress(&job->job, job->roster.set.plan.message->headway);
    const double share = computing_seconds(job, since, update_seconds), left = flo_jobs_seconds_left(job);
    if (job->set_is_fresh || (share <= 1 && since * job->seconds_per_progress <= fmax(1, left / 20)))
        return true;
    job->wants_checkpoint = true;
    return false;
}

/* A better seating of the same parts, with newcomers. */
static bool consider_move(flo_hub *hub, flo_hub_job *job)
{
    if (job->roster.holders.count >= job->peers_wanted ||
        job->roster.holders.count == job->roster.layout.count)
        return false;
    flo_seating seating = flo_seating_present(hub, job);
    flo_crew crew = flo_crew_gather(hub, job);
    const bool better = limit_newcomers(&crew, job) > 0 && share_out(&seating, &crew);
    if (better && time_is_right(job, flo_crew_seconds(&crew)))
        install(hub, job, &seating, MOVE, 0);
    free(crew.items);
    flo_seating_clear(&seating);
    return better;
}

/* A new cut, where the peers' measured speeds promise clearly more than it costs. */
static void consider_resplit(flo_hub *hub, flo_hub_job *job)
{
    const flo_settings *settings = &job->job.settings;
    flo_crew crew = flo_crew_gather(hub, job);
    const double present = flo_crew_seconds(&crew);
    const flo_member *slowest = NULL;
    double suspected = 0;
    for (const flo_hand *hand = crew.items; hand < crew.items + crew.count; hand++) {
        slowest = hand->points / hand->speed == present ? hand->member : slowest;
        suspected = hand->member == job->laggard ? hand->points / hand->speed : suspected;
    }
    const size_t parts = settings->split[0] ? job->roster.layout.count : FLO_PARTS_MAX;
    flo_crew_select(&crew, job->peers_wanted < parts ? job->peers_wanted : parts);
    const double best = flo_crew_best_seconds(&crew, &job->job.problem);
    const double saving =
        computing_seconds(job, 1 - flo_job_progress(&job->job, &job->headway), present - best);
    const bool uneven = best < WORTHWHILE_SHARE * present && saving > fmax(3, flo_jobs_seconds_left(job) / 6);
    /* A passing load moves from peer to peer, so one and the same must lag all the while. */
    if (!uneven || suspected < WORTHWHILE_SHARE * present)
        job->uneven_since = INFINITY;
    if (uneven && isinf(job->uneven_since)) {
        job->uneven_since = hub->now;
        job->laggard = slowest;
    }
    const double patience = (best < present / 5 ? 2 : 8) * (1 + job->resplits);
    if (hub->now >= job->uneven_since + patience) {
        flo_seating seating = flo_seating_make(&job->job, &crew, true);
        if (time_is_right(job, best))
            install(hub, job, &seating, RESPLIT, 0);
        flo_seating_clear(&seating);
    }
    free(crew.items);
}

void flo_placement_rebalance(flo_hub *hub, flo_hub_job *job)
{
    const bool at_start = job->roster.version == 1 && job->headway.window > 0;
    if (isfinite(job->noticed_at) || (job->recovering && !at_start) || job->headway.done ||
        (!job->set_is_fresh && hub->now < job->rebalanced_at + 0.25))
        return;
    job->rebalanced_at = hub->now;
    job->wants_checkpoint = false;
    const double left = flo_jobs_seconds_left(job);
    if ((left < 0 || left > 2) && !consider_move(hub, job) &&
        job->job.settings.exchange != FLO_EXCHANGE_RAW && !flo_job_is_divided(&job->job))
        consider_resplit(hub, job);
    job->set_is_fresh = false;
}
