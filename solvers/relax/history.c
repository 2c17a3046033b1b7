#include "solvers/relax/history.h"

#include <math.h>

#include "solvers/linear/rows.h"

/* Where in its step a stage is. A fifth stage of irk4, like the only one of the others, is at the end. */
static double stage_time(const flo_rules *rules, size_t stage)
{
    const double gauss = sqrt(3) / 6;
    return rules->integrator == FLO_INTEGRATOR_IRK4 && stage < 4 ? 0.5 + (stage % 2 ? gauss : -gauss) : 1;
}

void flo_history_foresee(const flo_rules *rules, const flo_span *span, const flo_field *start, flo_tape *pins)
{
    /* A polynomial is no guide far from its data. */
    const unsigned most = span->steps == 1 ? FLO_ORDER_MAX : span->steps <= 8 ? 2 : 0;
    const unsigned degree = span->history.order < most ? span->history.order : most;
    flo_field layers[FLO_LAYERS_MAX];
    flo_mix mix = {.count = degree + 1};
    for (unsigned j = 0; j <= degree; j++) {
        layers[j] = flo_field_slice(start, j * pins->variables, pins->variables);
        mix.fields[j] = &layers[j];
    }
    for (size_t level = 0; level < pins->levels; level++) {
        const uint32_t step = (uint32_t)(level % span->steps);
        const double from = flo_span_time(span, step), length = flo_span_time(span, step + 1) - from;
        double values[FLO_LAYERS_MAX], slopes[FLO_LAYERS_MAX];
        flo_history_weigh(rules, &span->history, degree,
                          from - flo_span_time(span, 0) + stage_time(rules, level / span->steps) * length,
                          values, slopes);
        for (unsigned j = 0; j <= degree; j++)
            mix.weights[j] = values[j];
        for (const flo_trace *trace = pins->traces.items; trace < pins->traces.items + pins->traces.count;
             trace++) {
            flo_field out = flo_field_packed(&trace->box, pins->variables,
                                             trace->values + level * flo_box_points(&trace->box));
            out.volume *= pins->levels;
            flo_mix_run(NULL, &trace->box, &mix, &out);
        }
    }
}

void flo_history_follow(const flo_rules *rules, const flo_span *span, const flo_field *start,
                        const flo_box *box, flo_field *end)
{
    const size_t variables = end->variables / rules->layers;
    const flo_formula formula =
        flo_formula_make(rules, &span->history, flo_span_time(span, 1) - flo_span_time(span, 0));
    for (uint32_t j = 1; j < rules->layers; j++) {
        const flo_field made = flo_field_slice(end, (j - 1) * variables, variables);
        const flo_field old = flo_field_slice(start, (j - 1) * variables, variables);
        const flo_field out = flo_field_slice(end, j * variables, variables);
        flo_mix_run(NULL, box,
                    &(flo_mix){j <= formula.known ? 2 : 0, {&made, &old}, {1, -formula.carry[j - 1]}}, &out);
    }
}
