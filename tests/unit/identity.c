/* Keys, addresses, key files and invites. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/random.h"
#include "proto/invite.h"
#include "proto/keymap.h"
#include "tests/support/suite.h"

static char directory[64], path[80];

static void make_directory(void)
{
    snprintf(directory, sizeof directory, "/tmp/flotilla-keys-XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(directory));
    snprintf(path, sizeof path, "%s/key", directory);
}

static void remove_directory(void)
{
    ck_assert_int_eq(unlink(path), 0);
    ck_assert_int_eq(rmdir(directory), 0); /* So no draft was left behind. */
}

START_TEST(a_key_is_made_once_and_kept_private)
{
    make_directory();
    umask(0);
    flo_identity first, second;
    flo_project project;
    flo_error err;
    struct stat facts;
    ck_assert_ok(flo_identity_open(path, &first, &err), &err);
    ck_assert(stat(path, &facts) == 0 && (facts.st_mode & 0777) == 0600);
    ck_assert_ok(flo_identity_open(path, &second, &err), &err);
    ck_assert_mem_eq(&first, &second, sizeof first);
    ck_assert_int_eq(flo_project_open(path, &project, &err), FLO_EINVAL);
    remove_directory();
    ck_assert_int_eq(flo_identity_open(path, &first, &err), FLO_EIO);
    ck_assert_ptr_nonnull(strstr(err.text, path));
}
END_TEST

START_TEST(a_damaged_or_newer_key_file_is_refused_and_left_alone)
{
    static const struct {
        long place;
        const char *text, *message;
    } changes[] = {
        {18, "2", "newer"}, {30, "0123456789", "damaged"}, {0, "x", "not a"}, {140, "\n", "damaged"}};
    make_directory();
    flo_identity identity;
    flo_error err;
    ck_assert_ok(flo_identity_open(path, &identity, &err), &err);
    FILE *file = fopen(path, "r+");
    ck_assert(file && fseek(file, changes[_i].place, SEEK_SET) == 0 && fputs(changes[_i].text, file) >= 0);
    fclose(file);
    for (int i = 0; i < 2; i++) {
        ck_assert_int_eq(flo_identity_open(path, &identity, &err), FLO_EINVAL);
        ck_assert_msg(strstr(err.text, changes[_i].message), "%s", err.text);
    }
    remove_directory();
}
END_TEST

START_TEST(a_project_vouches_only_for_the_key_that_it_signed)
{
    make_directory();
    flo_project project, again;
    flo_error err;
    ck_assert_ok(flo_project_open(path, &project, &err), &err);
    ck_assert_ok(flo_project_open(path, &again, &err), &err);
    const flo_project stranger = flo_project_generate();
    const flo_key key = flo_identity_generate().key, other = flo_identity_generate().key;
    const flo_signature signature = flo_project_sign(&project, &key);
    ck_assert(flo_project_verify(&again.key, &key, &signature));
    ck_assert(!flo_project_verify(&project.key, &other, &signature));
    ck_assert(!flo_project_verify(&stranger.key, &key, &signature));
    remove_directory();
}
END_TEST

static flo_invite some_invite(void)
{
    const flo_project project = flo_project_generate();
    const flo_key key = flo_identity_generate().key;
    flo_invite invite =
        flo_invite_make(&project, &key, &(flo_address){"2001:db8::1", 47000}, FLO_ROLE_SUPER_NODE);
    invite.spares[0] = (flo_invite_spare){{{0, 1}}, {"second.example.org", 1}};
    invite.spares[1] = (flo_invite_spare){key, {"2001:db8::3", 256}};
    invite.spare_count = 2;
    return invite;
}

START_TEST(an_invite_is_one_safe_word_that_reads_back)
{
    const flo_invite invite = some_invite();
    char *token = flo_invite_format(&invite), pasted[600];
    ck_assert_uint_eq(strspn(token, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"),
                      strlen(token));
    snprintf(pasted, sizeof pasted, " %.70s\r\n%s\n", token, token + 70);
    flo_invite read;
    flo_error err;
    ck_assert_ok(flo_invite_parse(pasted, &read, &err), &err);
    ck_assert(flo_address_equal(&read.address, &invite.address) && read.role == invite.role);
    ck_assert(flo_key_equal(&read.coordinator, &invite.coordinator));
    ck_assert_mem_eq(&read.project, &invite.project, sizeof read.project);
    ck_assert_uint_eq(read.spare_count, 2);
    for (size_t i = 0; i < 2; i++)
        ck_assert(flo_key_equal(&read.spares[i].key, &invite.spares[i].key) &&
                  flo_address_equal(&read.spares[i].address, &invite.spares[i].address));
    ck_assert_mem_eq(&read.guest, &invite.guest, sizeof read.guest);
    free(token);
}
END_TEST

static void assert_refused(const char *token, const char *message)
{
    flo_invite read;
    flo_error err;
    ck_assert_int_eq(flo_invite_parse(token, &read, &err), FLO_EINVAL);
    ck_assert_msg(strstr(err.text, message), "%s", err.text);
}

START_TEST(an_invite_that_is_changed_cut_or_unsigned_is_refused)
{
    flo_invite invite = some_invite();
    char *token = flo_invite_format(&invite);
    for (size_t i = 0; token[i]; i++) {
        const char kept = token[i];
        token[i] = kept == 'A' ? 'B' : 'A';
        assert_refused(token, i < 9 ? "not an invite" : "damaged");
        token[i] = '\0';
        assert_refused(token, i < 9 ? "not an invite" : "cut short");
        token[i] = kept;
    }
    token[8] = '2';
    assert_refused(token, "newer");
    free(token);
    invite.coordinator = flo_identity_generate().key;
    token = flo_invite_format(&invite);
    assert_refused(token, "not signed");
    free(token);
}
END_TEST

START_TEST(addresses_read_back_and_anything_else_is_refused)
{
    static const char *const good[] = {"127.0.0.1:0", "[::1]:65535", "a-b.example.org:80", "localhost:1"};
    static const char *const bad[] = {"",       "host",    ":80",   "host:",        "host:65536", "host:-1",
                                      "::1:80", "[::1]",   "[:80",  "1.2.3.999:80", "a;b:80",     "a b:80",
                                      "*:80",   "a..b:80", "[]:80", "-a:80",        "ipc://x:80", "host:80x"};
    flo_address address;
    flo_error err;
    char text[FLO_ADDRESS_TEXT_BYTES];
    for (size_t i = 0; i < sizeof good / sizeof *good; i++) {
        ck_assert_ok(flo_address_parse(good[i], &address, &err), &err);
        ck_assert_str_eq(flo_address_format(&address, text), good[i]);
    }
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        ck_assert_msg(flo_address_parse(bad[i], &address, &err) == FLO_EINVAL, "%s", bad[i]);
    memset(address.host, 'a', sizeof address.host);
    ck_assert(!flo_address_is_valid(&address));
}
END_TEST

START_TEST(a_keymap_agrees_with_a_plain_array)
{
    bool present[200] = {0};
    flo_keymap map = {0};
    flo_random random = {1};
    int wrong = 0;
    for (int i = 0; i < 50000; i++) {
        const uint8_t n = flo_random_next(&random) % 200;
        const flo_key key = {.bytes[31] = n};
        wrong += flo_keymap_get(&map, &key) != (present[n] ? &present[n] : NULL);
        present[n] = flo_random_next(&random) % 2;
        if (present[n])
            flo_keymap_put(&map, &key, &present[n]);
        else
            flo_keymap_remove(&map, &key);
    }
    ck_assert_int_eq(wrong, 0);
    flo_keymap_clear(&map, NULL);
}
END_TEST

START_TEST(loopback_is_told_by_the_address_and_not_by_how_it_is_spelt)
{
    ck_assert(flo_host_is_loopback("127.3.0.1") && flo_host_is_loopback("0:0:0:0:0:0:0:1"));
    ck_assert(flo_host_is_loopback("::ffff:127.0.0.1") && flo_host_is_loopback("LocalHost"));
    ck_assert(!flo_host_is_loopback("127.example.org") && !flo_host_is_loopback("::"));
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, loopback_is_told_by_the_address_and_not_by_how_it_is_spelt);
    tcase_add_test(tests, a_key_is_made_once_and_kept_private);
    tcase_add_loop_test(tests, a_damaged_or_newer_key_file_is_refused_and_left_alone, 0, 4);
    tcase_add_test(tests, a_project_vouches_only_for_the_key_that_it_signed);
    tcase_add_test(tests, an_invite_is_one_safe_word_that_reads_back);
    tcase_add_test(tests, an_invite_that_is_changed_cut_or_unsigned_is_refused);
    tcase_add_test(tests, addresses_read_back_and_anything_else_is_refused);
    tcase_add_test(tests, a_keymap_agrees_with_a_plain_array);
}
