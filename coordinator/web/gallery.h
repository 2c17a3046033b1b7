/* Answers /field.json from the glimpses of the few jobs that were last asked for. However many ask, it
 * decodes for at most a tenth of the time. Any thread may call it. */
#ifndef FLO_COORDINATOR_WEB_GALLERY_H
#define FLO_COORDINATOR_WEB_GALLERY_H

#include <stdatomic.h>

#include "coordinator/web/reply.h"

typedef struct flo_gallery flo_gallery;

/* Copies the name of the coordinator's folder, and borrows *stop, which cuts decoding short. */
flo_gallery *flo_gallery_create(const char *folder, const atomic_bool *stop);
void flo_gallery_destroy(flo_gallery **gallery);
enum MHD_Result flo_gallery_answer(flo_gallery *gallery, struct MHD_Connection *connection);

#endif
