/* An amendment turns a roster into the next one, or changes nothing. */
#include <stdlib.h>

#include "proto/amendment.h"
#include "tests/support/suite.h"

enum {
    PARTS = 4
};

/* Holders are the letters of `holders`, and each part's is a digit of `holder_of`, like its epoch. */
static flo_roster make(uint64_t version, const char *holders, const char *holder_of, const char *epochs)
{
    flo_roster roster = {.job = 1, .version = version, .generation = 1};
    roster.layout = (flo_layout){flo_alloc(PARTS, sizeof(flo_box)), PARTS};
    roster.holder_of = flo_alloc(PARTS, sizeof *roster.holder_of);
    roster.epochs = flo_alloc(PARTS, sizeof *roster.epochs);
    for (; *holders; holders++)
        *FLO_PUSH(roster.holders) = (flo_holder){.key = {{(uint8_t)*holders}}, .boot = 7};
    for (size_t part = 0; part < PARTS; part++) {
        roster.holder_of[part] = (uint32_t)(holder_of[part] - '0');
        roster.epochs[part] = (uint64_t)(epochs[part] - '0');
    }
    return roster;
}

static bool are_equal(const flo_roster *one, const flo_roster *other)
{
    bool equal = one->version == other->version && one->holders.count == other->holders.count &&
                 memcmp(one->holder_of, other->holder_of, PARTS * sizeof *one->holder_of) == 0 &&
                 memcmp(one->epochs, other->epochs, PARTS * sizeof *one->epochs) == 0;
    for (size_t i = 0; equal && i < one->holders.count; i++)
        equal = flo_key_equal(&one->holders.items[i].key, &other->holders.items[i].key);
    return equal;
}

static const flo_key self = {{'c'}};

/* From holders abc, of whom a has two parts. */
static const struct {
    const char *holders, *holder_of, *epochs;
    size_t holders_told;
    bool valid;
} changes[] = {
    {"adc", "0012", "1121", 1, true},  /* A newcomer replaces b. */
    {"abcd", "0312", "1211", 1, true}, /* One joins. */
    {"ac", "0001", "1121", 1, true},   /* a takes over, and we move up. */
    {"ac", "0011", "1121", 1, false},  /* We would gain a part. */
    {"abc", "0012", "1112", 0, false}, /* Or start ours again. */
    {"ab", "0011", "1112", 0, false},  /* Or have none. */
    {"cbc", "0012", "2211", 1, false}, /* Or be there twice. */
    {"abc", "0032", "1121", 0, false}, /* No such holder. */
    {"adc", "0012", "1131", 1, false}, /* An epoch to come. */
};

START_TEST(only_what_changed_is_told_and_only_a_sound_change_is_made)
{
    flo_roster was = make(1, "abc", "0012", "1111"), held = make(1, "abc", "0012", "1111"),
               now = make(2, changes[_i].holders, changes[_i].holder_of, changes[_i].epochs);
    flo_scaffold scaffold = {0};
    const Flo__Amendment *amendment = flo_amendment_write(&was, &now, &scaffold);
    ck_assert_uint_eq(amendment->n_holders, changes[_i].holders_told);
    ck_assert(flo_amendment_apply(amendment, &self, &held) == changes[_i].valid);
    ck_assert(are_equal(&held, changes[_i].valid ? &now : &was));
    flo_scaffold_clear(&scaffold);
    flo_roster_clear(&was);
    flo_roster_clear(&held);
    flo_roster_clear(&now);
}
END_TEST

START_TEST(a_malformed_amendment_changes_nothing)
{
    flo_roster was = make(1, "abc", "0012", "1111"), held = make(1, "abc", "0012", "1111"),
               now = make(2, "abcd", "0312", "1211");
    flo_scaffold scaffold = {0};
    const Flo__Amendment *good = flo_amendment_write(&was, &now, &scaffold);
    Flo__Amendment bad[] = {*good, *good, *good, *good, *good, *good, *good};
    bad[0].version = 1;
    bad[1].holder_count = PARTS + 1;
    bad[2].n_places = bad[2].n_holders = 0;
    bad[3].places = &(uint32_t){PARTS};
    bad[4].parts = &(uint32_t){PARTS};
    bad[5].n_epochs = 0;
    bad[6].set_plan = flo_lend("junk", 4);
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        ck_assert(!flo_amendment_apply(&bad[i], &self, &held) && are_equal(&held, &was));
    flo_scaffold_clear(&scaffold);
    flo_roster_clear(&was);
    flo_roster_clear(&held);
    flo_roster_clear(&now);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, only_what_changed_is_told_and_only_a_sound_change_is_made, 0,
                        sizeof changes / sizeof *changes);
    tcase_add_test(tests, a_malformed_amendment_changes_nothing);
}
