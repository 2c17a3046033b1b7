#include "proto/call.h"

#include <math.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "proto/post.h"
#include "proto/unpack.h"
#include "proto/wire.h"

static const double ASK_AGAIN_SECONDS = 0.5;

typedef struct {
    const flo_call *call;
    const Flo__Message *question;
    flo_wire *wire;
    flo_post *post;
    double began, asked;
    Flo__Message *answer;
} line;

static void ask(line *self)
{
    self->asked = flo_clock_now();
    flo_bytes packed = flo_pack(&self->question->base);
    flo_post_send(self->post, &self->call->coordinator, FLO_TRAFFIC_CONTROL, 0, &packed);
}

static void speak(line *self)
{
    flo_key key;
    flo_bytes frame;
    while (flo_post_next_frame(self->post, flo_clock_now(), &key, &frame))
        flo_wire_send(self->wire, &key, &frame);
}

static bool is_our_answer(const flo_call *call, const Flo__Message *message)
{
    const Flo__Answer *answer =
        message && message->body_case == FLO__MESSAGE__BODY_ANSWER ? message->answer : NULL;
    return answer && (!call->mention || answer->status != FLO_OK || strstr(answer->text, call->mention));
}

static void hear(line *self)
{
    flo_key key;
    flo_bytes frame;
    while (flo_wire_receive(self->wire, &key, &frame)) {
        flo_post_receive(self->post, &key, frame.data, frame.size, flo_clock_now());
        flo_bytes_clear(&frame);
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

/* FLO_OK while it is worth waiting. */
static flo_status judge(const line *self, flo_error *err)
{
    const flo_call *call = self->call;
    const flo_dial_state state = flo_wire_dial_state(self->wire, &call->coordinator);
    const flo_link_estimate link = flo_post_estimate(self->post, &call->coordinator);
    const double now = flo_clock_now();
    char address[FLO_ADDRESS_TEXT_BYTES];
    flo_address_format(&call->address, address);
    if (flo_interrupted())
        return flo_fail(err, FLO_EFAILED, "interrupted");
    if (link.version && link.version != FLO_PROTOCOL_VERSION)
        return flo_fail(
            err, FLO_EIO,
            "the coordinator at %s speaks version %u of the protocol, and this program version %d; "
            "upgrade the older",
            address, link.version, FLO_PROTOCOL_VERSION);
    if (state == FLO_DIAL_REFUSED)
        return flo_fail(err, FLO_EIO, "the coordinator at %s refuses %s", address, call->refusal);
    if (state != FLO_DIAL_CONNECTED && state != FLO_DIAL_TRYING && now > self->began + call->connect_seconds)
        return flo_fail(err, FLO_EIO, "the coordinator at %s %s", address, flo_dial_state_text(state));
    if (now > fmax(self->began, link.heard) + call->silence_seconds)
        return flo_fail(err, FLO_EIO, "the coordinator at %s does not answer after %g s", address,
                        call->silence_seconds);
    return FLO_OK;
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
    line self = {.call = call, .question = question, .began = flo_clock_now()};
    flo_status status =
        flo_wire_create(&(flo_wire_options){.identity = call->caller, .proxy = call->proxy}, &self.wire, err);
    if (status != FLO_OK)
        return status;
    self.post = flo_post_create(flo_process_seed());
    flo_wire_dial(self.wire, &call->coordinator, &call->address);
    ask(&self);
    while (!self.answer && (status = judge(&self, err)) == FLO_OK) {
        /* Frames sent earlier would count the handshake as part of the round trip. */
        const bool connected = flo_wire_dial_state(self.wire, &call->coordinator) == FLO_DIAL_CONNECTED;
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
        status = open_answer(self.answer->answer, text, err);
    }
    flo_unpack_free(self.answer);
    flo_post_destroy(&self.post);
    flo_wire_destroy(&self.wire);
    return status;
}
