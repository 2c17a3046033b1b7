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
#include "proto/call.h"

#define NOTICE "address.json"
#define SHELF "coordinator.db"

static const double STARTING_SECONDS = 1, ANSWER_SECONDS = 10, QUEUE_SECONDS = 30;

flo_status flo_office_keys(const char *folder, flo_keyring *keys, flo_error *err)
{
    char *paths[] = {flo_format("%s/coordinator.key", folder), flo_format("%s/operator.key", folder),
                     flo_format("%s/project.key", folder)};
    flo_status status = flo_identity_open(paths[0], &keys->coordinator, err);
    if (status == FLO_OK)
        status = flo_identity_open(paths[1], &keys->operator, err);
    if (status == FLO_OK)
        status = flo_project_open(paths[2], &keys->project, err);
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
        free(paths[i]);
    return status;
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

static flo_status prepare_call(const char *folder, flo_call *call, flo_error *err)
{
    flo_notice notice;
    flo_keyring keys;
    flo_status status = flo_office_read_notice(folder, &notice, err);
    if (status == FLO_OK)
        status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    *call = (flo_call){.caller = keys.operator,
                       .coordinator = keys.coordinator.key,
                       .address = notice.listen,
                       .connect_seconds = 3,
                       .silence_seconds = ANSWER_SECONDS,
                       .refusal = "the operator's key, which has changed since it started"};
    if (flo_address_is_wildcard(&call->address))
        snprintf(call->address.host, sizeof call->address.host, "127.0.0.1");
    return FLO_OK;
}

flo_status flo_office_ask(const char *folder, const Flo__Request *request, json_t **answer, flo_error *err)
{
    Flo__Request copy = *request;
    Flo__Message message = FLO__MESSAGE__INIT;
    message.body_case = FLO__MESSAGE__BODY_REQUEST;
    message.request = &copy;
    flo_call call;
    int turn = -1;
    char *text = NULL;
    flo_status status = flo_office_expect(folder, err);
    if (status == FLO_OK)
        status = take_turn(folder, &turn, err);
    if (status == FLO_OK)
        status = prepare_call(folder, &call, err);
    if (status == FLO_OK)
        status = flo_call_make(&call, &message, &text, err);
    if (turn >= 0)
        close(turn);
    *answer = text ? json_loads(text, 0, NULL) : NULL;
    free(text);
    if (status == FLO_OK && !*answer)
        return flo_fail(err, FLO_EIO, "the coordinator's answer is not JSON");
    return status;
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
