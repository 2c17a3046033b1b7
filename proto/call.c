#include "proto/call.h"

#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/terminal.h"
#include "proto/envelope.h"
#include "proto/wire.h"

static const double ASK_AGAIN_SECONDS = 0.5;
static const double DETOUR_SECONDS =
    3; /* For a leader that we were sent to, before we ask again who leads. */

typedef struct {
    const flo_call *call;
    const Flo__Message *question;
    flo_wire *wire;
    flo_post *post;
    flo_key target;
    flo_address address;
    double began, dialled, asked, detour_seconds;
    bool asked_for_list, leaderless, has_list;
    uint32_t version; /* In a signal. */
    Flo__Message *answer;
} line;

static void ask(line *self)
{
    self->asked = flo_clock_now();
    if (!self->question)
        return;
    flo_bytes packed = flo_pack(&self->question->base);
    flo_post_send(self->post, &self->target, FLO_TRAFFIC_CONTROL, 0, &packed);
}

static void turn_to(line *self, const flo_key *key, const flo_address *address)
{
    flo_wire_hang_up(self->wire, &self->target);
    flo_post_destroy(&self->post);
    self->post = flo_post_create(flo_process_seed());
    self->target = *key;
    self->address = *address;
    self->dialled = flo_clock_now();
    self->asked_for_list = false;
    flo_wire_dial(self->wire, key, address);
    ask(self);
}

static void speak(line *self)
{
    flo_key key;
    flo_bytes frame;
    if (self->call->servers && !self->asked_for_list) {
        Flo__Signal signal = FLO__SIGNAL__INIT;
        signal.ask = self->asked_for_list = true;
        frame = flo_signal_write(signal, NULL);
        flo_wire_send(self->wire, &self->target, &frame);
    }
    while (flo_post_next_frame(self->post, flo_clock_now(), &key, &frame))
        flo_wire_send(self->wire, &key, &frame);
}

static bool is_our_answer(const flo_call *call, const Flo__Message *message)
{
    const Flo__Answer *answer =
        message && message->body_case == FLO__MESSAGE__BODY_ANSWER ? message->answer : NULL;
    return answer && (!call->mention || answer->status != FLO_OK || strstr(answer->text, call->mention));
}

static void take_signal(line *self, const flo_envelope *envelope)
{
    Flo__Signal *signal = flo_signal_read(envelope);
    flo_servers servers;
    self->version = signal ? signal->version : self->version;
    const bool listed =
        signal && signal->version == FLO_PROTOCOL_VERSION && flo_servers_read(signal->servers, &servers);
    flo_unpack_free(signal);
    if (!listed)
        return;
    if (!self->question) {
        *self->call->servers = servers;
        self->has_list = true;
        return;
    }
    const flo_server *leader = flo_servers_signed_leader(&servers, &self->call->project);
    self->leaderless = !leader;
    if (leader && self->call->servers)
        *self->call->servers = servers;
    if (leader && !flo_key_equal(&leader->key, &self->target))
        turn_to(self, &leader->key, &leader->address);
}

static void hear(line *self)
{
    flo_key key;
    flo_envelope envelope;
    for (flo_bytes frame; flo_wire_receive(self->wire, &key, &frame); flo_bytes_clear(&frame)) {
        if (!flo_key_equal(&key, &self->target) || !flo_envelope_read(&frame, &envelope))
            continue;
        if (envelope.kind == FLO_ENVELOPE_SIGNAL)
            take_signal(self, &envelope);
        else
            flo_post_receive(self->post, &key, frame.data, frame.size, flo_clock_now());
    }
    flo_delivery delivery;
    while (!self->answer && flo_post_take(self->post, &delivery)) {
        if (delivery.reset) {
            ask(self);
            continue;
        }
        Flo__Message *message =
            flo_unpack(&flo__message__descriptor, delivery.message.data, delivery.message.size);
        flo_bytes_clear(&delivery.message);
        if (is_our_answer(self->call, message))
            self->answer = message;
        else
            flo_unpack_free(message);
    }
}

/* Under a key that others share, the question may be acknowledged and the answer go to one of them. */
static bool may_be_misdelivered(const line *self)
{
    return self->call->mention && flo_post_is_idle(self->post) &&
           flo_clock_now() > self->asked + ASK_AGAIN_SECONDS;
}

static bool was_sent_on(const line *self)
{
    return !flo_key_equal(&self->target, &self->call->coordinator);
}

/* FLO_OK while it is worth waiting. */
static flo_status judge(const line *self, flo_error *err)
{
    const flo_call *call = self->call;
    const flo_dial_state state = flo_wire_dial_state(self->wire, &self->target);
    const flo_link_estimate link = flo_post_estimate(self->post, &self->target);
    const uint32_t version = link.version ? link.version : self->version;
    const double now = flo_clock_now();
    char address[FLO_ADDRESS_TEXT_BYTES];
    flo_address_format(&self->address, address);
    if (flo_interrupted())
        return flo_fail(err, FLO_EFAILED, "interrupted");
    if (version && version != FLO_PROTOCOL_VERSION)
        return flo_fail(
            err, FLO_EIO,
            "the coordinator at %s speaks version %u of the protocol, and this program version %d; "
            "upgrade the older",
            address, version, FLO_PROTOCOL_VERSION);
    if (state == FLO_DIAL_REFUSED)
        return flo_fail(err, FLO_EIO, "the coordinator at %s refuses %s", address, call->refusal);
    if (state == FLO_DIAL_BARRED)
        return flo_fail(err, FLO_EIO, "the coordinator at %s has revoked %s", address, call->revoked);
    if (flo_dial_has_failed(state) && !was_sent_on(self) && now > self->dialled + call->connect_seconds)
        return flo_fail(err, FLO_EIO, "the coordinator at %s %s", address,
                        flo_dial_describe(state, &call->proxy).text);
    if (now <= fmax(self->began, link.heard) + call->silence_seconds)
        return FLO_OK;
    if (self->leaderless)
        return flo_fail(err, FLO_EIO, "the server at %s knows of no coordinator that leads", address);
    return flo_fail(err, FLO_EIO, "the coordinator at %s does not answer after %g s", address,
                    call->silence_seconds);
}

/* The leader that we were sent to may have died or frozen since, and another been chosen. */
static bool is_astray(const line *self)
{
    const flo_dial_state state = flo_wire_dial_state(self->wire, &self->target);
    const double patience = flo_dial_has_failed(state) ? ASK_AGAIN_SECONDS : self->detour_seconds;
    const double heard = flo_post_estimate(self->post, &self->target).heard;
    return was_sent_on(self) && flo_clock_now() > fmax(self->dialled, heard) + patience;
}

static flo_status open_answer(const Flo__Answer *answer, char **text, flo_error *err)
{
    if (answer->status != FLO_OK)
        return flo_fail(err,
                        answer->status <= FLO_EFAILED ? (flo_status)answer->status : (flo_status)FLO_EFAILED,
                        "%s", answer->text);
    *text = flo_copy_text(answer->text);
    return FLO_OK;
}

flo_status flo_call_make(const flo_call *call, const Flo__Message *question, char **text, flo_error *err)
{
    *text = NULL;
    line self = {
        .call = call, .question = question, .began = flo_clock_now(), .detour_seconds = DETOUR_SECONDS};
    flo_status status =
        flo_wire_create(&(flo_wire_options){.identity = call->caller, .proxy = call->proxy}, &self.wire, err);
    if (status != FLO_OK)
        return status;
    turn_to(&self, &call->coordinator, &call->address);
    while (!self.answer && !self.has_list && (status = judge(&self, err)) == FLO_OK) {
        if (is_astray(&self)) {
            if (!flo_dial_has_failed(flo_wire_dial_state(self.wire, &self.target)))
                self.detour_seconds *= 2; /* It may only be slow. */
            turn_to(&self, &call->coordinator, &call->address);
        }
        /* Frames sent earlier would count the handshake as part of the round trip. */
        const bool connected = flo_wire_dial_state(self.wire, &self.target) == FLO_DIAL_CONNECTED;
        if (may_be_misdelivered(&self))
            ask(&self);
        if (connected)
            speak(&self);
        const double due = connected ? flo_post_deadline(self.post) : INFINITY;
        flo_wire_wait(self.wire, fmin(due, flo_clock_now() + 0.1), NULL, 0);
        hear(&self);
    }
    if (self.answer) {
        speak(&self); /* The acknowledgement. */
        if (call->servers)
            call->servers->leader = self.target;
        status = open_answer(self.answer->answer, text, err);
    }
    flo_unpack_free(self.answer);
    flo_post_destroy(&self.post);
    flo_wire_destroy(&self.wire);
    return status;
}

flo_status flo_call_enrol(const flo_invite *invite, const flo_address *proxy, const Flo__Enrol *enrolment,
                          flo_servers *servers, json_t **answer, flo_error *err)
{
    const flo_server named = {
        invite->coordinator, FLO_ROLE_COORDINATOR, invite->address, invite->signature, true, 0,
        FLO_VOICE_NONE};
    *servers = (flo_servers){.count = 1, .items = {named}};
    flo_key key;
    char id[65], *text;
    flo_key_read(&enrolment->key, &key);
    flo_call call = {.caller = invite->guest,
                     .coordinator = invite->coordinator,
                     .address = invite->address,
                     .project = invite->project,
                     .connect_seconds = 3,
                     .silence_seconds = 30,
                     .refusal = "this invite; ask its operator for a new one",
                     .revoked = "this invite; ask its operator for a new one",
                     .mention = flo_key_text(&key, id),
                     .servers = servers};
    if (proxy)
        call.proxy = *proxy;
    const Flo__Message question = FLO_MESSAGE(ENROL, enrol, (Flo__Enrol *)enrolment);
    flo_status status = flo_call_make(&call, &question, &text, err);
    for (size_t i = 0; status == FLO_EIO && i < invite->spare_count; i++) {
        call.coordinator = invite->spares[i].key;
        call.address = invite->spares[i].address;
        status = flo_call_make(&call, &question, &text, err);
    }
    if (status != FLO_OK)
        return status;
    json_t *said = json_loads(text, 0, NULL);
    if (strcmp(flo_json_text(said, "enrolled"), id) != 0)
        status = flo_fail(err, FLO_EFAILED, "%s", flo_json_text(said, "because"));
    else if (!flo_servers_find(servers, &servers->leader))
        status = flo_fail(err, FLO_EIO, "the project's leader changed during the enrolment; try again");
    if (status == FLO_OK && answer)
        *answer = said;
    else
        json_decref(said);
    free(text);
    return status;
}
