/* The operator's read-only page and /metrics; docs/web.md describes them. Requests are answered on
 * threads of their own. The caller's thread only copies what they ask for, and not often. */
#ifndef FLO_COORDINATOR_WEB_WEB_H
#define FLO_COORDINATOR_WEB_WEB_H

#include "coordinator/hub.h"

typedef struct flo_web flo_web;

/* Listens at `address` (HOST:PORT, or PORT or :PORT for loopback) and says so. Fields are read from the
 * shelf in the coordinator's `folder`. FLO_EINVAL or FLO_EIO. The caller owns *out, which is NULL on
 * failure, and with FLO_OK if `address` is. */
flo_status flo_web_create(const char *address, const char *folder, flo_web **out, flo_error *err);
void flo_web_destroy(flo_web **web);
/* Call it in each turn of the loop, and again by the time that it returns (by flo_clock_now). `hub` is
 * NULL while this process has none. For a NULL `web` it returns infinity. */
double flo_web_turn(flo_web *web, const flo_hub *hub);

#endif
