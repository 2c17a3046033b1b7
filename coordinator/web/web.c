/* A request that finds the snapshot stale raises a flag, and waits for the hub's thread to hand over a
 * new one. That thread never waits for a request: it holds `hatch` only to put a pointer there. */
#include "coordinator/web/web.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/terminal.h"
#include "coordinator/web/assets.h"
#include "coordinator/web/door.h"
#include "coordinator/web/gallery.h"
#include "coordinator/web/snapshot.h"

static const double LOOK_SECONDS = 0.2, FRESH_SECONDS = 1;
enum {
    CONNECTIONS_MAX = 64,
    CONNECTIONS_FROM_ONE_MAX = 32,
    IDLE_SECONDS = 15,
    PATIENCE_SECONDS = 5 /* With the hub's thread. */
};

static const struct {
    const char *path, *type;
    void (*write)(const flo_snapshot *snapshot, FILE *out);
} documents[] = {
    {"/state.json", FLO_TYPE_JSON, flo_snapshot_write_digest},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", flo_snapshot_write_metrics},
};
#define DOCUMENTS (sizeof documents / sizeof *documents)

struct flo_web {
    flo_door door;
    struct MHD_Daemon *daemon;
    flo_gallery *gallery;
    atomic_bool closing, wanted;

    /* The hub's thread's. */
    flo_chronicle chronicle;
    double look_at;

    pthread_mutex_t hatch; /* Of the next two. */
    pthread_cond_t handed;
    flo_snapshot *fresh;

    pthread_mutex_t desk; /* Of the next two. */
    flo_snapshot *snapshot;
    struct MHD_Response *written[DOCUMENTS]; /* From that snapshot, or NULL. */
};

static void clear_desk(flo_web *web)
{
    flo_snapshot_destroy(&web->snapshot);
    for (size_t i = 0; i < DOCUMENTS; i++) {
        if (web->written[i])
            MHD_destroy_response(web->written[i]);
        web->written[i] = NULL;
    }
}

static bool is_fresh(const flo_snapshot *snapshot)
{
    return snapshot && flo_clock_now() < snapshot->taken_at + FRESH_SECONDS;
}

/* NULL if the hub's thread does not come by. */
static flo_snapshot *await_snapshot(flo_web *web)
{
    struct timespec limit;
    clock_gettime(CLOCK_MONOTONIC, &limit);
    limit.tv_sec += PATIENCE_SECONDS;
    pthread_mutex_lock(&web->hatch);
    if (!is_fresh(web->fresh)) /* One that came too late for an earlier request. */
        flo_snapshot_destroy(&web->fresh);
    web->wanted = !web->fresh;
    for (int late = 0; !web->fresh && !web->closing && !late;)
        late = pthread_cond_clockwait(&web->handed, &web->hatch, CLOCK_MONOTONIC, &limit);
    flo_snapshot *snapshot = web->fresh;
    web->fresh = NULL;
    pthread_mutex_unlock(&web->hatch);
    return snapshot;
}

static struct MHD_Response *write_document(const flo_snapshot *snapshot, size_t which)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return NULL;
    documents[which].write(snapshot, out);
    struct MHD_Response *response =
        (ferror(out) | fclose(out)) == 0 ? flo_reply_make(documents[which].type, text) : NULL;
    free(text);
    return response;
}

static enum MHD_Result answer_document(flo_web *web, struct MHD_Connection *connection, size_t which)
{
    const double asked_at = flo_clock_now();
    pthread_mutex_lock(&web->desk);
    if (!web->snapshot || web->snapshot->taken_at + FRESH_SECONDS < asked_at) {
        clear_desk(web);
        if (flo_clock_now() < asked_at + PATIENCE_SECONDS)
            web->snapshot = await_snapshot(web);
    }
    if (web->snapshot && !web->written[which])
        web->written[which] = write_document(web->snapshot, which);
    const enum MHD_Result result =
        web->written[which]
            ? MHD_queue_response(connection, MHD_HTTP_OK, web->written[which])
            : flo_reply_refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "The coordinator is busy.\n");
    pthread_mutex_unlock(&web->desk);
    return result;
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **request)
{
    (void)version, (void)upload;
    flo_web *web = context;
    if (!flo_door_admits(&web->door, MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Host")))
        return flo_reply_refuse(connection, MHD_HTTP_FORBIDDEN, "Ask for this page as localhost.\n");
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return flo_reply_refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "This page is read-only.\n");
    if (*upload_size > 0)
        return MHD_NO;
    if (!*request) { /* An answer at the first call would close the connection. */
        *request = web;
        return MHD_YES;
    }
    for (size_t which = 0; which < DOCUMENTS; which++)
        if (strcmp(path, documents[which].path) == 0)
            return answer_document(web, connection, which);
    if (strcmp(path, "/field.json") == 0)
        return flo_gallery_answer(web->gallery, connection);
    const flo_asset *asset = flo_asset_find(path);
    return asset ? flo_reply_send(connection, MHD_HTTP_OK, asset->type, asset->text)
                 : flo_reply_refuse(connection, MHD_HTTP_NOT_FOUND, "There is no such page.\n");
}

/* Its threads leave all signals to the caller's. */
static struct MHD_Daemon *start_daemon(flo_web *web)
{
    sigset_t all, old;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    struct MHD_Daemon *daemon = MHD_start_daemon(
        MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC, 0, NULL, NULL, answer,
        web, MHD_OPTION_LISTEN_SOCKET, web->door.socket, MHD_OPTION_CONNECTION_LIMIT,
        (unsigned)CONNECTIONS_MAX, MHD_OPTION_PER_IP_CONNECTION_LIMIT, (unsigned)CONNECTIONS_FROM_ONE_MAX,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_END);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    return daemon;
}

flo_status flo_web_create(const char *address, const char *folder, flo_web **out, flo_error *err)
{
    *out = NULL;
    flo_door door;
    flo_status status = address ? flo_door_open(address, &door, err) : FLO_OK;
    if (address && status == FLO_OK) {
        flo_web *web = *out = flo_alloc(1, sizeof *web);
        *web = (flo_web){.door = door,
                         .gallery = flo_gallery_create(folder, &web->closing),
                         .hatch = PTHREAD_MUTEX_INITIALIZER,
                         .handed = PTHREAD_COND_INITIALIZER,
                         .desk = PTHREAD_MUTEX_INITIALIZER};
        web->daemon = start_daemon(web);
        char text[FLO_ADDRESS_TEXT_BYTES];
        if (web->daemon)
            flo_say("the page is at http://%s/%s", flo_address_format(&door.address, text),
                    door.is_loopback ? "" : ", and open to anyone who can reach it");
        else
            status = flo_fail(err, FLO_EIO, "cannot start the server");
    }
    if (status != FLO_OK) {
        flo_web_destroy(out);
        flo_error_prefix(err, "--web");
    }
    return status;
}

void flo_web_destroy(flo_web **web)
{
    flo_web *self = *web;
    if (!self)
        return;
    pthread_mutex_lock(&self->hatch);
    self->closing = true;
    pthread_cond_broadcast(&self->handed);
    pthread_mutex_unlock(&self->hatch);
    if (self->daemon)
        MHD_stop_daemon(self->daemon);
    else
        close(self->door.socket);
    clear_desk(self);
    flo_snapshot_destroy(&self->fresh);
    flo_gallery_destroy(&self->gallery);
    flo_chronicle_clear(&self->chronicle);
    free(self);
    *web = NULL;
}

double flo_web_turn(flo_web *web, const flo_hub *hub)
{
    if (!web)
        return INFINITY;
    const double now = flo_clock_now();
    if (now < web->look_at)
        return web->look_at;
    flo_chronicle_look(&web->chronicle, hub, now);
    if (web->wanted) {
        flo_snapshot *snapshot = flo_snapshot_take(hub, &web->chronicle, now);
        pthread_mutex_lock(&web->hatch);
        flo_snapshot_destroy(&web->fresh);
        web->fresh = snapshot;
        web->wanted = false;
        pthread_cond_signal(&web->handed);
        pthread_mutex_unlock(&web->hatch);
    }
    web->look_at = now + LOOK_SECONDS;
    return web->look_at;
}
