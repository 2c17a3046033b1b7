#include "solvers/kernel/prefetch.h"

#include "solvers/kernel/patch.h"

flo_prefetch flo_prefetch_begin(const flo_field *field, const flo_box *box, size_t shares)
{
    const flo_box inside = flo_box_intersect(box, &field->box);
    if (flo_box_points(&inside) == 0)
        return (flo_prefetch){.field = field, .variable = field->variables};
    const flo_box lines = flo_box_align(&inside, field);
    const size_t in_row = (size_t)(flo_box_length(&lines, 0) + FLO_LINE - 1) / FLO_LINE;
    const size_t rows = (size_t)(flo_box_length(&lines, 1) * flo_box_length(&lines, 2)) * field->variables;
    return (flo_prefetch){
        field, lines, in_row * rows / shares + 1, 0, {lines.low[0], lines.low[1], lines.low[2]}};
}

void flo_prefetch_some(flo_prefetch *prefetch)
{
    const flo_box *box = &prefetch->box;
    int64_t *at = prefetch->at;
    size_t left = prefetch->share;
    while (left > 0 && prefetch->variable < prefetch->field->variables) {
        const double *line = flo_field_at(prefetch->field, prefetch->variable, at[0], at[1], at[2]);
        for (; left > 0 && at[0] < box->high[0]; left--, at[0] += FLO_LINE, line += FLO_LINE)
            __builtin_prefetch(line, 0, 2);
        for (unsigned axis = 0; axis < FLO_AXES && at[axis] >= box->high[axis]; axis++) {
            at[axis] = box->low[axis];
            if (axis + 1 < FLO_AXES)
                at[axis + 1]++;
            else
                prefetch->variable++;
        }
    }
}
