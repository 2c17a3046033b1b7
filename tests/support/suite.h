/* Every file in tests/unit is a program: it defines flo_add_tests, and main.c runs them. */
#ifndef FLO_TESTS_SUITE_H
#define FLO_TESTS_SUITE_H

#include <check.h>

#include "common/error.h"

void flo_add_tests(TCase *tests);

/* Fails the test with the error's text unless the call returns FLO_OK. */
#define ck_assert_ok(call, err) ck_assert_msg((call) == FLO_OK, "%s", (err)->text)

#endif
