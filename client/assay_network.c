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

static bool takes_back(const void *context, const flo_plan *plan)
{
    const flo_network_desk *desk = context;
    flo_leg leg;
    return flo_leg_unpack(&desk->route, plan->message->pace, plan->message->n_pace, &leg, NULL) == FLO_OK &&
           leg.origin != FLO_LEG_ONWARD;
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
    double gap = whole ? 0 : INFINITY;
    for (size_t i = 0; i < count; i++)
        gap = fmax(gap, flo_values_gap(a.held + i, b.held + i, 1, unit_of(desk, desk->peaks[i])));
    free(values);
    return gap;
}

const flo_assay flo_network_assay = {takes_back, shake, is_sound, boundary_gap, state_gap};
