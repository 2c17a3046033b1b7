/* The leader's orders, from the hub until they are committed. One entry is under way at a time, and
 * the next takes all that has gathered meanwhile. libraft commits only when a majority has the whole
 * log, which a steady stream of entries would put off for ever. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/council/chamber.h"

enum {
    LARGE_BYTES = 4 << 20
};

/* An entry is written twice, and the disk may be slow. */
static const double WRITTEN_BYTES_PER_SECOND = 10e6, ANNOUNCEMENT_SECONDS = 0.05;

void flo_docket_clear(flo_docket *docket)
{
    for (size_t i = 0; i < docket->items.count; i++)
        flo_bytes_clear(&docket->items.items[i].order.bytes);
    free(docket->items.items);
    free(docket->gets.items);
    *docket = (flo_docket){0};
}

void flo_council_order(flo_council *council, flo_order *order)
{
    flo_docket *docket = &council->docket;
    if (order->kind == FLO_ORDER_GET && docket->items.count == 0)
        *FLO_PUSH(docket->gets) = *order;
    else
        *FLO_PUSH(docket->items) = (flo_docket_item){.order = *order};
    order->bytes = (flo_bytes){0};
}

void flo_council_mark(flo_council *council, uint64_t mark)
{
    flo_docket *docket = &council->docket;
    if (docket->items.count == 0) {
        docket->passed = mark;
        return;
    }
    flo_docket_item *last = &docket->items.items[docket->items.count - 1];
    last->ends_turn = true;
    last->mark = mark;
}

uint64_t flo_council_passed(const flo_council *council)
{
    return council->docket.passed;
}

uint64_t flo_council_ordered(const flo_council *council)
{
    return council->docket.settled + council->docket.items.count;
}

uint64_t flo_council_settled(const flo_council *council)
{
    return council->docket.settled;
}

bool flo_council_next_get(flo_council *council, flo_order *order)
{
    flo_docket *docket = &council->docket;
    if (docket->gets.count == 0)
        return false;
    *order = docket->gets.items[0];
    FLO_REMOVE(docket->gets, 0, 1);
    return true;
}

static void retire(flo_docket *docket)
{
    for (size_t i = 0; i < docket->proposed; i++) {
        const flo_docket_item *item = &docket->items.items[i];
        if (item->order.kind == FLO_ORDER_GET)
            *FLO_PUSH(docket->gets) = item->order;
        if (item->ends_turn)
            docket->passed = item->mark;
    }
    FLO_REMOVE(docket->items, 0, docket->proposed);
    docket->settled += docket->proposed;
    docket->proposed = 0;
}

static void applied(struct raft_apply *request, int status, void *result)
{
    (void)result;
    if (status == 0)
        retire(request->data);
}

/* As many whole turns as fit in a batch; of a turn that alone does not, as many orders. */
static size_t measure_batch(const flo_docket *docket, size_t *bytes)
{
    size_t count = 0, whole = 0;
    for (*bytes = 0; count < docket->items.count; count++) {
        const flo_docket_item *item = &docket->items.items[count];
        if (count > 0 && *bytes + item->order.bytes.size > FLO_BATCH_BYTES)
            break;
        *bytes += item->order.bytes.size;
        whole = item->ends_turn ? count + 1 : whole;
    }
    return whole ? whole : count;
}

static flo_bytes pack_proposed(flo_docket *docket)
{
    flo_scaffold scaffold = {0};
    Flo__Motion motion = FLO__MOTION__INIT;
    motion.changes = flo_scaffold_add(&scaffold, docket->proposed, sizeof *motion.changes);
    for (size_t i = 0; i < docket->proposed; i++)
        if (docket->items.items[i].order.kind != FLO_ORDER_GET)
            motion.changes[motion.n_changes++] =
                flo_change_write(&docket->items.items[i].order, &docket->position, &scaffold);
    const flo_bytes bytes = motion.n_changes ? flo_pack(&motion.base) : (flo_bytes){0};
    flo_scaffold_clear(&scaffold);
    for (size_t i = 0; i < docket->proposed; i++)
        flo_bytes_clear(&docket->items.items[i].order.bytes);
    return bytes;
}

/* Before we fall silent to write it, so that nobody takes us for dead. */
static void announce(flo_council *council)
{
    council->docket.announced_at = council->now;
    flo_council_seat seats[FLO_COUNCIL_MAX];
    for (size_t i = 0, count = flo_council_seats(council, seats); i < count; i++)
        if (!flo_key_equal(&seats[i].who.key, &council->options.key))
            flo_envoy_pulse(council, &seats[i].who.key);
}

double flo_docket_deadline(const flo_council *council)
{
    const flo_docket *docket = &council->docket;
    if (docket->proposed || docket->items.count == 0)
        return INFINITY;
    return docket->announced_at > 0 ? docket->announced_at + ANNOUNCEMENT_SECONDS : -INFINITY;
}

void flo_docket_review(flo_council *council)
{
    flo_docket *docket = &council->docket;
    if (docket->proposed && docket->grace > 0) /* The followers have yet to write it, and we again. */
        council->grace_until = council->now + docket->grace;
    if (council->now + 1e-6 < flo_docket_deadline(council))
        return;
    size_t size;
    const size_t count = measure_batch(docket, &size);
    docket->grace = size > LARGE_BYTES ? (double)size / WRITTEN_BYTES_PER_SECOND : 0;
    council->grace_until = fmax(council->grace_until, council->now + docket->grace);
    if (docket->grace > 0 && docket->announced_at == 0) {
        announce(council);
        return;
    }
    docket->announced_at = 0;
    docket->proposed = count;
    flo_bytes entry = pack_proposed(docket);
    docket->request.data = docket;
    if (entry.size == 0) {
        retire(docket);
    } else if (raft_apply(&council->raft, &docket->request, &(struct raft_buffer){entry.data, entry.size}, 1,
                          applied) != 0) {
        flo_bytes_clear(&entry);
        flo_chamber_check(council,
                          flo_fail(&council->error, FLO_EIO, "libraft: %s", raft_errmsg(&council->raft)));
    }
    flo_chamber_settle(council);
}
