#include "coordinator/office.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/keeper.h"
#include "coordinator/register.h"
#include "coordinator/submission.h"
#include "proto/call.h"

#define NOTICE "address.json"
#define JOINED "joined.json"
#define PROJECT "project.key"
#define SHELF "coordinator.db"

static const double STARTING_SECONDS = 1, ANSWER_SECONDS = 10, QUEUE_SECONDS = 30;

static flo_status open_identities(const char *folder, flo_keyring *keys, flo_error *err)
{
    char *server = flo_format("%s/coordinator.key", folder),
         *operator_path = flo_format("%s/operator.key", folder);
    flo_status status = flo_identity_open(server, &keys->coordinator, err);
    if (status == FLO_OK)
        status = flo_identity_open(operator_path, &keys->operator, err);
    free(server);
    free(operator_path);
    return status;
}

static flo_status open_project(const char *folder, flo_keyring *keys, flo_error *err)
{
    char *path = flo_format("%s/" PROJECT, folder);
    const flo_status status = flo_project_open(path, &keys->project, err);
    free(path);
    keys->can_sign = status == FLO_OK;
    if (keys->can_sign)
        keys->signature = flo_project_sign(&keys->project, &keys->coordinator.key);
    return status;
}

/* Of the servers that joined, only coordinators have the project's secret. */
static flo_status read_joined(const char *folder, const json_t *file, flo_keyring *keys, flo_error *err)
{
    flo_project_key project;
    if (!flo_project_key_parse(flo_json_text(file, "project"), &project) ||
        flo_role_parse(flo_json_text(file, "role"), &keys->role, NULL) != FLO_OK ||
        !flo_signature_parse(flo_json_text(file, "signature"), &keys->signature))
        return flo_fail(err, FLO_EIO, "%s/" JOINED " is damaged; remove it and join again", folder);
    keys->project.key = project;
    const flo_status status = flo_folder_has(folder, PROJECT) ? open_project(folder, keys, err) : FLO_OK;
    if (status == FLO_OK && memcmp(&project, &keys->project.key, sizeof project) != 0)
        return flo_fail(err, FLO_EINVAL, "%s/" PROJECT " is another project's", folder);
    return status;
}

flo_status flo_office_keys(const char *folder, flo_keyring *keys, flo_error *err)
{
    *keys = (flo_keyring){.role = FLO_ROLE_COORDINATOR};
    json_t *joined = NULL;
    flo_status status = open_identities(folder, keys, err);
    if (status == FLO_OK)
        status = flo_folder_read(folder, JOINED, &joined, err);
    if (status == FLO_OK)
        status = joined ? read_joined(folder, joined, keys, err) : open_project(folder, keys, err);
    json_decref(joined);
    return status;
}

static flo_status enrol(const char *folder, const flo_invite *invite, const flo_address *advertise,
                        flo_error *err)
{
    flo_keyring keys = {0};
    flo_servers servers;
    Flo__Enrol enrolment = FLO__ENROL__INIT;
    enrolment.key = flo_lend(&keys.coordinator.key, sizeof(flo_key));
    enrolment.operator_key = flo_lend(&keys.operator.key, sizeof(flo_key));
    enrolment.host = (char *)advertise->host;
    enrolment.port = advertise->port;
    flo_status status = open_identities(folder, &keys, err);
    json_t *answer = NULL;
    char *secret_path = flo_format("%s/" PROJECT, folder);
    if (status == FLO_OK)
        status = flo_call_enrol(invite, NULL, &enrolment, &servers, &answer, err);
    flo_signature_parse(flo_json_text(answer, "signature"), &keys.signature);
    if (status == FLO_OK)
        status = flo_register_save(folder, &servers, NULL, err);
    char project[65], signature[FLO_SIGNATURE_TEXT_BYTES];
    if (status == FLO_OK)
        status = flo_folder_write(folder, JOINED,
                                  json_pack("{ss ss ss}", "project",
                                            flo_project_key_text(&invite->project, project), "role",
                                            flo_role_name(invite->role), "signature",
                                            flo_signature_text(&keys.signature, signature)),
                                  true, err);
    if (status == FLO_OK && invite->role == FLO_ROLE_COORDINATOR)
        status = flo_project_accept(secret_path, flo_json_text(answer, "secret"), &keys.coordinator,
                                    &invite->project, err);
    free(secret_path);
    json_decref(answer);
    return status;
}

flo_status flo_office_join(const char *folder, const flo_invite *invite, const flo_address *advertise,
                           flo_error *err)
{
    if (!flo_folder_has(folder, JOINED) && !flo_folder_has(folder, PROJECT))
        return enrol(folder, invite, advertise, err);
    flo_keyring keys;
    const flo_status status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    const bool ours = memcmp(&keys.project.key, &invite->project, sizeof invite->project) == 0;
    if (!ours || keys.role != invite->role)
        return flo_fail(err, FLO_EINVAL,
                        "%s is already the folder of a %s of %s project; name a new one with --dir", folder,
                        flo_role_name(keys.role), ours ? "this" : "another");
    if (flo_register_lists(folder, &invite->coordinator) ||
        flo_key_equal(&invite->coordinator, &keys.coordinator.key))
        return FLO_OK;
    return enrol(folder, invite, advertise, err); /* It was away while the coordinators changed. */
}

flo_status flo_office_post_notice(const char *folder, const flo_notice *notice, flo_error *err)
{
    char listen[FLO_ADDRESS_TEXT_BYTES], advertise[FLO_ADDRESS_TEXT_BYTES];
    return flo_folder_write(folder, NOTICE,
                            json_pack("{ss ss sb}", "listen", flo_address_format(&notice->listen, listen),
                                      "advertise", flo_address_format(&notice->advertise, advertise),
                                      "advertise_given", notice->advertise_given),
                            true, err);
}

flo_status flo_office_read_notice(const char *folder, flo_notice *notice, flo_error *err)
{
    *notice = (flo_notice){0};
    json_t *file;
    flo_status status = flo_folder_read(folder, NOTICE, &file, err);
    if (file && (flo_address_parse(flo_json_text(file, "listen"), &notice->listen, NULL) != FLO_OK ||
                 flo_address_parse(flo_json_text(file, "advertise"), &notice->advertise, NULL) != FLO_OK))
        status = flo_fail(err, FLO_EIO, "%s/" NOTICE " is damaged", folder);
    notice->advertise_given = json_is_true(json_object_get(file, "advertise_given"));
    json_decref(file);
    return status;
}

flo_status flo_office_shelf(const char *folder, flo_shelf_mode mode, flo_shelf **shelf, flo_error *err)
{
    *shelf = NULL;
    if (mode == FLO_SHELF_READ_ONLY && !flo_folder_has(folder, SHELF))
        return flo_fail(err, FLO_EFAILED, "no coordinator has run in %s; name its folder with --dir", folder);
    char *path = flo_format("%s/" SHELF, folder);
    const flo_status status = flo_shelf_open(path, mode, shelf, err);
    free(path);
    return status;
}

flo_status flo_office_expect(const char *folder, flo_error *err)
{
    for (const double began = flo_clock_now();;) {
        const bool locked = flo_folder_is_locked(folder);
        if (locked && flo_folder_has(folder, NOTICE))
            return FLO_OK;
        if (flo_clock_now() > began + (locked ? ANSWER_SECONDS : STARTING_SECONDS) ||
            flo_interrupt_wait(0.02))
            return flo_fail(err, FLO_EFAILED,
                            "no coordinator is running in %s; start one with 'flotilla serve', or name its "
                            "folder with --dir",
                            folder);
    }
}

/* A key has one session at a time, so the commands that share the operator's take turns. */
static flo_status take_turn(const char *folder, int *turn, flo_error *err)
{
    *turn = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (*turn < 0)
        return flo_fail(err, FLO_EIO, "cannot open %s: %s", folder, strerror(errno));
    const double end = flo_clock_now() + QUEUE_SECONDS;
    while (flock(*turn, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        if (flo_clock_now() > end || flo_interrupt_wait(0.005))
            return flo_fail(err, FLO_EIO, "another command is holding up the coordinator in %s", folder);
    return FLO_OK;
}

static flo_status prepare_call(const char *folder, bool needs_say, flo_call *call, flo_error *err)
{
    flo_notice notice;
    flo_keyring keys;
    flo_status status = flo_office_read_notice(folder, &notice, err);
    if (status == FLO_OK)
        status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    if (needs_say && keys.role != FLO_ROLE_COORDINATOR)
        return flo_fail(err, FLO_EFAILED,
                        "the server in %s is a super-node, which has no say over jobs or members; name a "
                        "coordinator's folder with --dir",
                        folder);
    *call = (flo_call){.caller = keys.operator,
                       .coordinator = keys.coordinator.key,
                       .address = notice.listen,
                       .project = keys.project.key,
                       .revoked = "the coordinator in this folder",
                       .connect_seconds = 3,
                       .silence_seconds = ANSWER_SECONDS,
                       .refusal = "the operator's key, which has changed since it started"};
    if (flo_address_is_wildcard(&call->address))
        snprintf(call->address.host, sizeof call->address.host, "127.0.0.1");
    return FLO_OK;
}

/* As flo_call_make, with the folder's operator as the caller. */
static flo_status call_server(const char *folder, const Flo__Message *question, flo_servers *servers,
                              char **text, flo_error *err)
{
    flo_call call;
    int turn = -1;
    *text = NULL;
    flo_status status = flo_office_expect(folder, err);
    if (status == FLO_OK)
        status = take_turn(folder, &turn, err);
    if (status == FLO_OK)
        status = prepare_call(folder, question != NULL, &call, err);
    call.servers = servers;
    if (status == FLO_OK)
        status = flo_call_make(&call, question, text, err);
    if (turn >= 0)
        close(turn);
    return status;
}

flo_status flo_office_ask(const char *folder, const Flo__Request *request, json_t **answer, flo_error *err)
{
    char *text;
    const flo_status status =
        call_server(folder, &FLO_MESSAGE(REQUEST, request, (Flo__Request *)request), NULL, &text, err);
    *answer = text ? json_loads(text, 0, NULL) : NULL;
    free(text);
    if (status == FLO_OK && !*answer)
        return flo_fail(err, FLO_EIO, "the coordinator's answer is not JSON");
    return status;
}

flo_status flo_office_list_servers(const char *folder, flo_servers *servers, flo_error *err)
{
    return call_server(folder, NULL, servers, &(char *){NULL}, err);
}

flo_status flo_office_look_up(flo_shelf *shelf, uint64_t job, json_t **answer, flo_error *err)
{
    *answer = NULL;
    flo_hub *hub = flo_hub_create(&(flo_key){0}, 0);
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_STATUS, job);
    flo_status status = flo_keeper_recall(hub, shelf, err);
    if (status == FLO_OK)
        status = flo_hub_request(hub, &request, 0, answer, err);
    flo_hub_destroy(&hub);
    return status;
}

static bool has_ended_at_leader(const char *folder, uint64_t job)
{
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_STATUS, job);
    json_t *answer = NULL;
    const bool ended = flo_folder_is_locked(folder) &&
                       flo_office_ask(folder, &request, &answer, NULL) == FLO_OK &&
                       flo_status_is_final(answer);
    json_decref(answer);
    return ended;
}

flo_status flo_office_await_copy(const char *folder, flo_shelf *shelf, uint64_t job, flo_error *err)
{
    for (unsigned looks = 1;; looks++) {
        flo_shelf_standing standing;
        const flo_status status = flo_council_standing(shelf, &standing, err);
        if (status != FLO_OK || standing == FLO_SHELF_ALONE)
            return status;
        json_t *ours = NULL;
        const bool ended = standing == FLO_SHELF_SHARED &&
                           flo_office_look_up(shelf, job, &ours, NULL) == FLO_OK && flo_status_is_final(ours);
        json_decref(ours);
        if (ended || !has_ended_at_leader(folder, job))
            return standing == FLO_SHELF_SHARED
                       ? FLO_OK
                       : flo_fail(err, FLO_EFAILED, "the coordinator in %s has not caught up with the others",
                                  folder);
        if (looks == 8)
            flo_say("waiting for this coordinator's copy of the result");
        if (flo_interrupt_wait(0.25))
            return flo_fail(err, FLO_EFAILED, "interrupted");
    }
}

Flo__Request flo_request_of(Flo__Request__BodyCase kind, uint64_t job)
{
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = kind;
    if (kind == FLO__REQUEST__BODY_PEERS)
        request.peers = true;
    else if (kind == FLO__REQUEST__BODY_CANCEL)
        request.cancel = job;
    else
        request.status = job;
    return request;
}
