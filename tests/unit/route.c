/* Sealed bodies, and the choice between a connection and a relay, on a virtual clock. */
#include "proto/route.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"
#include "common/random.h"
#include "tests/support/suite.h"

static flo_identity identity_of(unsigned side)
{
    return flo_identity_from_secret((uint8_t[32]){0, (uint8_t)(side + 1)});
}

static flo_seal seals[2];

static void restart(unsigned side, uint8_t life)
{
    const flo_identity self = identity_of(side), other = identity_of(1 - side);
    ck_assert(flo_seal_begin(&seals[side], &self, &other.key, &(flo_secret){{(uint8_t)side, life}}));
}

/* Passes a hail and its answers back and forth until there is none. */
static void converse(unsigned to, flo_bytes hail)
{
    for (int turn = 0; hail.size; to = 1 - to, turn++) {
        ck_assert_int_lt(turn, 8);
        const flo_opened opened = flo_seal_open(&seals[to], hail.data, hail.size);
        ck_assert_int_eq(opened.what, FLO_OPENED_HAIL);
        flo_bytes_clear(&hail);
        hail = opened.bytes;
    }
}

static void meet(void)
{
    restart(0, 0);
    restart(1, 0);
    converse(1, flo_seal_hail(&seals[0]));
}

static flo_bytes close_text(unsigned side)
{
    return flo_seal_close(&seals[side], FLO_SEALED_FRAME, (const uint8_t *)"a boundary", 10);
}

static int open_as(flo_seal *seal, const flo_bytes *body)
{
    flo_opened opened = flo_seal_open(seal, body->data, body->size);
    if (opened.what == FLO_OPENED_FRAME)
        ck_assert(opened.bytes.size == 10 && memcmp(opened.bytes.data, "a boundary", 10) == 0);
    flo_bytes_clear(&opened.bytes);
    return opened.what;
}

static bool gets_through(unsigned side)
{
    flo_bytes body = close_text(side);
    const bool through = open_as(&seals[1 - side], &body) == FLO_OPENED_FRAME;
    flo_bytes_clear(&body);
    return through;
}

START_TEST(a_body_is_unreadable_and_opens_once_for_its_receiver_alone)
{
    meet();
    flo_bytes first = close_text(0), second = close_text(0), hail = flo_seal_hail(&seals[0]);
    ck_assert(first.size == 10 + FLO_SEAL_BYTES && !memmem(first.data, first.size, "boundary", 8));
    ck_assert_int_eq(open_as(&seals[0], &first), FLO_OPENED_NOTHING);
    ck_assert_int_eq(open_as(&seals[0], &hail), FLO_OPENED_NOTHING);
    flo_seal third;
    const flo_identity stranger = identity_of(2);
    ck_assert(flo_seal_begin(&third, &stranger, &seals[0].self, &(flo_secret){{9}}));
    ck_assert_int_eq(open_as(&third, &hail), FLO_OPENED_NOTHING);
    ck_assert(!flo_seal_begin(&third, &stranger, &(flo_key){0}, &(flo_secret){{9}}));

    ck_assert_int_eq(open_as(&seals[1], &second), FLO_OPENED_FRAME);
    ck_assert_int_eq(open_as(&seals[1], &first), FLO_OPENED_FRAME);
    ck_assert_int_eq(open_as(&seals[1], &first), FLO_OPENED_REPEAT);
    for (int i = 0; i < 100; i++)
        ck_assert(gets_through(0) && gets_through(1));
    ck_assert_int_eq(open_as(&seals[1], &second), FLO_OPENED_REPEAT);
    flo_bytes_clear(&first);
    flo_bytes_clear(&second);
    flo_bytes_clear(&hail);
}
END_TEST

START_TEST(a_body_or_a_hail_with_any_bit_changed_or_cut_short_is_refused)
{
    meet();
    flo_bytes body = _i ? flo_seal_hail(&seals[0]) : close_text(0);
    for (size_t bit = 0; bit < 8 * body.size; bit++) {
        body.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
        ck_assert_int_eq(open_as(&seals[1], &body), FLO_OPENED_NOTHING);
        body.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
        ck_assert_int_eq(open_as(&seals[1], &(flo_bytes){body.data, bit / 8}), FLO_OPENED_NOTHING);
    }
    ck_assert_int_eq(open_as(&seals[1], &body), _i ? FLO_OPENED_HAIL : FLO_OPENED_FRAME);
    flo_bytes_clear(&body);
}
END_TEST

typedef struct {
    unsigned to;
    flo_bytes body;
    int opened;
} recording;

/* The relay keeps all that it has carried, and plays any of it again, while both ends restart. */
START_TEST(no_body_opens_twice_whatever_a_relay_repeats_and_the_ends_agree_once_it_stops)
{
    flo_random random = {(uint64_t)_i};
    FLO_LIST(recording) tape = {0};
    meet();
    for (int step = 1; step < 150; step++) {
        const unsigned side = flo_random_next(&random) & 1, choice = flo_random_next(&random) % 16;
        if (choice == 0) {
            restart(side, (uint8_t)step);
        } else if (choice < 5 || tape.count == 0) {
            const flo_bytes body =
                choice > 1 && seals[side].ready ? close_text(side) : flo_seal_hail(&seals[side]);
            *FLO_PUSH(tape) = (recording){1 - side, body};
        } else {
            recording *played =
                &tape.items[choice < 11 ? tape.count - 1 : flo_random_next(&random) % tape.count];
            const unsigned to = played->to;
            flo_opened opened = flo_seal_open(&seals[to], played->body.data, played->body.size);
            played->opened += opened.what == FLO_OPENED_FRAME;
            ck_assert_int_le(played->opened, 1);
            if (opened.what == FLO_OPENED_HAIL && opened.bytes.size)
                *FLO_PUSH(tape) = (recording){1 - to, flo_bytes_take(&opened.bytes)};
            flo_bytes_clear(&opened.bytes);
        }
    }
    /* Both hail at once, and the answers cross. */
    size_t next = tape.count;
    for (unsigned side = 0; side < 2; side++)
        *FLO_PUSH(tape) = (recording){1 - side, flo_seal_hail(&seals[side])};
    for (const size_t limit = next + 16; next < tape.count; next++) {
        ck_assert_uint_lt(next, limit);
        const recording played = tape.items[next];
        const flo_opened opened = flo_seal_open(&seals[played.to], played.body.data, played.body.size);
        if (opened.bytes.size)
            *FLO_PUSH(tape) = (recording){1 - played.to, opened.bytes};
    }
    ck_assert(gets_through(0) && gets_through(1));
    for (size_t i = 0; i < tape.count; i++)
        flo_bytes_clear(&tape.items[i].body);
    free(tape.items);
}
END_TEST

typedef enum {
    OPEN,
    DEAF,   /* It does not listen. */
    BEHIND, /* A NAT that ignores a dial. */
} exposure;

/* Two peers. Each makes its route, and dials, when it first has something to send or hears of the other. */
static struct {
    exposure exposures[2];
    flo_route *routes[2];
    bool black_hole; /* The connection seems to stand, and carries nothing. */
    size_t direct[2], relayed[2];
    double now;
} pair;

static flo_route *route_of(unsigned side)
{
    const flo_identity self = identity_of(side), other = identity_of(1 - side);
    static uint8_t lives;
    if (!pair.routes[side])
        pair.routes[side] = flo_route_create(&self, &other.key, &(flo_secret){{lives++}}, pair.now);
    return pair.routes[side];
}

static flo_route_view view_of(unsigned side)
{
    static const flo_dial_state states[] = {FLO_DIAL_CONNECTED, FLO_DIAL_NONE, FLO_DIAL_TRYING};
    return (flo_route_view){pair.exposures[1 - side] == OPEN ||
                                (pair.exposures[side] == OPEN && pair.routes[1 - side]),
                            states[pair.exposures[1 - side]]};
}

static bool carry(unsigned side)
{
    flo_bytes bytes, frame = {0};
    const unsigned to = 1 - side;
    const flo_way way =
        pair.routes[side] ? flo_route_next(pair.routes[side], view_of(side), pair.now, &bytes) : 0;
    if (way == FLO_WAY_NONE)
        return false;
    if (way == FLO_WAY_RELAY) {
        flo_route_receive(route_of(to), bytes.data, bytes.size, pair.now, &frame);
        pair.relayed[to] += frame.size > 0;
    } else if (!pair.black_hole) {
        flo_route_hear(route_of(to), pair.now);
        pair.direct[to]++;
    }
    flo_bytes_clear(&bytes);
    flo_bytes_clear(&frame);
    return true;
}

/* Wakes only when a route asks to. */
static void pass(double seconds)
{
    for (const double end = pair.now + seconds; pair.now < end;) {
        while (carry(0) + carry(1) > 0) {
        }
        double next = end;
        for (unsigned side = 0; side < 2; side++)
            next = pair.routes[side] ? fmin(next, flo_route_deadline(pair.routes[side])) : next;
        ck_assert_double_gt(next, pair.now);
        pair.now = next;
    }
}

static void speak(unsigned side, double then_wait)
{
    flo_bytes frame = flo_bytes_of("frame", 5);
    flo_route_send(route_of(side), &frame, pair.now);
    pass(then_wait);
}

static void part(void)
{
    flo_route_destroy(&pair.routes[0]);
    flo_route_destroy(&pair.routes[1]);
    memset(&pair, 0, sizeof pair);
}

START_TEST(frames_are_relayed_only_if_neither_end_can_be_dialled_whoever_speaks_first)
{
    pair.exposures[0] = _i % 3;
    pair.exposures[1] = _i / 3;
    const bool needs_relay = pair.exposures[0] != OPEN && pair.exposures[1] != OPEN;
    speak(0, needs_relay ? 3 : 0.5);
    ck_assert(pair.direct[1] == !needs_relay && pair.relayed[1] == needs_relay);
    speak(1, 0.01);
    ck_assert(pair.direct[0] == !needs_relay && pair.relayed[0] == needs_relay);
    ck_assert(flo_route_is_relayed(pair.routes[0]) == needs_relay);
    part();
}
END_TEST

START_TEST(a_relayed_pair_survives_a_restart_and_goes_direct_when_it_can)
{
    pair.exposures[0] = pair.exposures[1] = DEAF;
    speak(0, 1);
    flo_route_destroy(&pair.routes[1]);
    speak(0, 1); /* Lost. */
    speak(0, 1);
    ck_assert_uint_eq(pair.relayed[1], 2);
    pair.exposures[0] = OPEN;
    speak(0, 1);
    ck_assert(pair.relayed[1] == 2 && pair.direct[1] == 1);
    part();
}
END_TEST

START_TEST(a_connection_that_carries_nothing_gives_way_to_the_relay_until_it_does)
{
    speak(0, 1);
    pair.black_hole = true;
    for (int i = 0; i < 30; i++)
        speak(0, 1);
    ck_assert_uint_gt(pair.relayed[1], 0);
    pair.black_hole = false;
    speak(1, 1);
    ck_assert(!flo_route_is_relayed(pair.routes[0]));
    part();
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_body_is_unreadable_and_opens_once_for_its_receiver_alone);
    tcase_add_loop_test(tests, a_body_or_a_hail_with_any_bit_changed_or_cut_short_is_refused, 0, 2);
    tcase_add_loop_test(tests, no_body_opens_twice_whatever_a_relay_repeats_and_the_ends_agree_once_it_stops,
                        0, 40);
    tcase_add_loop_test(tests, frames_are_relayed_only_if_neither_end_can_be_dialled_whoever_speaks_first, 0,
                        9);
    tcase_add_test(tests, a_relayed_pair_survives_a_restart_and_goes_direct_when_it_can);
    tcase_add_test(tests, a_connection_that_carries_nothing_gives_way_to_the_relay_until_it_does);
}
