#include "tests/support/assembly.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/suite.h"

enum {
    LABELS = 256
};

static const double DELAY_SECONDS = 0.01;

static uint64_t below(assembly *all, uint64_t limit)
{
    return flo_random_next(&all->random) % limit;
}

assembly *assembly_create(uint64_t seed)
{
    assembly *all = flo_alloc(1, sizeof *all);
    *all = (assembly){.random = {flo_mix(seed)}, .rate = 1e8, .kept_entries = 8, .parcel_bytes = 20000};
    flo_error err;
    for (size_t i = 0; i < ASSEMBLY_MAX; i++) {
        delegate *one = &all->delegates[i];
        one->who = (flo_councillor){{{(uint8_t)(i + 1)}}, {"192.0.2.1", (uint16_t)(i + 1)}};
        ck_assert_ok(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &one->shelf, &err), &err);
        ck_assert_ok(i ? flo_council_await(one->shelf, &err)
                       : flo_council_found(one->shelf, &one->who, 7, 1, &err),
                     &err);
    }
    return all;
}

void assembly_destroy(assembly *all)
{
    for (size_t i = 0; i < ASSEMBLY_MAX; i++) {
        assembly_kill(all, i);
        flo_shelf_close(&all->delegates[i].shelf);
    }
    for (size_t i = 0; i < all->frames.count; i++)
        flo_bytes_clear(&all->frames.items[i].frame);
    free(all->frames.items);
    free(all->turns.items);
    free(all);
}

void assembly_start(assembly *all, size_t place)
{
    delegate *one = &all->delegates[place];
    const flo_council_options options = {one->who.key, flo_random_next(&all->random), all->kept_entries,
                                         all->parcel_bytes};
    flo_error err;
    ck_assert_ok(flo_council_open(&options, one->shelf, &one->council, &err), &err);
    one->wanted = true;
}

void assembly_kill(assembly *all, size_t place)
{
    flo_council_destroy(&all->delegates[place].council);
    all->delegates[place].reign = 0;
}

size_t assembly_leader(const assembly *all)
{
    size_t leader = ASSEMBLY_MAX;
    for (size_t i = 0; i < ASSEMBLY_MAX; i++)
        if (all->delegates[i].reign &&
            (leader == ASSEMBLY_MAX || all->delegates[i].first_mark > all->delegates[leader].first_mark))
            leader = i;
    return leader;
}

size_t assembly_voters(const assembly *all)
{
    ck_assert(assembly_leader(all) < ASSEMBLY_MAX);
    flo_council_seat seats[FLO_COUNCIL_MAX];
    size_t voters = 0;
    for (size_t i = flo_council_seats(all->delegates[assembly_leader(all)].council, seats); i-- > 0;)
        voters += seats[i].votes;
    return voters;
}

static flo_bytes filled(uint64_t number, size_t size)
{
    flo_bytes bytes = {flo_alloc(size + sizeof number, 1), size + sizeof number, size + sizeof number};
    memcpy(bytes.data, &number, sizeof number);
    return bytes;
}

void assembly_order(assembly *all, size_t place, size_t bytes)
{
    flo_council *council = all->delegates[place].council;
    const uint64_t turn = all->turns.count, from = below(all, 12);
    *FLO_PUSH(all->turns) = (assembly_turn){.proposer = place};
    flo_order orders[] = {
        {.kind = FLO_ORDER_PUT, .id = {1, true, 0, turn, 0}, .bytes = filled(turn, bytes)},
        {.kind = FLO_ORDER_DROP, .range = {2, false, 0, from, 0, from + below(all, 4)}},
        {.kind = FLO_ORDER_PUT, .id = {2, false, 0, below(all, 12), 0}, .bytes = filled(turn, 2000)},
        {.kind = FLO_ORDER_LOG, .bytes = filled(turn, 0)},
    };
    snprintf(orders[3].slot, sizeof orders[3].slot, "slot/%u", (unsigned)below(all, 9));
    for (size_t i = 0; i < sizeof orders / sizeof *orders; i++)
        flo_council_order(council, &orders[i]);
    flo_council_mark(council, turn + 1);
}

static void check_acknowledged(const assembly *all, flo_shelf *shelf)
{
    for (uint64_t turn = 0; turn < all->turns.count; turn++) {
        flo_bytes piece = {0};
        if (all->turns.items[turn].acknowledged &&
            (flo_shelf_get(shelf, &(flo_piece_id){1, true, 0, turn, 0}, &piece, NULL) != FLO_OK ||
             !piece.size || memcmp(piece.data, &turn, sizeof turn) != 0))
            ck_abort_msg("at %.2f s, turn %u is lost", all->now, (unsigned)turn);
        flo_bytes_clear(&piece);
    }
}

static void follow_reign(assembly *all, size_t place)
{
    delegate *one = &all->delegates[place];
    if (flo_council_reign(one->council) != one->reign) {
        one->reign = flo_council_reign(one->council);
        one->first_mark = one->passed = all->turns.count;
        all->reigns += one->reign != 0;
        if (one->reign)
            check_acknowledged(all, one->shelf);
    }
    if (!one->reign)
        return;
    for (; one->passed < flo_council_passed(one->council); one->passed++)
        if (all->turns.items[one->passed].proposer == place) {
            all->turns.items[one->passed].acknowledged = true;
            all->acknowledged++;
        }
    flo_councillor wanted[ASSEMBLY_MAX];
    size_t count = 0;
    for (size_t i = 0; i < ASSEMBLY_MAX; i++)
        if (all->delegates[i].wanted)
            wanted[count++] = all->delegates[i].who;
    flo_council_want(one->council, wanted, count);
}

static void take_turn(assembly *all, size_t place)
{
    delegate *one = &all->delegates[place];
    all->failures += flo_council_step(one->council, all->now, NULL) != FLO_OK;
    follow_reign(all, place);
    flo_key to;
    for (flo_bytes frame; flo_post_next_frame(flo_council_post(one->council), all->now, &to, &frame);) {
        one->free_at = fmax(one->free_at, all->now) + (double)frame.size / all->rate;
        if (flo_random_unit(&all->random) < all->loss || to.bytes[0] - 1U >= ASSEMBLY_MAX)
            flo_bytes_clear(&frame);
        else
            *FLO_PUSH(all->frames) =
                (assembly_frame){one->free_at + DELAY_SECONDS, place, to.bytes[0] - 1U, frame};
    }
}

static void deliver_due(assembly *all, bool woken[ASSEMBLY_MAX])
{
    size_t kept = 0;
    for (size_t i = 0; i < all->frames.count; i++) {
        assembly_frame *next = &all->frames.items[i];
        delegate *from = &all->delegates[next->from], *to = &all->delegates[next->to];
        if (next->at > all->now) {
            all->frames.items[kept++] = *next;
            continue;
        }
        if (to->council && to->side == from->side) {
            flo_post_receive(flo_council_post(to->council), &from->who.key, next->frame.data,
                             next->frame.size, all->now);
            to->received += next->frame.size;
            woken[next->to] = true;
        }
        flo_bytes_clear(&next->frame);
    }
    all->frames.count = kept;
}

static double next_event(const assembly *all)
{
    double next = all->orders_every > 0 ? all->orders_at : INFINITY;
    for (size_t i = 0; i < all->frames.count; i++)
        next = fmin(next, all->frames.items[i].at);
    for (size_t i = 0; i < ASSEMBLY_MAX; i++)
        if (all->delegates[i].council)
            next = fmin(next, flo_council_deadline(all->delegates[i].council));
    return next;
}

void assembly_run(assembly *all, double seconds)
{
    for (const double end = all->now + seconds; all->now < end;) {
        all->now = fmin(fmax(next_event(all), all->now + 1e-4), end);
        bool woken[ASSEMBLY_MAX] = {0};
        deliver_due(all, woken);
        const bool orders = all->orders_every > 0 && all->now >= all->orders_at;
        if (orders)
            all->orders_at = all->now + 2 * all->orders_every * flo_random_unit(&all->random);
        for (size_t i = 0; i < ASSEMBLY_MAX; i++) {
            const delegate *one = &all->delegates[i];
            if (orders && one->reign)
                assembly_order(all, i, below(all, 20) ? below(all, 500) : 30000);
            if (one->council && (woken[i] || flo_council_deadline(one->council) <= all->now))
                take_turn(all, i);
        }
    }
}

/* Of every row's name and checksum, in order; 0 while it is catching up. */
static uint64_t digest(flo_shelf *shelf)
{
    flo_error err;
    flo_shelf_standing standing;
    ck_assert_ok(flo_council_standing(shelf, &standing, &err), &err);
    flo_tuple_label labels[LABELS];
    flo_tuple_name after = FLO_TUPLE_START;
    uint64_t sum = 1;
    for (size_t count = LABELS; count == LABELS;) {
        ck_assert_ok(flo_shelf_list(shelf, &after, labels, LABELS, &count, &err), &err);
        for (size_t i = 0; i < count; i++) {
            after = labels[i].name;
            sum = flo_mix(sum + labels[i].checksum) + (uint64_t)after.words[1];
        }
    }
    return standing == FLO_SHELF_SHARED ? sum : 0;
}

static bool all_agree(const assembly *all)
{
    const size_t leader = assembly_leader(all);
    if (leader == ASSEMBLY_MAX || !all->delegates[leader].wanted)
        return false;
    const uint64_t wanted = digest(all->delegates[leader].shelf);
    for (size_t i = 0; i < ASSEMBLY_MAX; i++)
        if (all->delegates[i].council && all->delegates[i].wanted &&
            digest(all->delegates[i].shelf) != wanted)
            return false;
    return wanted != 0;
}

void assembly_conclude(assembly *all)
{
    all->orders_every = 0;
    const double limit = all->now + 120;
    do {
        ck_assert_msg(all->now < limit, "the shelves never agree");
        assembly_run(all, 2);
    } while (!all_agree(all));
    check_acknowledged(all, all->delegates[assembly_leader(all)].shelf);
}
