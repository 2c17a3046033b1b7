#include "solvers/partition/division.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"

/* Marks the variables, each of which must be new to this mark. */
static bool mark_all(const uint32_t *list, size_t from, size_t to, size_t variables, uint32_t mark,
                     uint32_t *marks)
{
    for (size_t i = from; i < to; i++) {
        if (list[i] >= variables || marks[list[i]] == mark)
            return false;
        marks[list[i]] = mark;
    }
    return true;
}

bool flo_division_is_sound(const flo_division *division, size_t variables)
{
    const uint32_t *starts = division->starts, *halo_starts = division->halo_starts;
    bool sound = division->parts >= 1 && division->parts <= FLO_PARTS_MAX && starts[0] == 0 &&
                 starts[division->parts] == variables && division->cut_rate >= 0;
    for (size_t part = 0; sound && part < division->parts; part++)
        sound = starts[part] < starts[part + 1] && halo_starts[part] <= halo_starts[part + 1];
    for (size_t i = 0; sound && i < variables; i++)
        sound = isfinite(division->initial[i]);
    uint32_t *marks = flo_alloc(variables, sizeof *marks);
    sound = sound && mark_all(division->order, 0, variables, variables, UINT32_MAX, marks);
    for (uint32_t part = 0; sound && part < division->parts; part++)
        sound =
            mark_all(division->order, starts[part], starts[part + 1], variables, part + 1, marks) &&
            mark_all(division->halo, halo_starts[part], halo_starts[part + 1], variables, part + 1, marks);
    free(marks);
    return sound;
}

void flo_division_clear(flo_division *division)
{
    free(division->order);
    free(division->starts);
    free(division->halo);
    free(division->halo_starts);
    free(division->initial);
    *division = (flo_division){0};
}

flo_problem flo_stand_in(size_t points, const flo_stop *stops, size_t stop_count)
{
    flo_problem problem = {
        .dimensions = 1,
        .axes = {{0, 1, points < 2 ? 2 : (int64_t)points, false}, {.points = 1}, {.points = 1}},
        .variables = flo_alloc(1, sizeof(flo_variable)),
        .variable_count = 1,
        .outputs = flo_alloc(1, sizeof(flo_output)),
        .output_count = 1,
        .stops = flo_copy(stops, stop_count, sizeof *stops),
        .stop_count = stop_count};
    flo_graph_constant(&problem.graph, 0);
    problem.variables[0] = (flo_variable){.name = flo_copy_text("y"), .algebraic = true};
    problem.outputs[0].name = flo_copy_text("y");
    return problem;
}

flo_layout flo_division_layout(const flo_division *division)
{
    const flo_layout layout = {flo_alloc(division->parts, sizeof(flo_box)), division->parts};
    for (size_t part = 0; part < layout.count; part++)
        layout.boxes[part] = (flo_box){{division->starts[part], 0, 0}, {division->starts[part + 1], 1, 1}};
    if (division->starts[division->parts] == 1)
        layout.boxes[0].high[0] = 2;
    return layout;
}
