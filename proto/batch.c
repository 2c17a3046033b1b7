/* What the coordinator, its peers and whoever fetches a result all need to know of a sweep's messages. */
#include "proto/batch.h"

#include <string.h>

#include "proto/unpack.h"
#include "solvers/sweep/outcome.h"

flo_status flo_case_model_unpack(const ProtobufCBinaryData *packed, flo_model *model, flo_error *err)
{
    flo_job job;
    const flo_status status = flo_job_unpack_whole(packed->data, packed->len, &job, err);
    *model = (flo_model){.problem = job.problem, .network = job.network, .settings = job.settings};
    if (status != FLO_OK || flo_outcome_size(model) <= FLO_BATCH_VALUES_MAX)
        return status;
    flo_model_clear(model);
    return flo_fail(err, FLO_EINVAL, "on peers the result of one case may hold at most %d values",
                    FLO_BATCH_VALUES_MAX);
}

static bool is_sound(const flo_case_list *list)
{
    const Flo__Sweep *sweep = list->message;
    bool sound = list->count > 0 && list->count * sweep->n_names == sweep->n_values &&
                 sweep->n_faults == sweep->n_models && sweep->n_sizes == sweep->n_models &&
                 (sweep->n_models ? sweep->n_models == list->count
                                  : list->model.network.parameter_count == sweep->n_names);
    for (size_t i = 0; sound && i < sweep->n_sizes; i++)
        sound = sweep->sizes[i] <= FLO_BATCH_VALUES_MAX;
    for (size_t i = 0; sound && i < sweep->n_names; i++)
        sound = !strpbrk(sweep->names[i], ",\"\r\n");
    return sound;
}

flo_status flo_case_list_unpack(const ProtobufCBinaryData *packed, flo_case_list *list, flo_error *err)
{
    *list = (flo_case_list){.message = packed->len <= FLO_SWEEP_BYTES_MAX
                                           ? flo_unpack(&flo__sweep__descriptor, packed->data, packed->len)
                                           : NULL};
    flo_status status = FLO_OK;
    if (list->message && list->message->n_names > 0) {
        list->count = list->message->n_values / list->message->n_names;
        status = flo_case_model_unpack(&list->message->model, &list->model, err);
    }
    if (status == FLO_OK && !(list->message && is_sound(list)))
        status = flo_fail(err, FLO_EINVAL, "the sweep is malformed or too large");
    if (status != FLO_OK)
        flo_case_list_clear(list);
    return status;
}

void flo_case_list_clear(flo_case_list *list)
{
    flo_unpack_free(list->message);
    flo_model_clear(&list->model);
    *list = (flo_case_list){0};
}

uint64_t flo_case_list_size(const flo_case_list *list, uint64_t first, uint64_t count)
{
    if (list->message->n_sizes == 0)
        return count * flo_outcome_size(&list->model);
    uint64_t size = 0;
    for (uint64_t i = first; i < first + count; i++)
        size += list->message->sizes[i];
    return size;
}

bool flo_harvest_fits(const Flo__Harvest *harvest, const flo_case_list *list)
{
    bool fits = harvest->count > 0 && harvest->first < list->count &&
                harvest->count <= list->count - harvest->first && harvest->n_failed == harvest->n_causes &&
                harvest->redone <= harvest->count &&
                harvest->n_values == flo_case_list_size(list, harvest->first, harvest->count);
    for (size_t i = 0; fits && i < harvest->n_failed; i++)
        fits = harvest->failed[i] < harvest->count &&
               (i == 0 || harvest->failed[i] > harvest->failed[i - 1]) &&
               strlen(harvest->causes[i]) < sizeof(flo_error);
    return fits;
}

const char *flo_harvest_cause(const Flo__Harvest *harvest, const flo_case_list *list, size_t index)
{
    const char *fault =
        list->message->n_faults ? list->message->faults[harvest->first + harvest->failed[index]] : "";
    return *fault ? fault : harvest->causes[index];
}
