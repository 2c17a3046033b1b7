#include "client/auditor.h"

void flo_auditor_dismiss(flo_auditor *auditor)
{
    flo_dossier_clear(&auditor->dossier);
    auditor->dismissed = true;
}

void flo_auditor_take(flo_auditor *auditor, Flo__Message *message)
{
    flo_auditor_dismiss(auditor);
    if (message->commission->serial != 0)
        auditor->dossier = flo_dossier_make(message);
    else
        flo_unpack_free(message);
}

bool flo_auditor_next_task(flo_auditor *auditor, const flo_office *office, flo_task *task)
{
    if (office->resting)
        flo_auditor_dismiss(auditor);
    if (auditor->dismissed)
        flo_inquest_destroy(&auditor->inquest);
    auditor->dismissed = false;
    if (auditor->dossier.message && flo_dossier_is_whole(&auditor->dossier))
        auditor->inquest = flo_inquest_create(&auditor->dossier);
    if (auditor->inquest)
        *task =
            (flo_task){.kind = FLO_TASK_AUDIT, .desk = auditor->inquest, .budget = flo_office_slice(office)};
    return auditor->inquest != NULL;
}

void flo_auditor_task_done(flo_auditor *auditor, flo_office *office)
{
    Flo__Verdict *verdict = flo_inquest_verdict(auditor->inquest);
    if (!verdict || auditor->dismissed)
        return;
    flo_office_tell(office, &FLO_MESSAGE(VERDICT, verdict, verdict));
    flo_inquest_destroy(&auditor->inquest);
}

void flo_auditor_clear(flo_auditor *auditor)
{
    flo_dossier_clear(&auditor->dossier);
    flo_inquest_destroy(&auditor->inquest);
}
