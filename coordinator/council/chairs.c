/* Who is a member, and who votes. The voters are an odd number, at most five: an even one needs a
 * larger majority and survives no more losses. So of two coordinators one decides alone, and the other
 * stands by with a copy. One that stands by takes the vote of one that has long been silent. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/council/chamber.h"

enum {
    VOTERS_MAX = 5,
    ENCODING = 1, /* libraft's: this byte, a count, and for each server its id, label and role. */
    WORD_BYTES = 8,
    KEY_DIGITS = 64,
    LAG_ENTRIES = 2,
};

static const double ABSENCE_SECONDS = 30;

static uint64_t read_word(const uint8_t *bytes)
{
    uint64_t word = 0;
    for (unsigned i = WORD_BYTES; i-- > 0;)
        word = word << 8 | bytes[i];
    return word;
}

raft_id flo_chair_id(const flo_key *key)
{
    return read_word(key->bytes) | UINT64_C(1) << 63;
}

char *flo_chair_label(const flo_councillor *who)
{
    char key[KEY_DIGITS + 1], address[FLO_ADDRESS_TEXT_BYTES];
    return flo_format("%s@%s", flo_key_text(&who->key, key), flo_address_format(&who->address, address));
}

bool flo_chair_key(const char *label, flo_key *key)
{
    char digits[KEY_DIGITS + 1] = "";
    memcpy(digits, label, strnlen(label, KEY_DIGITS));
    return flo_key_parse(digits, key);
}

static bool read_label(const char *label, flo_councillor *who)
{
    return flo_chair_key(label, &who->key) && label[KEY_DIGITS] == '@' &&
           flo_address_parse(label + KEY_DIGITS + 1, &who->address, NULL) == FLO_OK;
}

bool flo_chairs_decode(const uint8_t *data, size_t size, struct raft_configuration *seats)
{
    raft_configuration_init(seats);
    size_t at = 1 + WORD_BYTES;
    const uint64_t count = size >= at && data[0] == ENCODING ? read_word(data + 1) : 0;
    bool valid = count <= FLO_COUNCIL_MAX, has_voter = false;
    for (size_t i = 0; valid && i < count; i++) {
        const uint8_t *end =
            size > at + WORD_BYTES + 1 ? memchr(data + at + WORD_BYTES, 0, size - at - WORD_BYTES - 1) : NULL;
        const char *label = end ? (const char *)data + at + WORD_BYTES : NULL;
        flo_councillor who;
        valid = end && read_label(label, &who) && read_word(data + at) == flo_chair_id(&who.key) &&
                raft_configuration_add(seats, flo_chair_id(&who.key), label, end[1]) == 0;
        has_voter |= valid && end[1] == RAFT_VOTER;
        at = valid ? (size_t)(end - data) + 2 : size;
    }
    if (valid && has_voter)
        return true;
    raft_configuration_close(seats);
    raft_configuration_init(seats);
    return false;
}

flo_bytes flo_chairs_encode(const struct raft_configuration *seats)
{
    struct raft_buffer buffer = {0};
    if (raft_configuration_encode(seats, &buffer) != 0)
        abort(); /* Out of memory. */
    return (flo_bytes){buffer.base, buffer.len, buffer.len};
}

struct raft_server *flo_chairs_find(const flo_council *council, const flo_key *key)
{
    for (unsigned i = 0; i < council->raft.configuration.n; i++)
        if (council->raft.configuration.servers[i].id == flo_chair_id(key))
            return &council->raft.configuration.servers[i];
    return NULL;
}

static double silence_of(const flo_council *council, const flo_key *key)
{
    for (size_t i = 0; i < council->fellows.count; i++)
        if (flo_key_equal(&council->fellows.items[i].key, key))
            return council->now - council->fellows.items[i].heard_at;
    return INFINITY;
}

size_t flo_council_seats(const flo_council *council, flo_council_seat seats[FLO_COUNCIL_MAX])
{
    const struct raft *raft = &council->raft;
    const size_t count = council->running ? raft->configuration.n : 0;
    for (size_t i = 0; i < count; i++) {
        const struct raft_server *server = &raft->configuration.servers[i];
        flo_council_seat *seat = &seats[i];
        *seat = (flo_council_seat){.votes = server->role == RAFT_VOTER};
        read_label(server->address, &seat->who);
        const raft_index match = raft->state == RAFT_LEADER ? raft->leader_state.progress[i].match_index : 0;
        seat->has_copy = match > 0;
        seat->in_step =
            match > 0 && match + LAG_ENTRIES >= raft->commit_index &&
            (server->id == raft->id || silence_of(council, &seat->who.key) < FLO_ELECTION_SECONDS);
    }
    return count;
}

bool flo_council_has(const flo_council *council, const flo_key *key)
{
    const struct raft_server *server = council->running ? flo_chairs_find(council, key) : NULL;
    flo_key whole;
    return server && flo_chair_key(server->address, &whole) && flo_key_equal(key, &whole);
}

void flo_council_want(flo_council *council, const flo_councillor *members, size_t count)
{
    council->wanted.count = 0;
    for (size_t i = 0; i < count; i++)
        *FLO_PUSH(council->wanted) = members[i];
}

static bool is_wanted(const flo_council *council, const flo_key *key)
{
    for (size_t i = 0; i < council->wanted.count; i++)
        if (flo_key_equal(&council->wanted.items[i].key, key))
            return true;
    return false;
}

/* The members other than ourselves, each pointer to one of its kind or NULL. */
typedef struct {
    size_t voters, voters_in_step, ready_count; /* Ourselves included. */
    const flo_key *unwanted, *spare, *ready, *voter, *lagging, *absent;
    bool unwanted_counts; /* It is a voter in step. */
} census;

static census take_census(const flo_council *council, const flo_council_seat *seats, size_t count)
{
    census all = {0};
    for (size_t i = 0; i < count; i++) {
        const flo_council_seat *seat = &seats[i];
        const flo_key *key = &seat->who.key;
        all.voters += seat->votes;
        all.voters_in_step += seat->votes && seat->in_step;
        if (flo_key_equal(key, &council->options.key))
            continue;
        if (!is_wanted(council, key)) {
            all.unwanted = key;
            all.unwanted_counts = seat->votes && seat->in_step;
        }
        if (council->raft.configuration.servers[i].role == RAFT_SPARE)
            all.spare = key;
        if (seat->in_step)
            *(seat->votes ? &all.voter : &all.ready) = key;
        else if (seat->votes)
            all.lagging = key;
        all.ready_count += seat->in_step && !seat->votes;
        if (seat->votes &&
            fmin(silence_of(council, key), council->now - council->led_since) > ABSENCE_SECONDS)
            all.absent = key;
    }
    return all;
}

static void changed(struct raft_change *change, int status)
{
    (void)status; /* The next review sees where things stand. */
    ((flo_council *)change->data)->change_is_out = false;
}

static void assign(flo_council *council, const flo_key *key, int role)
{
    council->change_is_out =
        raft_assign(&council->raft, &council->change, flo_chair_id(key), role, changed) == 0;
}

static bool add_newcomer(flo_council *council)
{
    for (size_t i = 0; council->raft.configuration.n < FLO_COUNCIL_MAX && i < council->wanted.count; i++) {
        const flo_councillor *who = &council->wanted.items[i];
        char *label = flo_chair_label(who);
        if (!flo_chairs_find(council, &who->key) && read_label(label, &(flo_councillor){0}))
            council->change_is_out =
                raft_add(&council->raft, &council->change, flo_chair_id(&who->key), label, changed) == 0;
        free(label);
        if (council->change_is_out)
            return true;
    }
    return false;
}

/* libraft cannot finish a leader's removal of itself if that leader restarts, so the next one does it. */
static void abdicate(flo_council *council, const census *all)
{
    if (all->voter && all->voters_in_step > all->voters / 2) {
        flo_council_resign(council);
    } else if (all->ready) {
        assign(council, all->ready, RAFT_VOTER);
    }
}

static void remove_unwanted(flo_council *council, const census *all)
{
    if (all->unwanted_counts && all->lagging && all->voters_in_step - 1 <= (all->voters - 1) / 2)
        assign(council, all->lagging, RAFT_STANDBY); /* Or those left would have no majority. */
    else
        council->change_is_out =
            raft_remove(&council->raft, &council->change, flo_chair_id(all->unwanted), changed) == 0;
}

static void balance_votes(flo_council *council, const census *all)
{
    const bool odd = all->voters % 2;
    const bool grows = all->voters < VOTERS_MAX && all->ready_count >= (odd ? 2 : 1) && !all->absent;
    const flo_key *surplus = all->absent ? all->absent : all->lagging ? all->lagging : all->voter;
    if (all->ready && (grows || (odd && all->absent)))
        assign(council, all->ready, RAFT_VOTER);
    else if (!odd && surplus)
        assign(council, surplus, RAFT_STANDBY);
}

void flo_chairs_review(flo_council *council)
{
    if (council->change_is_out || council->wanted.count == 0)
        return;
    flo_council_seat seats[FLO_COUNCIL_MAX];
    const census all = take_census(council, seats, flo_council_seats(council, seats));
    council->change.data = council;
    if (all.unwanted) {
        remove_unwanted(council, &all);
    } else if (all.spare) {
        assign(council, all.spare, RAFT_STANDBY);
    } else if (!add_newcomer(council) && council->now > council->led_since + FLO_ELECTION_SECONDS) {
        /* By now all who are there have answered. */
        (is_wanted(council, &council->options.key) ? balance_votes : abdicate)(council, &all);
    }
    flo_chamber_settle(council);
}
