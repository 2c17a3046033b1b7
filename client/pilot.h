/* What part 0 of a divided network does besides: it turns a converged leg's reports into the next plan. */
#ifndef FLO_CLIENT_PILOT_H
#define FLO_CLIENT_PILOT_H

#include "client/root.h"

/* As flo_root_decide. */
flo_status flo_pilot_decide(flo_root *root, const flo_office *office, const flo_plan *plan,
                            const flo_report *report, double now, flo_plan *next, flo_error *err);

#endif
