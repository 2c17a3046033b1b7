/* The assay of a subsystem. An auditor's own steps may differ from the owner's, so the unit is what
 * a step may be off by, and of a checkpoint only the values count. */
#include <stdlib.h>

#include "client/assay.h"
#include "client/desk_network.h"
#include "proto/waveform.h"

static double unit_of(const flo_network_desk *desk, double magnitude)
{
    const flo_settings *settings = &desk->job->settings;
    return settings->atol + fmax(settings->rtol, settings->tolerance) * magnitude;
}

static bool is_time_of_frame(const flo_network *network, double time, uint32_t frame)
{
    for (const flo_stop *stop = network->stops; stop < network->stops + network->stop_count; stop++)
        if (stop->output && frame-- == 0)
            return stop->time == time;
    return false;
}

static bool read_passage(const flo_office *office, const flo_plan *plan, flo_passage *passage)
{
    const flo_network *network = &office->job.network;
    const flo_itinerary route = {network, &office->job.settings};
    flo_leg leg;
    if (flo_leg_unpack(&route, plan->message->pace, plan->message->n_pace, &leg, NULL) != FLO_OK)
        return false;
    *passage = (flo_passage){leg.from,
                             leg.to,
                             true,
                             leg.origin != FLO_LEG_ONWARD,
                             leg.kind == FLO_LEG_DONE,
                             leg.has_frame ? (int64_t)leg.frames - 1 : -1};
    /* A checkpoint is restored at its headway's time. */
    return (plan->message->n_pace == 0 || plan->message->headway->time == leg.from) &&
           (!passage->is_done || leg.stop + 1 == network->stop_count) &&
           (!leg.has_frame || is_time_of_frame(network, leg.from, leg.frames - 1));
}

/* Its state is the integrator's own, so it is the inputs that are disturbed. */
static void shake(void *context, double tolerances, flo_random *random)
{
    flo_network_desk *desk = context;
    desk->tremor = tolerances * fmax(desk->job->settings.tolerance, FLO_ROUNDING_SHARE) *
                   (1 + flo_random_unit(random)) / 2;
}

static void note_peaks(flo_network_desk *desk)
{
    const size_t count = flo_box_points(&desk->core);
    desk->peaks = desk->peaks ? desk->peaks : flo_alloc(count, sizeof *desk->peaks);
    for (size_t i = 0; i < count; i++)
        desk->peaks[i] = fmax(desk->peaks[i], fabs(flo_subsystem_state(desk->subsystem)[i]));
}

static bool is_sound(void *context)
{
    flo_network_desk *desk = context;
    note_peaks(desk);
    const double *measures = flo_subsystem_record(desk->subsystem)->measures;
    return measures[FLO_MEASURE_FAILED] == 0 && measures[FLO_MEASURE_REMAINDER] == 0;
}

static bool read_wave(flo_versions versions, flo_wave *wave)
{
    for (size_t i = 0; i < versions.count; i++)
        if (flo_waveform_decode(versions.items[i].data, versions.items[i].len, wave, NULL) != FLO_OK)
            return false;
    return wave->count > 0;
}

static double waves_gap(const flo_network_desk *desk, size_t width, const double *units, flo_versions ours,
                        flo_versions theirs)
{
    flo_wave a = {.width = width}, b = {.width = width};
    double gap = INFINITY;
    if (read_wave(ours, &a) && read_wave(theirs, &b))
        gap = fmax(flo_wave_compare(&a, &b, desk->leg.from, units).size,
                   flo_wave_compare(&b, &a, desk->leg.from, units).size);
    flo_wave_clear(&a);
    flo_wave_clear(&b);
    return gap;
}

static double boundary_gap(void *context, size_t neighbour, flo_versions ours, flo_versions theirs)
{
    const flo_network_desk *desk = context;
    const flo_outlet *outlet = &desk->outlets[neighbour];
    const size_t width = outlet->output.width;
    if (width == 0)
        return 0;
    double *units = flo_alloc(2 * width, sizeof *units);
    flo_wave_range(&outlet->output, desk->leg.from, units + width, units);
    for (size_t i = 0; i < width; i++)
        units[i] = fmax(fmax(unit_of(desk, units[i]), outlet->slacks[i]), DBL_MIN);
    const double gap = desk->job->settings.method == FLO_METHOD_MN
                           ? flo_port_gap(&desk->ports[desk->count + neighbour], units, ours, theirs)
                           : waves_gap(desk, width, units, ours, theirs);
    free(units);
    return gap;
}

static double state_gap(void *context, bool is_frame, const ProtobufCBinaryData *ours,
                        const ProtobufCBinaryData *theirs)
{
    flo_network_desk *desk = context;
    note_peaks(desk);
    const size_t count = flo_box_points(&desk->core);
    const size_t words = is_frame ? count : flo_subsystem_words(desk->subsystem);
    double *values = flo_alloc(2 * words, sizeof *values);
    const flo_block a = {.shape = {1, 1, 1, words}, .held = values},
                    b = {.shape = {1, 1, 1, words}, .held = values + words};
    const bool whole = flo_codec_decode(&a, 1, ours->data, ours->len, NULL) == FLO_OK &&
                       flo_codec_decode(&b, 1, theirs->data, theirs->len, NULL) == FLO_OK;
    /* With mn the steps are the owner's, and only Newton's remainder differs. A whole step's error in
     * each stretch would add up. */
    const double share = desk->job->settings.method == FLO_METHOD_MN ? FLO_STRICT_NEWTON_SHARE : 1;
    double gap = whole ? 0 : INFINITY;
    for (size_t i = 0; i < count; i++)
        gap = fmax(gap, flo_values_gap(a.held + i, b.held + i, 1, share * unit_of(desk, desk->peaks[i])));
    free(values);
    return gap;
}

const flo_assay flo_network_assay = {read_passage, shake, is_sound, boundary_gap, state_gap};
