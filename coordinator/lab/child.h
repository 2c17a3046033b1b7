/* A flotilla-client process that cannot outlive us. Use these from the main thread only. */
#ifndef FLO_COORDINATOR_LAB_CHILD_H
#define FLO_COORDINATOR_LAB_CHILD_H

#include <stdbool.h>
#include <sys/types.h>

#include "common/error.h"

/* The flotilla-client beside our own executable. The caller frees *path. FLO_EIO. */
flo_status flo_child_find_program(char **path, flo_error *err);
/* Runs words[0] with these words, up to a NULL, and its output in the file `log`. FLO_EIO. */
flo_status flo_child_start(char *const *words, const char *log, pid_t *child, flo_error *err);
/* SIGKILL, and waits for it. Sets *child to 0, on which it is harmless. */
void flo_child_kill(pid_t *child);
/* If it has ended, sets *child to 0 and says how, with the last line of its log. */
bool flo_child_ended(pid_t *child, const char *log, flo_error *last_words);

#endif
