#include "coordinator/study/study.h"

#include <stdlib.h>

#include "common/text.h"

flo_status flo_study_load(const char *path, flo_study_mode mode, flo_study *study, flo_error *err)
{
    *study = (flo_study){.mode = mode};
    flo_bytes raw = {0};
    flo_status status = flo_text_read_file(path, FLO_MODEL_BYTES_MAX, &raw, err);
    if (status == FLO_OK) {
        flo_text_decode(flo_text_encoding(raw.data, raw.size), raw.data, raw.size, &study->text);
        study->source = (flo_source){path, (const char *)study->text.data, err};
        if (!flo_document_read(&study->source, &study->root) || !flo_study_read(study) ||
            !flo_study_multiply(study))
            status = FLO_EINVAL;
    }
    flo_bytes_clear(&raw);
    return status;
}

void flo_study_clear(flo_study *study)
{
    for (size_t i = 0; i < study->runs.count; i++) {
        json_decref(study->runs.items[i].outcome);
        free(study->runs.items[i].failure);
    }
    free(study->runs.items);
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++) {
        for (size_t i = 0; i < study->levels[factor].count; i++) {
            flo_factor_level *level = &study->levels[factor].items[i];
            free(level->label);
            flo_model_clear(&level->model);
            flo_fleet_clear(&level->fleet);
        }
        free(study->levels[factor].items);
    }
    flo_entry_clear(&study->root);
    flo_bytes_clear(&study->text);
    *study = (flo_study){0};
}

const flo_factor_level *flo_study_level(const flo_study *study, const flo_study_run *run, flo_factor factor)
{
    return &study->levels[factor].items[run->at[factor]];
}

flo_model flo_study_model(const flo_study *study, const flo_study_run *run)
{
    flo_model model = flo_study_level(study, run, FLO_FACTOR_PARAMETERS)->model;
    model.settings = run->settings;
    return model;
}

flo_fleet flo_study_fleet(const flo_study *study, const flo_study_run *run)
{
    const flo_factor_level *network = flo_study_level(study, run, FLO_FACTOR_NETWORK);
    flo_fleet fleet = {.between_sites = network->fleet.between_sites,
                       .peer_speed = study->peer_speed,
                       .churn_seconds = flo_study_level(study, run, FLO_FACTOR_CHURN)->number,
                       .seed = (uint64_t)flo_study_level(study, run, FLO_FACTOR_SEED)->number};
    for (size_t i = 0; i < network->fleet.count; i++)
        flo_fleet_add(&fleet, 1, &network->fleet.peers[i]);
    if (fleet.count == 0)
        flo_fleet_add(&fleet, run->peers, &(flo_fleet_peer){.link = network->link, .speed = 1});
    return fleet;
}

const char *flo_study_mode_name(flo_study_mode mode)
{
    static const char *const names[] = {"local", "simulated", "live"};
    return names[mode];
}

bool flo_study_alike(const flo_study_run *a, const flo_study_run *b, unsigned factors)
{
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++)
        if (factors >> factor & 1 && a->at[factor] != b->at[factor])
            return false;
    return true;
}

bool flo_study_leads(const flo_study_run *run, unsigned factors)
{
    return flo_study_alike(run, &(flo_study_run){0}, factors);
}

char *flo_study_name(const flo_study *study, const flo_study_run *run, unsigned factors)
{
    static const char *const before[FLO_FACTORS] = {"", "", "", "split ", "a kill every ", "", "seed "},
                             *const after[FLO_FACTORS] = {"", "", " peers", "", " s", "", ""};
    char *name = flo_copy_text("");
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++) {
        if (!(factors >> factor & 1) || study->levels[factor].count == 1)
            continue;
        const flo_factor_level *level = flo_study_level(study, run, factor);
        const char *comma = *name ? ", " : "";
        char *longer =
            factor == FLO_FACTOR_CHURN && level->number == 0
                ? flo_format("%s%sno kills", name, comma)
                : flo_format("%s%s%s%s%s", name, comma, before[factor], level->label,
                             factor == FLO_FACTOR_PEERS && level->number == 1 ? " peer" : after[factor]);
        free(name);
        name = longer;
    }
    return name;
}
