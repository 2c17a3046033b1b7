#include "client/trade.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/relax/tape.h"

flo_trade flo_trade_make(const flo_settings *settings, const flo_port *inputs, const flo_port *outputs,
                         size_t count)
{
    return (flo_trade){settings, inputs, outputs, count, .replicas = flo_alloc(count, sizeof(flo_replica))};
}

void flo_trade_clear(flo_trade *trade)
{
    for (size_t i = 0; i < trade->count; i++)
        flo_field_clear(&trade->replicas[i].held);
    free(trade->replicas);
    free(trade->blocks.items);
    flo_mixer_clear(&trade->mixer);
    *trade = (flo_trade){0};
}

/* The values in the ports before this neighbour's. */
static size_t values_before(const flo_trade *trade, size_t neighbour)
{
    size_t values = 0;
    for (size_t i = 0; i < neighbour; i++)
        for (size_t slab = 0; slab < trade->outputs[i].count; slab++)
            values += trade->outputs[i].items[slab].count;
    return values;
}

/* Gives the mixer what the neighbours hold as x, and our outputs as g. Strips only follow the pins. */
static void fill_mixer(flo_trade *trade, bool weights)
{
    flo_mixer *mixer = &trade->mixer;
    size_t at = 0;
    for (size_t i = 0; i < trade->count; i++) {
        const flo_port *port = &trade->outputs[i];
        const double *held = trade->replicas[i].versions ? trade->replicas[i].held.values : NULL;
        for (const flo_slab *slab = port->items; slab < port->items + port->count; at += slab++->count) {
            memcpy(mixer->g + at, slab->values, slab->count * sizeof(double));
            memcpy(mixer->x + at, held ? held : slab->values, slab->count * sizeof(double));
            held = held ? held + slab->count : NULL;
            for (size_t k = 0; weights && k < slab->count; k++)
                mixer->weights[at + k] = slab->is_waveform && slab->slack > 1e-150 ? 1 / slab->slack : 0;
        }
    }
}

flo_status flo_trade_open(flo_trade *trade, const flo_window_shape *shape, const Flo__Round *round,
                          flo_error *err)
{
    if (round && (round->n_sums == 0 || trade->round == 0)) {
        const flo_status status = flo_mixer_reset(&trade->mixer, values_before(trade, trade->count), err);
        if (status != FLO_OK)
            return status;
        fill_mixer(trade, true);
    }
    if (round)
        flo_mixer_advance(&trade->mixer, round->sums, round->n_sums);
    trade->shape = *shape;
    trade->round = round ? round->number : 0;
    for (size_t i = 0; i < trade->count; i++)
        trade->replicas[i].versions = 0;
    return FLO_OK;
}

/* Makes trade->blocks the port's slabs, and returns how many values they hold. */
static size_t list_blocks(flo_trade *trade, const flo_port *port)
{
    size_t values = 0;
    trade->blocks.count = 0;
    for (size_t i = 0; i < port->count; i++) {
        const flo_slab *slab = &port->items[i];
        *FLO_PUSH(trade->blocks) = (flo_block){
            .shape = {slab->shape[0], slab->shape[1], slab->shape[2], slab->shape[3]}, .held = slab->values};
        values += slab->count;
    }
    return values;
}

static bool is_raw(const flo_trade *trade)
{
    return trade->settings->exchange == FLO_EXCHANGE_RAW;
}

flo_status flo_trade_receive(flo_trade *trade, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                             flo_error *err)
{
    const size_t values = list_blocks(trade, &trade->inputs[neighbour]);
    effort->values_coded += is_raw(trade) ? 0 : values;
    return flo_codec_decode(trade->blocks.items, trade->blocks.count, payload->data, payload->size, err);
}

/* How many times the final error bound this version can bear, being wrong by more anyway. The
 * error falls like a Gaussian in the distance that it has had to cross. */
static double coarseness(const flo_trade *trade, uint32_t version)
{
    const flo_window_shape *shape = &trade->shape;
    const double tolerance = trade->settings->tolerance;
    if (version >= flo_shape_versions(shape) || tolerance == 0 || is_raw(trade) ||
        flo_integrator_is_implicit(trade->settings->integrator))
        return 1;
    const double crossed = (shape->overlap + (version - 1) * (2.0 * shape->overlap + 1)) / shape->reach;
    return fmax(1, pow(1e-5 / tolerance, 1 - crossed));
}

/* How many versions a window may publish before it leaves the rest to rounds, or gives up. */
static uint32_t versions_allowed(const flo_trade *trade)
{
    if (!flo_integrator_is_implicit(trade->settings->integrator))
        return UINT32_MAX;
    if (is_raw(trade))
        return FLO_PLAIN_VERSIONS_MAX;
    return trade->round > 0 || trade->shape.gain > 1.25 ? 1 : 4;
}

/* Whether the neighbour's copy is off by more than this many times the slack. */
static bool copy_is_off(const flo_trade *trade, const flo_port *port, double slacks)
{
    for (size_t i = 0; i < port->count; i++)
        if (flo_values_differ(port->items[i].values, trade->blocks.items[i].held, port->items[i].count,
                              slacks * port->items[i].slack))
            return true;
    return false;
}

flo_status flo_trade_publish(flo_trade *trade, size_t neighbour, bool *coarse, flo_bytes *payload,
                             flo_effort *effort, flo_error *err)
{
    const flo_port *port = &trade->outputs[neighbour];
    flo_replica *theirs = &trade->replicas[neighbour];
    const size_t values = list_blocks(trade, port);
    const flo_status status = flo_store_reserve(&theirs->held, values, err);
    if (status != FLO_OK)
        return status;

    const double slacks = *coarse ? coarseness(trade, theirs->versions + 1) : 1;
    /* Should the codec's own noise keep an iteration alive, it fades until the codec is lossless. In a
     * round, it must leave the residual room to fall. */
    const double surplus = fmax(0, (double)theirs->versions - 2 * flo_shape_versions(&trade->shape) - 6);
    const double share = trade->settings->tolerance == 0 ? 0
                         : versions_allowed(trade) == 1  ? 0.125
                                                         : exp2(-1 - surplus / 2);
    const double *guess = trade->round ? trade->mixer.x + values_before(trade, neighbour) : NULL;
    for (size_t i = 0, at = 0; i < port->count; at += port->items[i++].count) {
        flo_block *block = &trade->blocks.items[i];
        block->values = guess ? guess + at : port->items[i].values;
        block->held = theirs->held.values + at;
        block->bound = share * slacks * port->items[i].slack;
    }
    if (theirs->versions == 0 ||
        (theirs->versions < versions_allowed(trade) && copy_is_off(trade, port, slacks))) {
        const flo_codec_mode mode = theirs->versions++ == 0 ? FLO_CODEC_FRESH : FLO_CODEC_CORRECTION;
        flo_codec_encode(trade->blocks.items, trade->blocks.count, is_raw(trade) ? FLO_CODEC_RAW : mode,
                         payload);
        effort->values_coded += is_raw(trade) ? 0 : values;
    }
    *coarse = slacks > 1 && copy_is_off(trade, port, 1);
    return FLO_OK;
}

static void weigh_slab(const flo_slab *slab, const double *held, flo_residual *residual)
{
    double worst = 0;
    size_t index = 0;
    for (size_t k = 0; k < slab->count; k++)
        if (flo_value_differs(slab->values[k], held[k], worst)) {
            worst = fmin(fabs(slab->values[k] - held[k]), DBL_MAX);
            index = k;
        }
    if (worst == 0)
        return;
    residual->slacks = fmax(residual->slacks, worst / slab->slack);
    if (worst / slab->limit > residual->limits)
        *residual = (flo_residual){residual->slacks, worst / slab->limit, slab, index};
}

flo_residual flo_trade_residual(const flo_trade *trade)
{
    flo_residual residual = {0};
    for (size_t i = 0; i < trade->count; i++) {
        if (trade->replicas[i].versions == 0)
            return (flo_residual){INFINITY, INFINITY, NULL, 0};
        const double *held = trade->replicas[i].held.values;
        for (size_t slab = 0; slab < trade->outputs[i].count; held += trade->outputs[i].items[slab++].count)
            weigh_slab(&trade->outputs[i].items[slab], held, &residual);
    }
    return residual;
}

size_t flo_trade_sum(flo_trade *trade, double sums[FLO_SUMS_MAX])
{
    for (size_t i = 0; i < trade->count; i++)
        if (trade->replicas[i].versions == 0) /* The mixer's x is yet to be published. */
            return 0;
    if (trade->round == 0)
        return 0;
    fill_mixer(trade, false);
    return flo_mixer_sum(&trade->mixer, sums);
}
