#include "client/neighbours.h"

#include <math.h>
#include <sodium.h>
#include <stdlib.h>

enum {
    SUSPECTS_MAX = 256
};

static const double DOUBT_SECONDS = 60; /* A roster that comes with a large job takes long on a slow link. */

void flo_neighbours_clear(flo_neighbours *self)
{
    for (size_t i = 0; i < self->all.count; i++)
        flo_route_destroy(&self->all.items[i].route);
    free(self->all.items);
    free(self->suspects.items);
}

/* NULL if there are too many. */
static flo_suspect *suspect_for(flo_neighbours *self, const flo_key *key, double now)
{
    for (size_t i = 0; i < self->suspects.count; i++)
        if (flo_key_equal(&self->suspects.items[i].key, key))
            return &self->suspects.items[i];
    if (self->suspects.count == SUSPECTS_MAX)
        return NULL;
    flo_suspect *suspect = FLO_PUSH(self->suspects);
    *suspect = (flo_suspect){.key = *key, .judged_at = now + DOUBT_SECONDS};
    return suspect;
}

bool flo_neighbours_admit(flo_neighbours *self, const flo_key *key, double now)
{
    if (flo_peer_admits(self->peer, key))
        return true;
    flo_suspect *suspect = suspect_for(self, key, now);
    ++*(suspect ? &suspect->refusals : &self->dropped);
    return false;
}

static void judge_suspects(flo_neighbours *self, double now)
{
    for (size_t i = self->suspects.count; i-- > 0;) {
        const flo_suspect *suspect = &self->suspects.items[i];
        const bool admitted = flo_peer_admits(self->peer, &suspect->key);
        if (!admitted && now < suspect->judged_at)
            continue;
        self->dropped += admitted || suspect->former ? 0 : suspect->refusals;
        FLO_REMOVE(self->suspects, i, 1);
    }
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

/* Only those that we speak with get a route, however long the roster. NULL for one that is not on it. */
static flo_route *route_to(flo_neighbours *self, const flo_key *key, double now)
{
    for (size_t i = 0; i < self->all.count; i++)
        if (flo_key_equal(&self->all.items[i].key, key))
            return self->all.items[i].route;
    if (!flo_peer_admits(self->peer, key))
        return NULL;
    flo_secret seed;
    randombytes_buf(&seed, sizeof seed);
    flo_route *route = flo_route_create(&self->options->membership.identity, key, &seed, now);
    sodium_memzero(&seed, sizeof seed);
    if (!route)
        return NULL;
    *FLO_PUSH(self->all) = (flo_neighbour){*key, route};
    const flo_link *far = &self->options->site_link;
    if (!shares_site(self->options->site_file, key))
        flo_wire_set_detour(self->wire, key, far->round_trip / 2, far->up);
    return route;
}

void flo_neighbours_send(flo_neighbours *self, const flo_key *to, flo_bytes *frame, double now)
{
    flo_route *route = route_to(self, to, now);
    if (route)
        flo_route_send(route, frame, now);
    flo_bytes_clear(frame);
}

void flo_neighbours_take(flo_neighbours *self, const flo_key *from, const flo_bytes *frame, double now)
{
    flo_route *route = route_to(self, from, now);
    if (!route || !flo_peer_admits(self->peer, from))
        return;
    flo_route_hear(route, now);
    flo_post_receive(flo_peer_post(self->peer), from, frame->data, frame->size, now);
}

void flo_neighbours_take_relayed(flo_neighbours *self, const flo_envelope *envelope, double now)
{
    const flo_key *from = &envelope->keys[0];
    flo_route *route = flo_peer_admits(self->peer, from) ? route_to(self, from, now) : NULL;
    flo_bytes frame = {0};
    if (route)
        self->dropped += !flo_route_receive(route, envelope->body, envelope->size, now, &frame);
    if (frame.size)
        flo_post_receive(flo_peer_post(self->peer), from, frame.data, frame.size, now);
    flo_bytes_clear(&frame);
}

static void part_with(flo_neighbours *self, size_t index, double now)
{
    flo_neighbour *neighbour = &self->all.items[index];
    flo_suspect *suspect = suspect_for(self, &neighbour->key, now);
    if (suspect)
        suspect->former = true;
    flo_wire_hang_up(self->wire, &neighbour->key);
    flo_wire_set_detour(self->wire, &neighbour->key, 0, 0);
    flo_peer_set_relayed(self->peer, &neighbour->key, false);
    flo_route_destroy(&neighbour->route);
    FLO_REMOVE(self->all, index, 1);
}

/* The post office has counted a frame's own bytes, on their way to the relay. */
static void relay(flo_neighbours *self, const flo_key *home, const flo_key *to, const flo_bytes *body)
{
    flo_bytes frame = flo_envelope_write(&(flo_envelope){FLO_ENVELOPE_RELAY, {*to}, body->data, body->size});
    const size_t size = flo_frame_wire_size(frame.size);
    const bool of_post = body->data[0] == FLO_SEALED_FRAME;
    self->relayed_bytes += of_post ? size : 0;
    self->extra_bytes += size - (of_post ? flo_frame_wire_size(body->size - FLO_SEAL_BYTES) : 0);
    flo_wire_send(self->wire, home, &frame);
}

static void tend(flo_neighbours *self, const flo_neighbour *neighbour, const flo_key *home, double now)
{
    const flo_key *key = &neighbour->key;
    flo_address address;
    if (flo_peer_address(self->peer, key, &address))
        flo_wire_dial(self->wire, key, &address);
    else
        flo_wire_hang_up(self->wire, key);
    const flo_route_view view = {flo_wire_reaches(self->wire, key), flo_wire_dial_state(self->wire, key)};
    flo_bytes bytes;
    for (flo_way way; (way = flo_route_next(neighbour->route, view, now, &bytes)); flo_bytes_clear(&bytes))
        if (way == FLO_WAY_DIRECT)
            flo_wire_send(self->wire, key, &bytes);
        else if (home)
            relay(self, home, key, &bytes);
    flo_peer_set_relayed(self->peer, key, flo_route_is_relayed(neighbour->route));
    self->need_relay |= flo_route_is_indirect(neighbour->route);
    self->due = fmin(self->due, flo_route_deadline(neighbour->route));
}

void flo_neighbours_tend(flo_neighbours *self, const flo_key *home, double now)
{
    self->need_relay = false;
    self->due = INFINITY;
    judge_suspects(self, now);
    for (size_t i = self->all.count; i-- > 0;)
        if (flo_peer_admits(self->peer, &self->all.items[i].key))
            tend(self, &self->all.items[i], home, now);
        else
            part_with(self, i, now);
}
