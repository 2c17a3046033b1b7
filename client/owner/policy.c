#include "client/owner/policy.h"

#include <math.h>

#include "proto/post.h"

static const double STALE_SECONDS = 30; /* After which a look tells nothing of the machine's use. */
static const double LOAD_TO_STOP = 0.5, LOAD_TO_START = 0.25, LOAD_GRACE_SECONDS = 15;
static const double OVERRUN_SECONDS = 300; /* Without work, after work that outgrew the memory. */
static const double HURRIED_SECONDS = 5;   /* To hand over without the memory or a coordinator. */
static const double CORES_MIN = 0.01;
/* Shares of the monthly transfer. What lies between the first two is kept for handing over. */
static const double MONTH_FOR_WORK = 0.95, MONTH_IN_ALL = 0.98, MONTH_ADVANCE = 1.0 / 30, MONTH_RESUME = 0.01;
static const double LAST_BYTES = 50e6, LAST_BYTES_SECONDS = 0.5;
static const double LOG_BYTES = 4.5e6; /* SQLite's write-ahead log, before a last transaction. */

const char *flo_hindrance_text(flo_hindrance hindrance)
{
    static const char *const texts[] = {
        [FLO_HINDRANCE_NONE] = "",
        [FLO_HINDRANCE_STOPPING] = "it was told to stop",
        [FLO_HINDRANCE_LEAVING] = "it is leaving the project",
        [FLO_HINDRANCE_PAUSED] = "its owner paused it",
        [FLO_HINDRANCE_UNFIT] = "the self-test failed",
        [FLO_HINDRANCE_SETTINGS] = "the settings have a fault",
        [FLO_HINDRANCE_MONTH_SPENT] = "the monthly transfer is used up",
        [FLO_HINDRANCE_MEMORY] = "its work outgrew the memory limit",
        [FLO_HINDRANCE_DISK_LIMIT] = "it holds more than the disk limit",
        [FLO_HINDRANCE_DISK_FULL] = "the disk is nearly full",
        [FLO_HINDRANCE_BATTERY] = "the machine is on battery",
        [FLO_HINDRANCE_HOURS] = "it is outside the allowed hours",
        [FLO_HINDRANCE_MONTH_PACE] = "the monthly transfer has to last the month",
        [FLO_HINDRANCE_USE_UNKNOWN] = "it cannot tell whether the machine is in use",
        [FLO_HINDRANCE_IN_USE] = "the machine is in use, or was a moment ago",
        [FLO_HINDRANCE_OUTDATED] = "the proxy or the priority has changed",
    };
    return texts[hindrance];
}

flo_policy flo_policy_begin(double now)
{
    return (flo_policy){.resting_since = INFINITY,
                        .unreached_since = INFINITY,
                        .loud_since = INFINITY,
                        .used_at = now,
                        .in_use = true,
                        .overran_at = -INFINITY};
}

/* Keeps the time since which something has been so; infinity while it is not. */
static void track(double *since, bool is_so, double now)
{
    *since = is_so ? fmin(*since, now) : INFINITY;
}

static bool knows_use(const flo_situation *situation, double now)
{
    return situation->senses.source != FLO_USE_UNKNOWN && now <= situation->sensed_at + STALE_SECONDS;
}

/* A person counts at once. Load counts once it has lasted, and must fall further than it rose. */
static void follow_use(flo_policy *policy, const flo_situation *situation, double now)
{
    const flo_senses *senses = &situation->senses;
    const bool known = knows_use(situation, now), by_load = known && senses->source == FLO_USE_BY_LOAD;
    const bool loud =
        by_load ? senses->load > (policy->in_use ? LOAD_TO_START : LOAD_TO_STOP) : !known || senses->in_use;
    track(&policy->loud_since, loud, now);
    if (now >= policy->loud_since + (by_load ? LOAD_GRACE_SECONDS : 0)) {
        policy->in_use = true;
        policy->used_at = now;
    } else if (!loud && now >= policy->used_at + situation->orders.limits.idle_after) {
        policy->in_use = false;
    }
}

static void follow_resources(flo_policy *policy, const flo_situation *situation, double memory, double now)
{
    const double cap = situation->orders.limits.monthly;
    const double due = MONTH_FOR_WORK * fmin(1, situation->senses.month_share + MONTH_ADVANCE);
    policy->ahead_of_month =
        situation->month_bytes / cap >= due - (policy->ahead_of_month ? MONTH_RESUME : 0);
    /* False if the free space is unknown. */
    policy->disk_full = situation->disk.free < (policy->disk_full ? 2 : 1) * FLO_DISK_RESERVE_BYTES;
    if (situation->senses.resident > memory) {
        policy->overran_at = now;
        policy->overran_limit = memory;
    } else if (memory > policy->overran_limit) {
        policy->overran_at = -INFINITY;
    }
}

static bool has_spent_month(const flo_situation *situation)
{
    return situation->month_bytes >= MONTH_IN_ALL * situation->orders.limits.monthly;
}

static flo_hindrance find_hindrance(const flo_policy *policy, const flo_situation *situation, double now)
{
    const flo_orders *orders = &situation->orders;
    const flo_limits *limits = &orders->limits;
    const bool holds[] = {
        [FLO_HINDRANCE_STOPPING] = situation->signals > 0,
        [FLO_HINDRANCE_LEAVING] = !orders->joined,
        [FLO_HINDRANCE_PAUSED] = orders->paused,
        [FLO_HINDRANCE_UNFIT] = situation->unfit,
        [FLO_HINDRANCE_SETTINGS] = orders->fault.text[0] != '\0',
        [FLO_HINDRANCE_MONTH_SPENT] = has_spent_month(situation),
        [FLO_HINDRANCE_MEMORY] = policy->overran_at + OVERRUN_SECONDS > now,
        [FLO_HINDRANCE_DISK_LIMIT] = situation->disk.held > limits->disk,
        [FLO_HINDRANCE_DISK_FULL] = policy->disk_full,
        [FLO_HINDRANCE_BATTERY] = limits->not_on_battery && situation->senses.on_battery,
        [FLO_HINDRANCE_HOURS] = !flo_hours_allow(&limits->hours, situation->senses.minute),
        [FLO_HINDRANCE_MONTH_PACE] = policy->ahead_of_month,
        [FLO_HINDRANCE_USE_UNKNOWN] = limits->only_when_idle && !knows_use(situation, now),
        [FLO_HINDRANCE_IN_USE] = limits->only_when_idle && policy->in_use,
        [FLO_HINDRANCE_OUTDATED] = situation->outdated,
    };
    for (flo_hindrance hindrance = FLO_HINDRANCE_NONE; hindrance <= FLO_HINDRANCE_OUTDATED; hindrance++)
        if (holds[hindrance])
            return hindrance;
    return FLO_HINDRANCE_NONE;
}

/* The month's last bytes go slowly, so that little is on its way when they run out. */
static double choose_rate(double limit, const flo_situation *situation)
{
    const double left = situation->orders.limits.monthly - situation->month_bytes;
    const double rate =
        left < LAST_BYTES ? fmin(limit, fmax(left / LAST_BYTES_SECONDS, FLO_RATE_MIN)) : limit;
    return isfinite(rate) ? rate : 0;
}

static flo_decree share_out(const flo_situation *situation)
{
    const flo_limits *limits = &situation->orders.limits;
    const flo_senses *senses = &situation->senses;
    const double memory = limits->memory <= 1 ? limits->memory * senses->memory : limits->memory;
    return (flo_decree){
        .cores = fmax(fmin(limits->cores, senses->cores) * limits->cpu, CORES_MIN),
        .memory = fmin(fmax(memory, FLO_MEMORY_LIMIT_MIN), senses->memory),
        /* A transaction can be as large as the shelf, and is in the log as well. */
        .shelf = fmax(0, limits->disk - situation->disk.aside - LOG_BYTES) / 2,
        .upload = choose_rate(limits->upload, situation),
        .download = choose_rate(limits->download, situation),
    };
}

flo_decree flo_policy_decide(flo_policy *policy, const flo_situation *situation, double now)
{
    const flo_limits *limits = &situation->orders.limits;
    flo_decree decree = share_out(situation);
    follow_use(policy, situation, now);
    follow_resources(policy, situation, decree.memory, now);
    decree.hindrance = find_hindrance(policy, situation, now);
    decree.exit = situation->signals > 0 || !situation->orders.joined;
    decree.clear_disk = situation->disk.held > limits->disk || situation->disk.aside > limits->disk / 4;

    const bool handing_over = decree.hindrance != FLO_HINDRANCE_NONE && situation->holds_work;
    const bool bloated = situation->senses.resident > decree.memory;
    track(&policy->resting_since, handing_over, now);
    track(&policy->unreached_since, handing_over && !situation->connected, now);
    const double give_up_at =
        fmin(policy->resting_since + (bloated ? fmin(limits->hand_over, HURRIED_SECONDS) : limits->hand_over),
             policy->unreached_since + HURRIED_SECONDS);
    const bool must_go = decree.exit || decree.clear_disk || bloated || situation->outdated;
    decree.dismiss = situation->signals > 1 || has_spent_month(situation) || now >= give_up_at ||
                     (must_go && !situation->holds_work);
    decree.deadline = decree.dismiss ? INFINITY : give_up_at;
    if (limits->only_when_idle && policy->in_use && isinf(policy->loud_since))
        decree.deadline = fmin(decree.deadline, policy->used_at + limits->idle_after);
    return decree;
}
