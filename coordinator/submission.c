#include "coordinator/submission.h"

#include <math.h>
#include <string.h>

#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/office.h"
#include "proto/audit.h"
#include "proto/data.h"
#include "proto/slabs.h"
#include "solvers/kernel/kernel.h"

#define PART_UNKNOWNS_MIN 8
#define NEAR_SECONDS 0.005 /* A round trip that each of many rounds can afford. */

static flo_status check_network(flo_settings *settings, flo_error *err)
{
    if (settings->integrator != FLO_INTEGRATOR_AUTO && settings->integrator != FLO_INTEGRATOR_BDF)
        return flo_fail(err, FLO_EINVAL,
                        "peers solve a model without a grid by bdf, not %s; leave out --integrator, or use "
                        "'flotilla solve'",
                        flo_integrator_name(settings->integrator));
    if (settings->step > 0)
        return flo_fail(err, FLO_EINVAL,
                        "without a grid, peers choose their steps; use --max-step in place of --step");
    if (settings->split[1] > 1 || settings->split[2] > 1)
        return flo_fail(err, FLO_EINVAL, "without a grid, --split takes one number");
    if (!flo_backend_available(settings->backend))
        return flo_fail(err, FLO_EINVAL, "this processor cannot run the backend %s; leave out --backend",
                        flo_backend_name(settings->backend));
    settings->integrator = FLO_INTEGRATOR_BDF;
    return FLO_OK;
}

static flo_status plan_network(flo_surveyed *surveyed, size_t peers, const flo_conditions *conditions,
                               flo_error *err)
{
    flo_model *model = &surveyed->chosen;
    const flo_network *network = &model->network;
    const size_t wanted = model->settings.split[0] ? model->settings.split[0] : peers;
    const size_t worthwhile =
        model->settings.split[0]
            ? wanted
            : (size_t)fmin(fmax((double)network->variable_count / PART_UNKNOWNS_MIN, 1), (double)peers);
    flo_division_clear(&model->division);
    const flo_status status =
        flo_divide(network, &model->settings, worthwhile, &model->division, &surveyed->figures, err);
    if (status != FLO_OK)
        return status;
    char *text = surveyed->reason.text;
    int used = 0;
    if (model->division.parts < wanted)
        used = snprintf(text, sizeof surveyed->reason.text, "made %zu part%s of the %zu wanted: %s",
                        model->division.parts, flo_plural((double)model->division.parts), wanted,
                        model->division.parts < worthwhile
                            ? "the variables are too tightly coupled for more"
                            : "smaller ones are not worth a cut, unless --split says so");
    else if (surveyed->figures.run > 1)
        used = snprintf(
            text, sizeof surveyed->reason.text,
            "regrouped the lines in runs of %zu: shorter ones hardly converge (--overlap keeps them)",
            surveyed->figures.run);
    if (model->settings.method != FLO_METHOD_AUTO)
        return FLO_OK;
    const bool stiff = model->division.cut_rate *
                           (network->stops[network->stop_count - 1].time - network->stops[0].time) >
                       FLO_STIFF_CUT,
               near = conditions->round_trip <= NEAR_SECONDS;
    model->settings.method = stiff && near ? FLO_METHOD_MN : FLO_METHOD_WR;
    snprintf(text + used, sizeof surveyed->reason.text - (size_t)used, "%schose %s: %s", used ? "; " : "",
             flo_method_name(model->settings.method),
             !stiff ? "the cuts are loose, so each part can take its own steps"
             : near ? "the cuts are stiff, and the peers are near each other"
                    : "the cuts are stiff, but the links are too slow to agree on every step");
    return FLO_OK;
}

flo_status flo_surveyed_make(const flo_model *model, flo_surveyed *surveyed, flo_error *err)
{
    *surveyed = (flo_surveyed){.model = &surveyed->chosen, .chosen = *model};
    surveyed->chosen.division = (flo_division){0};
    if (flo_model_is_gridless(model))
        return check_network(&surveyed->chosen.settings, err);
    flo_settings *settings = &surveyed->chosen.settings;
    if (settings->method == FLO_METHOD_MN && settings->integrator == FLO_INTEGRATOR_AUTO) {
        settings->integrator = FLO_INTEGRATOR_BDF;
        surveyed->reason = (flo_reason){"chose bdf: mn takes an implicit integrator"};
    } else {
        surveyed->reason = flo_integrator_choose(&surveyed->chosen.problem, settings);
    }
    flo_status status = flo_stepper_create(&surveyed->chosen.problem, settings, &surveyed->stepper, err);
    if (status == FLO_OK && flo_stepper_warning(surveyed->stepper))
        flo_say("warning: %s", flo_stepper_warning(surveyed->stepper));
    if (status == FLO_OK)
        status = flo_survey_take(surveyed->stepper, &surveyed->survey, err);
    if (status != FLO_OK)
        flo_surveyed_clear(surveyed);
    return status;
}

void flo_surveyed_make_sweep(const flo_model *model, const flo_bytes *sweep, flo_surveyed *surveyed)
{
    *surveyed = (flo_surveyed){.model = model, .sweep = sweep};
}

void flo_surveyed_clear(flo_surveyed *surveyed)
{
    flo_stepper_destroy(&surveyed->stepper);
    flo_division_clear(&surveyed->chosen.division);
    *surveyed = (flo_surveyed){0};
}

flo_status flo_surveyed_plan(flo_surveyed *surveyed, size_t peers, const flo_conditions *conditions,
                             flo_error *err)
{
    if (surveyed->sweep)
        return FLO_OK;
    if (flo_model_is_gridless(surveyed->model))
        return plan_network(surveyed, peers, conditions, err);
    flo_reason method;
    flo_model *model = &surveyed->chosen;
    const flo_status status = flo_method_choose(&model->problem, &model->settings, &surveyed->survey, peers,
                                                conditions, &method, err);
    char *text = surveyed->reason.text;
    const size_t used = strlen(text);
    if (method.text[0])
        snprintf(text + used, sizeof method.text - used, "%s%.100s", used ? "; " : "", method.text);
    return status;
}

flo_conditions flo_conditions_of(const flo_link *link, double speed)
{
    const double bits =
        link->up > 0 && link->down > 0 ? fmin(link->up, link->down) : fmax(link->up, link->down);
    return (flo_conditions){.speed = speed, .rate = bits / 8, .round_trip = link->round_trip};
}

flo_status flo_surveyed_plan_live(flo_surveyed *surveyed, uint32_t *peers, flo_asker *ask, void *context,
                                  flo_error *err)
{
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_PEERS, 0);
    json_t *all = NULL;
    const flo_status status = ask(context, &request, &all, err);
    uint32_t online = 0;
    double speeds = 0, round_trips = 0;
    for (size_t i = 0; i < json_array_size(all) && online < FLO_PARTS_MAX; i++) {
        const json_t *peer = json_array_get(all, i);
        if (strcmp(flo_json_text(peer, "state"), "offline") == 0)
            continue;
        online++;
        speeds += flo_json_number(peer, "speed");
        round_trips += flo_json_number(peer, "round_trip");
    }
    json_decref(all);
    surveyed->is_live = true;
    *peers = *peers ? *peers : online ? online : 1;
    /* The way between two peers crosses both their links. */
    const flo_conditions conditions = {.speed = speeds > 0 ? speeds / online : 1e9,
                                       .round_trip = online ? 2 * round_trips / online : 0};
    return status == FLO_OK ? flo_surveyed_plan(surveyed, *peers, &conditions, err) : status;
}

/* Without the job itself, unless it is a sweep. */
static Flo__Submission submission_of(const flo_surveyed *surveyed)
{
    Flo__Submission submission = FLO__SUBMISSION__INIT;
    submission.title = surveyed->model->title;
    submission.text = surveyed->model->text;
    submission.sets = surveyed->model->sets;
    if (surveyed->sweep)
        submission.sweep = (ProtobufCBinaryData){surveyed->sweep->size, surveyed->sweep->data};
    return submission;
}

flo_status flo_surveyed_gather(const flo_surveyed *surveyed, const char *path, flo_gatherer **out,
                               flo_error *err)
{
    const Flo__Submission submission = submission_of(surveyed);
    return surveyed->sweep ? flo_gatherer_open_sweep(path, &submission, out, err)
                           : flo_gatherer_open(path, surveyed->model, surveyed->stepper, out, err);
}

flo_status flo_surveyed_submit(const flo_surveyed *surveyed, uint32_t peers, flo_asker *ask, void *context,
                               uint64_t *job, flo_error *err)
{
    const flo_model *model = surveyed->model;
    if (flo_data_check_size(model->problem.graph.data, err) != FLO_OK)
        return FLO_EINVAL;
    flo_bytes packed = {0}, fields = surveyed->sweep ? (flo_bytes){0} : flo_slabs_pack_whole(&model->problem);
    if (!surveyed->sweep)
        packed = model->division.parts
                     ? flo_job_pack_network(&model->network, &model->division, &model->settings)
                     : flo_job_pack(&model->problem, &model->settings, &surveyed->survey);
    Flo__Submission submission = submission_of(surveyed);
    submission.job = (ProtobufCBinaryData){packed.size, packed.data};
    submission.fields = flo_lend(fields.data, fields.size);
    submission.peers = peers;
    submission.audit = model->settings.audit >= 0 ? model->settings.audit
                       : surveyed->is_live        ? FLO_AUDIT_BY_RECORD
                                                  : 0;
    submission.nonce = flo_process_seed();
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_SUBMIT;
    request.submit = &submission;
    json_t *answer = NULL;
    const flo_status status = ask(context, &request, &answer, err);
    *job = (uint64_t)flo_json_number(answer, "id");
    json_decref(answer);
    flo_bytes_clear(&packed);
    flo_bytes_clear(&fields);
    return status;
}

static bool is(const json_t *job, const char *state)
{
    return strcmp(flo_json_text(job, "state"), state) == 0;
}

bool flo_status_is_final(const json_t *job)
{
    return is(job, "done") || is(job, "failed") || is(job, "cancelled");
}

flo_status flo_status_verdict(const json_t *job, flo_error *err)
{
    const double id = flo_json_number(job, "id");
    if (is(job, "done"))
        return FLO_OK;
    if (is(job, "failed"))
        return flo_fail(err, FLO_EFAILED, "job %.0f failed: %s", id, flo_json_text(job, "error"));
    if (is(job, "cancelled"))
        return flo_fail(err, FLO_EFAILED, "job %.0f was cancelled", id);
    return flo_fail(err, FLO_EFAILED, "job %.0f is not finished: it is %s, at %.0f%%", id,
                    flo_json_text(job, "state"), floor(100 * flo_json_number(job, "progress")));
}

void flo_status_show_progress(const json_t *job)
{
    const json_t *left = json_object_get(job, "remaining_seconds");
    const double lost = flo_json_number(json_object_get(job, "report"), "failures"),
                 wanted = flo_json_number(job, "peers_wanted");
    const double cases = flo_json_number(json_object_get(job, "report"), "cases");
    char detail[100];
    if (is(job, "queued"))
        snprintf(detail, sizeof detail, "waiting for %.0f free peer%s", wanted, flo_plural(wanted));
    else if (cases > 0)
        snprintf(detail, sizeof detail, "%.0f of %.0f case%s", flo_json_number(job, "time"), cases,
                 flo_plural(cases));
    else if (lost > 0)
        snprintf(detail, sizeof detail, "t = %.6g, %.0f peer%s lost", flo_json_number(job, "time"), lost,
                 flo_plural(lost));
    else
        snprintf(detail, sizeof detail, "t = %.6g", flo_json_number(job, "time"));
    flo_progress_show(flo_json_number(job, "progress"), json_is_number(left) ? json_number_value(left) : NAN,
                      detail);
}
