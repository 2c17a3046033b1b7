/* The assay of a part of a grid. */
#include <stdlib.h>

#include "client/assay.h"
#include "client/desk_grid.h"
#include "proto/piece.h"

/* A state follows from its inputs to within the tolerance, which the differences of a history magnify. */
#define HISTORY_GAIN 16

static double tolerance_of(const flo_desk *desk, size_t variable)
{
    const double here = desk->measures[variable] < DBL_MAX ? desk->measures[variable] : 0;
    const double scale = fmax(desk->pace.scale[variable], here);
    return fmax(flo_window_tolerance(&desk->job->settings, scale, fmax(desk->pace.magnitude[variable], here)),
                FLO_ROUNDING_SHARE * scale);
}

/* Of a boundary: rounding may stop an implicit iteration anywhere within the limits of the step itself. */
static double unit_of(const flo_desk *desk, size_t array)
{
    const flo_settings *settings = &desk->job->settings;
    const size_t variable = array % desk->job->problem.variable_count;
    const double magnitude = fmax(desk->pace.magnitude[variable], fmin(desk->measures[variable], DBL_MAX));
    const double limit = settings->atol + settings->rtol * magnitude;
    return fmax(tolerance_of(desk, variable), flo_integrator_is_implicit(settings->integrator) ? limit : 0);
}

static bool read_passage(const flo_office *office, const flo_plan *plan, flo_passage *passage)
{
    flo_pace pace;
    if (flo_plan_pace(plan, flo_stepper_pacer(office->engine), &pace, NULL) != FLO_OK)
        return false;
    *passage = (flo_passage){flo_span_time(&pace.span, 0),
                             flo_span_time(&pace.span, pace.span.steps),
                             pace.anchor,
                             pace.rewind,
                             pace.done,
                             pace.frame};
    return true;
}

/* It keeps signs and zeros, as the codec does. */
static void shake(void *context, double tolerances, flo_random *random)
{
    flo_desk *desk = context;
    const flo_box *box = &desk->core;
    const int64_t rows = flo_box_length(box, 1), length = flo_box_length(box, 0);
    for (size_t variable = 0; variable < desk->job->problem.variable_count; variable++) {
        const double most = tolerances * tolerance_of(desk, variable);
        for (int64_t row = 0; row < rows * flo_box_length(box, 2); row++) {
            double *values = flo_field_at(flo_part_state(desk->part), variable, box->low[0],
                                          box->low[1] + row % rows, box->low[2] + row / rows);
            for (int64_t x = 0; x < length; x++) {
                const double size = fabs(values[x]), moved = size + most * flo_random_unit(random);
                values[x] = size > 0 ? copysign(fmax(moved, size / 2), values[x]) : values[x];
            }
        }
    }
}

static bool is_sound(void *context)
{
    const flo_desk *desk = context;
    flo_pace next;
    return flo_pace_next(flo_stepper_pacer(desk->stepper), &desk->pace, flo_part_measures(desk->part), 1,
                         &next, NULL) == FLO_OK &&
           !next.rewind;
}

static double boundary_gap(void *context, size_t neighbour, flo_versions ours, flo_versions theirs)
{
    const flo_desk *desk = context;
    const flo_port *port = &flo_part_outputs(desk->part)[neighbour];
    double *units = flo_alloc(port->count, sizeof *units);
    for (size_t i = 0; i < port->count; i++)
        units[i] = unit_of(desk, port->items[i].variable);
    const double gap = flo_port_gap(port, units, ours, theirs);
    free(units);
    return gap;
}

static double state_gap(void *context, bool is_frame, const ProtobufCBinaryData *ours,
                        const ProtobufCBinaryData *theirs)
{
    flo_desk *desk = context;
    const size_t arrays =
        is_frame ? desk->job->problem.variable_count : flo_part_state(desk->part)->variables;
    flo_block blocks[FLO_PIECE_ARRAYS_MAX];
    flo_piece_blocks(is_frame ? &desk->core : &desk->frame, arrays, NULL, blocks);
    for (size_t array = 0; array < arrays; array++)
        blocks[array].bound =
            fmin(unit_of(desk, array),
                 HISTORY_GAIN * tolerance_of(desk, array % desk->job->problem.variable_count));
    return flo_blocks_gap(blocks, arrays, (flo_versions){ours, 1}, (flo_versions){theirs, 1});
}

const flo_assay flo_grid_assay = {read_passage, shake, is_sound, boundary_gap, state_gap};
