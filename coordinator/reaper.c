/* Harvests are filed under their first cases and do not overlap, so each leads to the next. */
#include "coordinator/reaper.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/sweep_input.h"
#include "proto/batch.h"
#include "proto/message.h"
#include "solvers/sweep/outcome.h"

struct flo_reaper {
    flo_case_list list;
    flo_swept swept;
    flo_result *result;
    uint64_t written;
    Flo__Harvest *harvest; /* That of the last case written. */
    size_t values_used, failures_used;
};

flo_status flo_reaper_open(const char *path, const Flo__Submission *submission, flo_reaper **out,
                           flo_error *err)
{
    flo_reaper *self = *out = flo_alloc(1, sizeof *self);
    flo_status status = flo_case_list_unpack(&submission->sweep, &self->list, err);
    if (status == FLO_OK)
        status = flo_sweep_check_format(path, self->list.message->unlike, err);
    if (status == FLO_OK) {
        flo_model *model = &self->list.model;
        model->title = flo_copy_text(submission->title);
        model->text = flo_copy_text(submission->text);
        model->sets = flo_copy_text(submission->sets);
        self->swept = (flo_swept){self->list.message->names, self->list.message->n_names};
        status = flo_result_open_sweep(path, model, &self->swept, &self->result, err);
    }
    if (status != FLO_OK)
        flo_reaper_destroy(out);
    return status;
}

static flo_status read_harvest(flo_reaper *self, flo_shelf *shelf, uint64_t job, flo_error *err)
{
    flo_bytes packed;
    const flo_status status = flo_shelf_get(
        shelf, &(flo_piece_id){.job = job, .is_frame = true, .number = self->written}, &packed, err);
    flo_unpack_free(self->harvest);
    self->harvest = packed.size ? flo_unpack(&flo__harvest__descriptor, packed.data, packed.size) : NULL;
    self->values_used = self->failures_used = 0;
    flo_bytes_clear(&packed);
    if (self->harvest && self->harvest->first == self->written &&
        flo_harvest_fits(self->harvest, &self->list))
        return FLO_OK;
    flo_unpack_free(self->harvest);
    self->harvest = NULL;
    if (status == FLO_OK)
        flo_error_set(err, "job %" PRIu64 ": case %" PRIu64 " is missing or damaged", job, self->written + 1);
    return FLO_EIO;
}

static flo_status write_unread(const flo_reaper *self, flo_case one, flo_error *err)
{
    const size_t size = flo_outcome_size(one.model);
    flo_case_outcome blank = {.values = flo_alloc(size, sizeof(double))};
    flo_outcome_fail(&blank, self->list.message->faults[one.number - 1], 0, size);
    one.values = blank.values;
    one.cause = blank.cause;
    const flo_status status = flo_result_write_case(self->result, &one, err);
    free(blank.values);
    flo_outcome_clear(&blank);
    return status;
}

static flo_status write_own(const flo_reaper *self, flo_case one, size_t size, flo_error *err)
{
    flo_model model;
    flo_status status = flo_case_model_unpack(&self->list.message->models[one.number - 1], &model, err);
    if (status == FLO_OK && (flo_outcome_size(&model) != size ||
                             (!self->list.message->unlike && size != flo_outcome_size(one.model))))
        status = flo_fail(err, FLO_EIO, "case %" PRIu64 " does not fit its model", one.number);
    one.model = &model;
    if (status == FLO_OK)
        status = flo_result_write_case(self->result, &one, err);
    flo_model_clear(&model);
    return status;
}

flo_status flo_reaper_next(flo_reaper *reaper, flo_shelf *shelf, uint64_t job, flo_error *err)
{
    const uint64_t index = reaper->written;
    if ((!reaper->harvest || index == reaper->harvest->first + reaper->harvest->count) &&
        read_harvest(reaper, shelf, job, err) != FLO_OK)
        return FLO_EIO;
    const Flo__Harvest *harvest = reaper->harvest;
    const Flo__Sweep *sweep = reaper->list.message;
    const size_t size = flo_case_list_size(&reaper->list, index, 1);
    flo_case one = {++reaper->written, sweep->values + index * sweep->n_names, &reaper->list.model,
                    size ? harvest->values + reaper->values_used : NULL, NULL};
    reaper->values_used += size;
    flo_error cause;
    if (reaper->failures_used < harvest->n_failed &&
        harvest->first + harvest->failed[reaper->failures_used] == index) {
        flo_text_tame(cause.text, sizeof cause.text,
                      flo_harvest_cause(harvest, &reaper->list, reaper->failures_used++));
        one.cause = cause.text;
    }
    if (sweep->n_models == 0)
        return flo_result_write_case(reaper->result, &one, err);
    return sweep->models[index].len ? write_own(reaper, one, size, err) : write_unread(reaper, one, err);
}

flo_status flo_reaper_finish(flo_reaper *reaper, flo_error *err)
{
    if (reaper->written < reaper->list.count)
        return flo_fail(err, FLO_EIO, "the result has only %" PRIu64 " of its %" PRIu64 " case%s",
                        reaper->written, reaper->list.count, flo_plural((double)reaper->list.count));
    return flo_result_finish(reaper->result, err);
}

void flo_reaper_destroy(flo_reaper **reaper)
{
    if (!*reaper)
        return;
    flo_result_destroy(&(*reaper)->result);
    flo_unpack_free((*reaper)->harvest);
    flo_case_list_clear(&(*reaper)->list);
    free(*reaper);
    *reaper = NULL;
}
