/* The craft of a divided network. A desk is a subsystem, whose boundaries go through couriers with wr,
 * and with mn through a trade, as one slab for each variable. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "client/craft.h"
#include "client/desk_network.h"
#include "client/pilot.h"
#include "proto/piece.h"
#include "proto/waveform.h"

/* What an update of a network, a sweep and a point of a waveform cost, in those of a grid. */
enum {
    UPDATE_COST = 60,
    SWEEP_COST = 20000
};

typedef flo_network_desk network_desk;

static bool is_stepwise(const network_desk *desk)
{
    return desk->job->settings.method == FLO_METHOD_MN;
}

static flo_status compile(const flo_job *job, uint32_t threads, void **engine, flo_error *warning,
                          flo_error *err)
{
    (void)threads, (void)warning;
    flo_plant *plant;
    const flo_status status =
        flo_plant_create(&job->network, &job->division, job->settings.backend, &plant, err);
    *engine = plant;
    return status;
}

static void release(void *engine)
{
    flo_plant_destroy(&(flo_plant *){engine});
}

/* After a leg's measures comes the work of each part, if they are few. */
static size_t measure_count(const void *engine)
{
    const size_t parts = flo_plant_parts(engine);
    return FLO_LEG_MEASURES + (parts <= FLO_TALLIED_PARTS_MAX ? parts : 0);
}

static uint32_t *neighbours(const flo_office *office, uint32_t part, size_t *count)
{
    return flo_plant_neighbours(office->engine, part, count);
}

static flo_port make_port(size_t width, const uint32_t *variables)
{
    flo_port port = {0};
    double *values = width ? flo_alloc(width, sizeof *values) : NULL;
    for (size_t i = 0; i < width; i++)
        *FLO_PUSH(port) = (flo_slab){.shape = {1, 1, 1, 1},
                                     .count = 1,
                                     .values = values + i,
                                     .variable = variables ? variables[i] : 0,
                                     .is_waveform = true};
    return port;
}

static void connect(network_desk *desk)
{
    desk->outlets = flo_subsystem_outlets(desk->subsystem, &desk->count);
    desk->couriers = flo_alloc(desk->count, sizeof *desk->couriers);
    desk->ports = flo_alloc(2 * desk->count, sizeof *desk->ports);
    for (size_t i = 0; i < desk->count; i++) {
        const size_t in = desk->outlets[i].input->width, out = desk->outlets[i].output.width;
        desk->couriers[i] = (flo_courier){.received.width = in, .held.width = out, .correction.width = out};
        if (is_stepwise(desk)) {
            desk->ports[i] = make_port(in, NULL);
            desk->ports[desk->count + i] = make_port(out, desk->outlets[i].variables);
        }
    }
    desk->trade = flo_trade_make(&desk->job->settings, desk->ports, desk->ports + desk->count, desk->count);
}

static flo_status create(void *engine, const flo_job *job, const flo_layout *layout, uint32_t part,
                         bool initial, void **out, flo_error *err)
{
    (void)initial;
    const flo_itinerary route = {&job->network, &job->settings};
    flo_subsystem *subsystem;
    const flo_status status = flo_subsystem_create(engine, &route, &job->division, part, &subsystem, err);
    if (status != FLO_OK)
        return status;
    network_desk *desk = *out = flo_alloc(1, sizeof *desk);
    *desk = (network_desk){.job = job, .route = route, .core = layout->boxes[part], .subsystem = subsystem};
    desk->tally = measure_count(engine) > FLO_LEG_MEASURES ? FLO_LEG_MEASURES + part : 0;
    connect(desk);
    return FLO_OK;
}

static void destroy(void *context)
{
    network_desk *desk = context;
    flo_trade_clear(&desk->trade);
    for (size_t i = 0; i < desk->count; i++)
        flo_courier_clear(&desk->couriers[i]);
    for (size_t i = 0; i < 2 * desk->count; i++) {
        free(desk->ports[i].count ? desk->ports[i].items[0].values : NULL);
        free(desk->ports[i].items);
    }
    flo_subsystem_destroy(&desk->subsystem);
    free(desk->ports);
    free(desk->couriers);
    free(desk->peaks);
    free(desk);
}

static flo_status restore(void *context, const flo_set *set, uint32_t index, bool own,
                          const Flo__Piece *piece, flo_effort *effort, flo_error *err)
{
    network_desk *desk = context;
    if (!own || piece->is_frame || piece->generation != set->generation ||
        piece->number != flo_plan_window(&set->plan) || piece->part != index)
        return flo_fail(err, FLO_EINVAL, "the checkpoint is another's");
    const size_t words = flo_subsystem_words(desk->subsystem);
    const flo_block block = {.shape = {1, 1, 1, words}, .held = flo_alloc(words, sizeof(double))};
    flo_status status = flo_codec_decode(&block, 1, piece->payload.data, piece->payload.len, err);
    if (status == FLO_OK)
        status = flo_subsystem_restore(desk->subsystem, set->plan.message->headway->time, block.held, err);
    effort->values_coded += words;
    free(block.held);
    return status;
}

/* Without loss, as neighbouring words have nothing in common to bound them by. */
static void encode_state(const network_desk *desk, size_t words, flo_bytes *payload, flo_effort *effort)
{
    const flo_block block = {
        {1, 1, 1, words}, flo_alloc(words, sizeof(double)), flo_subsystem_state(desk->subsystem), 0};
    flo_codec_encode(&block, 1, FLO_CODEC_FRESH, payload);
    effort->values_coded += words;
    free(block.held);
}

static flo_status open_window(void *context, flo_opening *opening, flo_effort *effort, flo_error *err)
{
    network_desk *desk = context;
    const Flo__Plan *plan = opening->plan->message;
    if (plan->round && (!desk->opened || !is_stepwise(desk)))
        return flo_fail(err, FLO_EINVAL, "the plan goes on with a step that never began");
    for (size_t i = 0; i < desk->count; i++)
        flo_courier_open(&desk->couriers[i]);
    if (plan->round)
        return flo_trade_open(&desk->trade, &desk->trade.shape, plan->round, err);
    flo_status status = flo_leg_unpack(&desk->route, plan->pace, plan->n_pace, &desk->leg, err);
    if (status == FLO_OK)
        status = flo_subsystem_open(desk->subsystem, &desk->leg, err);
    if (status != FLO_OK)
        return status;
    desk->opened = true;
    desk->tremor = 0;
    opening->frame_box = opening->checkpoint_box = desk->core;
    opening->frame_number = desk->leg.frames - 1;
    if (!opening->first && desk->leg.has_frame && desk->leg.frames > opening->frames_done)
        encode_state(desk, flo_box_points(&desk->core), &opening->frame, effort);
    if (!opening->first && plan->checkpoint_window == plan->headway->window)
        encode_state(desk, flo_subsystem_words(desk->subsystem), &opening->checkpoint, effort);
    const flo_window_shape shape = flo_shape_read(plan->shape, 0);
    desk->gain = shape.gain;
    return flo_trade_open(&desk->trade, &shape, NULL, err);
}

static flo_status receive(void *context, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                          flo_error *err)
{
    network_desk *desk = context;
    flo_wave *wave = &desk->couriers[neighbour].received;
    const flo_status status = is_stepwise(desk)
                                  ? flo_trade_receive(&desk->trade, neighbour, payload, effort, err)
                                  : flo_waveform_decode(payload->data, payload->size, wave, err);
    if (status != FLO_OK)
        return status;
    if (is_stepwise(desk)) {
        wave->count = 0;
        double *values = flo_wave_add(wave, desk->leg.to, 1);
        for (size_t i = 0; i < wave->width; i++)
            values[i] = desk->ports[neighbour].items[i].values[0];
    } else {
        effort->values_coded += wave->count * wave->width;
    }
    flo_wave shaken = {.width = wave->width};
    if (desk->tremor != 0)
        flo_wave_copy(&shaken, wave);
    for (size_t i = 0; i < shaken.count * shaken.width; i++)
        shaken.values[i] *= 1 + desk->tremor;
    flo_subsystem_take(desk->subsystem, neighbour, shaken.count ? &shaken : wave);
    flo_wave_clear(&shaken);
    return FLO_OK;
}

static void fill_ports(network_desk *desk)
{
    for (size_t i = 0; i < desk->count; i++) {
        const flo_outlet *outlet = &desk->outlets[i];
        const flo_port *port = &desk->ports[desk->count + i];
        for (size_t k = 0; outlet->output.count > 0 && k < port->count; k++) {
            flo_slab *slab = &port->items[k];
            const double value = slab->values[0] = outlet->output.values[k];
            slab->slack = fmax(outlet->slacks[k] / desk->gain, 4 * DBL_EPSILON * fabs(value));
            slab->limit =
                fmax(fmax(slab->slack, outlet->noises[k] / 2 / desk->gain), 64 * DBL_EPSILON * fabs(value));
        }
    }
}

/* A round has one sweep, once every neighbour's guess is here. */
static bool may_sweep(const network_desk *desk)
{
    for (size_t i = 0; desk->trade.round > 0 && i < desk->count; i++)
        if (desk->couriers[i].received.count == 0)
            return false;
    return true;
}

static flo_status advance(void *context, uint64_t budget, bool *settled, flo_effort *effort, flo_error *err)
{
    (void)err;
    network_desk *desk = context;
    uint64_t updates = 0;
    if (may_sweep(desk))
        flo_subsystem_begin(desk->subsystem);
    *settled = flo_subsystem_advance(desk->subsystem, budget / UPDATE_COST, &updates);
    effort->updates += updates;
    effort->upkeep += (UPDATE_COST - 1) * (double)updates + SWEEP_COST;
    if (*settled)
        fill_ports(desk);
    return FLO_OK;
}

static flo_status publish(void *context, size_t neighbour, bool *coarse, flo_bytes *payload,
                          flo_effort *effort, flo_error *err)
{
    network_desk *desk = context;
    *coarse = false;
    if (is_stepwise(desk))
        return flo_trade_publish(&desk->trade, neighbour, coarse, payload, effort, err);
    flo_courier_publish(&desk->couriers[neighbour], &desk->job->settings, &desk->leg,
                        &desk->outlets[neighbour], flo_subsystem_record(desk->subsystem)->loose, payload,
                        effort);
    return FLO_OK;
}

static void raise_measure(network_desk *desk, unsigned measure, double value)
{
    desk->measures[measure] = fmax(desk->measures[measure], value);
}

static void sum_up(void *context, flo_summary *summary)
{
    network_desk *desk = context;
    const flo_sweep_record *record = flo_subsystem_record(desk->subsystem);
    *summary = (flo_summary){.restless = record->loose, .measures = desk->measures};
    memcpy(desk->measures, record->measures, sizeof record->measures);
    if (desk->tally)
        desk->measures[desk->tally] = record->measures[FLO_MEASURE_WORK];
    summary->loads[FLO_LOAD_SWEEPS] = desk->trade.round > 0 ? 1 : (float)record->sweeps;
    summary->loads[FLO_LOAD_EVALUATIONS] = (float)record->evaluations;
    for (const flo_courier *courier = desk->couriers; courier < desk->couriers + desk->count; courier++) {
        raise_measure(desk, FLO_MEASURE_UNSETTLED, courier->unsettled);
        raise_measure(desk, FLO_MEASURE_REMAINDER, courier->remainder);
        raise_measure(desk, FLO_MEASURE_VERSIONS, courier->versions);
        raise_measure(desk, FLO_MEASURE_SLOWEST,
                      courier->versions > FLO_LEG_VERSIONS_MAX / 5 ? courier->slowest + 1.0 : 0);
    }
    summary->adrift = desk->measures[FLO_MEASURE_UNSETTLED] > 0;
    if (!is_stepwise(desk))
        return;
    const flo_residual residual = flo_trade_residual(&desk->trade);
    summary->loads[FLO_LOAD_SLACKS] = (float)fmin(residual.slacks, 1e15);
    summary->loads[FLO_LOAD_LIMITS] = (float)fmin(residual.limits, 1e15);
    summary->sum_count = flo_trade_sum(&desk->trade, summary->sums);
    if (residual.limits > 1 && residual.slab)
        raise_measure(desk, FLO_MEASURE_UNSETTLED, (double)residual.slab->variable + 1);
}

const flo_craft flo_network_craft = {
    compile,          release, measure_count,     neighbours, create, destroy, restore,
    open_window,      receive, advance,           publish,    sum_up, NULL,    NULL,
    flo_pilot_decide, true,    &flo_network_assay};
