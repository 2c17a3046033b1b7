/* Reads a job back from a coordinator's shelf: its model, its record, and its frames, which become
 * a result file. A read-only handle will do, beside a running coordinator or without one. */
#ifndef FLO_COORDINATOR_GATHER_H
#define FLO_COORDINATOR_GATHER_H

#include "ledger.pb-c.h"
#include "solvers/integrators/stepper.h"
#include "solvers/model/model.h"
#include "store/shelf.h"

/* Pastes the pieces of a frame (from 1 on) into `whole`, a field on the whole grid. FLO_EIO unless
 * they cover it exactly. */
flo_status flo_gather_frame(flo_shelf *shelf, uint64_t job, uint32_t frame, flo_field *whole, flo_error *err);
/* The model as it was submitted, which the caller clears. FLO_EINVAL: there is no such job. */
flo_status flo_gather_model(flo_shelf *shelf, uint64_t job, flo_model *model, flo_error *err);
/* The job's submission, which the caller releases with flo_unpack_free. FLO_EINVAL: there is no such job. */
flo_status flo_gather_submission(flo_shelf *shelf, uint64_t job, Flo__Submission **submission,
                                 flo_error *err);
/* How many of the job's frames are whole, and beyond the reach of audits. */
flo_status flo_gather_count(flo_shelf *shelf, uint64_t job, uint32_t *frames, flo_error *err);

/* Writes a result as its frames come. One thread uses it at a time. */
typedef struct flo_gatherer flo_gatherer;

/* Opens `path` as flo_result_open does, and writes the first frame, if that is the initial values.
 * Borrows *model, and uses the stepper (of a grid) only during this call. The caller owns *out. */
flo_status flo_gatherer_open(const char *path, const flo_model *model, flo_stepper *stepper,
                             flo_gatherer **out, flo_error *err);
/* The same for a sweep, whose frames are its cases. It borrows nothing. */
flo_status flo_gatherer_open_sweep(const char *path, const Flo__Submission *submission, flo_gatherer **out,
                                   flo_error *err);
/* The frames written so far. */
uint32_t flo_gatherer_frames(const flo_gatherer *gatherer);
/* Writes the next frame, which must be whole on the shelf. */
flo_status flo_gatherer_next(flo_gatherer *gatherer, flo_shelf *shelf, uint64_t job, flo_error *err);
/* Puts the result in place. FLO_EIO, also if it lacks a frame. */
flo_status flo_gatherer_finish(flo_gatherer *gatherer, flo_error *err);
/* Unless it was finished, no file is left. */
void flo_gatherer_destroy(flo_gatherer **gatherer);

#endif
