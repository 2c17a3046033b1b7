/* The cases of a sweep that are on the shelf. Each is there once, in the harvest that brought it
 * first, which is filed as a frame under the number of its first case. */
#include <inttypes.h>
#include <stdlib.h>

#include "coordinator/leases.h"

flo_status flo_stock_open(flo_hub_job *job, const ProtobufCBinaryData *packed, flo_error *err)
{
    flo_hub_sweep *sweep = job->sweep = flo_alloc(1, sizeof *sweep);
    const flo_status status = flo_case_list_unpack(packed, &sweep->list, err);
    if (status != FLO_OK)
        return status;
    const flo_model *model = &sweep->list.model;
    const double count = (double)sweep->list.count;
    sweep->unknowns = flo_model_unknowns(model);
    job->job.problem = flo_stand_in(1, (flo_stop[]){{0, 0, 0, true}, {count, count, count, true}}, 2);
    job->job.settings = model->settings;
    if (sweep->list.message->in_lanes)
        job->job.settings.integrator = FLO_INTEGRATOR_RODAS4;
    job->frame_count = (uint32_t)sweep->list.count;
    return FLO_OK;
}

void flo_stock_free(flo_hub_sweep *sweep)
{
    if (!sweep)
        return;
    flo_case_list_clear(&sweep->list);
    flo_recount_clear(sweep);
    free(sweep->stored.items);
    free(sweep->lessees.items);
    free(sweep);
}

static void append_run(Flo__Stock *stock, flo_case_run run)
{
    if (stock->n_stored > 0 && stock->stored[stock->n_stored - 1] == run.first)
        stock->n_stored--;
    else
        stock->stored[stock->n_stored++] = run.first;
    stock->stored[stock->n_stored++] = run.end;
}

/* With one more run, unless that is empty. */
static Flo__Stock *write_stock(const flo_hub_sweep *sweep, flo_case_run more, flo_scaffold *scaffold)
{
    Flo__Stock *stock = flo_scaffold_message(scaffold, &flo__stock__descriptor);
    stock->stored = flo_scaffold_add(scaffold, 2 * (sweep->stored.count + 1), sizeof *stock->stored);
    size_t i = 0;
    for (; i < sweep->stored.count && sweep->stored.items[i].first < more.first; i++)
        append_run(stock, sweep->stored.items[i]);
    if (more.end > more.first)
        append_run(stock, more);
    for (; i < sweep->stored.count; i++)
        append_run(stock, sweep->stored.items[i]);
    stock->failed = sweep->failed;
    stock->redone = sweep->redone;
    stock->duplicates = sweep->duplicates;
    stock->first_failed = sweep->first_failed;
    stock->first_cause = (char *)sweep->first_cause.text;
    return stock;
}

Flo__Stock *flo_stock_write(const flo_hub_sweep *sweep, flo_scaffold *scaffold)
{
    return write_stock(sweep, (flo_case_run){0}, scaffold);
}

static uint32_t count_in_order(const Flo__Stock *stock)
{
    return stock->n_stored > 0 && stock->stored[0] == 0 ? (uint32_t)stock->stored[1] : 0;
}

bool flo_stock_read(flo_hub_job *job, const Flo__JobRecord *record)
{
    flo_hub_sweep *sweep = job->sweep;
    const Flo__Stock *stock = record->stock;
    bool sound = stock && stock->n_stored % 2 == 0 &&
                 (sweep->list.message || record->state > FLO__JOB_RECORD__STATE__RUNNING);
    for (size_t i = 0; sound && i < stock->n_stored; i++)
        sound = stock->stored[i] <= job->frame_count && (i == 0 || stock->stored[i] > stock->stored[i - 1]);
    if (!sound || record->frames != count_in_order(stock))
        return false;
    sweep->stored.count = 0;
    for (size_t i = 0; i < stock->n_stored; i += 2)
        *FLO_PUSH(sweep->stored) = (flo_case_run){stock->stored[i], stock->stored[i + 1]};
    sweep->failed = stock->failed;
    sweep->redone = stock->redone;
    sweep->duplicates = stock->duplicates;
    sweep->first_failed = stock->first_failed;
    flo_text_tame(sweep->first_cause.text, sizeof sweep->first_cause.text, stock->first_cause);
    if (record->state > FLO__JOB_RECORD__STATE__RUNNING) {
        flo_case_list_clear(&sweep->list);
        flo_recount_clear(sweep);
        sweep->lessees.count = 0;
    }
    return true;
}

bool flo_stock_overlaps(const flo_hub_sweep *sweep, flo_case_run run)
{
    for (size_t i = 0; i < sweep->stored.count; i++)
        if (sweep->stored.items[i].first < run.end && run.first < sweep->stored.items[i].end)
            return true;
    return false;
}

void flo_stock_add(flo_hub *hub, flo_hub_job *job, const Flo__Harvest *harvest)
{
    const flo_hub_sweep *sweep = job->sweep;
    *FLO_PUSH(hub->orders) = (flo_order){.kind = FLO_ORDER_PUT,
                                         .id = {.job = job->id, .is_frame = true, .number = harvest->first},
                                         .bytes = flo_pack(&harvest->base)};
    Flo__Headway headway = job->headway;
    headway.window++;
    headway.time += harvest->count;
    headway.steps += harvest->steps;
    headway.updates += (double)harvest->updates;
    headway.done = headway.time >= job->frame_count;
    flo_jobs_note_headway(hub, job, &headway);

    flo_scaffold scaffold = {0};
    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    Flo__Stock *stock = record->stock =
        write_stock(sweep, (flo_case_run){harvest->first, harvest->first + harvest->count}, &scaffold);
    record->frames = count_in_order(stock);
    if (harvest->n_failed > 0 && (stock->failed == 0 || harvest->first < stock->first_failed)) {
        stock->first_failed = harvest->first + harvest->failed[0];
        stock->first_cause = (char *)flo_harvest_cause(harvest, &sweep->list, 0);
    }
    stock->failed += harvest->n_failed;
    stock->redone += harvest->redone;
    flo_ledger_record(hub, record, &scaffold);
}

bool flo_stock_remove(flo_hub *hub, flo_hub_job *job, const flo_unchecked *harvest)
{
    const flo_hub_sweep *sweep = job->sweep;
    const flo_case_run gone = harvest->run;
    if (sweep->failed > harvest->failed && gone.first <= sweep->first_failed &&
        sweep->first_failed < gone.end)
        return false;
    *FLO_PUSH(hub->orders) =
        (flo_order){.kind = FLO_ORDER_DROP, .range = {job->id, true, 0, gone.first, 0, gone.end}};
    flo_scaffold scaffold = {0};
    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    Flo__Stock *stock = record->stock;
    Flo__Headway headway = flo_headway_copy(&job->headway);
    headway.time = 0;
    headway.done = false;
    stock->n_stored = 0;
    for (const flo_case_run *run = sweep->stored.items; run < sweep->stored.items + sweep->stored.count;
         run++) {
        const flo_case_run left[] = {{run->first, run->end < gone.first ? run->end : gone.first},
                                     {run->first > gone.end ? run->first : gone.end, run->end}};
        for (size_t i = 0; i < 2; i++)
            if (left[i].first < left[i].end) {
                append_run(stock, left[i]);
                headway.time += (double)(left[i].end - left[i].first);
            }
    }
    stock->failed -= harvest->failed;
    stock->redone -= harvest->redone;
    record->headway = &headway;
    record->frames = count_in_order(stock);
    job->closing_at = INFINITY;
    flo_ledger_record(hub, record, &scaffold);
    return true;
}

static json_t *view_lessees(const flo_hub_sweep *sweep)
{
    json_t *parts = json_array();
    for (size_t i = 0; i < sweep->lessees.count; i++) {
        const flo_lessee *lessee = &sweep->lessees.items[i];
        const flo_case_run run = lessee->lease_count ? lessee->leases[0].run : (flo_case_run){0};
        char key[65];
        json_array_append_new(parts, json_pack("{sI ss si s[IiiIii]}", "part", (json_int_t)i, "peer",
                                               flo_key_text(&lessee->member->key, key), "epoch", 0, "box",
                                               (json_int_t)run.first, 0, 0, (json_int_t)run.end, 1, 1));
    }
    return parts;
}

void flo_stock_describe(const flo_hub_job *job, json_t *view)
{
    const flo_hub_sweep *sweep = job->sweep;
    char *first = sweep->failed
                      ? flo_format("case %" PRIu64 ": %s", sweep->first_failed + 1, sweep->first_cause.text)
                      : flo_copy_text("");
    json_object_update_new(json_object_get(view, "report"),
                           json_pack("{ss ss sI si sI sI sI sI sI ss}", "method", "none", "integrator",
                                     flo_integrator_name(job->job.settings.integrator), "unknowns",
                                     (json_int_t)sweep->unknowns, "windows", 0, "batches",
                                     (json_int_t)job->headway.window, "duplicates",
                                     (json_int_t)sweep->duplicates, "cases", (json_int_t)job->frame_count,
                                     "failed_cases", (json_int_t)sweep->failed, "redone_cases",
                                     (json_int_t)sweep->redone, "first_failure", first));
    json_object_set_new(view, "parts", view_lessees(sweep));
    free(first);
}
