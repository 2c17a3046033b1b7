/* flotilla-client pause, resume, set and leave. Each changes the folder, and waits for a client that is
 * running there to follow. */
#include <stdlib.h>
#include <unistd.h>

#include "client/bulletin.h"
#include "client/commands/commands.h"
#include "common/clock.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"

static const double ANSWER_SECONDS = 20, LOOK_SECONDS = 0.05;

typedef flo_status change(const flo_arguments *arguments, const char *folder, flo_error *err);

/* Until the client has read the orders as they are now, and with `to_rest`, has handed its work over. */
static flo_status await_client(const char *folder, bool to_rest, flo_error *err)
{
    const double began = flo_clock_now();
    for (bool told = false; flo_folder_is_locked(folder); flo_interrupt_wait(LOOK_SECONDS)) {
        flo_orders orders;
        json_t *status;
        flo_orders_read(folder, &orders);
        flo_folder_read(folder, FLO_CLIENT_STATUS, &status, NULL);
        const bool heard = flo_json_number(status, "revision") == orders.revision;
        const bool busy = to_rest && heard && strcmp(flo_json_text(status, "state"), "handing over") == 0;
        json_decref(status);
        if (heard && !busy && orders.joined)
            break;
        if (busy && !told)
            flo_say("handing the work over, for at most %s",
                    flo_amount_seconds(orders.limits.hand_over).text);
        told |= busy;
        if (flo_clock_now() > began + ANSWER_SECONDS + (told ? orders.limits.hand_over : 0))
            return flo_fail(err, FLO_EFAILED,
                            "the change is saved, but the client in %s has yet to follow it", folder);
    }
    return FLO_OK;
}

static flo_status expect_member(const char *folder, flo_error *err)
{
    return flo_membership_exists(folder) ? FLO_OK : flo_membership_load(folder, &(flo_membership){0}, err);
}

static flo_status switch_pause(const char *folder, bool paused, flo_error *err)
{
    flo_status status = expect_member(folder, err);
    if (status == FLO_OK)
        status = flo_orders_pause(folder, paused, err);
    if (status == FLO_OK)
        status = await_client(folder, paused, err);
    if (status == FLO_OK)
        flo_say(paused                         ? "paused until 'flotilla-client resume'"
                : flo_folder_is_locked(folder) ? "resumed"
                                               : "resumed, but the client is not running");
    return status;
}

static flo_status pause_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    (void)arguments;
    return switch_pause(folder, true, err);
}

static flo_status resume_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    (void)arguments;
    return switch_pause(folder, false, err);
}

static flo_status set_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    flo_orders orders;
    const flo_status status = flo_orders_set(folder, arguments->operands[0], arguments->operands[1], err);
    if (status != FLO_OK)
        return status;
    flo_orders_read(folder, &orders);
    if (orders.fault.text[0])
        flo_say("warning: no work is taken until this is mended: %s", orders.fault.text);
    return await_client(folder, false, err);
}

static flo_status leave_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    (void)arguments;
    int lock = -1;
    flo_status status = expect_member(folder, err);
    if (status == FLO_OK)
        status = flo_orders_leave(folder, err);
    if (status == FLO_OK)
        status = await_client(folder, true, err);
    if (status == FLO_OK)
        status = flo_folder_lock(folder, "another flotilla-client", &lock, err);
    if (status != FLO_OK)
        return status;
    flo_room_clear(folder);
    status = flo_orders_leave(folder, err); /* The client may have saved its membership meanwhile. */
    close(lock);
    if (status == FLO_OK)
        flo_say("left the project; the identity, the settings and the logbook stay in %s", folder);
    return status;
}

static flo_status steer(const flo_arguments *arguments, change *make, flo_error *err)
{
    char *folder;
    flo_status status = flo_client_folder(arguments, true, &folder, err);
    if (status == FLO_OK)
        status = make(arguments, folder, err);
    free(folder);
    return status;
}

static flo_status pause_work(const flo_arguments *arguments, flo_error *err)
{
    return steer(arguments, pause_in, err);
}

static flo_status resume(const flo_arguments *arguments, flo_error *err)
{
    return steer(arguments, resume_in, err);
}

static flo_status set(const flo_arguments *arguments, flo_error *err)
{
    return steer(arguments, set_in, err);
}

static flo_status leave(const flo_arguments *arguments, flo_error *err)
{
    return steer(arguments, leave_in, err);
}

const flo_command flo_client_pause = {
    .name = "pause",
    .operands = "",
    .summary = "Hands the work over, and takes no more until 'resume'",
    .example = "--dir ~/flotilla",
    .options = {flo_client_folder_options},
    .run = pause_work,
};

const flo_command flo_client_resume = {
    .name = "resume",
    .operands = "",
    .summary = "Takes work again",
    .example = "--dir ~/flotilla",
    .options = {flo_client_folder_options},
    .run = resume,
};

const flo_command flo_client_set = {
    .name = "set",
    .operands = "KEY VALUE",
    .summary = "Changes one of the owner's limits at once; the value 'default' unsets it",
    .example = "cpu 50%",
    .options = {flo_client_folder_options},
    .keys = flo_limit_keys,
    .run = set,
};

const flo_command flo_client_leave = {
    .name = "leave",
    .operands = "",
    .summary = "Hands the work over, ends the membership and frees the disk",
    .example = "--dir ~/flotilla",
    .options = {flo_client_folder_options},
    .run = leave,
};
