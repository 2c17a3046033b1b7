/* The `grid:` section, and the `boundary:` section that says what happens at its edges. */
#include <stdlib.h>
#include <string.h>

#include "solvers/model/sections.h"

const char *const flo_axis_names[] = {"x", "y", "z", NULL};

/* For each axis in turn: both of its ends, the low one, the high one. */
static const char *const face_names[] = {"x",      "x.low", "x.high", "y",      "y.low",
                                         "y.high", "z",     "z.low",  "z.high", NULL};

bool flo_declare_axes(flo_lowering *lowering, const flo_entry *grid)
{
    if (!flo_entry_expect_keys(grid, "x: {from: 0, to: 1, points: 100}", flo_axis_names))
        return false;
    lowering->problem->dimensions = (unsigned)flo_entry_pairs(grid);
    for (unsigned axis = 0; axis < lowering->problem->dimensions; axis++) {
        if (!flo_entry_find(grid, flo_axis_names[axis]))
            return flo_fault(grid, "the grid has no axis %s: its axes are x, or x and y, or x, y and z",
                             flo_axis_names[axis]);
        *FLO_PUSH(lowering->scope.symbols) =
            (flo_symbol){.name = flo_axis_names[axis], .kind = FLO_SYMBOL_COORDINATE, .index = axis};
    }
    return true;
}

static bool read_axis(flo_lowering *lowering, const flo_entry *entry, flo_axis *axis)
{
    static const char *const keys[] = {"from", "to", "points", NULL};
    double values[3];
    if (flo_entry_find(entry, "periodic"))
        return flo_fault(flo_entry_find(entry, "periodic"),
                         "an axis is made periodic under 'boundary', as in 'x: periodic'");
    if (!flo_entry_expect_keys(entry, "{from: 0, to: 1, points: 100}", keys))
        return false;
    for (size_t i = 0; i < 3; i++) {
        const flo_entry *value = flo_entry_find(entry, keys[i]);
        if (!value)
            return flo_fault(entry, "the axis has no '%s'", keys[i]);
        if (!flo_lower_constant(lowering, value, &values[i]))
            return false;
    }
    if (!flo_round_whole(&values[2]) || values[2] < 2 || values[2] > FLO_POINTS_MAX)
        return flo_fault(flo_entry_find(entry, "points"),
                         "'points' must be a whole number from 2 to the limit of %d, not %.15g",
                         FLO_POINTS_MAX, values[2]);
    axis->from = values[0];
    axis->to = values[1];
    axis->points = (int64_t)values[2];
    flo_error cause;
    return flo_axis_validate(axis, &cause) == FLO_OK ||
           flo_fault(flo_entry_find(entry, "to"), "%s", cause.text);
}

bool flo_read_grid(flo_lowering *lowering, const flo_entry *grid, size_t variable_count)
{
    flo_problem *problem = lowering->problem;
    double unknowns = (double)variable_count;
    for (unsigned i = 0; i < FLO_AXES; i++) {
        problem->axes[i].points = 1;
        if (i < problem->dimensions &&
            !read_axis(lowering, flo_entry_find(grid, flo_axis_names[i]), &problem->axes[i]))
            return false;
        unknowns *= (double)problem->axes[i].points;
    }
    return unknowns <= FLO_UNKNOWNS_MAX ||
           flo_fault(grid, "%.3g unknowns are more than the limit of %.3g", unknowns, FLO_UNKNOWNS_MAX);
}

static size_t face_of(const flo_entry *key)
{
    size_t face = 0;
    while (face_names[face + 1] && strcmp(face_names[face], key->text) != 0)
        face++;
    return face;
}

bool flo_read_periodic(flo_lowering *lowering, const flo_entry *boundary)
{
    if (!flo_entry_expect_keys(boundary, "x.low: [u = 0]", face_names))
        return false;
    for (size_t i = 0; i < flo_entry_pairs(boundary); i++) {
        const flo_entry *key = flo_entry_key(boundary, i), *value = flo_entry_value(boundary, i);
        const size_t face = face_of(key), axis = face / 3;
        const bool periodic = strcmp(value->text, "periodic") == 0;
        if (axis >= lowering->problem->dimensions)
            return flo_fault(key, "the grid has no %s axis", flo_axis_names[axis]);
        if (periodic && face % 3 != 0)
            return flo_fault(key, "a whole axis is periodic, not one end: write '%s: periodic'",
                             flo_axis_names[axis]);
        if (!periodic && value->text[0] && !strchr(value->text, '='))
            return flo_fault(
                value, "expected 'periodic' or conditions such as '- u = 0' and '- d%s(u) = 0', not '%.60s'",
                flo_axis_names[axis], value->text);
        lowering->problem->axes[axis].periodic |= periodic;
    }
    return true;
}

/* The variable that one side of an equation consists of, or FLO_VARIABLES_MAX. */
static unsigned lone_variable(const flo_graph *graph, const flo_term *side)
{
    const flo_node *node = &graph->nodes[side->ref];
    return node->op == FLO_OP_VARIABLE ? node->index : FLO_VARIABLES_MAX;
}

static bool read_condition(flo_lowering *lowering, const flo_syntax *syntax, unsigned axis,
                           unsigned *variable, flo_edge *edge)
{
    const flo_graph *graph = &lowering->problem->graph;
    const flo_entry *entry = syntax->entry;
    flo_equation equation;
    if (!flo_lower_equation(lowering, syntax, (int)axis, &equation))
        return false;
    const flo_term *value = &equation.solution;
    if (equation.variable) {
        *variable = equation.variable->index;
    } else {
        const bool on_left = lone_variable(graph, &equation.left) != FLO_VARIABLES_MAX;
        *variable = lone_variable(graph, on_left ? &equation.left : &equation.right);
        value = on_left ? &equation.right : &equation.left;
    }
    if (*variable == FLO_VARIABLES_MAX)
        return flo_fault(
            entry, "a condition at an end of %s is 'u = value' or 'd%s(u) = value', where u is a variable",
            flo_axis_names[axis], flo_axis_names[axis]);
    if (value->stencil)
        return flo_fault_at(entry, value->stencil->offset,
                            "a boundary value may not use a differential operator, as '%.*s' does",
                            (int)value->stencil->length, entry->text + value->stencil->offset);
    if (!equation.variable && value->variable)
        return flo_fault_at(
            entry, value->variable->offset,
            "a held value may not depend on variables, as '%.*s' does; a condition on d%s() may",
            (int)value->variable->length, entry->text + value->variable->offset, flo_axis_names[axis]);
    *edge = (flo_edge){equation.variable ? FLO_EDGE_SLOPE : FLO_EDGE_HELD, value->ref};
    return flo_check_finite(lowering, entry, value->ref);
}

/* given[] holds the condition, if any, that each variable has at each end of the face's axis. */
static bool read_face(flo_lowering *lowering, size_t face, const flo_entry *conditions,
                      const flo_entry *given[][2])
{
    const unsigned axis = (unsigned)face / 3;
    const flo_entry *items;
    size_t count;
    if (!flo_entry_items(conditions, "- u = 0", &items, &count))
        return false;
    for (const flo_entry *item = items; count-- > 0; item++) {
        flo_syntax syntax;
        flo_edge edge;
        unsigned index = 0;
        const bool ok =
            flo_syntax_equation(item, &syntax) && read_condition(lowering, &syntax, axis, &index, &edge);
        free(syntax.forms.items);
        if (!ok)
            return false;
        flo_variable *variable = &lowering->problem->variables[index];
        for (unsigned end = face % 3 == 2; end <= (face % 3 != 1); end++) {
            if (given[index][end])
                return flo_fault(item, "'%s' already has a condition at %s, on line %zu", variable->name,
                                 face_names[3 * axis + 1 + end], given[index][end]->line + 1);
            given[index][end] = item;
            variable->edges[axis][end] = edge;
        }
    }
    return true;
}

bool flo_read_boundary(flo_lowering *lowering, const flo_entry *boundary)
{
    const flo_entry *given[FLO_AXES][FLO_VARIABLES_MAX][2] = {0};
    for (size_t i = 0; i < flo_entry_pairs(boundary); i++) {
        const flo_entry *key = flo_entry_key(boundary, i);
        const size_t face = face_of(key), axis = face / 3;
        const bool periodic = lowering->problem->axes[axis].periodic;
        if (periodic && face % 3 != 0)
            return flo_fault(key, "%s is periodic, so it has no ends", flo_axis_names[axis]);
        if (!periodic && !read_face(lowering, face, flo_entry_value(boundary, i), given[axis]))
            return false;
    }
    return true;
}
