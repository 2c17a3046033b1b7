#include "coordinator/web/gallery.h"

#include <pthread.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/command.h"
#include "common/memory.h"
#include "coordinator/office.h"
#include "coordinator/web/glimpse.h"
#include "proto/message.h"

enum {
    KEPT = 3,
    REST_FACTOR = 9
};

struct flo_gallery {
    char *folder;
    const atomic_bool *stop;
    pthread_mutex_t lock; /* Of all below. */
    flo_glimpse glimpses[KEPT];
    size_t oldest;
    double rested_at;
};

flo_gallery *flo_gallery_create(const char *folder, const atomic_bool *stop)
{
    flo_gallery *gallery = flo_alloc(1, sizeof *gallery);
    *gallery =
        (flo_gallery){.folder = flo_copy_text(folder), .stop = stop, .lock = PTHREAD_MUTEX_INITIALIZER};
    return gallery;
}

void flo_gallery_destroy(flo_gallery **gallery)
{
    if (!*gallery)
        return;
    for (size_t i = 0; i < KEPT; i++)
        flo_glimpse_clear(&(*gallery)->glimpses[i]);
    free((*gallery)->folder);
    free(*gallery);
    *gallery = NULL;
}

/* NULL if it has no picture. */
static const flo_glimpse *find(flo_gallery *gallery, uint64_t job, flo_error *err)
{
    flo_glimpse *glimpse = NULL;
    for (size_t i = 0; i < KEPT; i++)
        glimpse = gallery->glimpses[i].job == job ? &gallery->glimpses[i] : glimpse;
    flo_error_set(err, "its turn has yet to come");
    const double began = flo_clock_now();
    flo_shelf *shelf = NULL;
    if (began >= gallery->rested_at) {
        glimpse = glimpse ? glimpse : &gallery->glimpses[gallery->oldest++ % KEPT];
        if (flo_office_shelf(gallery->folder, FLO_SHELF_READ_ONLY, &shelf, NULL) == FLO_OK)
            flo_glimpse_renew(glimpse, shelf, job, gallery->stop, err);
        else
            flo_error_set(err, "the coordinator's shelf cannot be read");
        flo_shelf_close(&shelf);
        const double now = flo_clock_now();
        gallery->rested_at = now + REST_FACTOR * (now - began);
    }
    return glimpse && glimpse->job == job && glimpse->description ? glimpse : NULL;
}

static bool read_whole(struct MHD_Connection *connection, const char *name, uint64_t *value)
{
    const char *text = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
    return !text || flo_whole_parse(text, value);
}

enum MHD_Result flo_gallery_answer(flo_gallery *gallery, struct MHD_Connection *connection)
{
    uint64_t job = 0, variable = 0;
    if (!read_whole(connection, "job", &job) || !read_whole(connection, "variable", &variable) || job == 0 ||
        job > INT64_MAX)
        return flo_reply_refuse(connection, MHD_HTTP_BAD_REQUEST, "Ask for field.json?job=N&variable=K.\n");
    flo_error err;
    char why[sizeof err.text];
    pthread_mutex_lock(&gallery->lock);
    const flo_glimpse *glimpse = find(gallery, job, &err);
    flo_text_tame(why, sizeof why, err.text);
    json_t *view = glimpse ? flo_glimpse_view(glimpse, variable < glimpse->count ? variable : 0)
                           : json_pack("{ss}", "why", why);
    char *text = json_dumps(view, JSON_COMPACT);
    json_decref(view);
    pthread_mutex_unlock(&gallery->lock);
    const enum MHD_Result result =
        text ? flo_reply_send(connection, MHD_HTTP_OK, FLO_TYPE_JSON, text) : MHD_NO;
    free(text);
    return result;
}
