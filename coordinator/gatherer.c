/* The part of gather.h that writes a result file. */
#include "coordinator/gather.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/memory.h"
#include "coordinator/reaper.h"
#include "solvers/integrators/choice.h"
#include "solvers/network/pencil.h"
#include "store/result.h"

struct flo_gatherer {
    flo_reaper *reaper; /* For a sweep, which uses nothing else but `frames`. */
    const flo_problem *problem;
    flo_result *result;
    flo_field whole;
    uint32_t frames;
    size_t stop; /* Of the next frame, or the count of stops after the last. */
    /* For a divided network. */
    const flo_division *division;
    flo_problem stand_in;
    flo_evaluator *evaluator;
    flo_pencil *pencil;
    double *values; /* The variables, and then a row. */
};

static flo_status open_network(flo_gatherer *gatherer, const flo_model *model, flo_error *err)
{
    const flo_network *network = &model->network;
    gatherer->division = &model->division;
    gatherer->stand_in = flo_stand_in(network->variable_count, network->stops, network->stop_count);
    gatherer->problem = &gatherer->stand_in;
    gatherer->evaluator = flo_evaluator_create(network, FLO_BACKEND_REFERENCE);
    gatherer->values = flo_alloc(network->variable_count + flo_network_outputs(network), sizeof(double));
    return flo_pencil_create(gatherer->evaluator, false, &gatherer->pencil, err);
}

static flo_status write_row(flo_gatherer *gatherer, double time, flo_error *err)
{
    const uint32_t count = gatherer->division->starts[gatherer->division->parts];
    for (uint32_t i = 0; i < count; i++)
        gatherer->values[gatherer->division->order[i]] = *flo_field_at(&gatherer->whole, 0, i, 0, 0);
    flo_pencil_outputs(gatherer->pencil, time, gatherer->values, gatherer->values + count);
    return flo_result_write_row(gatherer->result, time, gatherer->values + count, err);
}

static flo_status write_frame(flo_gatherer *gatherer, flo_error *err)
{
    const flo_problem *problem = gatherer->problem;
    const double time = problem->stops[gatherer->stop].time;
    do
        gatherer->stop++;
    while (gatherer->stop < problem->stop_count && !problem->stops[gatherer->stop].output);
    gatherer->frames++;
    return gatherer->division ? write_row(gatherer, time, err)
                              : flo_result_write(gatherer->result, time, &gatherer->whole, err);
}

flo_status flo_gatherer_open(const char *path, const flo_model *model, flo_stepper *stepper,
                             flo_gatherer **out, flo_error *err)
{
    flo_gatherer *gatherer = *out = flo_alloc(1, sizeof *gatherer);
    gatherer->problem = &model->problem;
    flo_status status = model->division.parts ? open_network(gatherer, model, err) : FLO_OK;
    const flo_box box = flo_box_whole(gatherer->problem);
    if (status == FLO_OK)
        status = flo_field_create(&box, gatherer->problem->variable_count, &gatherer->whole, err);
    if (status == FLO_OK)
        status = flo_result_open(path, model, &gatherer->result, err);
    if (status == FLO_OK && !flo_first_algebraic(gatherer->problem)) { /* Else the peers find it. */
        flo_stepper_initial(stepper, &gatherer->whole);
        status = write_frame(gatherer, err);
    }
    if (status != FLO_OK)
        flo_gatherer_destroy(out);
    return status;
}

flo_status flo_gatherer_open_sweep(const char *path, const Flo__Submission *submission, flo_gatherer **out,
                                   flo_error *err)
{
    *out = flo_alloc(1, sizeof **out);
    const flo_status status = flo_reaper_open(path, submission, &(*out)->reaper, err);
    if (status != FLO_OK)
        flo_gatherer_destroy(out);
    return status;
}

uint32_t flo_gatherer_frames(const flo_gatherer *gatherer)
{
    return gatherer->frames;
}

flo_status flo_gatherer_next(flo_gatherer *gatherer, flo_shelf *shelf, uint64_t job, flo_error *err)
{
    if (gatherer->reaper) {
        gatherer->frames++;
        return flo_reaper_next(gatherer->reaper, shelf, job, err);
    }
    if (gatherer->stop == gatherer->problem->stop_count)
        return flo_fail(err, FLO_EIO, "job %" PRIu64 " has more frames than its model has output times", job);
    const flo_status status = flo_gather_frame(shelf, job, gatherer->frames, &gatherer->whole, err);
    return status == FLO_OK ? write_frame(gatherer, err) : status;
}

flo_status flo_gatherer_finish(flo_gatherer *gatherer, flo_error *err)
{
    if (gatherer->reaper)
        return flo_reaper_finish(gatherer->reaper, err);
    if (gatherer->stop < gatherer->problem->stop_count)
        return flo_fail(err, FLO_EIO, "the result has only %" PRIu32 " of its %zu frames", gatherer->frames,
                        flo_problem_frames(gatherer->problem));
    return flo_result_finish(gatherer->result, err);
}

void flo_gatherer_destroy(flo_gatherer **gatherer)
{
    if (!*gatherer)
        return;
    flo_reaper_destroy(&(*gatherer)->reaper);
    flo_result_destroy(&(*gatherer)->result);
    flo_field_clear(&(*gatherer)->whole);
    flo_pencil_destroy(&(*gatherer)->pencil);
    flo_evaluator_destroy(&(*gatherer)->evaluator);
    flo_problem_clear(&(*gatherer)->stand_in);
    free((*gatherer)->values);
    free(*gatherer);
    *gatherer = NULL;
}
