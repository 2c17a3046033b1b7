/* What a study remembers between starts: a record for each run, filed under a fingerprint of all that
 * decides it. So a changed study or model finds just those runs that the change leaves alone. */
#ifndef FLO_COORDINATOR_STUDY_ARCHIVE_H
#define FLO_COORDINATOR_STUDY_ARCHIVE_H

#include "coordinator/study/study.h"

/* Owns its texts and its lock. */
typedef struct {
    char *folder;
    char *scratch; /* A folder that is emptied at both ends of a study. */
    char coordinator[65];
    int lock;
} flo_archive;

/* Makes and claims `output`/state. `coordinator` is the key of a live one in hex, or "". Close the
 * archive whatever is returned. */
flo_status flo_archive_open(const char *output, const char *coordinator, flo_archive *archive,
                            flo_error *err);
void flo_archive_close(flo_archive *archive);

/* Gives each finished run its outcome, and says what was found. A damaged record is warned of and its
 * run is to do again; one from a newer release is FLO_EIO. */
flo_status flo_archive_recall(const flo_archive *archive, flo_study *study, flo_error *err);
/* The run's record, which the caller owns, or NULL. */
json_t *flo_archive_read(const flo_archive *archive, const flo_study *study, const flo_study_run *run);
/* Replaces it durably, and takes `record`. FLO_EIO. */
flo_status flo_archive_write(const flo_archive *archive, const flo_study *study, const flo_study_run *run,
                             json_t *record, flo_error *err);

#endif
