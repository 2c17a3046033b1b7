/* Turns the fields of a study file into the levels of its factors. */
#include <errno.h>
#include <math.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "coordinator/study/study.h"
#include "store/data_files.h"

enum {
    LEVELS_MAX = 1000
};

static const flo_entry *field(const flo_study *study, const char *name)
{
    return flo_entry_find(&study->root, name);
}

static bool expect_text(const flo_entry *entry, const char *name)
{
    return (entry->kind == FLO_ENTRY_TEXT && entry->text[0]) || flo_fault(entry, "%s takes one value", name);
}

static bool read_text(const flo_study *study, const char *name, const char **text)
{
    const flo_entry *entry = field(study, name);
    if (entry)
        *text = entry->text;
    return !entry || expect_text(entry, name);
}

static bool read_flag(const flo_study *study, const char *name, bool *flag)
{
    const char *text = "false";
    if (!read_text(study, name, &text))
        return false;
    *flag = strcasecmp(text, "true") == 0;
    return *flag || strcasecmp(text, "false") == 0 ||
           flo_fault(field(study, name), "%s takes true or false, not '%.40s'", name, text);
}

static bool read_whole(const flo_entry *entry, const char *name, double low, double high, double *value)
{
    return (flo_number_parse(entry->text, value) && *value >= low && *value <= high &&
            *value == floor(*value)) ||
           flo_fault(entry, "%s takes a whole number from %.0f to %.0f, not '%.40s'", name, low, high,
                     entry->text);
}

/* Takes the label. */
static flo_factor_level *add_level(flo_study *study, flo_factor factor, const flo_entry *entry, char *label)
{
    flo_factor_level *level = FLO_PUSH(study->levels[factor]);
    *level = (flo_factor_level){.entry = entry};
    level->label = label;
    return level;
}

static bool last_is_new(const flo_study *study, flo_factor factor, const char *name)
{
    const flo_factor_level *levels = study->levels[factor].items,
                           *last = &levels[study->levels[factor].count - 1];
    if (study->levels[factor].count > LEVELS_MAX)
        return flo_fault(last->entry, "%s takes at most %d values", name, LEVELS_MAX);
    for (const flo_factor_level *level = levels; level < last; level++)
        if (strcmp(level->label, last->label) == 0)
            return flo_fault(last->entry, "%s: '%.60s' is given twice", name, last->label);
    return true;
}

static bool read_list(flo_study *study, flo_factor factor, const char *name, const char *example,
                      bool (*read_level)(flo_factor_level *level))
{
    const flo_entry *list = field(study, name), *items;
    size_t count;
    if (!flo_entry_items(list, example, &items, &count))
        return false;
    if (list && count == 0)
        return flo_fault(list, "%s is empty; write '%s', or leave it out", name, example);
    for (size_t i = 0; i < count; i++)
        if (!expect_text(&items[i], name) ||
            !read_level(add_level(study, factor, &items[i], flo_copy_text(items[i].text))) ||
            !last_is_new(study, factor, name))
            return false;
    return true;
}

static bool read_link(flo_factor_level *level)
{
    flo_error cause;
    return flo_link_parse(level->label, &level->link, &cause) == FLO_OK ||
           flo_fault(level->entry, "%s", cause.text);
}

static bool read_peers(flo_factor_level *level)
{
    return read_whole(level->entry, "peers", 1, FLO_FLEET_PEERS_MAX, &level->number);
}

static bool read_seed(flo_factor_level *level)
{
    return read_whole(level->entry, "seeds", 0, 1e15, &level->number);
}

static bool read_split(flo_factor_level *level)
{
    flo_settings settings = flo_settings_default();
    flo_error cause;
    return strcmp(level->label, "auto") == 0 ||
           flo_settings_set(&settings, "split", level->label, &cause) == FLO_OK ||
           flo_fault(level->entry, "%s", cause.text);
}

static bool read_churn(flo_factor_level *level)
{
    return strcmp(level->label, "none") == 0 ||
           (flo_number_parse(level->label, &level->number) && level->number >= 1e-6 &&
            level->number <= 1e12) ||
           flo_fault(level->entry, "churn takes the seconds between kills, or none, not '%.40s'",
                     level->label);
}

/* In brackets YAML cuts "dsl,loss=1%" at its comma, and both halves would pass for links. */
static bool links_are_whole(const flo_study *study)
{
    const flo_entry *list = field(study, "links");
    for (size_t i = 0; list && list->kind == FLO_ENTRY_LIST && list->flow && i < list->children.count; i++) {
        const flo_entry *item = &list->children.items[i];
        if (!item->quoted && strchr(item->text, '='))
            return flo_fault(item, "links: inside brackets, put a link with fields in quotes");
    }
    return true;
}

static bool read_repeats(flo_study *study)
{
    const flo_entry *repeats = field(study, "repeats");
    double count = 1;
    if (field(study, "seeds"))
        return repeats ? flo_fault(repeats, "give repeats or seeds, not both")
                       : read_list(study, FLO_FACTOR_SEED, "seeds", "seeds: [1, 2]", read_seed);
    if (repeats && !read_whole(repeats, "repeats", 1, LEVELS_MAX, &count))
        return false;
    for (unsigned seed = 1; seed <= count; seed++)
        add_level(study, FLO_FACTOR_SEED, repeats, flo_format("%u", seed))->number = seed;
    return true;
}

/* A path in the study, as seen from the current folder. The caller frees it. */
static char *locate(const flo_study *study, const char *path)
{
    const char *name = study->source.name, *slash = strrchr(name, '/');
    return flo_format("%.*s%s", slash && path[0] != '/' ? (int)(slash + 1 - name) : 0, name, path);
}

static bool read_fleet(const flo_study *study, flo_factor_level *level)
{
    level->fleet.peer_speed = study->peer_speed;
    if (level->entry->kind != FLO_ENTRY_TEXT || !level->entry->text[0])
        return flo_fleet_read(level->entry, &level->link, &level->fleet);
    flo_error cause;
    char *path = locate(study, level->entry->text);
    const flo_status status = flo_fleet_load(path, &level->link, &level->fleet, &cause);
    free(path);
    return status == FLO_OK || flo_fault(level->entry, "fleets: %s", cause.text);
}

static bool read_named(flo_study *study, flo_factor factor, const char *name, const char *example)
{
    const flo_entry *map = field(study, name);
    if (!flo_entry_expect_map(map, example))
        return false;
    if (map && flo_entry_pairs(map) == 0)
        return flo_fault(map, "%s is empty; add '%s', or leave it out", name, example);
    for (size_t i = 0; i < flo_entry_pairs(map); i++) {
        flo_factor_level *level =
            add_level(study, factor, flo_entry_value(map, i), flo_copy_text(flo_entry_key(map, i)->text));
        if (!last_is_new(study, factor, name) || (factor == FLO_FACTOR_NETWORK && !read_fleet(study, level)))
            return false;
    }
    return true;
}

/* Points at the parameter that the model's reader blames, if it blames one. */
static bool refuse_model(const flo_study *study, const flo_entry *set, char *const *sets, const char *cause)
{
    for (size_t i = 0; i < flo_entry_pairs(set); i++) {
        char *blame = flo_format("--set %s: ", sets[i]);
        const size_t length = strlen(blame);
        const bool blamed = strncmp(cause, blame, length) == 0;
        free(blame);
        if (blamed)
            return flo_fault(flo_entry_key(set, i), "parameters: %s", cause + length);
    }
    return flo_fault(field(study, "model"), "model: %s", cause);
}

static bool digest_data(const flo_study *study, flo_factor_level *level)
{
    crypto_generichash_state hash;
    crypto_generichash_init(&hash, NULL, 0, sizeof level->data_digest);
    for (size_t i = 0; i < level->model.data_paths.count; i++) {
        const char *path = level->model.data_paths.items[i];
        FILE *file = fopen(path, "rbe");
        uint8_t block[1 << 14];
        while (file && !feof(file) && !ferror(file))
            crypto_generichash_update(&hash, block, fread(block, 1, sizeof block, file));
        if (!file || (ferror(file) | fclose(file)) != 0)
            return flo_fault(field(study, "model"), "model: cannot read %s: %s", path, strerror(errno));
    }
    crypto_generichash_final(&hash, level->data_digest, sizeof level->data_digest);
    return true;
}

static bool read_set(flo_study *study, const char *model, const flo_entry *set)
{
    if (!flo_entry_expect_map(set, "n: 400"))
        return false;
    const size_t count = flo_entry_pairs(set);
    for (size_t i = 0; i < count; i++)
        if (!expect_text(flo_entry_value(set, i), flo_entry_key(set, i)->text))
            return false;
    char **sets = flo_alloc(count + 1, sizeof *sets), *label = flo_copy_text("");
    for (size_t i = 0; i < count; i++) {
        sets[i] = flo_format("%s=%s", flo_entry_key(set, i)->text, flo_entry_value(set, i)->text);
        char *longer = flo_format("%s%s%s", label, i ? " " : "", sets[i]);
        free(label);
        label = longer;
    }
    flo_error cause;
    flo_factor_level *level = add_level(study, FLO_FACTOR_PARAMETERS, set, label);
    const flo_model_terms terms = {(const char *const *)sets, count, .open_data = flo_data_open};
    const bool sound = flo_model_read_file(model, &terms, &level->model, &cause) == FLO_OK ||
                       refuse_model(study, set, sets, cause.text);
    for (size_t i = 0; i < count; i++)
        free(sets[i]);
    free(sets);
    return sound && digest_data(study, level) && last_is_new(study, FLO_FACTOR_PARAMETERS, "parameters");
}

static bool read_models(flo_study *study)
{
    const char *name = NULL;
    if (!read_text(study, "model", &name))
        return false;
    if (!name)
        return flo_fault(&study->root, "the study lacks a model, as in 'model: diurnal.yaml'");
    const flo_entry *sets = field(study, "parameters");
    const size_t listed = sets && sets->kind == FLO_ENTRY_LIST ? sets->children.count : 0;
    char *model = locate(study, name);
    bool sound = listed > 0 || read_set(study, model, sets);
    for (size_t i = 0; sound && i < listed; i++)
        sound = read_set(study, model, &sets->children.items[i]);
    free(model);
    return sound;
}

static bool refuse_live(const flo_study *study, const char *name)
{
    return flo_fault(field(study, name),
                     "%s cannot be imposed on a live coordinator's volunteers; remove it, or drop --dir",
                     name);
}

static bool read_mode(flo_study *study)
{
    bool simulate;
    if (!read_flag(study, "simulate", &simulate) || !read_flag(study, "compare", &study->compare))
        return false;
    const flo_entry *speed = field(study, "peer-speed");
    study->peer_speed = 1e9;
    if (speed && !(flo_number_parse(speed->text, &study->peer_speed) && study->peer_speed >= 1 &&
                   study->peer_speed <= 1e18))
        return flo_fault(speed, "peer-speed takes updates a second, from 1 to 1e18, not '%.40s'",
                         speed->text);
    if (study->mode != FLO_STUDY_LIVE) {
        study->mode = simulate ? FLO_STUDY_SIMULATED : study->mode;
        return true;
    }
    static const char *const imposed[] = {"links", "fleets", "churn", "peer-speed"};
    for (size_t i = 0; i < sizeof imposed / sizeof *imposed; i++)
        if (field(study, imposed[i]))
            return refuse_live(study, imposed[i]);
    return !simulate || refuse_live(study, "simulate");
}

static void fill_in_defaults(flo_study *study)
{
    const char *const labels[FLO_FACTORS] = {[FLO_FACTOR_NETWORK] =
                                                 study->mode == FLO_STUDY_LIVE ? "volunteers" : "perfect",
                                             [FLO_FACTOR_PEERS] = "auto",
                                             [FLO_FACTOR_SPLIT] = "auto",
                                             [FLO_FACTOR_CHURN] = "none",
                                             [FLO_FACTOR_METHOD] = "default"};
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++)
        if (study->levels[factor].count == 0)
            add_level(study, factor, NULL, flo_copy_text(labels[factor]));
    if (!study->title)
        study->title = study->levels[FLO_FACTOR_PARAMETERS].items[0].model.title;
}

bool flo_study_read(flo_study *study)
{
    static const char *const keys[] = {"title",   "description", "model", "parameters", "solver",
                                       "methods", "splits",      "peers", "links",      "fleets",
                                       "churn",   "repeats",     "seeds", "simulate",   "peer-speed",
                                       "compare", NULL};
    if (field(study, "equations"))
        return flo_fault(&study->root, "this is a model; a study names one, as in 'model: diurnal.yaml'");
    const bool sound =
        flo_entry_expect_keys(&study->root, "model: diurnal.yaml", keys) &&
        read_text(study, "title", &study->title) && read_text(study, "description", &study->description) &&
        read_mode(study) && read_models(study) &&
        read_named(study, FLO_FACTOR_METHOD, "methods", "classic: {exchange: raw}") &&
        read_list(study, FLO_FACTOR_SPLIT, "splits", "splits: [4x1, 2x2]", read_split) &&
        read_list(study, FLO_FACTOR_PEERS, "peers", "peers: [2, 4]", read_peers) && links_are_whole(study) &&
        read_list(study, FLO_FACTOR_NETWORK, "links", "links: [dsl, lan]", read_link) &&
        read_named(study, FLO_FACTOR_NETWORK, "fleets", "lab: [{peers: 4}]") &&
        read_list(study, FLO_FACTOR_CHURN, "churn", "churn: [none, 60]", read_churn) && read_repeats(study);
    if (sound)
        fill_in_defaults(study);
    return sound;
}
