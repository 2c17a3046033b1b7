/* Audits, as docs/audits.md describes them. A set is not safe, and a job not done, until the parts that
 * the lot fell on have been replayed by others. Private to the hub's files. */
#ifndef FLO_COORDINATOR_AUDITS_H
#define FLO_COORDINATOR_AUDITS_H

#include "coordinator/state.h"

static inline bool flo_audits_are_on(const flo_hub_job *job)
{
    return job->audit.share != 0;
}

/* audits.c: the policy, and what follows from a finding. */
/* From 0 to 1, which no peer can foresee. */
double flo_audits_draw(flo_hub *hub);
/* The share of this member's work on the job that is audited. It may be NULL. */
double flo_audits_share(const flo_hub_job *job, const flo_member *member);
void flo_audits_credit(flo_hub *hub, flo_hub_job *job, flo_member *member);
/* Notes that some of its work has gone into the job without an audit. */
void flo_audits_note_unchecked(flo_hub_job *job, flo_member *member);
/* Has the job go back to before any work of this member's that was not audited. NULL: to the safe set. */
void flo_audits_distrust(flo_hub *hub, flo_hub_job *job, const flo_member *member);
/* Has it go back to the older set, as the safe one is damaged. */
void flo_audits_retreat(flo_hub *hub, flo_hub_job *job);
/* Bans it, and distrusts it in every job that it has had a hand in. */
void flo_audits_convict(flo_hub *hub, flo_hub_job *job, flo_member *liar);

Flo__AuditRecord *flo_audits_write(const flo_hub_job *job, flo_scaffold *scaffold);
/* False, with nothing changed, if it is malformed. */
bool flo_audits_read(flo_hub_job *job, const Flo__AuditRecord *record);
void flo_audits_free(flo_hub_job *job);
/* Alters the record of a roster that is about to be installed, `anew` if it begins a generation. */
void flo_audits_note_roster(flo_hub *hub, flo_hub_job *job, const flo_roster *next, bool anew,
                            Flo__JobRecord *record);
/* Alters the record of the set that is about to be safe, and spares what must be kept of the stale. */
void flo_audits_note_safe(flo_hub *hub, flo_hub_job *job, Flo__JobRecord *record, flo_piece_range *stale);
/* Adds to a job's view. */
void flo_audits_describe(const flo_hub_job *job, json_t *view);

/* hearing.c: the audits of one stretch. */
/* Whether the stretch up to this window (0: to the job's end) is cleared. If not, it sees to that. All its
 * frames and checkpoints must be in. */
bool flo_hearing_clear(flo_hub *hub, flo_hub_job *job, uint64_t end);
bool flo_hearing_has_passed(const flo_hearing *hearing, uint32_t part);
/* Dismisses its auditors, unless `hub` is NULL. Harmless if there is none. */
void flo_hearing_close(flo_hub *hub, flo_hub_job *job);
/* It copies what it keeps. */
void flo_hearing_take_diary(flo_hub *hub, const flo_member *member, const Flo__Diary *diary);
void flo_hearing_take_verdict(flo_hub *hub, flo_member *member, const Flo__Verdict *verdict);

/* commission.c */
/* Sends a member all that it needs to replay the part. `diaries` has one for each part. */
void flo_commission_send(flo_hub *hub, const flo_hub_job *job, const flo_member *auditor, uint32_t part,
                         uint64_t end, Flo__Diary *const *diaries);
void flo_commission_withdraw(flo_hub *hub, flo_member *auditor);

#endif
