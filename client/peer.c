/* A peer's dealings with the coordinator, and the sorting of its mail. */
#include "client/peer.h"

#include <math.h>
#include <stdlib.h>

#include "client/auditor.h"
#include "client/batches.h"
#include "client/duty.h"
#include "client/heart.h"
#include "proto/pulse.h"

enum {
    EARLY_BYTES_MAX = FLO_MESSAGE_BYTES_MAX,
    EARLY_MAX = 1 << 16,
    WORDS_MAX = 1 << 12
};

typedef struct {
    flo_key from;
    Flo__Message *message;
    size_t size;
} mail;

struct flo_peer {
    flo_peer_config config;
    flo_duty duty;
    flo_batches batches;
    flo_auditor auditor;
    flo_pen pen;
    FLO_LIST(mail) early; /* From other peers, in order. */
    size_t early_bytes;
    FLO_LIST(Flo__Message *) words; /* From the coordinator: an assignment waits for the task to end. */

    flo_task task;
    bool task_is_out;
    double task_began;

    flo_heart heart;
    flo_error warning;
};

static void say_hello(flo_peer *peer)
{
    Flo__Hello hello = FLO__HELLO__INIT;
    hello.boot = peer->config.seed;
    hello.port = peer->config.port;
    hello.name = peer->config.name;
    hello.speed = peer->heart.offered_speed;
    hello.signer = flo_lend(&peer->pen.signer, sizeof peer->pen.signer);
    flo_auditor_dismiss(&peer->auditor);
    hello.resting = peer->duty.office.resting;
    hello.memory = peer->heart.offered_memory;
    peer->heart.has_new_offer = false;
    flo_office_tell(&peer->duty.office, &FLO_MESSAGE(HELLO, hello, &hello));
    flo_heart_hurry(&peer->heart);
}

flo_peer *flo_peer_create(const flo_peer_config *config)
{
    flo_peer *peer = flo_alloc(1, sizeof *peer);
    peer->config = *config;
    peer->heart.offered_speed = config->speed;
    peer->pen = flo_pen_make(config->secret);
    peer->duty.office = (flo_office){.post = flo_post_create(config->seed),
                                     .self = config->self,
                                     .pen = &peer->pen,
                                     .coordinator = config->coordinator,
                                     .speed = config->speed,
                                     .headway = FLO__HEADWAY__INIT};
    say_hello(peer);
    return peer;
}

void flo_peer_destroy(flo_peer **handle)
{
    flo_peer *peer = *handle;
    if (!peer)
        return;
    flo_task_clear(&peer->task);
    flo_batches_clear(&peer->batches);
    flo_auditor_clear(&peer->auditor);
    flo_duty_end(&peer->duty);
    flo_post_destroy(&peer->duty.office.post);
    free(peer->duty.office.forgotten.items);
    for (size_t i = 0; i < peer->early.count; i++)
        flo_unpack_free(peer->early.items[i].message);
    for (size_t i = 0; i < peer->words.count; i++)
        flo_unpack_free(peer->words.items[i]);
    free(peer->early.items);
    free(peer->words.items);
    flo_heart_clear(&peer->heart);
    free(peer);
    *handle = NULL;
}

flo_post *flo_peer_post(flo_peer *peer)
{
    return peer->duty.office.post;
}

/* Takes the message, and acts on it or keeps it for later. */
static void sort_mail(flo_peer *peer, const mail *item, double now)
{
    flo_office *office = &peer->duty.office;
    if (!flo_duty_is_early(&peer->duty, item->message)) {
        office->dropped += !flo_duty_receive(&peer->duty, &item->from, item->message, now);
    } else if (peer->early.count < EARLY_MAX && peer->early_bytes + item->size <= EARLY_BYTES_MAX) {
        *FLO_PUSH(peer->early) = *item;
        peer->early_bytes += item->size;
        return;
    } else {
        office->dropped++;
    }
    flo_unpack_free(item->message);
}

static void sort_early_mail(flo_peer *peer, double now)
{
    mail *items = peer->early.items;
    const size_t count = peer->early.count;
    peer->early.items = NULL;
    peer->early.count = peer->early.capacity = peer->early_bytes = 0;
    for (size_t i = 0; i < count; i++)
        if (flo_peer_admits(peer, &items[i].from))
            sort_mail(peer, &items[i], now);
        else
            flo_unpack_free(items[i].message);
    free(items);
}

static void obey_coordinator(flo_peer *peer, double now)
{
    flo_office *office = &peer->duty.office;
    size_t done = 0;
    for (; done < peer->words.count; done++) {
        Flo__Message *message = peer->words.items[done];
        if (message->body_case == FLO__MESSAGE__BODY_STANDING) {
            flo_duty_take_standing(&peer->duty, message->standing);
        } else if (message->body_case == FLO__MESSAGE__BODY_SUMMONS) {
            flo_duty_take_summons(&peer->duty, message);
            continue;
        } else if (message->body_case == FLO__MESSAGE__BODY_BATCH) {
            if (office->roster.job == 0 && flo_batches_add(&peer->batches, message))
                continue;
            office->dropped++;
        } else if (peer->task_is_out) {
            peer->batches.abandoned = true;
            break;
        } else {
            flo_batches_clear(&peer->batches);
            const uint64_t job = office->roster.job;
            office->dropped += !flo_duty_assign(&peer->duty, message->assignment, now);
            if (office->roster.job != job)
                flo_heart_forget_speed(&peer->heart, office);
            sort_early_mail(peer, now);
        }
        flo_unpack_free(message);
    }
    FLO_REMOVE(peer->words, 0, done);
}

static void take_delivery(flo_peer *peer, const flo_delivery *delivery, double now)
{
    flo_office *office = &peer->duty.office;
    const bool from_coordinator = flo_key_equal(&delivery->from, &office->coordinator);
    if (delivery->reset) {
        if (from_coordinator)
            say_hello(peer);
        flo_duty_repeat(&peer->duty, &delivery->from);
        return;
    }
    Flo__Message *message =
        flo_unpack(&flo__message__descriptor, delivery->message.data, delivery->message.size);
    if (!message) {
        office->dropped++;
    } else if (from_coordinator && message->body_case == FLO__MESSAGE__BODY_COMMISSION) {
        flo_auditor_take(&peer->auditor, message);
    } else if (from_coordinator && peer->words.count < WORDS_MAX &&
               (message->body_case == FLO__MESSAGE__BODY_ASSIGNMENT ||
                message->body_case == FLO__MESSAGE__BODY_BATCH ||
                message->body_case == FLO__MESSAGE__BODY_SUMMONS ||
                message->body_case == FLO__MESSAGE__BODY_STANDING)) {
        *FLO_PUSH(peer->words) = message;
        obey_coordinator(peer, now);
    } else {
        if (from_coordinator && message->body_case == FLO__MESSAGE__BODY_FOUND)
            flo_dossier_offer(&peer->auditor.dossier, message);
        sort_mail(peer, &(mail){delivery->from, message, delivery->message.size}, now);
    }
}

static uint64_t job_of(const flo_peer *peer)
{
    return peer->batches.job ? peer->batches.job : peer->duty.office.roster.job;
}

void flo_peer_step(flo_peer *peer, double now)
{
    obey_coordinator(peer, now);
    for (flo_delivery delivery; flo_post_take(peer->duty.office.post, &delivery);) {
        take_delivery(peer, &delivery, now);
        flo_bytes_clear(&delivery.message);
    }
    flo_duty_step(&peer->duty, now);
    flo_heart_beat(&peer->heart, &peer->duty, job_of(peer) != 0, now);
}

double flo_peer_deadline(const flo_peer *peer)
{
    const flo_office *office = &peer->duty.office;
    const double deadline =
        fmin(flo_post_deadline(office->post), flo_heart_deadline(&peer->heart, office, job_of(peer) != 0));
    return peer->task_is_out ? deadline : fmin(deadline, flo_duty_deadline(&peer->duty));
}

flo_task *flo_peer_next_task(flo_peer *peer, double now)
{
    if (peer->task_is_out)
        return NULL;
    if (flo_batches_begin(&peer->batches))
        peer->task = (flo_task){.kind = FLO_TASK_BATCH, .desk = &peer->batches};
    peer->task_is_out = peer->batches.in_hand ||
                        flo_auditor_next_task(&peer->auditor, &peer->duty.office, &peer->task) ||
                        flo_duty_next_task(&peer->duty, now, &peer->task);
    peer->task_began = now;
    if (!peer->task_is_out)
        flo_task_clear(&peer->task);
    return peer->task_is_out ? &peer->task : NULL;
}

void flo_peer_task_done(flo_peer *peer, double now)
{
    const flo_task_kind kind = peer->task.kind;
    flo_heart_count(&peer->heart, &peer->duty.office, &peer->task, now - peer->task_began);
    if (peer->task.warning.text[0])
        peer->warning = peer->task.warning;
    if (kind == FLO_TASK_BATCH)
        flo_batches_finish(&peer->batches, peer->duty.office.post, &peer->config.coordinator);
    else if (kind == FLO_TASK_AUDIT)
        flo_auditor_task_done(&peer->auditor, &peer->duty.office);
    else
        flo_duty_task_done(&peer->duty, &peer->task, now - peer->task_began, now);
    flo_task_clear(&peer->task);
    peer->task_is_out = false;
    if (kind == FLO_TASK_COMPILE)
        sort_early_mail(peer, now);
}

void flo_peer_rest(flo_peer *peer, bool resting)
{
    peer->duty.office.resting = resting;
}

bool flo_peer_is_free(const flo_peer *peer)
{
    const flo_office *office = &peer->duty.office;
    /* Once it has said so, and been heard: or its going would count as a failure. */
    return flo_duty_is_parked(&peer->duty) && peer->batches.job == 0 &&
           (office->roster.job == 0 ||
            (peer->heart.said.parked &&
             !flo_post_is_queued(office->post, &office->coordinator, FLO_TAG_PULSE)));
}

void flo_peer_offer(flo_peer *peer, double speed, uint64_t memory_bytes)
{
    if (speed == peer->heart.offered_speed && memory_bytes == peer->heart.offered_memory)
        return;
    peer->heart.offered_speed = speed;
    peer->heart.offered_memory = memory_bytes;
    peer->heart.has_new_offer = true;
    flo_heart_hurry(&peer->heart);
}

void flo_peer_follow(flo_peer *peer, const flo_key *coordinator)
{
    flo_office *office = &peer->duty.office;
    if (flo_key_equal(coordinator, &office->coordinator))
        return;
    flo_post_forget(office->post, &office->coordinator);
    peer->config.coordinator = office->coordinator = *coordinator;
    say_hello(peer);
    flo_duty_repeat(&peer->duty, coordinator);
}

void flo_peer_dismiss(flo_peer *peer)
{
    flo_bytes release =
        flo_pack(&FLO_MESSAGE(ASSIGNMENT, assignment, &(Flo__Assignment)FLO__ASSIGNMENT__INIT).base);
    *FLO_PUSH(peer->words) = flo_unpack(&flo__message__descriptor, release.data, release.size);
    flo_bytes_clear(&release);
    flo_heart_hurry(&peer->heart);
}

void flo_peer_set_relayed(flo_peer *peer, const flo_key *key, bool relayed)
{
    flo_heart_set_relayed(&peer->heart, key, relayed);
}

bool flo_peer_admits(const flo_peer *peer, const flo_key *key)
{
    return flo_key_equal(key, &peer->config.coordinator) || flo_roster_find(&peer->duty.office.roster, key);
}

bool flo_peer_address(const flo_peer *peer, const flo_key *key, flo_address *address)
{
    const flo_holder *holder = flo_roster_find(&peer->duty.office.roster, key);
    if (holder)
        *address = holder->address;
    return holder && address->port != 0;
}

void flo_peer_reconnected(flo_peer *peer)
{
    flo_heart_hurry(&peer->heart);
}

void flo_peer_count_relayed(flo_peer *peer, uint64_t bytes)
{
    peer->heart.relayed_bytes = bytes;
}

void flo_peer_count_carrier(flo_peer *peer, uint64_t bytes_sent, uint64_t dropped)
{
    peer->heart.carrier_bytes = bytes_sent;
    peer->heart.carrier_dropped = dropped;
}

flo_peer_status flo_peer_describe(const flo_peer *peer, double now)
{
    const flo_office *office = &peer->duty.office;
    const flo_link_estimate link = flo_post_estimate(office->post, &office->coordinator);
    const flo_post_totals totals = flo_post_total(office->post);
    flo_peer_status status = {
        .connected = now - link.heard < flo_silence_seconds(job_of(peer) != 0, link.round_trip),
        .job = job_of(peer),
        .parts = office->seat_count,
        .window = office->headway.window,
        .progress = office->roster.job ? flo_job_progress(&office->job, &office->headway) : 0,
        .updates = peer->heart.updates,
        .bytes_sent = peer->heart.carrier_bytes,
        .upload_rate = totals.rate,
        .bytes_received = totals.received,
        .dropped = totals.dropped + office->dropped + peer->heart.carrier_dropped,
        .compute_seconds = peer->heart.compute_seconds,
        .warning = peer->warning.text,
    };
    for (size_t kind = 0; kind < FLO_TRAFFIC_KINDS; kind++)
        status.bytes_sent += totals.sent[kind];
    return status;
}
