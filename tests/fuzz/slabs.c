/* Slabs of a field, into a job that has none yet. What it then holds is packed again. */
#include <string.h>

#include "proto/slabs.h"
#include "tests/fuzz/fuzz.h"

static flo_bytes packed_job;
static flo_layout layout;

void flo_fuzz_sow(void)
{
    flo_job job = {0};
    flo_model model;
    flo_fuzz_require(flo_fuzz_read_model(flo_fuzz_field_model, strlen(flo_fuzz_field_model), &model) ==
                     FLO_OK);
    job.problem = model.problem;
    job.settings = model.settings;
    packed_job = flo_job_pack(&job.problem, &job.settings, &job.survey);
    layout = flo_layout_make(&job.problem, (const uint32_t[]){4, 1, 1}, NULL);
    for (size_t count = 1; count <= layout.count; count++) {
        flo_bytes slabs = flo_slabs_pack(&job, &layout, (const uint32_t[]){1, 0, 2, 3}, count);
        flo_fuzz_seed(slabs.data, slabs.size);
        flo_bytes_clear(&slabs);
    }
    flo_model_clear(&model);
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    flo_job job;
    flo_fuzz_require(flo_job_unpack(packed_job.data, packed_job.size, &job, NULL) == FLO_OK);
    const ProtobufCBinaryData given = flo_lend(bytes, size);
    const bool whole = flo_slabs_take_whole(&job.problem, &given, NULL) == FLO_OK;
    for (uint32_t part = 0; part < layout.count; part++) {
        flo_bytes again = flo_slabs_pack(&job, &layout, &part, 1);
        flo_fuzz_require(flo_slabs_cover(&job, &layout, part) ? again.size > 0 : !whole);
        flo_bytes_clear(&again);
    }
    flo_job_clear(&job);
}
