/* A coordinator in one file: a line that names the format and its version, the folder's keys and
 * addresses, the shelf's rows as of one moment, and a hash of all that. */
#ifndef FLO_COORDINATOR_COUNCIL_BACKUP_H
#define FLO_COORDINATOR_COUNCIL_BACKUP_H

#include <stdbool.h>
#include <stdint.h>

#include "common/error.h"

typedef struct {
    uint64_t bytes;
    uint64_t damaged; /* Pieces that were left out. */
    bool behind;      /* The coordinator was catching up with others. */
} flo_backup_figures;

/* Whether or not the coordinator is running. The file has mode 0600, and replaces an earlier backup,
 * but nothing else, whole or not at all. FLO_EINVAL, FLO_EIO, or FLO_EFAILED. */
flo_status flo_backup_write(const char *folder, const char *path, flo_backup_figures *figures,
                            flo_error *err);
/* Makes the folder that of a coordinator that stands alone. On failure it holds none. FLO_EINVAL: the
 * file is no sound backup. FLO_EFAILED: the folder is a coordinator's already. FLO_EIO. */
flo_status flo_backup_restore(const char *path, const char *folder, uint64_t date, flo_error *err);

#endif
