#include "client/uplink.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/terminal.h"
#include "proto/wire.h"

struct flo_uplink {
    const flo_volunteer_options *options;
    flo_wire *wire;
    flo_peer *peer;
    FLO_LIST(flo_key) dialled; /* Other holders. */
    bool linked;               /* The connection to the coordinator stands. */
    flo_error complaint;       /* About the coordinator; empty while all is well. */
};

static bool admits(void *context, const flo_key *key)
{
    const flo_uplink *self = context;
    return flo_peer_admits(self->peer, key);
}

flo_status flo_uplink_create(const flo_volunteer_options *options, flo_uplink **out, flo_error *err)
{
    flo_uplink *self = *out = flo_alloc(1, sizeof *self);
    self->options = options;
    const flo_wire_options wiring = {.identity = options->membership.identity,
                                     .listen = options->no_listen ? NULL : &options->listen,
                                     .admits = admits,
                                     .context = self,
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
    free((*handle)->dialled.items);
    free(*handle);
    *handle = NULL;
}

uint16_t flo_uplink_port(const flo_uplink *self)
{
    return flo_wire_port(self->wire);
}

void flo_uplink_serve(flo_uplink *self, flo_peer *peer)
{
    self->peer = peer;
    flo_wire_dial(self->wire, &self->options->membership.coordinator, &self->options->membership.address);
}

static bool shares_site(const char *site_file, const flo_key *key)
{
    FILE *file = site_file ? fopen(site_file, "re") : NULL;
    if (!file)
        return false;
    char wanted[65], line[80];
    flo_key_text(key, wanted);
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, wanted, strlen(wanted)) == 0;
    fclose(file);
    return found;
}

/* Only neighbours and keepers of copies are ever dialled, however long the roster. */
static void dial(flo_uplink *self, const flo_key *key)
{
    flo_address address;
    if (!flo_peer_address(self->peer, key, &address))
        return;
    flo_wire_dial(self->wire, key, &address);
    for (size_t i = 0; i < self->dialled.count; i++)
        if (flo_key_equal(&self->dialled.items[i], key))
            return;
    *FLO_PUSH(self->dialled) = *key;
    const flo_link *far = &self->options->site_link;
    if (!shares_site(self->options->site_file, key))
        flo_wire_set_detour(self->wire, key, far->round_trip / 2, far->up);
}

static void hang_up_on_leavers(flo_uplink *self)
{
    flo_address address;
    for (size_t i = self->dialled.count; i-- > 0;) {
        const flo_key *key = &self->dialled.items[i];
        if (flo_peer_address(self->peer, key, &address))
            continue;
        flo_wire_hang_up(self->wire, key);
        flo_wire_set_detour(self->wire, key, 0, 0);
        FLO_REMOVE(self->dialled, i, 1);
    }
}

/* Says once what is wrong with the coordinator, and once that it is back. */
static void watch_coordinator(flo_uplink *self, bool connected)
{
    const flo_membership *membership = &self->options->membership;
    const flo_dial_state state = flo_wire_dial_state(self->wire, &membership->coordinator);
    const uint32_t version = flo_post_estimate(flo_peer_post(self->peer), &membership->coordinator).version;
    flo_error complaint;
    complaint.text[0] = '\0';
    if (version && version != FLO_PROTOCOL_VERSION)
        flo_error_set(&complaint, "speaks version %u of the protocol, and this client version %d", version,
                      FLO_PROTOCOL_VERSION);
    else if (state != FLO_DIAL_CONNECTED && state != FLO_DIAL_TRYING)
        flo_error_set(&complaint, "%s", flo_dial_state_text(state));
    else if (!connected)
        return;
    if (strcmp(complaint.text, self->complaint.text) == 0)
        return;
    char address[FLO_ADDRESS_TEXT_BYTES];
    flo_address_format(&membership->address, address);
    if (complaint.text[0])
        flo_say("warning: the coordinator at %s %s; still trying", address, complaint.text);
    else
        flo_say("the coordinator at %s answers again", address);
    self->complaint = complaint;
}

bool flo_uplink_watch(flo_uplink *self, bool hears)
{
    watch_coordinator(self, hears && self->linked);
    return hears && self->linked;
}

void flo_uplink_wait(flo_uplink *self, double deadline, struct pollfd *fds, size_t count)
{
    flo_key key;
    flo_bytes frame;
    flo_wire_wait(self->wire, deadline, fds, count);
    while (flo_wire_receive(self->wire, &key, &frame)) {
        flo_post_receive(flo_peer_post(self->peer), &key, frame.data, frame.size, flo_clock_now());
        flo_bytes_clear(&frame);
    }
    const bool was_linked = self->linked;
    self->linked =
        flo_wire_dial_state(self->wire, &self->options->membership.coordinator) == FLO_DIAL_CONNECTED;
    if (self->linked && !was_linked)
        flo_peer_reconnected(self->peer);
    const flo_wire_totals totals = flo_wire_total(self->wire);
    flo_peer_count_carrier(self->peer, totals.handshakes, totals.refused + totals.malformed);
}

void flo_uplink_give_out(flo_uplink *self)
{
    flo_key key;
    flo_bytes frame;
    hang_up_on_leavers(self);
    while (flo_post_next_frame(flo_peer_post(self->peer), flo_clock_now(), &key, &frame)) {
        dial(self, &key);
        flo_wire_send(self->wire, &key, &frame);
    }
}
