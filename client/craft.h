/* What differs between kinds of job: the numerics behind a seat. Everything else in a peer is the
 * same for all of them. Private to client/. */
#ifndef FLO_CLIENT_CRAFT_H
#define FLO_CLIENT_CRAFT_H

#include "client/assay.h"
#include "client/desk.h"
#include "client/root.h"

/* An *engine* is a compiled job, which all its desks on a peer share. The functions from `create`
 * to `work_ahead` are as their namesakes in desk.h, and `decide` as flo_root_decide. */
struct flo_craft {
    /* Borrows the job. The caller owns *engine. *warning is left alone if there is none. */
    flo_status (*compile)(const flo_job *job, uint32_t threads, void **engine, flo_error *warning,
                          flo_error *err);
    void (*release)(void *engine);
    size_t (*measure_count)(const void *engine);
    /* Rising, and symmetric. The caller frees them. */
    uint32_t *(*neighbours)(const flo_office *office, uint32_t part, size_t *count);

    flo_status (*create)(void *engine, const flo_job *job, const flo_layout *layout, uint32_t part,
                         bool initial, void **desk, flo_error *err);
    void (*destroy)(void *desk);
    flo_status (*restore)(void *desk, const flo_set *set, uint32_t index, bool own, const Flo__Piece *piece,
                          flo_effort *effort, flo_error *err);
    flo_status (*open)(void *desk, flo_opening *opening, flo_effort *effort, flo_error *err);
    flo_status (*receive)(void *desk, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                          flo_error *err);
    flo_status (*advance)(void *desk, uint64_t budget, bool *settled, flo_effort *effort, flo_error *err);
    flo_status (*publish)(void *desk, size_t neighbour, bool *coarse, flo_bytes *payload, flo_effort *effort,
                          flo_error *err);
    void (*sum_up)(void *desk, flo_summary *summary);
    bool (*can_work_ahead)(const void *desk); /* This and the next may be NULL. */
    void (*work_ahead)(void *desk, uint64_t budget, flo_effort *effort);

    flo_status (*decide)(flo_root *root, const flo_office *office, const flo_plan *plan,
                         const flo_report *report, double now, flo_plan *next, flo_error *err);
    /* Whether a restless part first gives its neighbours the time to answer what it has published. */
    bool is_patient;
    const flo_assay *assay;
};

/* Its engine is a flo_stepper. */
extern const flo_craft flo_grid_craft;
/* Its engine is a flo_plant. */
extern const flo_craft flo_network_craft;

const flo_craft *flo_craft_of(const flo_job *job);

#endif
