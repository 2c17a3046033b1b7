/* Messages on their way in. libraft asserts on what it is told, so only what a correct server could
 * have said gets through to it. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/council/chamber.h"

/* No election storm leaps further, and a wild term would leave no room for later ones. */
static const uint64_t TERM_LEAP_MAX = UINT64_C(1) << 32;
static const double GRACE_SECONDS_MAX = 120;

static void deliver(flo_council *council, const flo_key *from, struct raft_message *message)
{
    char label[65];
    message->server_id = flo_chair_id(from);
    message->server_address = flo_key_text(from, label);
    council->receive(&council->io, message);
    message->server_address = NULL;
}

static bool is_well_formed(const Flo__Append *append, uint64_t term)
{
    if (append->previous_index >= FLO_RAFT_NUMBER_MAX || append->previous_term > term ||
        !append->previous_index != !append->previous_term)
        return false;
    uint64_t last_term = append->previous_term;
    for (size_t i = 0; i < append->n_entries; i++) {
        const Flo__RaftEntry *entry = append->entries[i];
        if (!last_term || entry->term < last_term || entry->term > term || !flo_entry_is_sound(entry))
            return false;
        last_term = entry->term;
    }
    return true;
}

/* What is before our base is committed, and so the leader has it too; libraft would refuse it for ever. */
static void skip_to_base(const flo_raft_base *base, Flo__Append *append)
{
    if (append->previous_index == 0 || append->previous_index >= base->index)
        return;
    const uint64_t gap = base->index - append->previous_index,
                   skipped = gap < append->n_entries ? gap : append->n_entries;
    if (skipped)
        append->entries += skipped;
    append->n_entries -= skipped;
    append->previous_index = base->index;
    append->previous_term = base->term;
}

/* The first index at which our log has another term than the message says, or 0. */
static uint64_t find_conflict(const flo_council *council, const Flo__Append *append)
{
    for (size_t i = 0; i <= append->n_entries; i++) {
        const uint64_t ours = flo_journal_term(council, append->previous_index + i);
        if (ours && ours != (i ? append->entries[i - 1]->term : append->previous_term))
            return append->previous_index + i;
    }
    return 0;
}

/* In one batch of memory, as libraft frees them. */
static struct raft_entry *copy_entries(const Flo__Append *append)
{
    if (append->n_entries == 0)
        return NULL;
    size_t size = 0;
    for (size_t i = 0; i < append->n_entries; i++)
        size += append->entries[i]->data.len;
    struct raft_entry *entries = flo_alloc(append->n_entries, sizeof *entries);
    uint8_t *batch = flo_alloc(size, 1), *next = batch;
    for (size_t i = 0; i < append->n_entries; i++) {
        const Flo__RaftEntry *in = append->entries[i];
        entries[i] = (struct raft_entry){in->term,
                                         (unsigned short)in->type,
                                         {memcpy(next, in->data.data, in->data.len), in->data.len},
                                         batch};
        next += in->data.len;
    }
    return entries;
}

static bool take_append(flo_council *council, const flo_key *from, uint64_t term, Flo__Append append)
{
    if (!is_well_formed(&append, term) || term == council->led_term)
        return false;
    const bool current = term >= council->raft.current_term;
    skip_to_base(&council->minutes.base, &append);
    const uint64_t conflict = current ? find_conflict(council, &append) : 0;
    if (conflict && (conflict <= council->minutes.applied || conflict <= council->raft.commit_index))
        return false;
    /* libraft can take a change of membership back only while it has the one before in its log. */
    if (conflict > append.previous_index && flo_journal_reseats(council, conflict)) {
        flo_journal_truncate(council, conflict);
        flo_chamber_restart(council);
    }
    if (council->broken || term == council->led_term)
        return council->broken;
    council->matched = current ? append.previous_index + append.n_entries : 0;
    struct raft_message message = {.type = RAFT_IO_APPEND_ENTRIES};
    message.append_entries =
        (struct raft_append_entries){term,
                                     append.previous_index,
                                     append.previous_term,
                                     append.commit < council->matched ? append.commit : council->matched,
                                     copy_entries(&append),
                                     (unsigned)append.n_entries};
    deliver(council, from, &message);
    flo_chamber_settle(council);
    if (current)
        council->leader_heard_at = council->now;
    if (current && append.previous_index &&
        flo_journal_term(council, append.previous_index) == append.previous_term)
        flo_catch_up_abandon(council);
    return true;
}

bool flo_usher_probe(flo_council *council, const flo_key *leader, uint64_t term, const flo_raft_base *base)
{
    Flo__Append append = FLO__APPEND__INIT;
    append.previous_index = append.commit = base->index;
    append.previous_term = base->term;
    return !take_append(council, leader, term, append) || base->index <= council->minutes.applied ||
           flo_journal_term(council, base->index) == base->term;
}

/* libraft takes it that a follower never loses what it once had, and would ignore one whose database was
 * deleted. To forget what a follower has is always safe. */
static void notice_loss(flo_council *council, const flo_key *from, uint64_t last_index)
{
    const struct raft_server *server = flo_chairs_find(council, from);
    struct raft_progress *progress =
        server ? &council->raft.leader_state.progress[server - council->raft.configuration.servers] : NULL;
    if (progress && last_index < progress->match_index)
        *progress = (struct raft_progress){.next_index = last_index + 1};
}

static bool take_appended(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    const Flo__Appended *in = dispatch->appended;
    if (in->rejected >= FLO_RAFT_NUMBER_MAX || in->last_index >= FLO_RAFT_NUMBER_MAX)
        return false;
    if (in->rejected && dispatch->term == council->led_term)
        notice_loss(council, from, in->last_index);
    struct raft_message message = {.type = RAFT_IO_APPEND_ENTRIES_RESULT};
    message.append_entries_result =
        (struct raft_append_entries_result){dispatch->term, in->rejected, in->last_index};
    deliver(council, from, &message);
    return true;
}

/* Raft has a server vote whenever it is asked, as it may have a vote without knowing yet. libraft's
 * stand-by never does, nor gives its leader up, and a promotion cut short would stop all elections. */
static bool take_candidacy(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    const Flo__Candidacy *in = dispatch->candidacy;
    if (in->last_term > dispatch->term || in->last_index >= FLO_RAFT_NUMBER_MAX)
        return false;
    flo_key leader;
    const bool leaderless = !council->led_term && !flo_council_leader(council, &leader);
    struct raft_message message = {.type = RAFT_IO_REQUEST_VOTE};
    message.request_vote = (struct raft_request_vote){dispatch->term, flo_chair_id(from), in->last_index,
                                                      in->last_term,  leaderless,         in->trial};
    struct raft_server *self = flo_chairs_find(council, &council->options.key);
    const int role = self ? self->role : RAFT_VOTER;
    if (self)
        self->role = RAFT_VOTER;
    deliver(council, from, &message);
    if (self)
        self->role = role;
    return true;
}

static bool take_ballot(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    const Flo__Ballot *in = dispatch->ballot;
    if (in->granted && dispatch->term > council->raft.current_term + (in->trial != 0))
        return false;
    struct raft_message message = {.type = RAFT_IO_REQUEST_VOTE_RESULT};
    message.request_vote_result =
        (struct raft_request_vote_result){dispatch->term, in->granted, TO_RAFT_TRIBOOL(in->trial)};
    deliver(council, from, &message);
    return true;
}

static bool take_body(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    switch (dispatch->body_case) {
    case FLO__DISPATCH__BODY_APPEND:
        return take_append(council, from, dispatch->term, *dispatch->append);
    case FLO__DISPATCH__BODY_APPENDED:
        return take_appended(council, from, dispatch);
    case FLO__DISPATCH__BODY_CANDIDACY:
        return take_candidacy(council, from, dispatch);
    case FLO__DISPATCH__BODY_BALLOT:
        return take_ballot(council, from, dispatch);
    case FLO__DISPATCH__BODY_OFFER:
        return flo_catch_up_take_offer(council, from, dispatch);
    case FLO__DISPATCH__BODY_INVENTORY:
        return flo_catch_up_take_inventory(council, from, dispatch);
    case FLO__DISPATCH__BODY_SUPPLY:
        return flo_catch_up_take_supply(council, from, dispatch);
    default:
        return false;
    }
}

static bool take_dispatch(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    flo_minutes *minutes = &council->minutes;
    if (!dispatch->council || (minutes->council && dispatch->council != minutes->council) ||
        dispatch->term == 0 || dispatch->term >= FLO_RAFT_NUMBER_MAX / 2 ||
        (minutes->term && dispatch->term > minutes->term + TERM_LEAP_MAX))
        return false;
    minutes->council = dispatch->council; /* It is saved with the term. */
    flo_envoy_fellow(council, from)->heard_at = council->now;
    const bool valid = take_body(council, from, dispatch);
    flo_chamber_settle(council);
    if (valid && dispatch->body_case == FLO__DISPATCH__BODY_APPEND &&
        dispatch->term == council->raft.current_term && dispatch->grace_ms)
        council->quiet_until = council->now + fmin(dispatch->grace_ms / 1e3, GRACE_SECONDS_MAX);
    return valid;
}

void flo_usher_take(flo_council *council, const flo_delivery *delivery)
{
    flo_fellow *fellow = flo_envoy_fellow(council, &delivery->from);
    if (delivery->reset) {
        fellow->awaited = 0;
        if (flo_key_equal(&delivery->from, &council->catch_up.leader))
            flo_catch_up_abandon(council);
        return;
    }
    Flo__Dispatch *dispatch =
        flo_unpack(&flo__dispatch__descriptor, delivery->message.data, delivery->message.size);
    if (dispatch && dispatch->serial)
        fellow->heard = dispatch->serial;
    if (dispatch && dispatch->heard == fellow->awaited)
        fellow->awaited = 0;
    if (council->running && !council->broken)
        council->dropped += !dispatch || flo_chair_id(&delivery->from) == council->raft.id ||
                            !take_dispatch(council, &delivery->from, dispatch);
    flo_unpack_free(dispatch);
}
