/* Packed jobs, with their data. A small one that is accepted is compiled and evaluated too. */
#include <glob.h>
#include <string.h>

#include "common/text.h"
#include "proto/job.h"
#include "solvers/integrators/choice.h"
#include "solvers/network/evaluator.h"
#include "solvers/partition/divide.h"
#include "tests/fuzz/fuzz.h"

enum {
    SMALL_UNKNOWNS = 2000
};

static void seed_with(flo_bytes packed)
{
    flo_fuzz_seed(packed.data, packed.size);
    flo_bytes_clear(&packed);
}

static void seed_model(const void *text, size_t size)
{
    flo_model model;
    if (flo_fuzz_read_model(text, size, &model) != FLO_OK)
        return;
    if (flo_model_is_gridless(&model)) {
        model.settings.integrator = FLO_INTEGRATOR_BDF;
        model.settings.backend = FLO_BACKEND_REFERENCE;
        flo_divide(&model.network, &model.settings, 2, &model.division, &(flo_division_figures){0}, NULL);
        seed_with(flo_job_pack_network(&model.network, model.division.parts ? &model.division : NULL,
                                       &model.settings));
    } else {
        seed_with(flo_job_pack(&model.problem, &model.settings, &(flo_survey){0}));
        seed_with(flo_job_pack_whole(&model.problem, &model.settings));
    }
    flo_model_clear(&model);
}

void flo_fuzz_sow(void)
{
    glob_t found;
    flo_fuzz_require(glob("examples/*.yaml", 0, NULL, &found) == 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        flo_bytes text = {0};
        flo_text_read_file(found.gl_pathv[i], FLO_MODEL_BYTES_MAX, &text, NULL);
        seed_model(text.data, text.size);
        flo_bytes_clear(&text);
    }
    globfree(&found);
    seed_model(flo_fuzz_field_model, strlen(flo_fuzz_field_model));
}

static void evaluate(flo_job *job)
{
    if (job->network.variable_count > 0) {
        flo_evaluator *evaluator = flo_evaluator_create(&job->network, FLO_BACKEND_REFERENCE);
        flo_evaluator_destroy(&evaluator);
        return;
    }
    flo_stepper *stepper = NULL;
    flo_field state = {0};
    const flo_box whole = flo_box_whole(&job->problem);
    job->settings.backend = FLO_BACKEND_REFERENCE;
    job->settings.threads = 1;
    if (flo_stepper_create(&job->problem, &job->settings, &stepper, NULL) == FLO_OK &&
        flo_problem_unknowns(&job->problem) <= SMALL_UNKNOWNS &&
        flo_field_create(&whole, job->problem.variable_count, &state, NULL) == FLO_OK)
        flo_stepper_initial(stepper, &state);
    flo_field_clear(&state);
    flo_stepper_destroy(&stepper);
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    flo_job job;
    if (flo_job_unpack(bytes, size, &job, NULL) == FLO_OK ||
        flo_job_unpack_whole(bytes, size, &job, NULL) == FLO_OK)
        evaluate(&job);
    flo_job_clear(&job);
}
