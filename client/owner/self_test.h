/* Shows that this build, its libraries and this processor get a known answer, before any work is taken. */
#ifndef FLO_CLIENT_OWNER_SELF_TEST_H
#define FLO_CLIENT_OWNER_SELF_TEST_H

#include "common/error.h"

/* Compiles and solves a small problem, explicitly and implicitly. *backend is the name of what ran it.
 * FLO_EFAILED if an answer is wrong, or as a solver fails. */
flo_status flo_self_test(const char **backend, flo_error *err);
/* Runs this program's command `self-test` as a process of its own, so that a crash is a finding and the
 * compiler's memory does not stay with an idle client. FLO_EFAILED. */
flo_status flo_self_test_apart(flo_error *err);

#endif
