#include "solvers/relax/tape.h"

#include <stdlib.h>
#include <string.h>

void flo_tape_rewind(flo_tape *tape, size_t variables, size_t levels)
{
    tape->traces.count = tape->owners.count = 0;
    tape->variables = variables;
    tape->levels = levels;
}

void flo_tape_add(flo_tape *tape, const flo_box *box, size_t owner)
{
    if (flo_box_points(box) == 0)
        return;
    *FLO_PUSH(tape->traces) = (flo_trace){.box = *box};
    *FLO_PUSH(tape->owners) = owner;
}

void flo_tape_add_shell(flo_tape *tape, const flo_box *outer, const flo_box *inner)
{
    flo_box pieces[2 * FLO_AXES];
    const size_t count = flo_box_subtract(outer, inner, pieces);
    for (size_t piece = 0; piece < count; piece++)
        flo_tape_add(tape, &pieces[piece], 0);
}

flo_status flo_store_reserve(flo_field *store, size_t count, flo_error *err)
{
    if (store->values && count <= flo_box_points(&store->box))
        return FLO_OK;
    flo_field_clear(store);
    const flo_box room = {.high = {(int64_t)(count + count / 2 + 1), 1, 1}};
    return flo_field_create(&room, 1, store, err);
}

flo_status flo_tape_allot(flo_tape *tape, flo_error *err)
{
    double total = 0;
    for (size_t trace = 0; trace < tape->traces.count; trace++)
        total +=
            (double)flo_box_points(&tape->traces.items[trace].box) * (double)(tape->variables * tape->levels);
    flo_status status = FLO_OK;
    if (total > (double)flo_box_points(&tape->store.box))
        status = flo_memory_check(8 * total, "a window this long", err);
    if (status == FLO_OK)
        status = flo_store_reserve(&tape->store, (size_t)total, err);
    double *next = tape->store.values;
    for (size_t trace = 0; status == FLO_OK && trace < tape->traces.count; trace++) {
        tape->traces.items[trace].values = next;
        next += flo_box_points(&tape->traces.items[trace].box) * tape->variables * tape->levels;
    }
    return status;
}

void flo_tape_clear(flo_tape *tape)
{
    free(tape->traces.items);
    free(tape->owners.items);
    flo_field_clear(&tape->store);
    *tape = (flo_tape){0};
}

double *flo_tape_values(const flo_tape *tape, size_t trace, size_t variable, size_t *count)
{
    *count = flo_box_points(&tape->traces.items[trace].box) * tape->levels;
    return tape->traces.items[trace].values + variable * *count;
}

void flo_tape_hold(flo_tape *tape, const flo_field *field)
{
    for (size_t trace = 0; tape->levels > 0 && trace < tape->traces.count; trace++)
        for (size_t variable = 0; variable < tape->variables; variable++) {
            const flo_box *box = &tape->traces.items[trace].box;
            const size_t points = flo_box_points(box);
            size_t count;
            double *values = flo_tape_values(tape, trace, variable, &count);
            flo_field_gather(field, variable, box, values);
            for (size_t done = points; done < count; done += points)
                memcpy(values + done, values, points * sizeof *values);
        }
}

bool flo_values_differ(const double *a, const double *b, size_t count, double bound)
{
    for (size_t i = 0; i < count; i++)
        if (flo_value_differs(a[i], b[i], bound))
            return true;
    return false;
}
