/* What an audit needs of a craft's numerics besides a replay: to tell how far two stories about one
 * part differ. The gap (proto/audit.h) is infinite if either is malformed. Private to client/. */
#ifndef FLO_CLIENT_ASSAY_H
#define FLO_CLIENT_ASSAY_H

#include "client/office.h"
#include "client/trade.h"
#include "common/random.h"
#include "proto/audit.h"

/* A boundary: the first stands on its own, and the rest correct it. */
typedef struct {
    const ProtobufCBinaryData *items;
    size_t count;
} flo_versions;

/* Where a plan puts its window in the run. */
typedef struct {
    double from, to;
    bool is_anchor;  /* A later window may go back to its start. */
    bool takes_back; /* It starts from the last anchor, and not from the end of the window before. */
    bool is_done;    /* It is at the job's end time. */
    int64_t frame;   /* That is due at its start; or -1. */
} flo_passage;

typedef struct {
    /* Needs only the office's job and engine. False if the plan makes no sense for them. */
    bool (*read_passage)(const flo_office *office, const flo_plan *plan, flo_passage *passage);
    /* Disturbs a window that is open and not yet swept, by up to so many times the tolerance: away
     * from zero, or towards it if that is negative. */
    void (*shake)(void *desk, double tolerances, flo_random *random);
    /* These need the window to be summed up. Whether it would be accepted, judged by this part alone. */
    bool (*is_sound)(void *desk);
    double (*boundary_gap)(void *desk, size_t neighbour, flo_versions ours, flo_versions theirs);
    /* Of the frame or the checkpoint that the window's opening made, which is `ours`. */
    double (*state_gap)(void *desk, bool is_frame, const ProtobufCBinaryData *ours,
                        const ProtobufCBinaryData *theirs);
} flo_assay;

extern const flo_assay flo_grid_assay, flo_network_assay;

/* The gap for blocks with a shape, each with its unit as its bound. It uses their `held`. */
double flo_blocks_gap(flo_block *blocks, size_t count, flo_versions ours, flo_versions theirs);
/* The same for a port, with a unit for each slab. */
double flo_port_gap(const flo_port *port, const double *units, flo_versions ours, flo_versions theirs);

#endif
