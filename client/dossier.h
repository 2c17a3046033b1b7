/* The evidence for the audit of one part, as the coordinator sends it: checked, and laid out by window.
 * Private to client/. */
#ifndef FLO_CLIENT_DOSSIER_H
#define FLO_CLIENT_DOSSIER_H

#include "client/assay.h"
#include "proto/pen.h"
#include "store/shelf.h"

/* Owns all it points to; release with flo_dossier_clear. Windows are counted from the stretch's first. */
typedef struct {
    Flo__Message *message;
    const Flo__Commission *commission;
    FLO_LIST(Flo__Message *) pieces; /* The checkpoints to start from, the frames, and the last checkpoint. */
    size_t piece_count;              /* That will come. */

    flo_office office; /* Only its job, roster, craft and engine. */
    FLO_LIST(flo_plan) plans;
    bool *kept; /* For each window: whether the run went on from its end. */
    uint32_t *neighbours;
    size_t neighbour_count;
    /* By window, and then by neighbour: what the part used, and what its neighbours used of it. */
    const Flo__Exhibit **inputs, **outputs;
} flo_dossier;

/* Takes a Commission. */
flo_dossier flo_dossier_make(Flo__Message *message);
void flo_dossier_clear(flo_dossier *dossier);
/* Copies the piece if it is the next that is awaited. */
void flo_dossier_offer(flo_dossier *dossier, const Flo__Message *found);
static inline bool flo_dossier_is_whole(const flo_dossier *dossier)
{
    return dossier->pieces.count == dossier->piece_count;
}

/* The next three say whether the replay can go ahead, and otherwise fill in the verdict. */
/* Unpacks the job, the roster and the plans. */
bool flo_dossier_read(flo_dossier *dossier, Flo__Verdict *verdict);
/* With the office's engine: checks that each window follows on from the one before, and finds the kept. */
bool flo_dossier_trace(flo_dossier *dossier, Flo__Verdict *verdict);
/* Likewise: sorts the exhibits, and checks their signatures. */
bool flo_dossier_sort(flo_dossier *dossier, Flo__Verdict *verdict);

/* What the part claims. NULL if it is not among the pieces. */
const Flo__Piece *flo_dossier_frame(const flo_dossier *dossier, uint32_t number);
const Flo__Piece *flo_dossier_checkpoint(const flo_dossier *dossier);

#endif
