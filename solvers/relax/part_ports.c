/* Which of a part's values pass to and from each neighbour, and how far off a copy of them may be. */
#include <float.h>
#include <math.h>

#include "solvers/relax/part_inside.h"

static void add_slabs(const flo_part *part, flo_port *ports, const flo_tape *tape, bool is_waveform)
{
    const size_t steps = is_waveform && part->now->span.steps > 0 ? part->now->span.steps : 1;
    for (size_t trace = 0; trace < tape->traces.count; trace++)
        for (size_t variable = 0; variable < tape->variables; variable++) {
            const flo_box *box = &tape->traces.items[trace].box;
            flo_slab slab = {.shape = {steps},
                             .count = steps * flo_box_points(box),
                             .variable = variable % part->site.problem->variable_count,
                             .box = *box,
                             .is_waveform = is_waveform};
            for (unsigned axis = 0; axis < FLO_AXES; axis++)
                slab.shape[FLO_AXES - axis] = (size_t)flo_box_length(box, axis);
            size_t count;
            double *values = flo_tape_values(tape, trace, variable, &count);
            for (size_t stage = 0; stage < tape->levels / steps; stage++) {
                slab.values = values + stage * slab.count;
                *FLO_PUSH(ports[tape->owners.items[trace]]) = slab;
            }
        }
}

flo_status flo_part_lay_out_ports(flo_part *part, bool outgoing, flo_error *err)
{
    flo_port *ports = outgoing ? part->outputs : part->inputs;
    flo_tape *strips = outgoing ? &part->strips_out : &part->strips_in;
    flo_tape_rewind(
        strips, flo_part_history_follows(part) ? part->site.problem->variable_count : part->start.variables,
        1);
    flo_site_trace(&part->site, outgoing, 0, (int64_t)part->next_overlap + 1, strips);
    const flo_status status = flo_tape_allot(strips, err);
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        ports[i].count = 0;
    if (status == FLO_OK && flo_part_pins_matter(part))
        add_slabs(part, ports, outgoing ? &part->now->probes : &part->now->pins, true);
    if (status == FLO_OK)
        add_slabs(part, ports, strips, false);
    return status;
}

/* How far a neighbour's copy of an output may be off for this error. Errors at a boundary are passed back
 * and forth: in an explicit window, at most as often as it takes versions. */
static double slack_for(const flo_part *part, size_t variable, double error)
{
    if (part->site.cache)
        return fmax(error / part->shape.gain, 16 * DBL_EPSILON * part->magnitude[variable]);
    return error / (1 + (double)part->shape.reach / (2.0 * part->shape.overlap + 1));
}

void flo_part_set_tolerances(flo_part *part, const double *magnitudes)
{
    const flo_settings *settings = part->site.settings;
    for (size_t variable = 0; variable < part->site.problem->variable_count; variable++) {
        const double here = magnitudes[variable] < DBL_MAX ? magnitudes[variable] : 0;
        part->tolerance[variable] = flo_window_tolerance(settings, fmax(part->scale[variable], here),
                                                         fmax(part->magnitude[variable], here));
        const double tolerance =
            part->tolerance[variable] > 0 ? part->tolerance[variable] : settings->atol / 16;
        part->site.accuracy[variable] = slack_for(part, variable, FLO_SHARE_BOUNDARIES * tolerance) / 4;
    }
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        for (flo_slab *slab = part->outputs[i].items; slab < part->outputs[i].items + part->outputs[i].count;
             slab++) {
            const size_t variable = slab->variable;
            const double magnitude =
                fmax(part->magnitude[variable], magnitudes[variable] < DBL_MAX ? magnitudes[variable] : 0);
            slab->slack = slack_for(part, variable, FLO_SHARE_BOUNDARIES * part->tolerance[variable]);
            slab->limit =
                fmax(slab->slack, slack_for(part, variable, settings->atol + settings->rtol * magnitude));
        }
}
