/* One epoch of one part on this peer: it loads a state, then takes it through window after window,
 * deciding when to sweep, when to publish and when it is at rest. Private to client/. */
#ifndef FLO_CLIENT_SEAT_H
#define FLO_CLIENT_SEAT_H

#include "client/restore.h"
#include "client/root.h"
#include "client/stream.h"
#include "client/tray.h"

typedef struct {
    uint32_t part;
    uint64_t epoch;
    const flo_craft *craft;
    void *desk;
    flo_restore restore;
    flo_tree tree;
    flo_root root; /* Of part 0. */
    flo_stream *streams;
    size_t stream_count;

    uint64_t window, first_window;
    uint64_t over_before;    /* Windows before this were committed with us in them. */
    bool opened;             /* The desk is in `window`. */
    bool begun;              /* It has had a sweep's first slice. */
    bool settled;            /* Its outputs are those of the versions used. */
    bool restless;           /* It wants another sweep all the same. */
    bool at_work;            /* A task that may change them is out. */
    bool adrift;             /* Its neighbours' copies are off, and it will publish no more. */
    uint64_t hurried_before; /* The window before this was the last that ended while it was restless. */
    bool can_work_ahead, has_testified;
    uint32_t round; /* With --sync. */
    /* Sweeps that it may yet make in this window before it publishes. A newcomer's first Newton iterations
     * would throw back neighbours that have nearly converged. */
    uint32_t quiet_sweeps;

    double input_at;   /* When the oldest unused version came. */
    double settled_at; /* When it last came to rest. */
    double opened_at;
    double window_seconds, sweep_seconds, checkpoint_seconds; /* Of the last of each. */
    size_t window_bytes;
    flo_report report;

    bool stuck, complained;
    Flo__Trouble__Kind trouble;
    flo_error error;
} flo_seat;

/* The job must be compiled. The caller owns the seat. */
flo_seat *flo_seat_create(const flo_office *office, uint32_t part, double now);
void flo_seat_destroy(flo_seat **handle);
bool flo_seat_is_loaded(const flo_seat *seat);

/* The office has a new roster, in which this seat's epoch goes on. */
void flo_seat_follow_roster(flo_seat *seat, const flo_office *office);
/* Messages to or from this node may have been lost. */
void flo_seat_repeat(flo_seat *seat, const flo_office *office, const flo_key *key);
/* A letter from the holder of a part, under this roster or an older one. False if it is malformed. */
bool flo_seat_receive(flo_seat *seat, const flo_office *office, Flo__Letter *letter, double now);
/* Moves on if the window is over, and sends whatever is due. */
void flo_seat_step(flo_seat *seat, flo_office *office, double now);
/* When it will want a task without any news. */
double flo_seat_deadline(const flo_seat *seat, const flo_office *office);

/* Fills in the task if there is work that the job waits for. Work ahead is left to the caller. */
bool flo_seat_next_task(flo_seat *seat, const flo_office *office, const flo_tray *tray, double now,
                        flo_task *task);
void flo_seat_task_done(flo_seat *seat, flo_office *office, flo_tray *tray, flo_task *task, double seconds,
                        double now);

#endif
