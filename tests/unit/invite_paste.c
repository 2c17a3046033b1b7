/* Invites as they come out of mail, chat and editors. */
#include <stdlib.h>

#include "common/memory.h"
#include "proto/invite_paste.h"
#include "tests/support/suite.h"

static flo_error err;
static flo_invite sent;

/* The caller frees it. */
static char *some_token(void)
{
    const flo_project project = flo_project_generate();
    const flo_key key = flo_identity_generate().key;
    sent = flo_invite_make(&project, &key, &(flo_address){"example.org", 7470}, FLO_ROLE_VOLUNTEER);
    return flo_invite_format(&sent);
}

static void assert_found(const void *pasted, size_t size)
{
    flo_invite found;
    ck_assert_ok(flo_invite_find(pasted, size, &found, &err), &err);
    ck_assert(flo_address_equal(&found.address, &sent.address));
    ck_assert_mem_eq(&found.guest, &sent.guest, sizeof found.guest);
}

/* What stands before it, in the middle of it, and after it. */
static const char *const settings[][3] = {
    {"", "", ""},
    {"\xef\xbb\xbf\r\n", "\r\n", "\r\n"},
    {"“", "\u00ad", "”."},
    {"\u00a0'", "\u200b", "'\u00a0"},
    {"```\n", "\n", "\n```\n"},
    {"> Join Flotilla 2 with\n> ", "\n> ", "\n> and thanks\n"},
    {"sudo flotilla-client join ", "\\\n  ", " --proxy a:1"},
};

START_TEST(an_invite_is_found_in_what_surrounds_and_breaks_it)
{
    char *token = some_token();
    char *pasted =
        flo_format("%s%.70s%s%s%s", settings[_i][0], token, settings[_i][1], token + 70, settings[_i][2]);
    assert_found(pasted, strlen(pasted));
    free(pasted);
    free(token);
}
END_TEST

START_TEST(an_invite_may_be_capitalised_and_in_utf_16)
{
    char *token = some_token();
    token[0] = 'F';
    const size_t size = 2 * strlen(token);
    char *wide = flo_alloc(size, 1);
    for (size_t i = 0; token[i]; i++)
        wide[2 * i] = token[i];
    assert_found(wide, size);
    free(wide);
    free(token);
}
END_TEST

static void assert_refused(const char *pasted, const char *cause)
{
    ck_assert_int_eq(flo_invite_find(pasted, strlen(pasted), &(flo_invite){0}, &err), FLO_EINVAL);
    ck_assert_msg(strstr(err.text, cause), "%s", err.text);
}

START_TEST(what_holds_no_whole_invite_is_refused_with_the_cause)
{
    char *token = some_token();
    char *cut = flo_format("%.100s\nand thanks", token), *endless = flo_format("%s%020000d", token, 0);
    assert_refused(cut, "cut short");
    assert_refused(endless, "damaged");
    assert_refused("", "not an invite");
    assert_refused("invite.txt", "not an invite");
    assert_refused("'flotilla99_abc'", "newer");
    free(endless);
    free(cut);
    free(token);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_invite_is_found_in_what_surrounds_and_breaks_it, 0,
                        sizeof settings / sizeof *settings);
    tcase_add_test(tests, an_invite_may_be_capitalised_and_in_utf_16);
    tcase_add_test(tests, what_holds_no_whole_invite_is_refused_with_the_cause);
}
