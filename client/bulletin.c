#include "client/bulletin.h"

#include <inttypes.h>
#include <math.h>

#include "client/membership.h"
#include "common/folder.h"
#include "common/terminal.h"
#include "common/text.h"

#define STATUS "status.json"

static const double WRITE_EVERY_SECONDS = 1;

static json_t *describe(const flo_bulletin *bulletin)
{
    const flo_peer_status *told = &bulletin->told;
    return json_pack(
        "{ss si sb so sI sI sf sI sf sI sI sI sf ss}", "name", bulletin->name, "port", (int)bulletin->port,
        "connected", told->connected, "job", told->job ? json_integer((json_int_t)told->job) : json_null(),
        "parts", (json_int_t)told->parts, "window", (json_int_t)told->window, "progress",
        isfinite(told->progress) ? told->progress : 0, "updates", (json_int_t)told->updates,
        "compute_seconds", told->compute_seconds, "bytes_sent", (json_int_t)told->bytes_sent,
        "bytes_received", (json_int_t)told->bytes_received, "dropped", (json_int_t)told->dropped,
        "upload_rate", isfinite(told->upload_rate) ? told->upload_rate : 0, "warning", bulletin->warning);
}

/* Returns whether there was anything to say. */
static bool announce(flo_bulletin *bulletin, const flo_peer_status *status)
{
    const uint64_t old_job = bulletin->told.job;
    if (old_job && old_job != status->job)
        flo_say("job %" PRIu64 " is over for this peer", old_job);
    if (status->job && old_job != status->job)
        flo_say("working on job %" PRIu64, status->job);
    char warning[sizeof bulletin->warning];
    snprintf(warning, sizeof warning, "%s", status->warning);
    flo_text_make_printable(warning);
    const bool warned = *warning && strcmp(warning, bulletin->warning) != 0;
    if (warned) {
        memcpy(bulletin->warning, warning, sizeof warning);
        flo_say("warning: %s", warning);
    }
    return warned || old_job != status->job;
}

double flo_bulletin_update(flo_bulletin *bulletin, const flo_peer_status *status, double now, bool last)
{
    const flo_peer_status *told = &bulletin->told;
    const bool urgent =
        announce(bulletin, status) || last || status->connected != told->connected || bulletin->written == 0;
    /* Bytes alone are no news: an idle client's heartbeats would keep the disk awake. */
    bulletin->stale |= urgent || status->parts != told->parts || status->window != told->window ||
                       status->updates != told->updates || status->dropped != told->dropped;
    bulletin->told = *status;
    bulletin->told.warning = NULL;
    if (!bulletin->folder || !bulletin->stale)
        return INFINITY;
    if (!urgent && now < bulletin->written + WRITE_EVERY_SECONDS)
        return bulletin->written + WRITE_EVERY_SECONDS;
    flo_folder_write(bulletin->folder, STATUS, describe(bulletin), false,
                     NULL); /* Work goes on without it. */
    bulletin->written = now;
    bulletin->stale = false;
    return INFINITY;
}

static const char *name_state(const json_t *figures, bool joined, bool running)
{
    if (!running)
        return joined ? "stopped" : "not joined";
    if (flo_json_number(figures, "job") > 0)
        return "working";
    return json_is_true(json_object_get(figures, "connected")) ? "idle" : "connecting";
}

flo_status flo_bulletin_read(const char *folder, json_t **status, flo_error *err)
{
    *status = NULL;
    const bool joined = flo_membership_exists(folder), running = flo_folder_is_locked(folder);
    char id[65], address[FLO_ADDRESS_TEXT_BYTES];
    if (joined) {
        flo_membership membership;
        const flo_status loaded = flo_membership_load(folder, &membership, err);
        if (loaded != FLO_OK)
            return loaded;
        flo_key_text(&membership.identity.key, id);
        flo_address_format(&membership.address, address);
    }
    json_t *figures = describe(&(flo_bulletin){.name = ""}), *file;
    flo_folder_read(folder, STATUS, &file, NULL);
    json_object_update_existing(figures, file);
    json_decref(file);
    if (!running)
        json_object_update_new(
            figures, json_pack("{sb sn si sf}", "connected", false, "job", "parts", 0, "progress", 0.0));
    *status = json_pack("{ss sb sb ss? ss?}", "state", name_state(figures, joined, running), "joined", joined,
                        "running", running, "id", joined ? id : NULL, "coordinator", joined ? address : NULL);
    json_object_update_new(*status, figures);
    return FLO_OK;
}
