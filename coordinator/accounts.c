/* What each volunteer has given in all, and its record with the audits. */
#include "coordinator/state.h"

#define SAVING_SECONDS 60.0 /* Of a working member's contribution that a crash may lose. */

flo_status flo_accounts_apply(flo_hub *hub, const Flo__Account *in, flo_error *err)
{
    flo_key key;
    if (!flo_key_read(&in->key, &key) || !(in->compute_seconds >= 0))
        return flo_fail(err, FLO_EINVAL, "an account is malformed");
    flo_member *member = flo_directory_add(hub, &key); /* Its own command may be later in the log. */
    member->account = (flo_account){.updates = in->updates,
                                    .bytes = in->bytes,
                                    .compute_seconds = in->compute_seconds,
                                    .audits_passed = in->audits_passed,
                                    .saved_updates = in->updates,
                                    .saved_at = hub->now};
    return FLO_OK;
}

void flo_accounts_save(flo_hub *hub, const flo_member *member)
{
    Flo__Account account = FLO__ACCOUNT__INIT;
    account.key = flo_lend(&member->key, sizeof member->key);
    account.updates = member->account.updates;
    account.bytes = member->account.bytes;
    account.compute_seconds = member->account.compute_seconds;
    account.audits_passed = member->account.audits_passed;
    Flo__Command command = FLO__COMMAND__INIT;
    command.body_case = FLO__COMMAND__BODY_ACCOUNT;
    command.account = &account;
    flo_ledger_commit(hub, &command, NULL);
}

void flo_accounts_review(flo_hub *hub)
{
    for (size_t i = 0; i < hub->members.count; i++) {
        const flo_member *member = hub->members.items[i];
        if (member->account.updates != member->account.saved_updates &&
            (member->job == 0 || hub->now > member->account.saved_at + SAVING_SECONDS))
            flo_accounts_save(hub, member);
    }
}
