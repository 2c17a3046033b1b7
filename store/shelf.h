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
 * any FLO_EIO the transaction has been rolled back. A reader sees no change between them. */
flo_status flo_shelf_begin(flo_shelf *shelf, flo_error *err);
flo_status flo_shelf_commit(flo_shelf *shelf, flo_error *err);
void flo_shelf_roll_back(flo_shelf *shelf);
/* Outside a transaction: gives free space back to the disk, as far as readers and a full disk allow. */
void flo_shelf_shrink(flo_shelf *shelf);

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
/* A drop that takes a job's frames from the first on also gives the free space back to the disk. */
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

/* For copying a shelf, pieces and commands alike are rows (tuples), in the order of their names: pieces
 * first, then commands, oldest first. */
enum {
    FLO_TUPLE_WORDS = 6,
    FLO_SLOT_BYTES = 80,
};
typedef struct {
    int64_t words[FLO_TUPLE_WORDS]; /* 0 and a piece's id, or 1, a command's position and zeros. */
} flo_tuple_name;
typedef struct {
    flo_tuple_name name;
    uint64_t checksum;
} flo_tuple_label;
typedef struct {
    flo_tuple_name name;
    char slot[FLO_SLOT_BYTES]; /* Of a command. */
    flo_bytes bytes;
} flo_tuple;

/* Before every row. */
#define FLO_TUPLE_START ((flo_tuple_name){{-1}})
flo_tuple_name flo_tuple_of_piece(const flo_piece_id *id);
flo_tuple_name flo_tuple_of_command(int64_t position);
static inline bool flo_tuple_is_command(const flo_tuple_name *name)
{
    return name->words[0] == 1;
}
/* Negative, zero or positive. */
int flo_tuple_compare(const flo_tuple_name *a, const flo_tuple_name *b);

/* The labels of the rows after this one; fewer than `room` only at the end. */
flo_status flo_shelf_list(flo_shelf *shelf, const flo_tuple_name *after, flo_tuple_label *labels, size_t room,
                          size_t *count, flo_error *err);
/* Fills the row that row->name names. The caller owns its bytes, which are empty if there is no such
 * row or it is a damaged piece. FLO_EIO for a damaged command. */
flo_status flo_shelf_read_row(flo_shelf *shelf, flo_tuple *row, flo_error *err);
/* In place of any of that name, or in that slot. */
flo_status flo_shelf_write_row(flo_shelf *shelf, const flo_tuple *row, flo_error *err);
/* Does nothing to a command, which is only ever replaced. */
flo_status flo_shelf_erase_row(flo_shelf *shelf, const flo_tuple_name *name, flo_error *err);
/* Of the newest command, or 0. */
flo_status flo_shelf_last_position(flo_shelf *shelf, int64_t *position, flo_error *err);

/* The journal: numbered notes that are one coordinator's own, and are not rows. Numbers are below 2^63. */
flo_status flo_shelf_write_note(flo_shelf *shelf, uint64_t number, const flo_bytes *note, flo_error *err);
/* The caller owns *note, which is empty if there is none. FLO_EIO if it is damaged. */
flo_status flo_shelf_read_note(flo_shelf *shelf, uint64_t number, flo_bytes *note, flo_error *err);
/* Both ends included. */
flo_status flo_shelf_drop_notes(flo_shelf *shelf, uint64_t first, uint64_t last, flo_error *err);

#endif
