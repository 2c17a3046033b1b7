/* Faults of a simulated node's disk, made beneath its shelf, on SQLite's own connection. */
#ifndef FLO_TESTS_SOAK_DISK_H
#define FLO_TESTS_SOAK_DISK_H

#include "common/random.h"
#include "store/shelf.h"

typedef enum {
    FLO_DAMAGE_GARBLE, /* Some of its bytes change. */
    FLO_DAMAGE_CUT,    /* Its end is missing. */
    FLO_DAMAGE_TORN,   /* The same, but before the shelf's checksum was taken. */
    FLO_DAMAGE_LOSE,
    FLO_DAMAGES
} flo_damage;

/* Call it before any shelf is opened. */
void flo_disk_watch(void);
/* While it is full, every transaction fails as it commits. */
void flo_disk_set_full(flo_shelf *shelf, bool full);
/* Damages about this share of the checkpoints, and says how many that was. */
size_t flo_disk_damage(flo_shelf *shelf, flo_damage kind, double share, flo_random *random);

#endif
