/* Who belongs to the project: invites, enrolments, servers, revocations and bans. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/state.h"

enum {
    PREFIX_DIGITS_MIN = 4,
    CLOCK_SLIP_SECONDS = 86400, /* An invite from further in the future was made under a wrong date. */
};

static flo_hub_server *find_server(const flo_hub *hub, const flo_key *key)
{
    for (size_t i = 0; i < hub->servers.count; i++)
        if (flo_key_equal(&hub->servers.items[i].server.key, key))
            return &hub->servers.items[i];
    return NULL;
}

flo_rank flo_hub_rank(const flo_hub *hub, const flo_key *key)
{
    if (flo_key_equal(key, &hub->operator_key))
        return FLO_RANK_OPERATOR;
    const flo_member *member = flo_directory_find(hub, key);
    if (member)
        return member->bar ? FLO_RANK_BARRED : member->is_invite ? FLO_RANK_GUEST : FLO_RANK_VOLUNTEER;
    for (size_t i = 0; i < hub->servers.count; i++) {
        const flo_hub_server *one = &hub->servers.items[i];
        if (flo_key_equal(key, &one->server.key))
            return one->revoked ? FLO_RANK_BARRED : FLO_RANK_SERVER;
        if (one->server.role == FLO_ROLE_COORDINATOR && flo_key_equal(key, &one->operator_key))
            return one->revoked ? FLO_RANK_BARRED : FLO_RANK_OPERATOR;
    }
    return FLO_RANK_STRANGER;
}

bool flo_hub_admits(const flo_hub *hub, const flo_key *key)
{
    const flo_rank rank = flo_hub_rank(hub, key);
    return rank != FLO_RANK_STRANGER && rank != FLO_RANK_BARRED;
}

bool flo_hub_next_news(flo_hub *hub, flo_key *key)
{
    if (hub->news.count == 0)
        return false;
    *key = hub->news.items[--hub->news.count];
    return true;
}

void flo_hub_list_servers(const flo_hub *hub, flo_servers *servers)
{
    servers->count = 0;
    for (size_t i = 0; i < hub->servers.count && servers->count < FLO_SERVERS_MAX; i++)
        if (!hub->servers.items[i].revoked)
            servers->items[servers->count++] = hub->servers.items[i].server;
}

flo_status flo_admission_apply_member(flo_hub *hub, const Flo__Member *in, flo_error *err)
{
    flo_key key;
    if (!flo_key_read(&in->key, &key))
        return flo_fail(err, FLO_EINVAL, "a member's key is malformed");
    flo_member *member = flo_directory_add(hub, &key);
    member->role = in->role;
    member->is_invite = in->is_invite;
    member->bar = in->bar;
    member->terms = (flo_invite_terms){in->issued, in->expires, in->uses_allowed, in->uses};
    if (*in->name)
        flo_text_tame(member->name, sizeof member->name, in->name);
    *FLO_PUSH(hub->news) = key;
    return FLO_OK;
}

flo_status flo_admission_apply_server(flo_hub *hub, const Flo__ServerRecord *in, flo_error *err)
{
    flo_hub_server read = {.revoked = in->revoked};
    if (!flo_server_read(in->server, &read.server))
        return flo_fail(err, FLO_EINVAL, "a server's record is malformed");
    if (flo_key_read(&in->operator_key, &read.operator_key))
        *FLO_PUSH(hub->news) = read.operator_key;
    *FLO_PUSH(hub->news) = read.server.key;
    flo_hub_server *known = find_server(hub, &read.server.key);
    *(known ? known : FLO_PUSH(hub->servers)) = read;
    return FLO_OK;
}

/* Makes the durable fields of this draft those of its key's member. */
static void commit_member(flo_hub *hub, const flo_member *draft)
{
    Flo__Member member = FLO__MEMBER__INIT;
    member.key = flo_lend(&draft->key, sizeof draft->key);
    member.role = draft->role;
    member.is_invite = draft->is_invite;
    member.bar = draft->bar;
    member.name = (char *)draft->name;
    member.issued = draft->terms.issued;
    member.expires = draft->terms.expires;
    member.uses_allowed = draft->terms.uses_allowed;
    member.uses = draft->terms.uses;
    Flo__Command command = FLO__COMMAND__INIT;
    command.body_case = FLO__COMMAND__BODY_MEMBER;
    command.member = &member;
    flo_ledger_commit(hub, &command, NULL);
}

static void commit_server(flo_hub *hub, const flo_hub_server *draft)
{
    flo_scaffold scaffold = {0};
    Flo__ServerRecord record = FLO__SERVER_RECORD__INIT;
    record.server = flo_server_write(&draft->server, &scaffold);
    record.server->up = false;
    record.server->load = 0;
    record.revoked = draft->revoked;
    if (draft->server.role == FLO_ROLE_COORDINATOR)
        record.operator_key = flo_lend(&draft->operator_key, sizeof draft->operator_key);
    Flo__Command command = FLO__COMMAND__INIT;
    command.body_case = FLO__COMMAND__BODY_SERVER;
    command.server = &record;
    flo_ledger_commit(hub, &command, NULL);
    flo_scaffold_clear(&scaffold);
}

void flo_hub_enrol(flo_hub *hub, const flo_key *key)
{
    if (flo_hub_rank(hub, key) == FLO_RANK_STRANGER)
        commit_member(hub, &(flo_member){.key = *key, .role = FLO_ROLE_VOLUNTEER});
}

void flo_hub_take_office(flo_hub *hub, const flo_server *self, const flo_project *project)
{
    hub->self = self->key;
    hub->can_sign = project != NULL;
    if (project)
        hub->project = *project;
    const flo_hub_server *known = find_server(hub, &self->key);
    if (!known || !flo_address_equal(&known->server.address, &self->address) ||
        !flo_key_equal(&known->operator_key, &hub->operator_key))
        commit_server(hub, &(flo_hub_server){*self, hub->operator_key, known && known->revoked});
}

void flo_hub_move_server(flo_hub *hub, const flo_key *key, const flo_address *address)
{
    const flo_hub_server *known = find_server(hub, key);
    if (!known || flo_address_equal(&known->server.address, address))
        return;
    flo_hub_server moved = *known;
    moved.server.address = *address;
    commit_server(hub, &moved);
}

void flo_hub_set_date(flo_hub *hub, uint64_t date)
{
    hub->date = date;
}

static flo_status check_signing(const flo_hub *hub, uint32_t role, flo_error *err)
{
    if (role == FLO_ROLE_COORDINATOR && !hub->can_sign)
        return flo_fail(err, FLO_EFAILED,
                        "the leading coordinator cannot sign for another: copy project.key from the folder "
                        "of the first coordinator into its own, and restart it");
    return FLO_OK;
}

flo_status flo_admission_invite(flo_hub *hub, const Flo__Invitation *in, json_t **answer, flo_error *err)
{
    flo_member draft = {.role = in->role, .is_invite = true};
    if (!flo_key_read(&in->key, &draft.key) || in->role >= FLO_ROLES)
        return flo_fail(err, FLO_EINVAL, "the coordinator does not understand the request");
    const flo_status status = check_signing(hub, in->role, err);
    if (status != FLO_OK)
        return status;
    draft.terms = (flo_invite_terms){
        .issued = hub->date, .expires = in->seconds ? hub->date + in->seconds : 0, .uses_allowed = in->uses};
    if (flo_hub_rank(hub, &draft.key) == FLO_RANK_STRANGER)
        commit_member(hub, &draft);
    *answer = json_object();
    return FLO_OK;
}

static flo_status check_terms(const flo_hub *hub, const flo_invite_terms *terms, flo_error *err)
{
    if (terms->expires && hub->date >= terms->expires)
        return flo_fail(err, FLO_EFAILED, "this invite expired %s ago; ask the operator for a new one",
                        flo_amount_seconds((double)(hub->date - terms->expires)).text);
    if (terms->expires && hub->date + CLOCK_SLIP_SECONDS < terms->issued)
        return flo_fail(err, FLO_EFAILED,
                        "this invite expired when the coordinator's date was set back; ask the operator for "
                        "a new one");
    if (terms->uses_allowed && terms->uses >= terms->uses_allowed)
        return flo_fail(err, FLO_EFAILED,
                        "this invite is used up: it was for %" PRIu32
                        " machine%s; ask the operator for a new one",
                        terms->uses_allowed, flo_plural(terms->uses_allowed));
    return FLO_OK;
}

static flo_status enrol_server(flo_hub *hub, const flo_member *invite, const Flo__Enrol *in, flo_error *err)
{
    Flo__Server claim = FLO__SERVER__INIT;
    claim.key = in->key;
    claim.role = invite->role;
    claim.host = in->host;
    claim.port = in->port;
    flo_hub_server draft = {0};
    if (!flo_server_read(&claim, &draft.server) || !flo_key_read(&in->operator_key, &draft.operator_key) ||
        !flo_key_is_canonical(&draft.operator_key) ||
        flo_hub_rank(hub, &draft.operator_key) != FLO_RANK_STRANGER)
        return flo_fail(err, FLO_EINVAL, "this invite is for a %s: give it to 'flotilla serve --join'",
                        flo_role_name(invite->role));
    flo_servers servers;
    flo_hub_list_servers(hub, &servers);
    if (servers.count == FLO_SERVERS_MAX)
        return flo_fail(err, FLO_EFAILED, "the project has %d servers, which is the most; revoke one",
                        FLO_SERVERS_MAX);
    const flo_status status = check_signing(hub, invite->role, err);
    if (status != FLO_OK)
        return status;
    if (invite->role == FLO_ROLE_COORDINATOR)
        draft.server.signature = flo_project_sign(&hub->project, &draft.server.key);
    commit_server(hub, &draft);
    return FLO_OK;
}

/* A key that is enrolled already is only told so again, and uses nothing up. */
static flo_status enrol(flo_hub *hub, const flo_member *invite, const Flo__Enrol *in, const flo_key *key,
                        flo_error *err)
{
    const flo_rank rank = flo_hub_rank(hub, key);
    const flo_hub_server *server = find_server(hub, key);
    if (rank == FLO_RANK_BARRED)
        return flo_fail(err, FLO_EFAILED, "this machine's key has been revoked by the project");
    if (invite->role == FLO_ROLE_VOLUNTEER ? rank == FLO_RANK_VOLUNTEER
                                           : server && server->server.role == invite->role)
        return FLO_OK;
    if (rank != FLO_RANK_STRANGER)
        return flo_fail(err, FLO_EFAILED, "this machine's key has another role in the project");
    flo_status status = check_terms(hub, &invite->terms, err);
    if (status == FLO_OK && invite->role == FLO_ROLE_VOLUNTEER)
        flo_hub_enrol(hub, key);
    else if (status == FLO_OK)
        status = enrol_server(hub, invite, in, err);
    if (status == FLO_OK && invite->terms.uses_allowed) {
        flo_member used = *invite;
        used.terms.uses++;
        commit_member(hub, &used);
    }
    return status;
}

json_t *flo_admission_enrol(flo_hub *hub, const flo_member *invite, const Flo__Enrol *in)
{
    flo_key key;
    if (!flo_key_read(&in->key, &key) || !flo_key_is_canonical(&key) || flo_key_is_zero(&key))
        return NULL;
    flo_error error;
    char text[65], signature[FLO_SIGNATURE_TEXT_BYTES];
    flo_key_text(&key, text);
    if (enrol(hub, invite, in, &key, &error) != FLO_OK)
        return json_pack("{ss ss}", "refused", text, "because", error.text);
    const flo_hub_server *server = find_server(hub, &key);
    /* Sealed, since anyone with the invite may ask about a key that is enrolled. */
    char *secret = server && invite->role == FLO_ROLE_COORDINATOR && hub->can_sign
                       ? flo_project_seal(&hub->project, &key)
                       : NULL;
    json_t *answer =
        json_pack("{ss ss* ss*}", "enrolled", text, "signature",
                  server ? flo_signature_text(&server->server.signature, signature) : NULL, "secret", secret);
    free(secret);
    return answer;
}

static void shut_out(flo_hub *hub, flo_member *member, Flo__Member__Bar bar)
{
    if (member->bar)
        return;
    flo_member draft = *member;
    draft.bar = bar;
    commit_member(hub, &draft);
    flo_directory_give_up(hub, member);
    hub->review_at = hub->now;
}

void flo_directory_ban(flo_hub *hub, flo_member *member)
{
    shut_out(hub, member, FLO__MEMBER__BAR__BANNED);
}

/* Those whom an operator's word names equally well. */
typedef struct {
    const char *word;
    int merit;
    size_t count;
    flo_key key;
} search;

/* A whole id beats a name, and that a prefix. One that is barred already gives way to a namesake. */
static void consider(search *self, const flo_key *key, const char *name, bool barred)
{
    char id[65];
    const size_t length = strlen(self->word);
    const bool prefix =
        length >= PREFIX_DIGITS_MIN && strncasecmp(flo_key_text(key, id), self->word, length) == 0;
    const bool named = *name && strcmp(name, self->word) == 0;
    const int merit = prefix && length == 64 ? 4 : named ? 3 - barred : prefix;
    if (merit > self->merit)
        *self = (search){self->word, merit, 1, *key};
    else if (merit && merit == self->merit)
        self->count++;
}

static flo_status identify(const flo_hub *hub, const char *word, flo_key *key, flo_error *err)
{
    search found = {.word = word};
    char text[FLO_ADDRESS_TEXT_BYTES];
    for (size_t i = 0; i < hub->members.count; i++)
        consider(&found, &hub->members.items[i]->key, hub->members.items[i]->name,
                 hub->members.items[i]->bar);
    for (const flo_hub_server *one = hub->servers.items; one < hub->servers.items + hub->servers.count; one++)
        consider(&found, &one->server.key, flo_address_format(&one->server.address, text), one->revoked);
    *key = found.key;
    flo_text_tame(text, sizeof text, word);
    if (found.count == 0)
        return flo_fail(
            err, FLO_EINVAL,
            "no peer, invite or server is called '%s'; give a name, an id or its first %d or more "
            "digits, as 'flotilla peers' shows them",
            text, PREFIX_DIGITS_MIN);
    if (found.count > 1)
        return flo_fail(err, FLO_EINVAL, "'%s' names %zu members; give more of the id", text, found.count);
    return FLO_OK;
}

flo_status flo_admission_revoke(flo_hub *hub, const char *word, json_t **answer, flo_error *err)
{
    flo_key key;
    const flo_status status = identify(hub, word, &key, err);
    if (status != FLO_OK)
        return status;
    if (flo_key_equal(&key, &hub->self))
        return flo_fail(err, FLO_EINVAL,
                        "that is the leading coordinator, which cannot revoke itself; stop it, and revoke it "
                        "from another");
    char id[65], address[FLO_ADDRESS_TEXT_BYTES];
    flo_key_text(&key, id);
    flo_member *member = flo_directory_find(hub, &key);
    if (member) {
        shut_out(hub, member, FLO__MEMBER__BAR__REVOKED);
        *answer = json_pack("{ss ss ss}", "revoked", id, "kind", member->is_invite ? "invite" : "peer",
                            "name", member->name);
        return FLO_OK;
    }
    flo_hub_server draft = *find_server(hub, &key);
    draft.revoked = true;
    commit_server(hub, &draft);
    *answer = json_pack("{ss ss ss}", "revoked", id, "kind", flo_role_name(draft.server.role), "name",
                        flo_address_format(&draft.server.address, address));
    return FLO_OK;
}
