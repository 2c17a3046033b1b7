/* The peers that a job has or could have, and how its grid is shared among them. Private to the
 * hub's placement. */
#ifndef FLO_COORDINATOR_CREW_H
#define FLO_COORDINATOR_CREW_H

#include "coordinator/state.h"

typedef struct {
    flo_member *member;
    double speed;  /* Updates a second on this job, measured or reckoned. */
    double points; /* That it holds. */
    size_t parts;
    double merit; /* By which it was selected. */
} flo_hand;

/* Release with free(crew.items). */
typedef FLO_LIST(flo_hand) flo_crew;

/* A draft of a roster. Owns its arrays; release with flo_seating_clear. */
typedef struct {
    flo_layout layout;
    flo_member **holders; /* For each part; NULL where its holder is lost. */
} flo_seating;

/* The job's holders that can go on and every idle peer, with the parts that each holds now. */
flo_crew flo_crew_gather(const flo_hub *hub, const flo_hub_job *job);
/* Keeps the best `most` by speed and links, less any so slow that their overlaps would cost more than they
 * bring. */
void flo_crew_select(flo_crew *crew, size_t most);
/* Seconds for one update of one variable on the whole grid: as the parts are held, and at best. */
double flo_crew_seconds(const flo_crew *crew);
double flo_crew_best_seconds(const flo_crew *crew, const flo_problem *problem);

/* arrange.c. What a peer's speed is worth for its links, as last told: 1, or somewhat less. */
double flo_crew_link_merit(const flo_member *member);
/* Reorders hands that have been dealt all the parts of this split, in order, so that few neighbours need
 * a relay. */
void flo_crew_arrange(flo_crew *crew, const uint32_t split[FLO_AXES], size_t parts);

flo_seating flo_seating_present(const flo_hub *hub, const flo_hub_job *job);
/* Cuts the grid anew for a selected crew, which it reorders. With `exact`, or where speeds differ
 * much, every peer's share follows its speed; otherwise the parts are equal. */
flo_seating flo_seating_make(const flo_job *job, flo_crew *crew, bool exact);
void flo_seating_clear(flo_seating *seating);

#endif
