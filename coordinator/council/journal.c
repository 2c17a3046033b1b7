/* libraft's storage and state machine, both on the shelf. The shelf's rows are the snapshot, so taking
 * one copies nothing: it only moves the log's base, and drops entries that are no longer worth keeping. */
#include <stdlib.h>

#include "coordinator/council/chamber.h"

enum {
    MINUTES_VERSION = 1,
    KEPT_BYTES = 16 << 20,
    STALE_BYTES = 64 << 10,
};

static const double KEPT_SECONDS = 15;

bool flo_base_read(const Flo__RaftBase *in, flo_raft_base *base)
{
    *base = (flo_raft_base){0};
    struct raft_configuration seats;
    if (in->index >= FLO_RAFT_NUMBER_MAX || in->term == 0 || in->term >= FLO_RAFT_NUMBER_MAX ||
        in->seating_index == 0 || in->seating_index > in->index ||
        !flo_chairs_decode(in->seating.data, in->seating.len, &seats))
        return false;
    raft_configuration_close(&seats);
    *base = (flo_raft_base){in->index, in->term, in->seating_index,
                            flo_bytes_of(in->seating.data, in->seating.len)};
    return true;
}

Flo__RaftBase flo_base_write(const flo_raft_base *base)
{
    return (Flo__RaftBase){PROTOBUF_C_MESSAGE_INIT(&flo__raft_base__descriptor), base->index, base->term,
                           flo_lend(base->seating.data, base->seating.size), base->seating_index};
}

static flo_status damaged(flo_error *err)
{
    return flo_fail(err, FLO_EIO, "the journal of the coordinators is damaged, or from a later release");
}

flo_status flo_minutes_read(flo_shelf *shelf, flo_minutes *minutes, bool *found, flo_error *err)
{
    *minutes = (flo_minutes){0};
    flo_bytes note;
    const flo_status status = flo_shelf_read_note(shelf, 0, &note, err);
    *found = note.size > 0;
    if (!*found)
        return status;
    Flo__Minutes *in = flo_unpack(&flo__minutes__descriptor, note.data, note.size);
    flo_bytes_clear(&note);
    if (in)
        *minutes = (flo_minutes){in->council, in->term, in->vote, in->first, in->applied, in->whole_at, {0}};
    const bool sound = in && in->version == MINUTES_VERSION &&
                       (!in->origin || flo_base_read(in->origin, &minutes->base)) &&
                       in->first - 1 <= minutes->base.index && in->applied >= minutes->base.index &&
                       in->term >= minutes->base.term && in->term < FLO_RAFT_NUMBER_MAX;
    flo_unpack_free(in);
    return sound ? FLO_OK : damaged(err);
}

static flo_status write_note(flo_shelf *shelf, uint64_t number, const ProtobufCMessage *message,
                             flo_error *err)
{
    flo_bytes note = flo_pack(message);
    const flo_status status = flo_shelf_write_note(shelf, number, &note, err);
    flo_bytes_clear(&note);
    return status;
}

flo_status flo_minutes_write(flo_shelf *shelf, const flo_minutes *minutes, flo_error *err)
{
    Flo__RaftBase base = flo_base_write(&minutes->base);
    Flo__Minutes out = FLO__MINUTES__INIT;
    out.version = MINUTES_VERSION;
    out.council = minutes->council;
    out.term = minutes->term;
    out.vote = minutes->vote;
    out.origin = base.index ? &base : NULL;
    out.first = minutes->first;
    out.applied = minutes->applied;
    out.whole_at = minutes->whole_at;
    return write_note(shelf, 0, &out.base, err);
}

bool flo_journal_begin(flo_council *council)
{
    return !council->broken && flo_chamber_check(council, flo_shelf_begin(council->shelf, &council->error));
}

bool flo_journal_commit(flo_council *council)
{
    return !council->broken &&
           flo_chamber_check(council,
                             flo_minutes_write(council->shelf, &council->minutes, &council->error)) &&
           flo_chamber_check(council, flo_shelf_commit(council->shelf, &council->error));
}

bool flo_entry_is_sound(const Flo__RaftEntry *entry)
{
    struct raft_configuration seats = {0};
    Flo__Motion *motion =
        entry->type == RAFT_COMMAND ? flo_motion_unpack(entry->data.data, entry->data.len) : NULL;
    const bool sound =
        motion || entry->type == RAFT_BARRIER ||
        (entry->type == RAFT_CHANGE && flo_chairs_decode(entry->data.data, entry->data.len, &seats));
    raft_configuration_close(&seats);
    flo_unpack_free(motion);
    return sound && entry->term > 0 && entry->data.len > 0;
}

Flo__RaftEntry flo_entry_write(const struct raft_entry *entry)
{
    return (Flo__RaftEntry){PROTOBUF_C_MESSAGE_INIT(&flo__raft_entry__descriptor), entry->term, entry->type,
                            flo_lend(entry->buf.base, entry->buf.len)};
}

static uint64_t last_index(const flo_council *council)
{
    return council->minutes.first + council->log.count - 1;
}

uint64_t flo_journal_term(const flo_council *council, uint64_t index)
{
    if (index == council->minutes.base.index)
        return council->minutes.base.term;
    const uint64_t place = index - council->minutes.first;
    return place < council->log.count ? council->log.items[place].term : 0;
}

bool flo_journal_reseats(const flo_council *council, uint64_t from)
{
    for (uint64_t place = from - council->minutes.first; place < council->log.count; place++)
        if (council->log.items[place].type == RAFT_CHANGE)
            return true;
    return false;
}

static void remember(flo_council *council, const struct raft_entry *entry)
{
    *FLO_PUSH(council->log) = (flo_entry_brief){entry->term, entry->type, entry->buf.len, council->now};
}

/* *entry is left zero at the end of the log. */
static flo_status load_next(flo_council *council, struct raft_entry *entry)
{
    const uint64_t index = last_index(council) + 1;
    flo_bytes note;
    flo_status status = flo_shelf_read_note(council->shelf, index, &note, &council->error);
    if (note.size == 0)
        return status;
    Flo__RaftEntry *in = flo_unpack(&flo__raft_entry__descriptor, note.data, note.size);
    flo_bytes_clear(&note);
    const uint64_t known = flo_journal_term(council, index);
    if (in && flo_entry_is_sound(in) && in->term <= council->minutes.term && (!known || known == in->term)) {
        const flo_bytes data = flo_field_take(&in->data);
        *entry = (struct raft_entry){in->term, (unsigned short)in->type, {data.data, data.size}, data.data};
        remember(council, entry);
    } else {
        status = damaged(&council->error);
    }
    flo_unpack_free(in);
    return status;
}

flo_status flo_journal_load(flo_council *council, struct raft_entry **entries, size_t *count)
{
    bool found;
    flo_bytes_clear(&council->minutes.base.seating);
    council->log.count = 0;
    flo_status status = flo_minutes_read(council->shelf, &council->minutes, &found, &council->error);
    FLO_LIST(struct raft_entry) list = {0};
    for (bool more = found; status == FLO_OK && more;) {
        struct raft_entry entry = {0};
        status = load_next(council, &entry);
        more = entry.term != 0;
        if (more)
            *FLO_PUSH(list) = entry;
    }
    if (status == FLO_OK && (!found || last_index(council) < council->minutes.applied ||
                             (list.count && !council->minutes.base.index)))
        status = damaged(&council->error);
    for (size_t i = 0; status != FLO_OK && i < list.count; i++)
        free(list.items[i].batch);
    if (status != FLO_OK)
        free(list.items);
    *entries = status == FLO_OK ? list.items : NULL;
    *count = status == FLO_OK ? list.count : 0;
    return status;
}

static int set_vote(struct raft_io *io, raft_id vote)
{
    flo_council *council = io->impl;
    council->minutes.vote = vote;
    if (flo_journal_begin(council))
        flo_journal_commit(council);
    return 0;
}

static int set_term(struct raft_io *io, raft_term term)
{
    ((flo_council *)io->impl)->minutes.term = term;
    return set_vote(io, 0);
}

static int append(struct raft_io *io, struct raft_io_append *request, const struct raft_entry entries[],
                  unsigned count, raft_io_append_cb done)
{
    flo_council *council = io->impl;
    flo_journal_begin(council);
    for (unsigned i = 0; !council->broken && i < count; i++) {
        if (entries[i].type == RAFT_BARRIER) /* libraft leaves its bytes as malloc gave them. */
            memset(entries[i].buf.base, 0, entries[i].buf.len);
        const Flo__RaftEntry out = flo_entry_write(&entries[i]);
        remember(council, &entries[i]);
        flo_chamber_check(council,
                          write_note(council->shelf, last_index(council), &out.base, &council->error));
    }
    flo_journal_commit(council);
    request->cb = done;
    flo_chamber_defer(council, (flo_completion){FLO_DONE_APPEND, request});
    return 0;
}

void flo_journal_truncate(flo_council *council, uint64_t from)
{
    if (flo_journal_begin(council))
        flo_chamber_check(council, flo_shelf_drop_notes(council->shelf, from, INT64_MAX, &council->error));
    if (flo_journal_commit(council))
        council->log.count = from - council->minutes.first;
}

static int truncate_log(struct raft_io *io, raft_index from)
{
    flo_journal_truncate(io->impl, from);
    return 0;
}

/* After a start, libraft goes through all entries since the base again. */
static int apply(struct raft_fsm *machine, const struct raft_buffer *entry, void **result)
{
    flo_council *council = machine->data;
    *result = NULL;
    const uint64_t index = raft_last_applied(&council->raft) + 1;
    if (index > council->minutes.applied && flo_journal_begin(council)) {
        Flo__Motion *motion = flo_motion_unpack(entry->base, entry->len);
        flo_chamber_check(council, motion ? flo_motion_apply(motion, council->shelf, &council->error)
                                          : damaged(&council->error));
        flo_unpack_free(motion);
        council->minutes.applied = index;
        flo_journal_commit(council);
    }
    return council->broken ? RAFT_IOERR : 0;
}

void flo_journal_review(flo_council *council)
{
    flo_minutes *minutes = &council->minutes;
    if (minutes->applied < minutes->whole_at && raft_last_applied(&council->raft) >= minutes->whole_at &&
        flo_journal_begin(council)) {
        minutes->applied = raft_last_applied(&council->raft);
        flo_journal_commit(council);
    }
}

/* How many of the entries up to this one fit in so many times what a log is to keep. */
static size_t worth_keeping(const flo_council *council, uint64_t index, size_t times)
{
    size_t kept = 0, bytes = 0;
    for (; index - kept >= council->minutes.first && kept < times * council->options.kept_entries; kept++) {
        const flo_entry_brief *entry = &council->log.items[index - kept - council->minutes.first];
        bytes += entry->size;
        if (bytes > times * KEPT_BYTES || council->now > entry->stored_at + (double)times * KEPT_SECONDS)
            break;
    }
    return kept;
}

static bool is_overgrown(const flo_council *council, uint64_t index)
{
    return index >= council->minutes.first &&
           worth_keeping(council, index, 2) <= index - council->minutes.first;
}

bool flo_journal_is_stale(const flo_council *council)
{
    size_t bytes = 0;
    for (size_t i = 0; i < council->log.count; i++)
        bytes += council->log.items[i].size;
    /* Later than need be, so that the followers find their entries old too. */
    return bytes > STALE_BYTES &&
           council->now > council->log.items[council->log.count - 1].stored_at + 3 * KEPT_SECONDS;
}

/* libraft would put a membership that is not yet committed in the snapshot. */
static int take_snapshot(struct raft_fsm *machine, struct raft_buffer *buffers[], unsigned *count)
{
    flo_council *council = machine->data;
    const uint64_t index = raft_last_applied(&council->raft);
    if (council->broken || !is_overgrown(council, index) || flo_journal_reseats(council, index + 1))
        return RAFT_BUSY;
    raft_set_snapshot_trailing(&council->raft, (unsigned)worth_keeping(council, index, 1));
    *buffers = NULL;
    *count = 0;
    return 0;
}

static int restore_snapshot(struct raft_fsm *machine, struct raft_buffer *buffer)
{
    (void)machine, (void)buffer;
    return 0;
}

static int put_snapshot(struct raft_io *io, unsigned trailing, struct raft_io_snapshot_put *request,
                        const struct raft_snapshot *snapshot, raft_io_snapshot_put_cb done)
{
    flo_council *council = io->impl;
    flo_minutes *minutes = &council->minutes;
    const uint64_t first = snapshot->index - trailing + 1;
    council->owes_shrinking |=
        council->now > council->log.items[0].stored_at + 3 * KEPT_SECONDS && trailing == 1;
    FLO_REMOVE(council->log, 0, first - minutes->first);
    flo_bytes_clear(&minutes->base.seating);
    minutes->base = (flo_raft_base){snapshot->index, snapshot->term, snapshot->configuration_index,
                                    flo_chairs_encode(&snapshot->configuration)};
    minutes->first = first;
    minutes->applied = minutes->applied > snapshot->index ? minutes->applied : snapshot->index;
    if (flo_journal_begin(council))
        flo_chamber_check(council, flo_shelf_drop_notes(council->shelf, 1, first - 1, &council->error));
    flo_journal_commit(council);
    request->cb = done;
    flo_chamber_defer(council, (flo_completion){FLO_DONE_PUT, request});
    return 0;
}

static int get_snapshot(struct raft_io *io, struct raft_io_snapshot_get *request,
                        raft_io_snapshot_get_cb done)
{
    request->cb = done;
    flo_chamber_defer(io->impl, (flo_completion){FLO_DONE_GET, request});
    return 0;
}

void flo_journal_attach(flo_council *council)
{
    council->io.set_term = set_term;
    council->io.set_vote = set_vote;
    council->io.append = append;
    council->io.truncate = truncate_log;
    council->io.snapshot_put = put_snapshot;
    council->io.snapshot_get = get_snapshot;
    council->machine = (struct raft_fsm){.version = 1,
                                         .data = council,
                                         .apply = apply,
                                         .snapshot = take_snapshot,
                                         .restore = restore_snapshot};
}
