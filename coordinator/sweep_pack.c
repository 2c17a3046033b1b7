/* A sweep as data for the fleet. Whatever needs the model's text is done here, once for each case
 * if need be, so that no volunteer is given anything to parse. */
#include <stdlib.h>

#include "coordinator/sweep_input.h"
#include "proto/batch.h"
#include "proto/message.h"
#include "solvers/sweep/ensemble.h"

static ProtobufCBinaryData pack_model(const flo_model *model, flo_scaffold *scaffold)
{
    const flo_bytes packed = flo_model_is_gridless(model)
                                 ? flo_job_pack_network(&model->network, NULL, &model->settings)
                                 : flo_job_pack_whole(&model->problem, &model->settings);
    *FLO_PUSH(*scaffold) = packed.data;
    return flo_lend(packed.data, packed.size);
}

/* Returns the bytes that they take, and stops once that is too many. */
static size_t lower_cases(const flo_sweep_input *input, Flo__Sweep *sweep, flo_scaffold *scaffold)
{
    const size_t count = sweep->n_models = sweep->n_faults = sweep->n_sizes = input->cases.count;
    sweep->models = flo_scaffold_add(scaffold, count, sizeof *sweep->models);
    sweep->faults = flo_scaffold_add(scaffold, count, sizeof *sweep->faults);
    sweep->sizes = flo_scaffold_add(scaffold, count, sizeof *sweep->sizes);
    size_t bytes = 0;
    for (size_t i = 0; i < count && bytes <= FLO_SWEEP_BYTES_MAX; i++) {
        flo_model model;
        flo_error fault;
        const bool readable =
            flo_sweep_input_lower(input, sweep->values + i * sweep->n_names, &model, &fault) == FLO_OK;
        *FLO_PUSH(*scaffold) = sweep->faults[i] = flo_copy_text(readable ? "" : fault.text);
        if (readable)
            sweep->models[i] = pack_model(&model, scaffold);
        sweep->sizes[i] = flo_outcome_size(&model);
        bytes += sweep->models[i].len;
        flo_model_clear(&model);
    }
    return bytes;
}

static bool suits_lanes(flo_model model)
{
    flo_ensemble *ensemble;
    model.settings.backend = FLO_BACKEND_REFERENCE;
    const bool suits =
        flo_ensemble_create(&model, &ensemble, NULL) == FLO_OK && !flo_ensemble_excuse(ensemble);
    flo_ensemble_destroy(&ensemble);
    return suits;
}

static flo_status refuse_size(flo_error *err)
{
    return flo_fail(
        err, FLO_EINVAL,
        "for peers, these cases come to more than the limit of %d MiB; cut the file into several sweeps",
        FLO_SWEEP_BYTES_MAX >> 20);
}

flo_status flo_sweep_input_pack(const flo_sweep_input *input, flo_bytes *packed, flo_error *err)
{
    *packed = (flo_bytes){0};
    Flo__Sweep sweep = FLO__SWEEP__INIT;
    sweep.n_names = input->cases.swept.count;
    sweep.names = input->cases.swept.names;
    sweep.n_values = input->cases.count * sweep.n_names;
    sweep.unlike = input->unlike;
    sweep.in_lanes = input->is_open && suits_lanes(input->model);
    if (input->size_max > FLO_BATCH_VALUES_MAX)
        return flo_fail(err, FLO_EINVAL,
                        "on peers the result of one case may hold at most %d values, not %zu; write fewer "
                        "times, or use 'flotilla solve'",
                        FLO_BATCH_VALUES_MAX, input->size_max);
    if (sweep.n_values > FLO_SWEEP_BYTES_MAX / sizeof(double))
        return refuse_size(err);
    flo_scaffold scaffold = {0};
    sweep.model = pack_model(&input->model, &scaffold);
    sweep.values = flo_scaffold_add(&scaffold, sweep.n_values, sizeof(double));
    flo_status status = flo_cases_read(&input->cases, 0, input->cases.count, sweep.values, err);
    if (status == FLO_OK &&
        ((!input->is_open && lower_cases(input, &sweep, &scaffold) > FLO_SWEEP_BYTES_MAX) ||
         protobuf_c_message_get_packed_size(&sweep.base) > FLO_SWEEP_BYTES_MAX))
        status = refuse_size(err);
    if (status == FLO_OK)
        *packed = flo_pack(&sweep.base);
    flo_scaffold_clear(&scaffold);
    return status;
}
