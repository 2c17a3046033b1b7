/* A model solved twice, by `solve` and by a simulated fleet, so that the two can be compared. */
#ifndef FLO_TESTS_VOYAGE_H
#define FLO_TESTS_VOYAGE_H

#include "common/memory.h"
#include "coordinator/lab/simulator.h"
#include "tests/support/gridless.h"

typedef struct {
    flo_model model;
    flo_stepper *stepper;
    FLO_LIST(flo_field) frames; /* Of `solve`. */
    flo_solution rows;          /* The same without a grid, where all the variables must be output. */
    FLO_LIST(double) cases;     /* Of a sweep, whose results are then the rows. */
    uint64_t steps;
    flo_status solved;
    flo_error why;

    bool audits_by_record; /* In place of --audit. */
    bool own_kernels;      /* Each peer compiles the job that it is sent, as a real one does. */
    flo_fleet fleet;
    flo_shelf *shelf;
    flo_simulator *simulator;
    flo_job_brief brief; /* As last seen. */
    json_t *job;         /* Once it is over. */
} flo_voyage;

/* `model` names an example, or is the text of one. `words` are parameters and options, as in
 * "n=40 --split=2x2". Fails the test on any error but that of the run itself. */
void flo_voyage_prepare(flo_voyage *voyage, const char *model, const char *words);
/* A sweep of the text of a model, whose parameter k goes from 1 towards 2. */
void flo_voyage_prepare_sweep(flo_voyage *voyage, const char *model, size_t cases);
/* Options about peers may be changed between launches. */
void flo_voyage_set(flo_voyage *voyage, const char *words);
/* Like peers, which the caller may alter before the launch. */
void flo_voyage_hire(flo_voyage *voyage, size_t peers, const char *link, double peer_speed, uint64_t seed);
/* Submits the job, asking for so many of the peers. */
void flo_voyage_launch(flo_voyage *voyage, size_t peers);

/* Each returns false if the job is over first. */
bool flo_voyage_sail_to(flo_voyage *voyage, double progress);
bool flo_voyage_sail_for(flo_voyage *voyage, double seconds);
/* The place in the fleet of a part's holder. */
size_t flo_voyage_holder(flo_voyage *voyage, uint32_t part);
/* Sails until the job is over. */
void flo_voyage_end(flo_voyage *voyage);
/* The same, and the job must be done. Returns the largest relative difference in any frame. */
double flo_voyage_finish(flo_voyage *voyage);
/* A field of the report, or of its bytes. */
double flo_voyage_figure(const flo_voyage *voyage, const char *name);
void flo_voyage_clear(flo_voyage *voyage);

#endif
