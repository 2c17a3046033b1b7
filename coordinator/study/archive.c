#include "coordinator/study/archive.h"

#include <dirent.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/command.h"
#include "common/folder.h"
#include "common/terminal.h"

enum {
    FINGERPRINT_BYTES = 16
};

typedef struct {
    char text[2 * FINGERPRINT_BYTES + 16];
} file_name;

flo_status flo_archive_open(const char *output, const char *coordinator, flo_archive *archive, flo_error *err)
{
    *archive = (flo_archive){.folder = flo_format("%s/state", output),
                             .scratch = flo_format("%s/state/scratch", output),
                             .lock = -1};
    snprintf(archive->coordinator, sizeof archive->coordinator, "%s", coordinator);
    flo_status status = flo_folder_make(archive->folder, err);
    if (status == FLO_OK)
        status = flo_folder_lock(archive->folder, "a study", &archive->lock, err);
    if (status != FLO_OK)
        return status;
    flo_folder_remove(archive->scratch);
    return flo_folder_make(archive->scratch, err);
}

void flo_archive_close(flo_archive *archive)
{
    if (archive->folder && archive->lock >= 0) {
        flo_folder_remove(archive->scratch);
        close(archive->lock);
    }
    free(archive->folder);
    free(archive->scratch);
    *archive = (flo_archive){0};
}

/* Takes the text. */
static void absorb(crypto_generichash_state *hash, char *text)
{
    crypto_generichash_update(hash, (const unsigned char *)text, strlen(text) + 1);
    free(text);
}

/* Labels are left out, so that renaming costs no run. */
static file_name name_record(const flo_archive *archive, const flo_study *study, const flo_study_run *run)
{
    const flo_model model = flo_study_model(study, run);
    flo_fleet fleet = flo_study_fleet(study, run);
    crypto_generichash_state hash;
    crypto_generichash_init(&hash, NULL, 0, FINGERPRINT_BYTES);
    absorb(&hash, flo_format("%s %s %s %d %u %.17g %.17g %.17g", FLO_VERSION,
                             flo_study_mode_name(study->mode), archive->coordinator, study->compare,
                             run->peers, fleet.peer_speed, fleet.churn_seconds, (double)fleet.seed));
    absorb(&hash, flo_copy_text(model.text));
    absorb(&hash, flo_copy_text(model.sets));
    const flo_factor_level *sets = flo_study_level(study, run, FLO_FACTOR_PARAMETERS);
    crypto_generichash_update(&hash, sets->data_digest, sizeof sets->data_digest);
    absorb(&hash, flo_settings_describe(&model.settings));
    absorb(&hash, flo_link_describe(&fleet.between_sites));
    for (size_t i = 0; i < fleet.count; i++) {
        absorb(&hash, flo_link_describe(&fleet.peers[i].link));
        absorb(&hash, flo_format("%.17g %u", fleet.peers[i].speed, fleet.peers[i].site));
    }
    flo_fleet_clear(&fleet);
    unsigned char fingerprint[FINGERPRINT_BYTES];
    char hex[2 * FINGERPRINT_BYTES + 1];
    crypto_generichash_final(&hash, fingerprint, sizeof fingerprint);
    file_name name;
    snprintf(name.text, sizeof name.text, "run-%s.json",
             sodium_bin2hex(hex, sizeof hex, fingerprint, sizeof fingerprint));
    return name;
}

static size_t count_others(const flo_archive *archive, const json_t *ours)
{
    DIR *folder = opendir(archive->folder);
    size_t count = 0;
    for (const struct dirent *file; folder && (file = readdir(folder));) {
        const char *dot = strrchr(file->d_name, '.');
        count += strncmp(file->d_name, "run-", 4) == 0 && dot && strcmp(dot, ".json") == 0 &&
                 !json_object_get(ours, file->d_name);
    }
    if (folder)
        closedir(folder);
    return count;
}

static flo_status recall_run(const flo_archive *archive, const char *name, flo_study_run *run, flo_error *err)
{
    json_t *record;
    if (flo_folder_read(archive->folder, name, &record, err) != FLO_OK) {
        const char *last_word = strrchr(err->text, ' ');
        if (!last_word || strcmp(last_word, " damaged") != 0)
            return FLO_EIO;
        flo_say("warning: %s; its run will be made again", err->text);
    }
    if (json_is_number(json_object_get(json_object_get(record, "report"), "solve_seconds")))
        run->outcome = record;
    else
        json_decref(record);
    return FLO_OK;
}

flo_status flo_archive_recall(const flo_archive *archive, flo_study *study, flo_error *err)
{
    json_t *ours = json_object();
    flo_status status = FLO_OK;
    size_t done = 0;
    for (size_t i = 0; status == FLO_OK && i < study->runs.count; i++) {
        flo_study_run *run = &study->runs.items[i];
        const file_name name = name_record(archive, study, run);
        json_object_set_new(ours, name.text, json_true());
        status = recall_run(archive, name.text, run, err);
        done += run->outcome != NULL;
    }
    const size_t others = status == FLO_OK ? count_others(archive, ours) : 0;
    json_decref(ours);
    if (others)
        flo_say("the study or its model has changed: leaving out %zu earlier run%s", others,
                flo_plural((double)others));
    if (status == FLO_OK && done)
        flo_say("resuming with %zu of %zu run%s done", done, study->runs.count,
                flo_plural((double)study->runs.count));
    return status;
}

json_t *flo_archive_read(const flo_archive *archive, const flo_study *study, const flo_study_run *run)
{
    json_t *record;
    flo_folder_read(archive->folder, name_record(archive, study, run).text, &record, NULL);
    return record;
}

flo_status flo_archive_write(const flo_archive *archive, const flo_study *study, const flo_study_run *run,
                             json_t *record, flo_error *err)
{
    return flo_folder_write(archive->folder, name_record(archive, study, run).text, record, true, err);
}
