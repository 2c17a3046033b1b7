/* What a running client tells its owner: a few lines on standard error, and a small file for
 * `flotilla-client status`, rewritten only when there is news. */
#ifndef FLO_CLIENT_BULLETIN_H
#define FLO_CLIENT_BULLETIN_H

#include <jansson.h>

#include "client/shift.h"

#define FLO_CLIENT_STATUS "status.json"

typedef struct {
    const flo_shift_news *news;
    const flo_situation *situation;
    const flo_decree *decree;
    const flo_logbook *book;
} flo_tidings;

/* Set the first two and leave the rest zero. */
typedef struct {
    const flo_volunteer_options *options;
    flo_error why_unfit;
    flo_shift_news told; /* Without its texts, which are next. */
    flo_error warning, complaint;
    flo_hindrance hindrance;
    flo_use_source source;
    uint32_t revision;
    double due, written;
} flo_bulletin;

/* Says what is new. Returns when the file should next be written, or infinity. */
double flo_bulletin_update(flo_bulletin *bulletin, const flo_tidings *tidings, double now);
/* The file's contents, which the caller owns. */
json_t *flo_bulletin_compose(flo_bulletin *bulletin, const flo_tidings *tidings, double now);

/* The status of the client in this folder, running or not, with the fields of docs/commands.md.
 * The caller owns *status. FLO_EINVAL or FLO_EIO: the membership is damaged. */
flo_status flo_bulletin_read(const char *folder, json_t **status, flo_error *err);

#endif
