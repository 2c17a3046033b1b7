/* A peer's part in the audit of another: it gathers the evidence, has it replayed, and sends the
 * verdict. A new commission replaces the last. Private to client/. */
#ifndef FLO_CLIENT_AUDITOR_H
#define FLO_CLIENT_AUDITOR_H

#include "client/inquest.h"

/* Zero has nothing to do; release with flo_auditor_clear, between tasks. */
typedef struct {
    flo_dossier dossier; /* Being gathered. */
    flo_inquest *inquest;
    bool dismissed; /* The inquest is no longer wanted, but its task may be out. */
} flo_auditor;

/* Takes a Commission. One with serial 0 only dismisses. */
void flo_auditor_take(flo_auditor *auditor, Flo__Message *message);
void flo_auditor_dismiss(flo_auditor *auditor);
/* Fills in a zeroed task, if there is work. */
bool flo_auditor_next_task(flo_auditor *auditor, const flo_office *office, flo_task *task);
void flo_auditor_task_done(flo_auditor *auditor, flo_office *office);
void flo_auditor_clear(flo_auditor *auditor);

#endif
