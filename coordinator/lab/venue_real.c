/* A station on loopback, and a flotilla-client process for each place in the fleet. Each client
 * finds a folder in which it is already a member, so we know its key before it speaks. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "client/membership.h"
#include "common/clock.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/number.h"
#include "coordinator/lab/child.h"
#include "coordinator/lab/venue.h"
#include "coordinator/station.h"

typedef struct {
    pid_t process; /* 0: none. */
    flo_key key;
    char *folder, *log;
} client;

typedef struct {
    flo_venue_needs needs;
    char *program;
    flo_station *station;
    flo_membership membership; /* What all clients have in common. */
    client *clients;
    size_t launched; /* Places that have had one. */
    double top_speed;
    flo_random random;
} fleet;

typedef FLO_LIST(char *) command_line;

static void add_option(command_line *words, const char *name, char *value)
{
    *FLO_PUSH(*words) = flo_copy_text(name);
    *FLO_PUSH(*words) = value;
}

static char *site_file(const fleet *self, size_t place)
{
    return flo_format("%s/site-%" PRIu32, self->needs.folder, self->needs.fleet->peers[place].site);
}

static flo_status launch(fleet *self, size_t place, flo_error *err)
{
    const flo_fleet_peer *peer = &self->needs.fleet->peers[place];
    client *one = &self->clients[place];
    command_line words = {0};
    add_option(&words, self->program, flo_copy_text("run"));
    add_option(&words, "--dir", flo_copy_text(one->folder));
    add_option(&words, "--listen", flo_copy_text("127.0.0.1:0"));
    add_option(&words, "--name", flo_format("peer %zu", place + 1));
    add_option(&words, "--threads", flo_format("%" PRIu32, self->needs.threads));
    add_option(&words, "--throttle",
               flo_copy_text(flo_number(fmax(1e-6, peer->speed / self->top_speed)).text));
    add_option(&words, "--link", flo_link_describe(&peer->link));
    add_option(&words, "--seed", flo_format("%" PRIu64, flo_random_next(&self->random)));
    add_option(&words, "--site-link", flo_link_describe(&self->needs.fleet->between_sites));
    add_option(&words, "--site-peers", site_file(self, place));
    add_option(&words, "--scratch", NULL);
    const flo_status status = flo_child_start(words.items, one->log, &one->process, err);
    for (size_t i = 0; i < words.count; i++)
        free(words.items[i]);
    free(words.items);
    return status;
}

static flo_status add_to_site(const fleet *self, size_t place, flo_error *err)
{
    char *path = site_file(self, place), key[65];
    FILE *file = fopen(path, "ae");
    if (file)
        fprintf(file, "%s\n", flo_key_text(&self->clients[place].key, key));
    const bool written = file && fclose(file) == 0;
    if (!written)
        flo_error_set(err, "cannot write %s: %s", path, strerror(errno));
    free(path);
    return written ? FLO_OK : FLO_EIO;
}

static flo_status replace(void *venue, size_t place, flo_error *err)
{
    fleet *self = venue;
    client *one = &self->clients[place];
    flo_child_kill(&one->process);
    flo_folder_remove(one->folder);
    flo_membership membership = self->membership;
    if (flo_folder_make(one->folder, err) != FLO_OK ||
        flo_membership_save(one->folder, false, &membership, err) != FLO_OK)
        return FLO_EIO;
    one->key = membership.identity.key;
    flo_hub_enrol(flo_station_hub(self->station), &one->key);
    const flo_status status = add_to_site(self, place, err);
    return status == FLO_OK ? launch(self, place, err) : status;
}

static flo_status open_venue(const flo_venue_needs *needs, void **venue, flo_error *err)
{
    fleet *self = *venue = flo_alloc(1, sizeof *self);
    *self = (fleet){.needs = *needs,
                    .clients = flo_alloc(needs->fleet->count, sizeof *self->clients),
                    .random = {needs->fleet->seed}};
    for (size_t i = 0; i < needs->fleet->count; i++) {
        self->top_speed = fmax(self->top_speed, needs->fleet->peers[i].speed);
        self->clients[i].folder = flo_format("%s/peer-%zu", needs->folder, i + 1);
        self->clients[i].log = flo_format("%s/log", self->clients[i].folder);
    }
    const flo_address loopback = {"127.0.0.1", 0};
    const flo_station_options options = {.identity = flo_identity_generate(),
                                         .operator_key = flo_identity_generate().key,
                                         .listen = loopback,
                                         .advertise = loopback,
                                         .role = FLO_ROLE_COORDINATOR};
    flo_status status = flo_child_find_program(&self->program, err);
    if (status == FLO_OK)
        status = flo_station_create(&options, needs->shelf, &self->station, err);
    if (status != FLO_OK)
        return status;
    self->membership = (flo_membership){.coordinator = options.identity.key, .address = loopback};
    self->membership.address.port = flo_wire_port(flo_station_wire(self->station));
    return FLO_OK;
}

static void close_venue(void *venue)
{
    fleet *self = venue;
    if (!self)
        return;
    for (size_t i = 0; i < self->needs.fleet->count; i++) {
        flo_child_kill(&self->clients[i].process);
        free(self->clients[i].folder);
        free(self->clients[i].log);
    }
    flo_station_destroy(&self->station);
    free(self->clients);
    free(self->program);
    free(self);
}

static flo_hub *hub(void *venue)
{
    fleet *self = venue;
    return flo_station_hub(self->station);
}

static double now(const void *venue)
{
    (void)venue;
    return flo_clock_now();
}

/* One client starts at each turn, so that the first need not wait for the last to be answered. */
static flo_status advance(void *venue, double until, flo_error *err)
{
    fleet *self = venue;
    if (self->launched == self->needs.fleet->count)
        return flo_station_turn(self->station, until, err);
    const flo_status status = replace(self, self->launched++, err);
    return status == FLO_OK ? flo_station_turn(self->station, 0, err) : status;
}

static bool find(const void *venue, const flo_key *key, size_t *place)
{
    const fleet *self = venue;
    for (*place = 0; *place < self->launched; ++*place)
        if (self->clients[*place].process && flo_key_equal(&self->clients[*place].key, key))
            return true;
    return false;
}

static bool find_dead(void *venue, size_t *place, flo_error *last_words)
{
    fleet *self = venue;
    for (*place = 0; *place < self->launched; ++*place)
        if (flo_child_ended(&self->clients[*place].process, self->clients[*place].log, last_words))
            return true;
    return false;
}

const flo_venue flo_real_venue = {open_venue, close_venue, hub, now, advance, find, replace, find_dead};
