#include "tests/support/voyage.h"

#include <math.h>
#include <stdlib.h>

#include "coordinator/gather.h"
#include "coordinator/submission.h"
#include "proto/slabs.h"
#include "solvers/integrators/choice.h"
#include "solvers/integrators/solve.h"
#include "solvers/sweep/ensemble.h"
#include "store/data_files.h"
#include "tests/support/suite.h"

#define VIRTUAL_SECONDS_MAX 20000.0

/* Check's assertions write to a pipe each time, which is too slow for inner loops. */
static void must(flo_status status, const flo_error *err)
{
    if (status != FLO_OK)
        ck_abort_msg("%s", err->text);
}

void flo_voyage_set(flo_voyage *voyage, const char *words)
{
    char *copy = flo_copy_text(words), *rest = copy;
    flo_error err;
    for (char *word; (word = strsep(&rest, " "));) {
        char *value = strchr(word, '=');
        if (!value || strncmp(word, "--", 2) != 0)
            continue;
        *value++ = '\0';
        must(flo_settings_set(&voyage->model.settings, word + 2, value, &err), &err);
    }
    free(copy);
}

static void load(flo_voyage *voyage, const char *model, const char *words)
{
    char *copy = flo_copy_text(words), *rest = copy, *path = flo_format("examples/%s.yaml", model);
    const char *sets[16];
    size_t count = 0;
    for (const char *word; (word = strsep(&rest, " "));)
        if (word[0] && word[0] != '-')
            sets[count++] = word;
    flo_error err;
    const flo_model_terms terms = {sets, count, .open_data = flo_data_open};
    must(strchr(model, '\n') ? flo_model_read("model", model, strlen(model), &terms, &voyage->model, &err)
                             : flo_model_read_file(path, &terms, &voyage->model, &err),
         &err);
    free(copy);
    free(path);
}

static flo_status keep_frame(void *context, double time, const flo_field *field, flo_error *err)
{
    (void)time;
    flo_voyage *voyage = context;
    const flo_box whole = flo_box_whole(&voyage->model.problem);
    flo_field *copy = FLO_PUSH(voyage->frames);
    must(flo_field_create(&whole, field->variables, copy, err), err);
    flo_field_copy(copy, field, &whole);
    return FLO_OK;
}

void flo_voyage_prepare(flo_voyage *voyage, const char *model, const char *words)
{
    *voyage = (flo_voyage){0};
    load(voyage, model, words);
    voyage->model.settings.threads = 1;
    flo_voyage_set(voyage, words);
    if (flo_model_is_gridless(&voyage->model)) {
        voyage->rows = flo_gridless_solve(&voyage->model);
        voyage->solved = voyage->rows.status;
        voyage->why = voyage->rows.err;
        voyage->steps = voyage->rows.steps;
        return;
    }
    flo_error err;
    must(flo_stepper_create(&voyage->model.problem, &voyage->model.settings, &voyage->stepper, &err), &err);
    flo_solve_figures figures;
    voyage->solved = flo_solve(voyage->stepper, &(flo_solve_hooks){.context = voyage, .frame = keep_frame},
                               &figures, &voyage->why);
    voyage->steps = figures.steps;
}

void flo_voyage_prepare_sweep(flo_voyage *voyage, const char *model, size_t cases)
{
    *voyage = (flo_voyage){0};
    flo_error err;
    must(flo_model_parse_open("model", model, strlen(model), NULL, 0, (const char *[]){"k"}, 1,
                              &voyage->model, &err),
         &err);
    flo_solution *rows = &voyage->rows;
    rows->width = flo_outcome_size(&voyage->model);
    rows->values.count = rows->values.capacity = cases * rows->width;
    rows->values.items = flo_alloc(rows->values.count, sizeof(double));
    flo_case_outcome *outcomes = flo_alloc(cases, sizeof *outcomes);
    for (size_t i = 0; i < cases; i++) {
        *FLO_PUSH(voyage->cases) = 1 + (double)i / (double)cases;
        outcomes[i].values = rows->values.items + i * rows->width;
    }
    flo_ensemble *ensemble;
    flo_pool *pool = flo_pool_create(1);
    must(flo_ensemble_create(&voyage->model, &ensemble, &err), &err);
    flo_ensemble_run(ensemble, pool, voyage->cases.items, cases, NULL, outcomes);
    for (size_t i = 0; i < cases; i++)
        voyage->steps += outcomes[i].steps;
    flo_ensemble_destroy(&ensemble);
    flo_pool_destroy(&pool);
    free(outcomes);
}

static void disband(flo_voyage *voyage)
{
    flo_simulator_destroy(&voyage->simulator);
    flo_shelf_close(&voyage->shelf);
    free(voyage->fleet.peers);
    json_decref(voyage->job);
    voyage->job = NULL;
    voyage->brief = (flo_job_brief){0};
}

void flo_voyage_hire(flo_voyage *voyage, size_t peers, const char *link, double peer_speed, uint64_t seed)
{
    disband(voyage);
    flo_fleet_peer peer = {.speed = 1};
    flo_error err;
    must(flo_link_parse(link, &peer.link, &err), &err);
    voyage->fleet = (flo_fleet){
        .peers = flo_alloc(peers, sizeof peer), .count = peers, .peer_speed = peer_speed, .seed = seed};
    for (size_t i = 0; i < peers; i++)
        voyage->fleet.peers[i] = peer;
}

static json_t *ask(flo_voyage *voyage, const Flo__Request *request)
{
    json_t *answer;
    flo_error err;
    must(flo_hub_request(flo_simulator_hub(voyage->simulator), request, flo_simulator_now(voyage->simulator),
                         &answer, &err),
         &err);
    return answer;
}

static flo_bytes pack_sweep(const flo_voyage *voyage)
{
    flo_bytes model = flo_job_pack_network(&voyage->model.network, NULL, &voyage->model.settings);
    Flo__Sweep sweep = FLO__SWEEP__INIT;
    sweep.model = flo_lend(model.data, model.size);
    sweep.n_names = 1;
    sweep.names = (char *[]){"k"};
    sweep.n_values = voyage->cases.count;
    sweep.values = voyage->cases.items;
    const flo_bytes packed = flo_pack(&sweep.base);
    flo_bytes_clear(&model);
    return packed;
}

static flo_bytes pack_job(flo_voyage *voyage, size_t peers)
{
    flo_model *model = &voyage->model;
    flo_error err;
    if (voyage->stepper) {
        flo_survey survey;
        must(flo_survey_take(voyage->stepper, &survey, &err), &err);
        return flo_job_pack(&model->problem, &model->settings, &survey);
    }
    flo_surveyed surveyed;
    must(flo_surveyed_make(model, &surveyed, &err), &err);
    must(flo_surveyed_plan(&surveyed, peers, &(flo_conditions){.speed = 1e9}, &err), &err);
    flo_division_clear(&model->division);
    model->division = surveyed.chosen.division;
    return flo_job_pack_network(&model->network, &model->division, &surveyed.chosen.settings);
}

void flo_voyage_launch(flo_voyage *voyage, size_t peers)
{
    flo_error err;
    must(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &voyage->shelf, &err), &err);
    must(flo_simulator_create(&voyage->fleet, voyage->shelf, voyage->own_kernels ? NULL : voyage->stepper,
                              &voyage->simulator, &err),
         &err);
    flo_bytes job = voyage->cases.count ? pack_sweep(voyage) : pack_job(voyage, peers),
              fields = flo_slabs_pack_whole(&voyage->model.problem);
    Flo__Submission submission = FLO__SUBMISSION__INIT;
    *(voyage->cases.count ? &submission.sweep : &submission.job) = flo_lend(job.data, job.size);
    submission.fields = flo_lend(fields.data, fields.size);
    submission.peers = (uint32_t)peers;
    submission.audit = voyage->audits_by_record ? -1 : fmax(0, voyage->model.settings.audit);
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_SUBMIT;
    request.submit = &submission;
    json_decref(ask(voyage, &request));
    flo_bytes_clear(&job);
    flo_bytes_clear(&fields);
}

static bool sail(flo_voyage *voyage, double until, double progress)
{
    flo_simulator *simulator = voyage->simulator;
    while (voyage->brief.state <= FLO__JOB_RECORD__STATE__RUNNING) {
        if (flo_simulator_now(simulator) >= until ||
            (voyage->brief.progress >= progress && !voyage->brief.recovering))
            return true;
        if (flo_simulator_now(simulator) > VIRTUAL_SECONDS_MAX)
            ck_abort_msg("stuck in window %llu, seed %llu", (unsigned long long)voyage->brief.window,
                         (unsigned long long)voyage->fleet.seed);
        flo_error err;
        must(flo_simulator_advance(simulator, until, &err), &err);
        if (flo_simulator_hub(simulator))
            flo_hub_brief(flo_simulator_hub(simulator), 1, &voyage->brief);
    }
    return false;
}

bool flo_voyage_sail_to(flo_voyage *voyage, double progress)
{
    return sail(voyage, INFINITY, progress);
}

bool flo_voyage_sail_for(flo_voyage *voyage, double seconds)
{
    return sail(voyage, flo_simulator_now(voyage->simulator) + seconds, INFINITY);
}

size_t flo_voyage_holder(flo_voyage *voyage, uint32_t part)
{
    flo_key key;
    size_t place = 0;
    ck_assert(flo_hub_holder(flo_simulator_hub(voyage->simulator), 1, part, &key));
    ck_assert(flo_simulator_find(voyage->simulator, &key, &place));
    return place;
}

void flo_voyage_end(flo_voyage *voyage)
{
    sail(voyage, INFINITY, INFINITY);
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_STATUS;
    request.status = 1;
    voyage->job = ask(voyage, &request);
}

/* Raises the largest difference and the largest magnitude of one variable. */
static void compare(const flo_field *a, const flo_field *b, size_t variable, double *apart, double *size)
{
    for (int64_t z = 0; z < a->box.high[2]; z++)
        for (int64_t y = 0; y < a->box.high[1]; y++)
            for (int64_t x = 0; x < a->box.high[0]; x++) {
                const double one = *flo_field_at(a, variable, x, y, z),
                             other = *flo_field_at(b, variable, x, y, z);
                *apart = isnan(other) ? INFINITY : fmax(*apart, fabs(one - other));
                *size = fmax(*size, fabs(one));
            }
}

static double compare_rows(const flo_voyage *voyage)
{
    const size_t width = voyage->rows.width, frames = voyage->rows.values.count / width;
    ck_assert_uint_eq(width, voyage->model.network.variable_count);
    ck_assert_uint_eq(voyage->brief.frames, frames);
    double *sizes = flo_alloc(width, sizeof *sizes), worst = 0;
    for (size_t i = 0; i < frames * width; i++)
        sizes[i % width] = fmax(sizes[i % width], fabs(voyage->rows.values.items[i]));
    flo_field field;
    flo_error err;
    must(flo_field_create(&(flo_box){.high = {width < 2 ? 2 : (int64_t)width, 1, 1}}, 1, &field, &err), &err);
    for (uint32_t frame = 0; frame < frames; frame++) {
        must(flo_gather_frame(voyage->shelf, 1, frame, &field, &err), &err);
        for (size_t place = 0; place < width; place++) {
            const size_t variable = voyage->model.division.order[place];
            const double apart = fabs(*flo_field_at(&field, 0, (int64_t)place, 0, 0) -
                                      voyage->rows.values.items[frame * width + variable]);
            worst = isnan(apart) ? INFINITY : fmax(worst, apart > 0 ? apart / sizes[variable] : 0);
        }
    }
    flo_field_clear(&field);
    free(sizes);
    return worst;
}

/* 0 if every case has the bits that it has here, and otherwise infinity. */
static double compare_cases(const flo_voyage *voyage)
{
    const size_t width = voyage->rows.width;
    bool same = true;
    for (uint64_t first = 0; same && first < voyage->cases.count;) {
        flo_bytes packed;
        flo_error err;
        must(flo_shelf_get(voyage->shelf, &(flo_piece_id){1, true, 0, first, 0}, &packed, &err), &err);
        Flo__Harvest *harvest = flo_unpack(&flo__harvest__descriptor, packed.data, packed.size);
        same = harvest && harvest->first == first && harvest->count > 0 &&
               harvest->count <= voyage->cases.count - first && harvest->n_values == harvest->count * width;
        for (size_t i = 0; same && i < harvest->n_values; i++)
            same = harvest->values[i] == voyage->rows.values.items[first * width + i];
        first += same ? harvest->count : 0;
        flo_unpack_free(harvest);
        flo_bytes_clear(&packed);
    }
    return same ? 0 : INFINITY;
}

double flo_voyage_finish(flo_voyage *voyage)
{
    flo_voyage_end(voyage);
    must(voyage->solved, &voyage->why);
    ck_assert_msg(voyage->brief.state == FLO__JOB_RECORD__STATE__DONE, "%s",
                  json_string_value(json_object_get(voyage->job, "error")));
    if (!voyage->stepper)
        return voyage->cases.count ? compare_cases(voyage) : compare_rows(voyage);
    ck_assert_uint_eq(voyage->brief.frames, voyage->frames.count);
    const flo_field *first = &voyage->frames.items[0];
    double apart[FLO_VARIABLES_MAX] = {0}, size[FLO_VARIABLES_MAX] = {0}, worst = 0;
    flo_field field;
    flo_error err;
    must(flo_field_create(&first->box, first->variables, &field, &err), &err);
    for (uint32_t frame = 0; frame < voyage->frames.count; frame++) {
        const bool gathered = frame > 0 || flo_first_algebraic(&voyage->model.problem);
        if (gathered)
            must(flo_gather_frame(voyage->shelf, 1, frame, &field, &err), &err);
        for (size_t variable = 0; variable < field.variables; variable++)
            compare(&voyage->frames.items[frame], gathered ? &field : first, variable, &apart[variable],
                    &size[variable]);
    }
    for (size_t variable = 0; variable < field.variables; variable++)
        worst = fmax(worst, apart[variable] > 0 ? apart[variable] / size[variable] : 0);
    flo_field_clear(&field);
    return worst;
}

double flo_voyage_figure(const flo_voyage *voyage, const char *name)
{
    const json_t *report = json_object_get(voyage->job, "report"), *value = json_object_get(report, name);
    value = value ? value : json_object_get(json_object_get(report, "bytes"), name);
    ck_assert_msg(json_is_number(value), "the report has no %s", name);
    return json_number_value(value);
}

void flo_voyage_clear(flo_voyage *voyage)
{
    disband(voyage);
    for (size_t i = 0; i < voyage->frames.count; i++)
        flo_field_clear(&voyage->frames.items[i]);
    free(voyage->frames.items);
    free(voyage->cases.items);
    free(voyage->rows.values.items);
    flo_stepper_destroy(&voyage->stepper);
    flo_model_clear(&voyage->model);
}
