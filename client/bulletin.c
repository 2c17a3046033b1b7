#include "client/bulletin.h"

#include <inttypes.h>
#include <math.h>
#include <sqlite3.h>

#include "common/folder.h"
#include "common/terminal.h"
#include "common/text.h"

static const double WRITE_EVERY_SECONDS = 1;

static flo_error explain(const flo_bulletin *bulletin, const flo_tidings *tidings)
{
    const flo_hindrance hindrance = tidings->decree->hindrance;
    flo_error reason = hindrance == FLO_HINDRANCE_UNFIT      ? bulletin->why_unfit
                       : hindrance == FLO_HINDRANCE_SETTINGS ? tidings->situation->orders.fault
                                                             : (flo_error){""};
    if (hindrance == FLO_HINDRANCE_NONE && bulletin->complaint.text[0] && !tidings->news->peer.job)
        reason = bulletin->complaint;
    else if (reason.text[0])
        flo_error_prefix(&reason, "%s", flo_hindrance_text(hindrance));
    else
        flo_error_set(&reason, "%s", flo_hindrance_text(hindrance));
    return reason;
}

static const char *name_state(const flo_tidings *tidings)
{
    const flo_hindrance hindrance = tidings->decree->hindrance;
    if (hindrance == FLO_HINDRANCE_NONE)
        return tidings->news->peer.job ? "working" : tidings->news->peer.connected ? "idle" : "connecting";
    return tidings->news->holds_work           ? "handing over"
           : hindrance == FLO_HINDRANCE_PAUSED ? "paused"
                                               : "waiting";
}

/* A message may have been cut in the middle of a character. */
static json_t *json_words(const char *text)
{
    flo_bytes clean = {0};
    flo_text_decode((flo_encoding){.unit = 1}, (const uint8_t *)text, strlen(text), &clean);
    json_t *words = json_string((const char *)clean.data);
    flo_bytes_clear(&clean);
    return words;
}

static json_t *describe_owner(const flo_bulletin *bulletin, const flo_tidings *tidings)
{
    static const char *const sources[] = {
        [FLO_USE_UNKNOWN] = "unknown", [FLO_USE_BY_LOGIND] = "logind", [FLO_USE_BY_LOAD] = "load"};
    const flo_situation *situation = tidings->situation;
    return json_pack(
        "{ss so sI sf sf ss? sb so}", "state", name_state(tidings), "reason",
        json_words(explain(bulletin, tidings).text), "revision", (json_int_t)situation->orders.revision,
        "cores", tidings->decree->cores, "memory_limit", tidings->decree->memory, "idle_source",
        situation->orders.limits.only_when_idle ? sources[situation->senses.source] : NULL, "in_container",
        situation->senses.in_container, "contributed", flo_logbook_pack(tidings->book));
}

json_t *flo_bulletin_compose(flo_bulletin *bulletin, const flo_tidings *tidings, double now)
{
    const flo_peer_status *peer = &tidings->news->peer;
    json_t *status = json_pack(
        "{so si sb so sI sI sf sI sf sI sI sI sf so}", "name", json_words(bulletin->options->name), "port",
        (int)tidings->news->port, "connected", peer->connected, "job",
        peer->job ? json_integer((json_int_t)peer->job) : json_null(), "parts", (json_int_t)peer->parts,
        "window", (json_int_t)peer->window, "progress", isfinite(peer->progress) ? peer->progress : 0,
        "updates", (json_int_t)peer->updates, "compute_seconds", peer->compute_seconds, "bytes_sent",
        (json_int_t)peer->bytes_sent, "bytes_received", (json_int_t)peer->bytes_received, "dropped",
        (json_int_t)peer->dropped, "upload_rate", isfinite(peer->upload_rate) ? peer->upload_rate : 0,
        "warning", json_words(bulletin->warning.text));
    json_object_update_new(status, describe_owner(bulletin, tidings));
    bulletin->written = now;
    bulletin->due = INFINITY;
    return status;
}

/* Each of these returns whether there was anything to say. */
static bool announce_warning(flo_bulletin *bulletin, const flo_tidings *tidings)
{
    const char *text = tidings->news->peer.warning;
    if (!*text)
        return false;
    flo_error warning;
    const bool limited =
        strstr(text, sqlite3_errstr(SQLITE_FULL)) && tidings->situation->disk.free > FLO_DISK_RESERVE_BYTES;
    flo_error_set(&warning, "%s",
                  limited ? "a checkpoint does not fit in the disk limit, so only others keep it" : text);
    flo_text_make_printable(warning.text);
    if (strcmp(warning.text, bulletin->warning.text) == 0)
        return false;
    bulletin->warning = warning;
    flo_say("warning: %s", warning.text);
    return true;
}

static bool announce_work(const flo_bulletin *bulletin, const flo_shift_news *news)
{
    const flo_volunteer_options *options = bulletin->options;
    const uint64_t old_job = bulletin->told.peer.job, job = news->peer.job;
    char address[FLO_ADDRESS_TEXT_BYTES];
    char listening[32] = "without listening";
    if (news->port != 0)
        snprintf(listening, sizeof listening, "listening on port %u", news->port);
    if (bulletin->told.peer.bytes_sent == 0 && news->peer.bytes_sent > 0)
        flo_say("working for %s as '%s' on up to %u thread%s, %s",
                flo_address_format(&options->membership.address, address), options->name, options->threads,
                flo_plural(options->threads), listening);
    if (old_job && old_job != job)
        flo_say("job %" PRIu64 " is over for this peer", old_job);
    if (job && old_job != job)
        flo_say("working on job %" PRIu64, job);
    return old_job != job;
}

static bool announce_hindrance(const flo_bulletin *bulletin, const flo_tidings *tidings)
{
    const flo_hindrance hindrance = tidings->decree->hindrance;
    if (hindrance == bulletin->hindrance)
        return false;
    if (hindrance == FLO_HINDRANCE_NONE)
        flo_say("taking work again");
    else if (tidings->news->holds_work)
        flo_say("handing its work over, because %s", explain(bulletin, tidings).text);
    else if (hindrance != FLO_HINDRANCE_STOPPING)
        flo_say("taking no work, because %s", explain(bulletin, tidings).text);
    return true;
}

double flo_bulletin_update(flo_bulletin *bulletin, const flo_tidings *tidings, double now)
{
    const flo_shift_news *news = tidings->news, *told = &bulletin->told;
    const flo_situation *situation = tidings->situation;
    bool urgent = news->peer.connected != told->peer.connected || news->holds_work != told->holds_work ||
                  situation->orders.revision != bulletin->revision ||
                  situation->senses.source != bulletin->source;
    if (strcmp(news->complaint, bulletin->complaint.text) != 0) {
        flo_error_set(&bulletin->complaint, "%s", news->complaint);
        urgent = true;
    }
    urgent |= announce_work(bulletin, news);
    urgent |= announce_warning(bulletin, tidings);
    urgent |= announce_hindrance(bulletin, tidings);
    /* Bytes alone are no news: an idle client's heartbeats would keep the disk awake. */
    const bool stale = news->peer.parts != told->peer.parts || news->peer.window != told->peer.window ||
                       news->peer.updates != told->peer.updates || news->peer.dropped != told->peer.dropped;
    if (urgent || stale)
        bulletin->due = fmin(bulletin->due, urgent ? now : bulletin->written + WRITE_EVERY_SECONDS);
    bulletin->told = *news;
    bulletin->told.peer.warning = bulletin->told.complaint = NULL;
    bulletin->hindrance = tidings->decree->hindrance;
    bulletin->source = situation->senses.source;
    bulletin->revision = situation->orders.revision;
    return bulletin->due;
}

/* Every field, as last written or else blank. */
static json_t *read_figures(const char *folder)
{
    static const flo_shift_news news;
    static const flo_situation situation;
    static const flo_decree decree;
    static const flo_logbook book;
    static const flo_volunteer_options options;
    const flo_tidings nothing = {&news, &situation, &decree, &book};
    json_t *figures = flo_bulletin_compose(&(flo_bulletin){.options = &options}, &nothing, 0), *file;
    flo_folder_read(folder, FLO_CLIENT_STATUS, &file, NULL);
    json_object_update_existing(figures, file);
    json_decref(file);
    return figures;
}

static void describe_stopped(const char *folder, const flo_orders *orders, json_t *figures)
{
    json_t *file;
    flo_folder_read(folder, FLO_CLIENT_LOGBOOK, &file, NULL);
    const flo_logbook book = flo_logbook_unpack(file);
    json_decref(file);
    json_object_update_new(figures, json_pack("{ss ss sb sn si sf sn so}", "state",
                                              orders->joined ? "stopped" : "not joined", "reason", "",
                                              "connected", false, "job", "parts", 0, "progress", 0.0,
                                              "idle_source", "contributed", flo_logbook_pack(&book)));
}

flo_status flo_bulletin_read(const char *folder, json_t **status, flo_error *err)
{
    *status = NULL;
    flo_orders orders;
    flo_orders_read(folder, &orders);
    const bool running = flo_folder_is_locked(folder);
    char id[65], address[FLO_ADDRESS_TEXT_BYTES];
    if (orders.joined) {
        flo_membership membership;
        const flo_status loaded = flo_membership_load(folder, &membership, err);
        if (loaded != FLO_OK)
            return loaded;
        flo_key_text(&membership.identity.key, id);
        flo_address_format(&membership.address, address);
    }
    json_t *figures = read_figures(folder);
    const flo_disk_room disk = flo_room_measure(folder);
    if (!running)
        describe_stopped(folder, &orders, figures);
    else if (disk.free < FLO_DISK_RESERVE_BYTES &&
             !*flo_json_text(figures, "reason")) /* It cannot say so itself. */
        json_object_update_new(figures, json_pack("{ss ss}", "state", "waiting", "reason",
                                                  flo_hindrance_text(FLO_HINDRANCE_DISK_FULL)));
    *status = json_pack("{ss sb sb sb ss? ss? sI so}", "state", "", "joined", orders.joined, "running",
                        running, "paused", orders.paused, "id", orders.joined ? id : NULL, "coordinator",
                        orders.joined ? address : NULL, "disk_held", (json_int_t)disk.held, "disk_free",
                        isnan(disk.free) ? json_null() : json_integer((json_int_t)disk.free));
    json_object_update_new(*status, figures);
    return FLO_OK;
}
