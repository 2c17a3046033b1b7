/* The hub's front door: it checks who may say what, and passes each message on. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "coordinator/audits.h"
#include "coordinator/leases.h"

#define REVIEW_SECONDS 0.05
#define IDLE_REVIEW_SECONDS 5.0
#define STALL_SECONDS 1.0 /* If we are this late, the silence was ours. */

flo_hub *flo_hub_create(const flo_key *operator_key, uint64_t seed)
{
    flo_hub *hub = flo_alloc(1, sizeof *hub);
    hub->post = flo_post_create(seed);
    flo_post_set_bound(hub->post, flo_quota_of_message, hub);
    hub->operator_key = *operator_key;
    hub->seed = seed;
    hub->review_at = -INFINITY;
    return hub;
}

void flo_hub_destroy(flo_hub **handle)
{
    flo_hub *hub = *handle;
    if (!hub)
        return;
    for (size_t i = 0; i < hub->members.count; i++)
        free(hub->members.items[i]);
    for (size_t i = 0; i < hub->jobs.count; i++)
        flo_ledger_free_job(hub->jobs.items[i]);
    for (size_t i = hub->orders_taken; i < hub->orders.count; i++)
        flo_bytes_clear(&hub->orders.items[i].bytes);
    free(hub->members.items);
    free(hub->servers.items);
    free(hub->news.items);
    free(hub->jobs.items);
    free(hub->orders.items);
    flo_post_destroy(&hub->post);
    free(hub);
    *handle = NULL;
}

flo_post *flo_hub_post(flo_hub *hub)
{
    return hub->post;
}

uint64_t flo_hub_dropped(const flo_hub *hub)
{
    return hub->dropped + hub->carrier_dropped + flo_post_total(hub->post).dropped;
}

void flo_hub_count_carrier(flo_hub *hub, uint64_t dropped)
{
    hub->carrier_dropped = dropped;
}

bool flo_hub_next_order(flo_hub *hub, flo_order *order)
{
    if (hub->orders_taken == hub->orders.count) {
        hub->orders_taken = hub->orders.count = 0;
        return false;
    }
    *order = hub->orders.items[hub->orders_taken++];
    return true;
}

static void set_clock(flo_hub *hub, double now)
{
    hub->now = now;
    if (!hub->started)
        flo_jobs_resume(hub);
    hub->started = true;
}

static flo_status submit(flo_hub *hub, const Flo__Submission *submission, flo_hub_job **job, flo_error *err)
{
    for (size_t i = 0; submission->nonce != 0 && i < hub->jobs.count; i++)
        if (hub->jobs.items[i]->nonce == submission->nonce) {
            *job = hub->jobs.items[i];
            return FLO_OK;
        }
    Flo__Submitted submitted = FLO__SUBMITTED__INIT;
    submitted.job = hub->last_job + 1;
    submitted.submission = (Flo__Submission *)submission;
    Flo__Command command = FLO__COMMAND__INIT;
    command.body_case = FLO__COMMAND__BODY_SUBMITTED;
    command.submitted = &submitted;
    const flo_status status = flo_ledger_commit(hub, &command, err);
    *job = flo_ledger_job(hub, submitted.job);
    flo_scaffold scaffold = {0};
    if (status == FLO_OK) /* So that every job has a record. */
        flo_ledger_record(hub, flo_ledger_draft(*job, &scaffold), &scaffold);
    hub->review_at = hub->now;
    return status;
}

static flo_status answer_about_job(flo_hub *hub, const Flo__Request *request, json_t **answer, flo_error *err)
{
    const bool cancel = request->body_case == FLO__REQUEST__BODY_CANCEL;
    flo_hub_job *job = NULL;
    if (request->body_case == FLO__REQUEST__BODY_SUBMIT) {
        const flo_status status = submit(hub, request->submit, &job, err);
        if (status != FLO_OK)
            return status;
    } else {
        const uint64_t id = cancel ? request->cancel : request->status;
        job = flo_ledger_job(hub, id);
        if (!job)
            return flo_fail(err, FLO_EINVAL, "there is no job %" PRIu64, id);
    }
    if (cancel && job->state <= FLO__JOB_RECORD__STATE__RUNNING)
        flo_jobs_end(hub, job, FLO__JOB_RECORD__STATE__CANCELLED, "");
    *answer = flo_view_job(hub, job);
    return FLO_OK;
}

flo_status flo_hub_request(flo_hub *hub, const Flo__Request *request, double now, json_t **answer,
                           flo_error *err)
{
    set_clock(hub, now);
    *answer = NULL;
    if (request->body_case == FLO__REQUEST__BODY_PEERS) {
        *answer = flo_view_peers(hub);
    } else if (request->body_case == FLO__REQUEST__BODY_STATUS && request->status == 0) {
        *answer = flo_view_jobs(hub);
    } else if (request->body_case == FLO__REQUEST__BODY_INVITE) {
        return flo_admission_invite(hub, request->invite, answer, err);
    } else if (request->body_case == FLO__REQUEST__BODY_REVOKE) {
        return flo_admission_revoke(hub, request->revoke, answer, err);
    } else if (request->body_case == FLO__REQUEST__BODY_REMOVE) {
        return flo_removal_request(hub, request->remove, answer, err);
    } else if (request->body_case == FLO__REQUEST__BODY__NOT_SET) {
        return flo_fail(err, FLO_EINVAL, "the coordinator does not understand the request");
    } else {
        return answer_about_job(hub, request, answer, err);
    }
    return FLO_OK;
}

static void send_answer(flo_hub *hub, const flo_key *to, flo_status status, const char *text)
{
    Flo__Answer answer = FLO__ANSWER__INIT;
    answer.status = status;
    answer.text = (char *)text;
    flo_message_send(hub->post, to, FLO_TRAFFIC_CONTROL, &FLO_MESSAGE(ANSWER, answer, &answer));
}

static bool take_request(flo_hub *hub, const flo_key *from, const Flo__Message *message)
{
    if (message->body_case != FLO__MESSAGE__BODY_REQUEST)
        return false;
    json_t *answer;
    flo_error error = {"the answer could not be written"};
    const flo_status status = flo_hub_request(hub, message->request, hub->now, &answer, &error);
    char *text = answer ? json_dumps(answer, JSON_COMPACT) : NULL;
    send_answer(hub, from, status == FLO_OK && !text ? FLO_EFAILED : status, text ? text : error.text);
    free(text);
    json_decref(answer);
    return true;
}

static bool take_enrolment(flo_hub *hub, const flo_member *invite, const Flo__Message *message)
{
    json_t *answer = message->body_case == FLO__MESSAGE__BODY_ENROL
                         ? flo_admission_enrol(hub, invite, message->enrol)
                         : NULL;
    char *text = answer ? json_dumps(answer, JSON_COMPACT) : NULL;
    const bool valid = text != NULL;
    if (valid)
        send_answer(hub, &invite->key, FLO_OK, text);
    free(text);
    json_decref(answer);
    return valid;
}

static bool take_from_volunteer(flo_hub *hub, flo_member *member, const Flo__Message *message)
{
    switch (message->body_case) {
    case FLO__MESSAGE__BODY_HELLO:
        if (flo_leases_employ(hub, member)) /* Batches and harvests may have been lost. */
            member->job = 0;
        flo_directory_greet(hub, member, message->hello);
        flo_jobs_inform(hub, member);
        return true;
    case FLO__MESSAGE__BODY_HEARTBEAT:
        if (member->presence == FLO_ONLINE)
            flo_jobs_take_heartbeat(hub, member, message->heartbeat);
        return true;
    case FLO__MESSAGE__BODY_TROUBLE:
        flo_jobs_take_trouble(hub, member, message->trouble);
        return true;
    case FLO__MESSAGE__BODY_DIARY:
        flo_hearing_take_diary(hub, member, message->diary);
        return true;
    case FLO__MESSAGE__BODY_VERDICT:
        flo_hearing_take_verdict(hub, member, message->verdict);
        return true;
    case FLO__MESSAGE__BODY_HARVEST:
        return flo_leases_take_harvest(hub, member, message->harvest);
    case FLO__MESSAGE__BODY_PIECE:
        return flo_quota_charge(hub, member, message->piece) &&
               flo_pieces_take(hub, &member->key, message->piece);
    case FLO__MESSAGE__BODY_COPIED:
        return flo_pieces_take_copied(hub, &member->key, message->copied);
    case FLO__MESSAGE__BODY_WANTED:
        return flo_pieces_take_wanted(hub, member, message->wanted);
    default:
        return false;
    }
}

static void take_delivery(flo_hub *hub, const flo_delivery *delivery)
{
    if (delivery->reset) /* A volunteer sees it too, and says hello again. */
        return;
    Flo__Message *message =
        flo_unpack(&flo__message__descriptor, delivery->message.data, delivery->message.size);
    flo_member *member = flo_directory_find(hub, &delivery->from);
    const flo_rank rank = message ? flo_hub_rank(hub, &delivery->from) : FLO_RANK_STRANGER;
    bool valid = rank == FLO_RANK_BARRED; /* It was on its way. */
    if (rank == FLO_RANK_OPERATOR)
        valid = take_request(hub, &delivery->from, message);
    else if (rank == FLO_RANK_GUEST)
        valid = take_enrolment(hub, member, message);
    else if (rank == FLO_RANK_VOLUNTEER)
        valid = take_from_volunteer(hub, member, message);
    hub->dropped += !valid;
    flo_unpack_free(message);
}

static bool is_busy(const flo_hub *hub)
{
    for (size_t i = 0; i < hub->jobs.count; i++)
        if (hub->jobs.items[i]->state == FLO__JOB_RECORD__STATE__RUNNING)
            return true;
    for (size_t i = 0; i < hub->members.count; i++)
        if (hub->members.items[i]->presence == FLO_ONLINE && isfinite(hub->members.items[i]->hung_up_at))
            return true;
    return false;
}

void flo_hub_step(flo_hub *hub, double now)
{
    set_clock(hub, now);
    for (size_t i = 0; now > hub->review_at + STALL_SECONDS && i < hub->members.count; i++)
        if (hub->members.items[i]->presence != FLO_OFFLINE)
            hub->members.items[i]->quiet_since = now;
    for (flo_delivery delivery; flo_post_take(hub->post, &delivery);) {
        take_delivery(hub, &delivery);
        flo_bytes_clear(&delivery.message);
    }
    if (now < hub->review_at)
        return;
    flo_directory_review(hub);
    flo_jobs_review(hub);
    flo_accounts_review(hub);
    hub->review_at = now + (is_busy(hub) ? REVIEW_SECONDS : IDLE_REVIEW_SECONDS);
}

double flo_hub_deadline(const flo_hub *hub)
{
    return fmin(hub->review_at, flo_post_deadline(hub->post));
}
