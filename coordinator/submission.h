/* A model on its way to being solved, here or on a fleet. */
#ifndef FLO_COORDINATOR_SUBMISSION_H
#define FLO_COORDINATOR_SUBMISSION_H

#include <jansson.h>

#include "coordinator/gather.h"
#include "messages.pb-c.h"
#include "proto/link.h"
#include "solvers/model/model.h"
#include "solvers/partition/divide.h"
#include "solvers/relax/forecast.h"

/* Owns its stepper, and must not be moved. Zero is empty; release with flo_surveyed_clear. */
typedef struct {
    const flo_model *model; /* The next member. */
    flo_model chosen; /* Borrows all but the division and the settings, in which nothing is left to choose. */
    flo_reason reason;      /* What was chosen and why; or empty. */
    const flo_bytes *sweep; /* Borrowed. With it, nothing is surveyed or planned. */
    flo_stepper *stepper;
    flo_survey survey;
    flo_division_figures figures; /* Of a network, which has no stepper, and is divided when planned. */
    bool is_live; /* It is for volunteers, whose work is audited unless the settings say otherwise. */
} flo_surveyed;

/* Chooses the integrator, compiles and surveys the model under its settings, and says any warning, so that
 * bad input is FLO_EINVAL before anything starts. On failure *surveyed is empty. */
flo_status flo_surveyed_make(const flo_model *model, flo_surveyed *surveyed, flo_error *err);
/* The same for a packed Sweep message, of which *model is the model. */
void flo_surveyed_make_sweep(const flo_model *model, const flo_bytes *sweep, flo_surveyed *surveyed);
void flo_surveyed_clear(flo_surveyed *surveyed);

/* Chooses the method for such a fleet, and adds to the reason: FLO_EINVAL as for flo_method_choose. */
flo_status flo_surveyed_plan(flo_surveyed *surveyed, size_t peers, const flo_conditions *conditions,
                             flo_error *err);
flo_conditions flo_conditions_of(const flo_link *link, double speed);

/* Something that answers requests as flo_hub_request does. */
typedef flo_status flo_asker(void *context, const Flo__Request *request, json_t **answer, flo_error *err);
/* The same for the peers that are online, of which it takes all, or else 1, if *peers is 0. */
flo_status flo_surveyed_plan_live(flo_surveyed *surveyed, uint32_t *peers, flo_asker *ask, void *context,
                                  flo_error *err);
/* Opens its result, as flo_gatherer_open does. */
flo_status flo_surveyed_gather(const flo_surveyed *surveyed, const char *path, flo_gatherer **out,
                               flo_error *err);
/* Submits a job for so many peers, and gives its number. */
flo_status flo_surveyed_submit(const flo_surveyed *surveyed, uint32_t peers, flo_asker *ask, void *context,
                               uint64_t *job, flo_error *err);

/* These take a job's status. Whether it is done, failed or cancelled: */
bool flo_status_is_final(const json_t *job);
/* FLO_OK if it is done; otherwise FLO_EFAILED, saying why not. */
flo_status flo_status_verdict(const json_t *job, flo_error *err);
/* Shows the progress line, if that is due. */
void flo_status_show_progress(const json_t *job);

#endif
