#include "coordinator/gather.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/memory.h"
#include "coordinator/hub.h"
#include "proto/piece.h"
#include "proto/slabs.h"
#include "proto/unpack.h"
#include "solvers/integrators/choice.h"

static flo_status paste(flo_shelf *shelf, const flo_piece_id *id, flo_field *whole, flo_box *box,
                        flo_error *err)
{
    flo_bytes packed;
    flo_status status = flo_shelf_get(shelf, id, &packed, err);
    Flo__Piece *piece = packed.size ? flo_unpack(&flo__piece__descriptor, packed.data, packed.size) : NULL;
    flo_bytes_clear(&packed);
    if (status != FLO_OK)
        return status;
    if (!piece)
        return flo_fail(err, FLO_EIO, "it is missing or damaged");
    flo_field field = {0};
    status = flo_piece_decode(piece, &whole->box, whole->variables, &field, err);
    flo_unpack_free(piece);
    if (status != FLO_OK)
        return FLO_EIO;
    *box = field.box;
    flo_field_copy(whole, &field, box);
    flo_field_clear(&field);
    return FLO_OK;
}

static bool overlaps_any(const flo_box *box, const flo_box *others, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const flo_box common = flo_box_intersect(box, &others[i]);
        if (flo_box_points(&common))
            return true;
    }
    return false;
}

flo_status flo_gather_frame(flo_shelf *shelf, uint64_t job, uint32_t frame, flo_field *whole, flo_error *err)
{
    FLO_LIST(flo_box) pasted = {0};
    flo_status status = FLO_OK;
    for (size_t left = flo_box_points(&whole->box); status == FLO_OK && left > 0;) {
        const flo_piece_id id = {
            .job = job, .is_frame = true, .number = frame, .part = (uint32_t)pasted.count};
        flo_box box = {0};
        status = paste(shelf, &id, whole, &box, err);
        if (status == FLO_OK && overlaps_any(&box, pasted.items, pasted.count))
            status = flo_fail(err, FLO_EIO, "it overlaps another");
        if (status != FLO_OK)
            flo_error_prefix(err, "job %" PRIu64 ", frame %" PRIu32 ", part %" PRIu32, job, frame, id.part);
        *FLO_PUSH(pasted) = box;
        left -= flo_box_points(&box);
    }
    free(pasted.items);
    return status;
}

/* *command is NULL if the slot is empty. */
static flo_status read_command(flo_shelf *shelf, const char *slot, Flo__Command__BodyCase kind,
                               Flo__Command **command, flo_error *err)
{
    flo_bytes packed;
    flo_status status = flo_shelf_read_slot(shelf, slot, &packed, err);
    *command = packed.size ? flo_unpack(&flo__command__descriptor, packed.data, packed.size) : NULL;
    if (*command && (*command)->body_case == FLO__COMMAND__BODY_NUMBERING) {
        flo_unpack_free(*command);
        *command = NULL;
        status = flo_fail(err, FLO_EINVAL, "the job has been removed");
    } else if (packed.size && (!*command || (*command)->body_case != kind)) {
        flo_unpack_free(*command);
        *command = NULL;
        status = flo_fail(err, FLO_EIO, "the entry '%s' of the coordinator's log is damaged", slot);
    }
    flo_bytes_clear(&packed);
    return status;
}

flo_status flo_gather_submission(flo_shelf *shelf, uint64_t job, Flo__Submission **submission, flo_error *err)
{
    char slot[40];
    snprintf(slot, sizeof slot, FLO_SLOT_SUBMITTED, job);
    Flo__Command *command;
    const flo_status status = read_command(shelf, slot, FLO__COMMAND__BODY_SUBMITTED, &command, err);
    *submission = command && command->submitted ? command->submitted->submission : NULL;
    if (*submission)
        command->submitted->submission = NULL;
    flo_unpack_free(command);
    if (status == FLO_OK && !*submission)
        return flo_fail(err, FLO_EINVAL, "there is no job %" PRIu64, job);
    return status;
}

flo_status flo_gather_model(flo_shelf *shelf, uint64_t job, flo_model *model, flo_error *err)
{
    *model = (flo_model){0};
    Flo__Submission *submission;
    flo_status status = flo_gather_submission(shelf, job, &submission, err);
    flo_job unpacked = {0};
    if (status == FLO_OK)
        status = flo_job_unpack(submission->job.data, submission->job.len, &unpacked, err);
    if (status == FLO_OK)
        status = flo_slabs_take_whole(&unpacked.problem, &submission->fields, err);
    if (status != FLO_OK)
        flo_job_clear(&unpacked);
    else
        *model = (flo_model){.title = flo_copy_text(submission->title),
                             .text = flo_copy_text(submission->text),
                             .sets = flo_copy_text(submission->sets),
                             .problem = unpacked.problem,
                             .network = unpacked.network,
                             .division = unpacked.division,
                             .settings = unpacked.settings};
    if (flo_model_is_gridless(model))
        flo_problem_clear(&model->problem);
    flo_unpack_free(submission);
    return status;
}

flo_status flo_gather_count(flo_shelf *shelf, uint64_t job, uint32_t *frames, flo_error *err)
{
    char slot[40];
    snprintf(slot, sizeof slot, FLO_SLOT_RECORD, job);
    Flo__Command *command;
    const flo_status status = read_command(shelf, slot, FLO__COMMAND__BODY_RECORD, &command, err);
    const Flo__JobRecord *record = command ? command->record : NULL;
    *frames = !record                                                          ? 0
              : record->audit && record->state != FLO__JOB_RECORD__STATE__DONE ? record->audit->settled_frames
                                                                               : record->frames;
    flo_unpack_free(command);
    return status;
}
