/* Councils on a seeded network and a virtual clock, with shelves in memory. In place of a hub, whoever
 * reigns is given made-up orders, and what the council has acknowledged is checked at every new reign. */
#ifndef FLO_TESTS_ASSEMBLY_H
#define FLO_TESTS_ASSEMBLY_H

#include "common/memory.h"
#include "common/random.h"
#include "coordinator/council/council.h"

enum {
    ASSEMBLY_MAX = 6
};

typedef struct {
    flo_councillor who;
    flo_shelf *shelf;
    flo_council *council; /* NULL while it is down. */
    bool wanted;
    int side;       /* Frames pass only within a side. */
    double free_at; /* Of its link. */
    uint64_t reign;
    uint64_t first_mark, passed; /* Of that reign. */
    uint64_t received;           /* Bytes. */
} delegate;

typedef struct {
    double at;
    size_t from, to;
    flo_bytes frame;
} assembly_frame;

typedef struct {
    size_t proposer;
    bool acknowledged;
} assembly_turn;

typedef struct {
    flo_random random;
    double now;
    double loss, rate;   /* Bytes a second. */
    double orders_every; /* Seconds; 0 for none. */
    double orders_at;
    size_t kept_entries, parcel_bytes;
    delegate delegates[ASSEMBLY_MAX];
    FLO_LIST(assembly_frame) frames;
    FLO_LIST(assembly_turn) turns; /* Turn n puts frame n of job 1, and has the mark n + 1. */
    size_t acknowledged, reigns, failures;
} assembly;

/* Delegate 0 founds a council of one, and the others are yet to join. */
assembly *assembly_create(uint64_t seed);
void assembly_destroy(assembly *all);
/* Starts it, at first with an empty shelf, and has the leader want it. */
void assembly_start(assembly *all, size_t place);
void assembly_kill(assembly *all, size_t place);
void assembly_run(assembly *all, double seconds);
/* The place of the latest to reign of those that think they do; ASSEMBLY_MAX if none does. */
size_t assembly_leader(const assembly *all);
/* Gives a reigning delegate a turn of orders, with a frame of this size. */
void assembly_order(assembly *all, size_t place, size_t bytes);
size_t assembly_voters(const assembly *all);
/* Stops the orders, runs until the shelves of all that are up and wanted are whole and equal, and
 * checks that they hold all that was acknowledged. */
void assembly_conclude(assembly *all);

#endif
