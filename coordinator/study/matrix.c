/* Multiplies a study's factors out into runs, and finds all that could refuse one before any starts. */
#include <string.h>

#include "coordinator/study/study.h"
#include "coordinator/submission.h"
#include "solvers/partition/layout.h"

enum {
    USUAL_PEERS = 2
};

static bool apply_options(const flo_study *study, const flo_entry *options, flo_settings *settings)
{
    if (!flo_entry_expect_map(options, "integrator: euler"))
        return false;
    for (size_t i = 0; i < flo_entry_pairs(options); i++) {
        const flo_entry *key = flo_entry_key(options, i), *value = flo_entry_value(options, i);
        flo_error cause;
        if (strcmp(key->text, "split") == 0 && flo_entry_find(&study->root, "splits"))
            return flo_fault(key, "split is set here and varied by splits; keep one of them");
        if (flo_settings_set(settings, key->text, value->text, &cause) != FLO_OK)
            return flo_fault(flo_settings_knows(key->text) ? value : key, "%s", cause.text);
    }
    return true;
}

/* The nearest that the file comes to saying why the run has this option. */
static const flo_entry *blame(const flo_study *study, const flo_study_run *run, const char *option)
{
    const flo_entry *method = flo_study_level(study, run, FLO_FACTOR_METHOD)->entry;
    const flo_entry *const suspects[] = {flo_entry_find(method, option),
                                         flo_entry_find(flo_entry_find(&study->root, "solver"), option),
                                         flo_entry_is_empty(method) ? NULL : method};
    for (size_t i = 0; i < sizeof suspects / sizeof(const flo_entry *); i++)
        if (suspects[i])
            return suspects[i];
    return flo_entry_find(&study->root, "model");
}

static bool refuse(const flo_study *study, const flo_study_run *run, const flo_entry *entry,
                   const flo_error *cause)
{
    const char *sets = flo_study_level(study, run, FLO_FACTOR_PARAMETERS)->label;
    return flo_fault(entry, "%s%s%s%s", *sets ? "with " : "", sets, *sets ? ": " : "", cause->text);
}

static bool settle(const flo_study *study, flo_study_run *run)
{
    const flo_model *model = &flo_study_level(study, run, FLO_FACTOR_PARAMETERS)->model;
    const flo_factor_level *split = flo_study_level(study, run, FLO_FACTOR_SPLIT);
    run->settings = model->settings;
    if (!apply_options(study, flo_entry_find(&study->root, "solver"), &run->settings) ||
        !apply_options(study, flo_study_level(study, run, FLO_FACTOR_METHOD)->entry, &run->settings))
        return false;
    if (split->entry && flo_settings_set(&run->settings, "split", split->label, NULL) != FLO_OK) /* auto */
        memset(run->settings.split, 0, sizeof run->settings.split);
    flo_error cause;
    return !run->settings.split[0] || flo_model_is_gridless(model) ||
           flo_split_check(&model->problem, run->settings.split, &cause) == FLO_OK ||
           refuse(study, run, split->entry ? split->entry : blame(study, run, "split"), &cause);
}

static bool count_peers(const flo_study *study, flo_study_run *run)
{
    const flo_factor_level *peers = flo_study_level(study, run, FLO_FACTOR_PEERS),
                           *network = flo_study_level(study, run, FLO_FACTOR_NETWORK);
    const uint32_t *split = run->settings.split, fleet = (uint32_t)network->fleet.count;
    if (peers->entry)
        run->peers = (uint32_t)peers->number;
    else if (fleet)
        run->peers = fleet;
    else
        run->peers = split[0] ? split[0] * split[1] * split[2] : USUAL_PEERS;
    return !fleet || run->peers <= fleet ||
           flo_fault(peers->entry, "peers: the fleet '%.60s' has only %u", network->label, fleet);
}

static bool fits_memory(const flo_study *study, const flo_study_run *run)
{
    const flo_model model = flo_study_model(study, run);
    flo_fleet fleet = flo_study_fleet(study, run);
    const flo_experiment experiment = {.model = &model,
                                       .fleet = &fleet,
                                       .simulate = study->mode == FLO_STUDY_SIMULATED,
                                       .output = study->compare ? "" : NULL};
    flo_error cause;
    const flo_status status = flo_experiment_check_memory(&experiment, &cause);
    flo_fleet_clear(&fleet);
    return status == FLO_OK || refuse(study, run, flo_entry_find(&study->root, "model"), &cause);
}

static bool can_start(const flo_study *study, const flo_study_run *run)
{
    const flo_model model = flo_study_model(study, run);
    flo_surveyed surveyed;
    flo_error cause;
    const flo_status status = flo_surveyed_make(&model, &surveyed, &cause);
    flo_surveyed_clear(&surveyed);
    return status == FLO_OK || refuse(study, run, blame(study, run, "step"), &cause);
}

bool flo_study_multiply(flo_study *study)
{
    double total = 1;
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++)
        total *= (double)study->levels[factor].count;
    if (total > FLO_STUDY_RUNS_MAX)
        return flo_fault(&study->root, "this study has %.0f runs, and the most is %d", total,
                         FLO_STUDY_RUNS_MAX);
    for (size_t index = 0; index < (size_t)total; index++) {
        flo_study_run *run = FLO_PUSH(study->runs);
        for (size_t factor = FLO_FACTORS, rest = index; factor-- > 0; rest /= study->levels[factor].count)
            run->at[factor] = rest % study->levels[factor].count;
        if (!settle(study, run) || !count_peers(study, run))
            return false;
    }
    const unsigned beside_the_survey = ~(1U << FLO_FACTOR_PARAMETERS | 1U << FLO_FACTOR_METHOD);
    for (size_t i = 0; i < study->runs.count; i++) {
        const flo_study_run *run = &study->runs.items[i];
        if ((study->mode != FLO_STUDY_LIVE && !fits_memory(study, run)) ||
            (flo_study_leads(run, beside_the_survey) && !can_start(study, run)))
            return false;
    }
    return true;
}
