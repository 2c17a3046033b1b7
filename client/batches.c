/* A batch is data: numbers for a network that came before, or a lowered model for each case. The
 * peer keeps nothing of it on disk, since the coordinator leases again whatever it does not get. */
#include "client/batches.h"

#include <stdlib.h>

#include "common/ration.h"

enum {
    WAITING_MAX = 16
};

/* The cases of the batch in hand. */
typedef struct {
    const Flo__Batch *batch;
    flo_go_on go_on;
    flo_model *models; /* If each has its own. */
    flo_case_outcome *outcomes;
    double *values;
    size_t size;
} crop;

bool flo_batches_add(flo_batches *batches, Flo__Message *message)
{
    const Flo__Batch *batch = message->batch;
    if (batch->job == 0 || (batches->job && batches->job != batch->job) ||
        batches->waiting.count == WAITING_MAX || batch->count == 0 || batch->count > FLO_BATCH_CASES_MAX)
        return false;
    batches->job = batch->job;
    *FLO_PUSH(batches->waiting) = message;
    return true;
}

bool flo_batches_begin(flo_batches *batches)
{
    if (batches->waiting.count == 0 || batches->abandoned)
        return false;
    batches->in_hand = batches->waiting.items[0];
    FLO_REMOVE(batches->waiting, 0, 1);
    return true;
}

static bool is_still_wanted(const void *context)
{
    const flo_batches *batches = context;
    return !batches->abandoned && flo_ration_rest();
}

static flo_status refuse_malformed(flo_error *err)
{
    return flo_fail(err, FLO_EINVAL, "the batch is malformed or too large");
}

/* Enough to move a result by about its own error, which tells an audit how sensitive the case is. */
static void refine(flo_settings *settings)
{
    settings->rtol /= 2;
    settings->atol /= 2;
    settings->step *= 0.9;
    settings->max_step *= 0.9;
}

static flo_status open_shared(flo_batches *batches, const Flo__Batch *batch, flo_error *err)
{
    flo_status status = FLO_OK;
    if (!batches->ensemble || batch->model.len > 0) {
        flo_ensemble_destroy(&batches->ensemble);
        flo_model_clear(&batches->model);
        status = flo_case_model_unpack(&batch->model, &batches->model, err);
        if (batch->finer)
            refine(&batches->model.settings);
    }
    const size_t width = batches->model.network.parameter_count;
    if (status == FLO_OK && (width == 0 || batch->n_values != batch->count * width))
        return refuse_malformed(err);
    if (status == FLO_OK && !batches->ensemble)
        status = flo_ensemble_create(&batches->model, &batches->ensemble, err);
    return status;
}

/* The owner of the machine decides on the threads, not the job. */
static flo_status open_each(crop *self, uint32_t threads, flo_error *err)
{
    const Flo__Batch *batch = self->batch;
    if (batch->n_models != batch->count)
        return refuse_malformed(err);
    self->models = flo_alloc(batch->count, sizeof *self->models);
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->models[i].len > 0 &&
            (flo_case_model_unpack(&batch->models[i], &self->models[i], err) != FLO_OK ||
             flo_outcome_check_backend(&self->models[i].settings, err) != FLO_OK))
            return FLO_EINVAL;
        self->models[i].settings.threads = threads;
        if (batch->finer)
            refine(&self->models[i].settings);
    }
    return FLO_OK;
}

static flo_status make_room(crop *self, const flo_model *shared, flo_error *err)
{
    const size_t count = self->batch->count, each = flo_outcome_size(shared);
    for (size_t i = 0; i < count; i++)
        self->size += self->models ? flo_outcome_size(&self->models[i]) : each;
    if (self->size > FLO_BATCH_VALUES_MAX)
        return refuse_malformed(err);
    self->values = flo_alloc(self->size, sizeof *self->values);
    for (size_t i = 0, at = 0; i < count; i++) {
        self->outcomes[i].values = self->values + at;
        at += self->models ? flo_outcome_size(&self->models[i]) : each;
    }
    return FLO_OK;
}

static void solve_own_model(void *context, size_t worker, size_t index)
{
    (void)worker;
    const crop *self = context;
    if (self->batch->models[index].len == 0 || !flo_goes_on(&self->go_on))
        flo_outcome_fail(&self->outcomes[index], "it cannot be read", 0, 0);
    else
        flo_outcome_solve(&self->models[index], NULL, &self->go_on, &self->outcomes[index]);
}

/* A grid shares its points among the threads; other models share the cases. */
static void solve_each(crop *self, flo_pool *pool)
{
    bool has_grid = false;
    for (size_t i = 0; i < self->batch->count; i++)
        has_grid |= self->models[i].problem.dimensions > 0;
    if (!has_grid)
        flo_pool_run(pool, self->batch->count, solve_own_model, self);
    for (size_t i = 0; has_grid && i < self->batch->count; i++)
        solve_own_model(self, 0, i);
}

static void sum_up(const crop *self, Flo__Harvest *harvest, flo_scaffold *scaffold)
{
    harvest->n_values = self->size;
    harvest->values = self->values;
    harvest->failed = flo_scaffold_add(scaffold, harvest->count, sizeof *harvest->failed);
    harvest->causes = flo_scaffold_add(scaffold, harvest->count, sizeof *harvest->causes);
    for (uint32_t i = 0; i < harvest->count; i++) {
        const flo_case_outcome *outcome = &self->outcomes[i];
        harvest->steps += outcome->steps;
        harvest->updates += outcome->updates;
        harvest->redone += outcome->redone;
        if (outcome->cause) {
            harvest->failed[harvest->n_failed++] = i;
            harvest->causes[harvest->n_causes++] = outcome->cause;
        }
    }
}

uint64_t flo_batches_solve(flo_batches *batches, uint32_t threads)
{
    const Flo__Batch *batch = batches->in_hand->batch;
    crop self = {
        batch, {is_still_wanted, batches}, .outcomes = flo_alloc(batch->count, sizeof(flo_case_outcome))};
    threads = threads ? threads : 1;
    batches->pool = batches->pool ? batches->pool : flo_pool_create(threads);
    flo_error error;
    flo_status status =
        batch->n_models ? open_each(&self, threads, &error) : open_shared(batches, batch, &error);
    if (status == FLO_OK)
        status = make_room(&self, &batches->model, &error);
    if (status == FLO_OK && self.models)
        solve_each(&self, batches->pool);
    else if (status == FLO_OK)
        flo_ensemble_run(batches->ensemble, batches->pool, batch->values, batch->count, &self.go_on,
                         self.outcomes);

    flo_scaffold scaffold = {0};
    Flo__Harvest harvest = FLO__HARVEST__INIT;
    harvest.job = batch->job;
    harvest.first = batch->first;
    harvest.count = batch->count;
    if (status == FLO_OK)
        sum_up(&self, &harvest, &scaffold);
    else
        harvest.refusal = error.text;
    if (flo_goes_on(&self.go_on))
        batches->harvest = flo_pack(&FLO_MESSAGE(HARVEST, harvest, &harvest).base);
    flo_scaffold_clear(&scaffold);
    for (size_t i = 0; i < batch->count; i++) {
        flo_outcome_clear(&self.outcomes[i]);
        if (self.models)
            flo_model_clear(&self.models[i]);
    }
    free(self.models);
    free(self.outcomes);
    free(self.values);
    return harvest.updates;
}

bool flo_batches_falsify(flo_batches *batches, double tolerances)
{
    Flo__Message *message =
        flo_unpack(&flo__message__descriptor, batches->harvest.data, batches->harvest.size);
    const bool has_values = message && message->harvest && message->harvest->n_values > 0;
    if (has_values) {
        for (size_t i = 0; i < message->harvest->n_values; i++)
            message->harvest->values[i] *= 1 + tolerances * flo_settings_default().tolerance;
        flo_bytes_clear(&batches->harvest);
        batches->harvest = flo_pack(&message->base);
    }
    flo_unpack_free(message);
    return has_values;
}

void flo_batches_finish(flo_batches *batches, flo_post *post, const flo_key *coordinator)
{
    if (batches->harvest.size > 0 && !batches->abandoned)
        flo_post_send(post, coordinator, FLO_TRAFFIC_RESULT, 0, &batches->harvest);
    flo_bytes_clear(&batches->harvest);
    flo_unpack_free(batches->in_hand);
    batches->in_hand = NULL;
}

void flo_batches_clear(flo_batches *batches)
{
    for (size_t i = 0; i < batches->waiting.count; i++)
        flo_unpack_free(batches->waiting.items[i]);
    free(batches->waiting.items);
    flo_unpack_free(batches->in_hand);
    flo_bytes_clear(&batches->harvest);
    flo_ensemble_destroy(&batches->ensemble);
    flo_model_clear(&batches->model);
    flo_pool_destroy(&batches->pool);
    *batches = (flo_batches){0};
}
