/* How one that the log no longer reaches gets the leader's shelf. It lists its rows, a stretch at a
 * time, and the leader answers with those that differ. So one that was away gets only what it lacks,
 * an interrupted copy loses nothing, and neither side needs room for a second shelf.
 *
 * The leader works on meanwhile, so the copy has rows of different moments, all since the base that was
 * offered. The entries after that base then make it whole (motion.h). If the leader has dropped those
 * by then, another and shorter pass follows. */
#include <stdlib.h>

#include "coordinator/council/chamber.h"

enum {
    LABELS_MAX = 1024,
    LABEL_WORDS = FLO_TUPLE_WORDS + 1,
};

void flo_catch_up_abandon(flo_council *council)
{
    flo_bytes_clear(&council->catch_up.base.seating);
    council->catch_up = (flo_catch_up){0};
}

/* The caller frees them. There are none if the shelf fails. */
static flo_tuple_label *list_after(flo_council *council, const flo_tuple_name *after, size_t *count)
{
    flo_tuple_label *labels = flo_alloc(LABELS_MAX, sizeof *labels);
    if (!flo_chamber_check(council,
                           flo_shelf_list(council->shelf, after, labels, LABELS_MAX, count, &council->error)))
        *count = 0;
    return labels;
}

static void send_inventory(flo_council *council)
{
    flo_catch_up *pass = &council->catch_up;
    size_t count;
    flo_tuple_label *labels = list_after(council, &pass->after, &count);
    Flo__Inventory inventory = FLO__INVENTORY__INIT;
    inventory.round = pass->round = ++council->serial;
    inventory.n_after = FLO_TUPLE_WORDS;
    inventory.after = pass->after.words;
    inventory.n_labels = count * LABEL_WORDS;
    inventory.labels = flo_alloc(inventory.n_labels, sizeof *inventory.labels);
    for (size_t i = 0; i < count; i++) {
        memcpy(&inventory.labels[i * LABEL_WORDS], labels[i].name.words, sizeof labels[i].name.words);
        inventory.labels[i * LABEL_WORDS + FLO_TUPLE_WORDS] = (int64_t)labels[i].checksum;
    }
    flo_envoy_send(council, &pass->leader, &FLO_DISPATCH(pass->term, INVENTORY, inventory, &inventory));
    free(inventory.labels);
    free(labels);
}

bool flo_catch_up_take_offer(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    flo_raft_base base;
    if (dispatch->offer->term > dispatch->term || !flo_base_read(dispatch->offer, &base))
        return false;
    if (flo_usher_probe(council, from, dispatch->term, &base) || council->broken ||
        dispatch->term != council->raft.current_term || dispatch->term == council->catch_up.term) {
        flo_bytes_clear(&base.seating);
        return true;
    }
    flo_catch_up_abandon(council);
    council->catch_up =
        (flo_catch_up){.term = dispatch->term, .leader = *from, .base = base, .after = FLO_TUPLE_START};
    send_inventory(council);
    return true;
}

typedef struct {
    const flo_tuple_label *labels;
    size_t count, next;
} label_run;

/* Beyond a list that is full, nothing is known. */
static bool is_cut_short(const label_run *run)
{
    return run->next == LABELS_MAX;
}

/* Takes the first name off either list or both, and says whether its row must be sent or erased. */
static bool differs_next(label_run *ours, label_run *theirs, flo_tuple_name *name)
{
    const flo_tuple_label *our = &ours->labels[ours->next], *their = &theirs->labels[theirs->next];
    const int order = ours->next == ours->count       ? 1
                      : theirs->next == theirs->count ? -1
                                                      : flo_tuple_compare(&our->name, &their->name);
    *name = order <= 0 ? our->name : their->name;
    ours->next += order <= 0;
    theirs->next += order >= 0;
    return order < 0 || (order == 0 ? our->checksum != their->checksum : !flo_tuple_is_command(name));
}

static void send_supply(flo_council *council, const flo_key *to, uint64_t round, flo_tuple_name reached,
                        label_run *theirs)
{
    label_run ours = {0};
    flo_tuple_label *labels = list_after(council, &reached, &ours.count);
    ours.labels = labels;
    flo_scaffold scaffold = {0};
    Flo__Supply supply = FLO__SUPPLY__INIT;
    supply.round = round;
    const flo_minutes *minutes = &council->minutes;
    supply.applied = minutes->applied > minutes->whole_at ? minutes->applied : minutes->whole_at;
    supply.rows = flo_scaffold_add(&scaffold, 2 * LABELS_MAX, sizeof *supply.rows);
    for (size_t bytes = 0; !council->broken;) {
        if (bytes >= council->options.parcel_bytes || is_cut_short(&ours) || is_cut_short(theirs)) {
            supply.n_reached = FLO_TUPLE_WORDS;
            supply.reached = reached.words;
            break;
        }
        if (ours.next == ours.count && theirs->next == theirs->count)
            break;
        if (!differs_next(&ours, theirs, &reached))
            continue;
        flo_tuple row = {.name = reached};
        flo_chamber_check(council, flo_shelf_read_row(council->shelf, &row, &council->error));
        *FLO_PUSH(scaffold) = row.bytes.data;
        supply.rows[supply.n_rows++] = flo_tuple_write(&row, &scaffold);
        bytes += row.bytes.size;
    }
    flo_envoy_send(council, to, &FLO_DISPATCH(council->led_term, SUPPLY, supply, &supply));
    flo_scaffold_clear(&scaffold);
    free(labels);
}

bool flo_catch_up_take_inventory(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    const Flo__Inventory *in = dispatch->inventory;
    const size_t count = in->n_labels / LABEL_WORDS;
    flo_tuple_name after;
    if (in->n_labels % LABEL_WORDS || count > LABELS_MAX ||
        !flo_tuple_name_read(in->after, in->n_after, &after))
        return false;
    flo_tuple_label *labels = flo_alloc(count, sizeof *labels);
    bool valid = true;
    for (size_t i = 0; valid && i < count; i++) {
        labels[i].checksum = (uint64_t)in->labels[i * LABEL_WORDS + FLO_TUPLE_WORDS];
        valid = flo_tuple_name_read(&in->labels[i * LABEL_WORDS], FLO_TUPLE_WORDS, &labels[i].name) &&
                flo_tuple_compare(i ? &labels[i - 1].name : &after, &labels[i].name) < 0;
    }
    if (valid && dispatch->term == council->led_term)
        send_supply(council, from, in->round, after, &(label_run){labels, count, 0});
    free(labels);
    return valid;
}

/* Inside the transaction of the last rows. */
static void rebase(flo_council *council, const flo_raft_base *base)
{
    flo_minutes *minutes = &council->minutes;
    flo_bytes_clear(&minutes->base.seating);
    minutes->base = *base;
    minutes->base.seating = flo_bytes_of(base->seating.data, base->seating.size);
    minutes->first = base->index + 1;
    minutes->applied = base->index;
    flo_chamber_check(council, flo_shelf_drop_notes(council->shelf, 1, INT64_MAX, &council->error));
}

static void shelve(flo_council *council, const Flo__Supply *supply)
{
    flo_minutes *minutes = &council->minutes;
    minutes->whole_at = minutes->whole_at > supply->applied ? minutes->whole_at : supply->applied;
    flo_journal_begin(council);
    for (size_t i = 0; !council->broken && i < supply->n_rows; i++)
        flo_chamber_check(council, flo_tuple_apply(supply->rows[i], council->shelf, &council->error));
    if (!council->broken && supply->n_reached == 0)
        rebase(council, &council->catch_up.base);
    flo_journal_commit(council);
}

bool flo_catch_up_take_supply(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch)
{
    const Flo__Supply *in = dispatch->supply;
    flo_catch_up *pass = &council->catch_up;
    if (!pass->round || in->round != pass->round || !flo_key_equal(from, &pass->leader) ||
        pass->term != council->raft.current_term)
        return true;
    flo_tuple row;
    bool valid = in->applied >= pass->base.index && in->applied < FLO_RAFT_NUMBER_MAX &&
                 (in->n_reached == 0 || flo_tuple_name_read(in->reached, in->n_reached, &pass->after));
    for (size_t i = 0; valid && i < in->n_rows; i++)
        valid = flo_tuple_read(in->rows[i], &row);
    if (valid)
        shelve(council, in);
    if (valid && !council->broken && in->n_reached) {
        send_inventory(council);
        return true;
    }
    const flo_raft_base base = {.index = pass->base.index, .term = pass->base.term};
    flo_catch_up_abandon(council);
    if (valid)
        flo_chamber_restart(council);
    if (valid && !council->broken)
        flo_usher_probe(council, from, council->raft.current_term, &base);
    council->owes_shrinking = true;
    return valid;
}
