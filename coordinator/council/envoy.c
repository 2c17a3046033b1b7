/* libraft's messages on their way out. It would send a slow follower all that it lacks at every beat,
 * so each has one message of entries under way at a time. A large one travels as bulk, and pulses,
 * which overtake it, keep the follower from calling an election. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/council/chamber.h"

enum {
    CONTROL_BYTES_MAX = 16 << 10,
    TAG_BEAT = 1, /* A newer message replaces an unsent one, so that little gathers for the dead. */
};

flo_fellow *flo_envoy_fellow(flo_council *council, const flo_key *key)
{
    for (size_t i = 0; i < council->fellows.count; i++)
        if (flo_key_equal(&council->fellows.items[i].key, key))
            return &council->fellows.items[i];
    flo_fellow *fellow = FLO_PUSH(council->fellows);
    *fellow = (flo_fellow){.key = *key, .heard_at = -INFINITY, .pulsed_at = -INFINITY};
    return fellow;
}

static bool is_repeated(const Flo__Dispatch *dispatch)
{
    return dispatch->body_case == FLO__DISPATCH__BODY_CANDIDACY ||
           (dispatch->body_case == FLO__DISPATCH__BODY_APPEND && !dispatch->serial);
}

void flo_envoy_send(flo_council *council, const flo_key *to, Flo__Dispatch *dispatch)
{
    if (council->broken)
        return;
    dispatch->council = council->minutes.council;
    dispatch->heard = flo_envoy_fellow(council, to)->heard;
    dispatch->grace_ms = (uint32_t)(1000 * fmax(council->grace_until - council->now, 0));
    flo_bytes bytes = flo_pack(&dispatch->base);
    const uint64_t tag = is_repeated(dispatch) ? TAG_BEAT : 0;
    flo_post_withdraw(council->post, to, tag);
    flo_post_send(council->post, to,
                  bytes.size > CONTROL_BYTES_MAX ? FLO_TRAFFIC_CHECKPOINT : FLO_TRAFFIC_CONTROL, tag, &bytes);
}

/* Every log matches at index 0. */
void flo_envoy_pulse(flo_council *council, const flo_key *to)
{
    Flo__Append append = FLO__APPEND__INIT;
    Flo__Dispatch dispatch = FLO_DISPATCH(council->raft.current_term, APPEND, append, &append);
    flo_envoy_fellow(council, to)->pulsed_at = council->now;
    flo_envoy_send(council, to, &dispatch);
}

static void send_append(flo_council *council, const flo_key *to, const struct raft_append_entries *in)
{
    Flo__RaftEntry *entries = flo_alloc(in->n_entries, sizeof *entries);
    Flo__Append append = FLO__APPEND__INIT;
    append.previous_index = in->prev_log_index;
    append.previous_term = in->prev_log_term;
    append.commit = in->leader_commit;
    append.entries = flo_alloc(in->n_entries, sizeof *append.entries);
    for (size_t i = 0, bytes = 0; i < in->n_entries; i++) {
        bytes += in->entries[i].buf.len;
        if (i > 0 && bytes > FLO_BATCH_BYTES)
            break; /* The follower will refuse what comes next, and libraft then goes back. */
        entries[i] = flo_entry_write(&in->entries[i]);
        append.entries[append.n_entries++] = &entries[i];
    }
    Flo__Dispatch dispatch = FLO_DISPATCH(in->term, APPEND, append, &append);
    flo_fellow *fellow = flo_envoy_fellow(council, to);
    fellow->awaited = dispatch.serial = append.n_entries ? ++council->serial : 0;
    fellow->pulsed_at = council->now;
    flo_envoy_send(council, to, &dispatch);
    free(append.entries);
    free(entries);
}

/* libraft would vouch for its whole log, whose end may be left from another leader. */
static void send_appended(flo_council *council, const flo_key *to,
                          const struct raft_append_entries_result *in)
{
    Flo__Appended appended = FLO__APPENDED__INIT;
    appended.rejected = in->rejected;
    appended.last_index =
        !in->rejected && in->last_log_index > council->matched ? council->matched : in->last_log_index;
    flo_envoy_send(council, to, &FLO_DISPATCH(in->term, APPENDED, appended, &appended));
}

static void send_candidacy(flo_council *council, const flo_key *to, const struct raft_request_vote *in)
{
    Flo__Candidacy candidacy = FLO__CANDIDACY__INIT;
    candidacy.last_index = in->last_log_index;
    candidacy.last_term = in->last_log_term;
    candidacy.trial = in->pre_vote;
    flo_envoy_send(council, to, &FLO_DISPATCH(in->term, CANDIDACY, candidacy, &candidacy));
}

/* libraft refuses a pre-vote without telling its later term, so the best log might never learn it. */
static void send_ballot(flo_council *council, const flo_key *to, const struct raft_request_vote_result *in)
{
    Flo__Ballot ballot = FLO__BALLOT__INIT;
    ballot.granted = in->vote_granted;
    ballot.trial = in->pre_vote == raft_tribool_true;
    const uint64_t term = in->term > council->raft.current_term ? in->term : council->raft.current_term;
    flo_envoy_send(council, to, &FLO_DISPATCH(term, BALLOT, ballot, &ballot));
}

static int send_message(struct raft_io *io, struct raft_io_send *request, const struct raft_message *message,
                        raft_io_send_cb done)
{
    flo_council *council = io->impl;
    flo_key to;
    if (!flo_chair_key(message->server_address, &to))
        return RAFT_NOCONNECTION;
    const flo_fellow *fellow = flo_envoy_fellow(council, &to);
    if (message->type == RAFT_IO_APPEND_ENTRIES && fellow->awaited) {
        if (council->now >= fellow->pulsed_at + 0.9 * FLO_BEAT_SECONDS)
            flo_envoy_pulse(council, &to);
        return RAFT_NOCONNECTION;
    }
    Flo__RaftBase base = flo_base_write(&council->minutes.base);
    if (message->type == RAFT_IO_APPEND_ENTRIES)
        send_append(council, &to, &message->append_entries);
    else if (message->type == RAFT_IO_APPEND_ENTRIES_RESULT)
        send_appended(council, &to, &message->append_entries_result);
    else if (message->type == RAFT_IO_REQUEST_VOTE)
        send_candidacy(council, &to, &message->request_vote);
    else if (message->type == RAFT_IO_REQUEST_VOTE_RESULT)
        send_ballot(council, &to, &message->request_vote_result);
    else if (message->type == RAFT_IO_INSTALL_SNAPSHOT)
        flo_envoy_send(council, &to, &FLO_DISPATCH(message->install_snapshot.term, OFFER, offer, &base));
    else
        return RAFT_NOCONNECTION;
    request->cb = done;
    flo_chamber_defer(council, (flo_completion){FLO_DONE_SEND, request});
    return 0;
}

void flo_envoy_attach(flo_council *council)
{
    council->io.send = send_message;
}
