#include "client/uplink.h"

#include <math.h>
#include <stdlib.h>

#include "client/compass.h"
#include "client/neighbours.h"
#include "common/clock.h"
#include "common/terminal.h"

static const double SLEEP_SECONDS = 1; /* A suspend at least this long has cost us our connections. */

struct flo_uplink {
    const flo_volunteer_options *options;
    flo_wire *wire;
    flo_peer *peer;
    flo_compass compass;
    flo_neighbours neighbours;
    flo_key leader;  /* That the peer follows. */
    uint64_t stored; /* The compass's revision that is on the disk. */
    uint64_t signal_bytes, dropped;
    double asleep;
    bool linked;         /* The connection to the leader stands. */
    bool lasting;        /* The complaint will not pass by itself. */
    flo_error complaint; /* About the leader; empty while all is well. */
};

static flo_admittance admits(void *context, const flo_key *key)
{
    flo_uplink *self = context;
    return flo_neighbours_admit(&self->neighbours, key, flo_clock_now()) ? FLO_ENTRY_OPEN : FLO_ENTRY_REFUSED;
}

flo_status flo_uplink_create(const flo_volunteer_options *options, flo_uplink **out, flo_error *err)
{
    flo_uplink *self = *out = flo_alloc(1, sizeof *self);
    const flo_membership *membership = &options->membership;
    self->options = options;
    self->leader = membership->coordinator;
    self->asleep = flo_clock_asleep();
    flo_servers servers = {0};
    if (!options->scratch)
        flo_membership_recall_servers(options->folder, &membership->project, &servers);
    flo_compass_begin(&self->compass, &membership->identity.key, &membership->project, &self->leader,
                      &membership->address, &servers);
    const flo_wire_options wiring = {.identity = membership->identity,
                                     .listen = options->no_listen ? NULL : &options->listen,
                                     .admits = admits,
                                     .context = self,
                                     .proxy = options->proxy,
                                     .link = options->link,
                                     .seed = options->link_seed};
    const flo_status status = flo_wire_create(&wiring, &self->wire, err);
    if (status != FLO_OK)
        flo_uplink_destroy(out);
    return status;
}

void flo_uplink_destroy(flo_uplink **handle)
{
    if (!*handle)
        return;
    flo_wire_destroy(&(*handle)->wire);
    flo_neighbours_clear(&(*handle)->neighbours);
    flo_compass_clear(&(*handle)->compass);
    free(*handle);
    *handle = NULL;
}

uint16_t flo_uplink_port(const flo_uplink *self)
{
    return flo_wire_port(self->wire);
}

static const flo_address *leader_address(const flo_uplink *self)
{
    return &flo_compass_find(&self->compass, &self->compass.leader)->address;
}

static void store_servers(flo_uplink *self)
{
    if (self->stored == self->compass.revision || self->options->scratch)
        return;
    self->stored = self->compass.revision;
    if (!flo_membership_exists(self->options->folder)) /* It is leaving, which this would undo. */
        return;
    flo_membership membership = self->options->membership;
    membership.coordinator = self->compass.leader;
    membership.address = *leader_address(self);
    flo_error error;
    if (flo_membership_remember(self->options->folder, &membership, &self->compass.servers, &error) != FLO_OK)
        flo_say("warning: %s; the list of servers is not kept", error.text);
}

static void follow_leader(flo_uplink *self)
{
    char address[FLO_ADDRESS_TEXT_BYTES];
    if (flo_key_equal(&self->leader, &self->compass.leader))
        return;
    self->leader = self->compass.leader;
    self->linked = false;
    flo_peer_follow(self->peer, &self->leader);
    flo_say("the coordinator at %s leads now", flo_address_format(leader_address(self), address));
}

static void tend_servers(flo_uplink *self, double now)
{
    flo_compass *compass = &self->compass;
    const flo_key home = compass->home;
    for (size_t i = 0; i < compass->bearings.count; i++)
        compass->bearings.items[i].state = flo_wire_dial_state(self->wire, &compass->bearings.items[i].key);
    const bool working = compass->servers.count > 1 && flo_peer_describe(self->peer, now).job != 0;
    const bool turned_away = compass->turned_away;
    flo_compass_step(compass, working, self->neighbours.need_relay, now);
    if (compass->turned_away && !turned_away)
        flo_peer_dismiss(self->peer);
    for (size_t i = 0; i < compass->bearings.count; i++) {
        flo_bearing *bearing = &compass->bearings.items[i];
        if (bearing->wanted)
            flo_wire_dial(self->wire, &bearing->key, &bearing->address);
        else
            flo_wire_hang_up(self->wire, &bearing->key);
        flo_bytes frame = flo_compass_ask(compass, bearing, now);
        self->signal_bytes += frame.size ? flo_frame_wire_size(frame.size) : 0;
        if (frame.size)
            flo_wire_send(self->wire, &bearing->key, &frame);
    }
    const flo_bearing *moved =
        flo_key_equal(&home, &compass->home) ? NULL : flo_compass_find(compass, &compass->home);
    char address[FLO_ADDRESS_TEXT_BYTES];
    if (moved && compass->servers.count > 1)
        flo_say("its super-node is the one at %s", flo_address_format(&moved->address, address));
    store_servers(self);
}

void flo_uplink_serve(flo_uplink *self, flo_peer *peer)
{
    self->peer = peer;
    self->neighbours = (flo_neighbours){.options = self->options, .wire = self->wire, .peer = peer};
    tend_servers(self, flo_clock_now());
}

/* The leader's version of the protocol, if it is not ours; else 0. */
static uint32_t other_version(const flo_uplink *self)
{
    const uint32_t told = flo_post_estimate(flo_peer_post(self->peer), &self->leader).version;
    const uint32_t version = told ? told : self->compass.version;
    return version == FLO_PROTOCOL_VERSION ? 0 : version;
}

/* Empty if nothing is wrong. */
static flo_error find_complaint(const flo_uplink *self)
{
    const flo_dial_state state = flo_wire_dial_state(self->wire, &self->leader);
    char address[FLO_ADDRESS_TEXT_BYTES];
    const uint32_t version = other_version(self);
    flo_error complaint;
    complaint.text[0] = '\0';
    if (state == FLO_DIAL_BARRED)
        flo_error_set(&complaint,
                      "has revoked this machine's key, so it gets no more work; ask the operator");
    else if (state == FLO_DIAL_TWIN)
        flo_error_set(&complaint,
                      "has another machine with this identity, so this folder is a copy; to give it a new "
                      "identity, stop this client and run 'flotilla-client join INVITE'");
    else if (version)
        flo_error_set(&complaint,
                      "speaks version %u of the protocol, and this client version %d; upgrade the older",
                      version, FLO_PROTOCOL_VERSION);
    else if (flo_dial_has_failed(state))
        flo_error_set(&complaint, "%s; still trying", flo_dial_describe(state, &self->options->proxy).text);
    else if (self->compass.deposed)
        flo_error_set(&complaint, "no longer leads, and no other does yet; still trying");
    flo_error whole = complaint;
    if (complaint.text[0])
        flo_error_set(&whole, "the coordinator at %s %s", flo_address_format(leader_address(self), address),
                      complaint.text);
    return whole;
}

bool flo_uplink_watch(flo_uplink *self, bool hears)
{
    const bool connected = hears && self->linked && !self->compass.turned_away && !self->compass.deposed;
    const flo_error complaint = find_complaint(self);
    if ((!complaint.text[0] && !connected) || strcmp(complaint.text, self->complaint.text) == 0)
        return connected;
    char address[FLO_ADDRESS_TEXT_BYTES];
    const flo_dial_state state = flo_wire_dial_state(self->wire, &self->leader);
    self->lasting = state == FLO_DIAL_BARRED || state == FLO_DIAL_TWIN || other_version(self);
    if (complaint.text[0] && !self->lasting)
        flo_say("warning: %s", complaint.text);
    else if (!complaint.text[0])
        flo_say("the coordinator at %s answers again", flo_address_format(leader_address(self), address));
    self->complaint = complaint;
    const bool twin = state == FLO_DIAL_TWIN;
    if (!self->options->scratch && (twin || connected))
        flo_membership_mark_copy(self->options->folder, twin);
    return connected;
}

const char *flo_uplink_complaint(const flo_uplink *self)
{
    return self->lasting ? self->complaint.text : "";
}

static bool take_signal(flo_uplink *self, const flo_key *from, const flo_envelope *envelope, double now)
{
    Flo__Signal *signal = flo_signal_read(envelope);
    const bool valid = signal && flo_compass_take_signal(&self->compass, from, signal, now);
    flo_unpack_free(signal);
    follow_leader(self);
    return valid;
}

/* False if it is malformed, or not its sender's to send. */
static bool take_frame(flo_uplink *self, const flo_key *from, const flo_bytes *frame, double now)
{
    flo_envelope envelope;
    flo_bearing *server = flo_compass_find(&self->compass, from);
    if (!flo_envelope_read(frame, &envelope) || (!server && envelope.kind != FLO_ENVELOPE_NONE))
        return false;
    if (!server) {
        flo_neighbours_take(&self->neighbours, from, frame, now);
        return true;
    }
    flo_compass_hear(server, now);
    if (envelope.kind == FLO_ENVELOPE_SIGNAL)
        return take_signal(self, from, &envelope, now);
    if (envelope.kind == FLO_ENVELOPE_RELAY && !flo_key_equal(&envelope.keys[0], &self->leader))
        flo_neighbours_take_relayed(&self->neighbours, &envelope, now);
    else if (envelope.kind != FLO_ENVELOPE_NONE)
        return false;
    else if (flo_key_equal(from, &self->leader)) /* Or it is a former leader's, and late. */
        flo_post_receive(flo_peer_post(self->peer), from, frame->data, frame->size, now);
    return true;
}

/* Our timers stood still meanwhile, and the others' did not: they have given us up, and the reset that
 * follows has the peer say hello and learn what is still its to do. */
static void notice_sleep(flo_uplink *self)
{
    const double asleep = flo_clock_asleep();
    if (asleep > self->asleep + SLEEP_SECONDS) {
        flo_say("this machine was suspended for %s; connecting again",
                flo_amount_seconds(asleep - self->asleep).text);
        flo_wire_redial(self->wire);
    }
    self->asleep = fmax(self->asleep, asleep);
}

void flo_uplink_wait(flo_uplink *self, double deadline, struct pollfd *fds, size_t count)
{
    flo_key key;
    flo_bytes frame;
    flo_wire_wait(self->wire, fmin(deadline, fmin(self->compass.due, self->neighbours.due)), fds, count);
    while (flo_wire_receive(self->wire, &key, &frame)) {
        self->dropped += !take_frame(self, &key, &frame, flo_clock_now());
        flo_bytes_clear(&frame);
    }
    while (flo_wire_next_hang_up(self->wire, &key)) {
    }
    notice_sleep(self);
    const bool was_linked = self->linked;
    self->linked = flo_wire_dial_state(self->wire, &self->leader) == FLO_DIAL_CONNECTED;
    if (self->linked && !was_linked)
        flo_peer_reconnected(self->peer);
    const flo_wire_totals totals = flo_wire_total(self->wire);
    flo_peer_count_carrier(self->peer, totals.handshakes + self->signal_bytes + self->neighbours.extra_bytes,
                           totals.malformed + self->dropped + self->neighbours.dropped);
    flo_peer_count_relayed(self->peer, self->neighbours.relayed_bytes);
}

void flo_uplink_give_out(flo_uplink *self)
{
    flo_key key;
    flo_bytes frame;
    tend_servers(self, flo_clock_now());
    while (flo_post_next_frame(flo_peer_post(self->peer), flo_clock_now(), &key, &frame))
        if (flo_key_equal(&key, &self->leader))
            flo_wire_send(self->wire, &key, &frame);
        else
            flo_neighbours_send(&self->neighbours, &key, &frame, flo_clock_now());
    const flo_key *home = &self->compass.home;
    flo_neighbours_tend(&self->neighbours, flo_key_is_zero(home) ? NULL : home, flo_clock_now());
}
