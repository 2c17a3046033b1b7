/* Pieces (checkpoints and output frames) and the coordinator's log, in one SQLite file. A client
 * and a coordinator each have one. One thread uses a handle at a time. */
#ifndef FLO_STORE_SHELF_H
#define FLO_STORE_SHELF_H

#include <stdbool.h>

#include "common/bytes.h"
#include "common/error.h"

typedef struct flo_shelf flo_shelf;

typedef enum {
    FLO_SHELF_DURABLE,   /* A commit is on the disk when it returns. */
    FLO_SHELF_SCRATCH,   /* Survives its process but not a power cut: for folders that go with the run. */
    FLO_SHELF_READ_ONLY, /* Beside a writer, or without one. The file must exist. */
} flo_shelf_mode;

/* Creates or migrates the file; a NULL path is a shelf in memory. FLO_EIO, also for a file that is
 * not ours or is from a newer release. The caller owns *out. */
flo_status flo_shelf_open(const char *path, flo_shelf_mode mode, flo_shelf **out, flo_error *err);
void flo_shelf_close(flo_shelf **shelf);
/* Renames a shelf that is not open to `path`.old, in place of any there, so that a new one can be made. */
void flo_shelf_set_aside(const char *path);
/* Reads the whole file for damage to its structure: FLO_EIO. */
flo_status flo_shelf_check(flo_shelf *shelf, flo_error *err);
/* Through this handle, a change that would grow the file beyond `bytes` fails as on a full disk. */
flo_status flo_shelf_limit(flo_shelf *shelf, uint64_t bytes, flo_error *err);

/* Changes between these two are made together or not at all; one outside them commits alone. After
 * any FLO_EIO the transaction has been rolled back. */
flo_status flo_shelf_begin(flo_shelf *shelf, flo_error *err);
flo_status flo_shelf_commit(flo_shelf *shelf, flo_error *err);

typedef struct {
    uint64_t job;
    bool is_frame;
    uint64_t generation; /* 0 for a frame. */
    uint64_t number;     /* The frame, or the window. */
    uint32_t part;
} flo_piece_id;

/* The pieces of one job and kind from one (generation, number), in that order, up to but without
 * another. UINT64_MAX is beyond any. */
typedef struct {
    uint64_t job;
    bool is_frame;
    uint64_t from_generation, from_number, to_generation, to_number;
} flo_piece_range;

/* Keeps a packed Piece message with a checksum, in place of any of that id. */
flo_status flo_shelf_put(flo_shelf *shelf, const flo_piece_id *id, const flo_bytes *piece, flo_error *err);
/* The caller owns *piece, which is empty if there is none or it fails its checksum. */
flo_status flo_shelf_get(flo_shelf *shelf, const flo_piece_id *id, flo_bytes *piece, flo_error *err);
flo_status flo_shelf_drop(flo_shelf *shelf, const flo_piece_range *range, flo_error *err);
/* Drops the pieces of every job but this one; 0 keeps none. */
flo_status flo_shelf_keep_only(flo_shelf *shelf, uint64_t job, flo_error *err);

/* Appends a packed Command to the log, with a checksum, and removes the last one in its slot. */
flo_status flo_shelf_log(flo_shelf *shelf, const char *slot, const flo_bytes *command, flo_error *err);
/* The caller owns *command, which is empty if the slot is. FLO_EIO if it is damaged. */
flo_status flo_shelf_read_slot(flo_shelf *shelf, const char *slot, flo_bytes *command, flo_error *err);
/* Calls `visit` on each command, oldest first, and stops at the first that fails or is damaged. */
flo_status flo_shelf_replay(flo_shelf *shelf,
                            flo_status (*visit)(void *context, const flo_bytes *command, flo_error *err),
                            void *context, flo_error *err);

#endif
