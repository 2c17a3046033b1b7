/* The rules that a problem obeys wherever it came from, and the geometry of its axes. */
#include "solvers/model/problem.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/model/data.h"

flo_status flo_axis_validate(const flo_axis *axis, flo_error *err)
{
    if (axis->points < 2 || axis->points > FLO_POINTS_MAX)
        return flo_fail(err, FLO_EINVAL, "an axis has 2 to %d points", FLO_POINTS_MAX);
    if (!(axis->from < axis->to))
        return flo_fail(err, FLO_EINVAL, "'to' (%g) must be greater than 'from' (%g)", axis->to, axis->from);
    const double spacing = flo_axis_spacing(axis);
    if (!isnormal(spacing * spacing))
        return flo_fail(err, FLO_EINVAL, "a spacing of %g is beyond the range of the arithmetic", spacing);
    if (spacing < 4 * DBL_EPSILON * fmax(fabs(axis->from), fabs(axis->to)))
        return flo_fail(err, FLO_EINVAL, "points %g apart cannot be told apart near %g", spacing, axis->to);
    return FLO_OK;
}

static flo_status validate_grid(const flo_problem *problem, flo_error *err)
{
    if (problem->dimensions < 1 || problem->dimensions > FLO_AXES)
        return flo_fail(err, FLO_EINVAL, "a grid has 1 to %d axes", FLO_AXES);
    if (problem->variable_count < 1 || problem->variable_count > FLO_VARIABLES_MAX)
        return flo_fail(err, FLO_EINVAL, "a problem has 1 to %d variables", FLO_VARIABLES_MAX);
    double unknowns = (double)problem->variable_count;
    for (unsigned i = 0; i < FLO_AXES; i++) {
        const flo_axis *axis = &problem->axes[i];
        if (i < problem->dimensions && flo_axis_validate(axis, err) != FLO_OK)
            return FLO_EINVAL;
        if (i >= problem->dimensions &&
            (axis->points != 1 || axis->periodic || !isfinite(axis->from) || !isfinite(axis->to)))
            return flo_fail(err, FLO_EINVAL, "an axis that the grid lacks must be a single point");
        unknowns *= (double)axis->points;
    }
    if (unknowns > FLO_UNKNOWNS_MAX)
        return flo_fail(err, FLO_EINVAL, "%.3g unknowns are more than the limit of %.3g", unknowns,
                        FLO_UNKNOWNS_MAX);
    return FLO_OK;
}

bool flo_node_is_sound(const flo_node *node, size_t position)
{
    for (unsigned i = 0; i < 3; i++)
        if (node->arguments[i] >= (i < flo_op_arity(node->op) ? position : 1))
            return false;
    return (unsigned)node->op < FLO_OP_COUNT && (node->op == FLO_OP_CONSTANT || node->value == 0);
}

static bool node_is_sound(const flo_problem *problem, size_t position)
{
    const flo_node *node = &problem->graph.nodes[position];
    if (!flo_node_is_sound(node, position))
        return false;
    const bool coordinate = node->op == FLO_OP_COORDINATE, variable = node->op == FLO_OP_VARIABLE;
    if (node->index >= (coordinate ? problem->dimensions : variable ? problem->variable_count : 1))
        return false;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int reach = coordinate && axis == node->index ? 2 : variable && axis < problem->dimensions;
        if (abs(node->shift[axis]) > reach)
            return false;
    }
    return true;
}

static flo_status validate_graph(const flo_problem *problem, flo_error *err)
{
    if (problem->graph.count < 1 || problem->graph.count > FLO_NODES_MAX)
        return flo_fail(err, FLO_EINVAL, "a graph has 1 to %d nodes", FLO_NODES_MAX);
    for (size_t i = 0; i < problem->graph.count; i++)
        if (!node_is_sound(problem, i))
            return flo_fail(err, FLO_EINVAL, "node %zu of the graph is malformed", i);
    return FLO_OK;
}

/* Names reach terminals and the headers of files, so they hold no control characters. */
bool flo_name_is_sound(const char *name)
{
    if (!name || !*name || strnlen(name, FLO_NAME_BYTES_MAX + 1) > FLO_NAME_BYTES_MAX)
        return false;
    for (; *name; name++)
        if ((unsigned char)*name < ' ' || *name == 0x7f)
            return false;
    return true;
}

static bool refers_without(const flo_problem *problem, const uint8_t *uses, flo_ref ref, unsigned forbidden)
{
    return ref < problem->graph.count && !(uses[ref] & forbidden);
}

static bool variable_is_sound(const flo_problem *problem, const uint8_t *uses, const flo_variable *variable)
{
    for (unsigned face = 0; face < 2 * FLO_AXES; face++) {
        const unsigned axis = face / 2;
        const flo_edge *edge = &variable->edges[axis][face % 2];
        const bool may_hold = axis < problem->dimensions && !problem->axes[axis].periodic;
        if (edge->kind != FLO_EDGE_SLOPE && (edge->kind != FLO_EDGE_HELD || !may_hold))
            return false;
        const unsigned forbidden = edge->kind == FLO_EDGE_HELD ? FLO_USES_VARIABLES : FLO_USES_NEIGHBOURS;
        if (!refers_without(problem, uses, edge->value, forbidden))
            return false;
    }
    return flo_name_is_sound(variable->name) && variable->rate < problem->graph.count &&
           refers_without(problem, uses, variable->initial, FLO_USES_VARIABLES);
}

static flo_status validate_variables(const flo_problem *problem, flo_error *err)
{
    uint8_t *uses = flo_graph_uses(&problem->graph);
    size_t i = 0;
    while (i < problem->variable_count && variable_is_sound(problem, uses, &problem->variables[i]))
        i++;
    free(uses);
    return i < problem->variable_count ? flo_fail(err, FLO_EINVAL, "variable %zu is malformed", i + 1)
                                       : FLO_OK;
}

static flo_status validate_outputs(const flo_problem *problem, flo_error *err)
{
    if (problem->output_count < 1 || problem->output_count > FLO_OUTPUTS_MAX)
        return flo_fail(err, FLO_EINVAL, "a problem has 1 to %d outputs", FLO_OUTPUTS_MAX);
    for (size_t i = 0; i < problem->output_count; i++)
        if (!flo_name_is_sound(problem->outputs[i].name) || problem->outputs[i].value >= problem->graph.count)
            return flo_fail(err, FLO_EINVAL, "output %zu is malformed", i + 1);
    return FLO_OK;
}

flo_status flo_stops_validate(const flo_stop *stops, size_t count, flo_error *err)
{
    if (count < 2 || count > FLO_STOPS_MAX)
        return flo_fail(err, FLO_EINVAL, "a problem has 2 to %d stops in time", FLO_STOPS_MAX);
    if (!stops[0].output || !stops[count - 1].output || !isfinite(stops[count - 1].after - stops[0].before))
        return flo_fail(err, FLO_EINVAL, "the first and last stops must be finite, and outputs");
    for (size_t i = 0; i < count; i++) {
        const bool follows =
            i == 0 || (stops[i - 1].time < stops[i].time && stops[i - 1].after <= stops[i].before);
        if (!(follows && stops[i].before <= stops[i].time && stops[i].time <= stops[i].after))
            return flo_fail(err, FLO_EINVAL, "stop %zu is out of order", i + 1);
    }
    return FLO_OK;
}

flo_status flo_problem_validate(const flo_problem *problem, flo_error *err)
{
    const bool sound = validate_grid(problem, err) == FLO_OK && validate_graph(problem, err) == FLO_OK &&
                       validate_variables(problem, err) == FLO_OK &&
                       validate_outputs(problem, err) == FLO_OK &&
                       flo_stops_validate(problem->stops, problem->stop_count, err) == FLO_OK;
    return sound ? FLO_OK : FLO_EINVAL;
}

void flo_problem_prune(flo_problem *problem)
{
    FLO_LIST(flo_ref *) places = {0};
    for (size_t i = 0; i < problem->variable_count; i++) {
        *FLO_PUSH(places) = &problem->variables[i].initial;
        *FLO_PUSH(places) = &problem->variables[i].rate;
        for (unsigned face = 0; face < 2 * FLO_AXES; face++)
            *FLO_PUSH(places) = &problem->variables[i].edges[face / 2][face % 2].value;
    }
    for (size_t i = 0; i < problem->output_count; i++)
        *FLO_PUSH(places) = &problem->outputs[i].value;
    flo_ref *roots = flo_alloc(places.count, sizeof *roots);
    for (size_t i = 0; i < places.count; i++)
        roots[i] = *places.items[i];

    bool *needed = flo_graph_needed(&problem->graph, roots, places.count);
    flo_ref *moved = flo_alloc(problem->graph.count, sizeof *moved);
    flo_graph pruned = {.data = flo_data_share(problem->graph.data)};
    for (size_t i = 0; i < problem->graph.count; i++) {
        flo_node node = problem->graph.nodes[i];
        for (unsigned k = 0; k < flo_op_arity(node.op); k++)
            node.arguments[k] = moved[node.arguments[k]];
        if (needed[i])
            moved[i] = flo_graph_append(&pruned, node);
    }
    for (size_t i = 0; i < places.count; i++)
        *places.items[i] = moved[roots[i]];
    flo_graph_clear(&problem->graph);
    problem->graph = pruned;
    free(moved);
    free(needed);
    free(roots);
    free(places.items);
}

void flo_problem_clear(flo_problem *problem)
{
    for (size_t i = 0; problem->variables && i < problem->variable_count; i++)
        free(problem->variables[i].name);
    for (size_t i = 0; problem->outputs && i < problem->output_count; i++)
        free(problem->outputs[i].name);
    free(problem->variables);
    free(problem->outputs);
    free(problem->stops);
    flo_graph_clear(&problem->graph);
    *problem = (flo_problem){0};
}

uint64_t flo_problem_unknowns(const flo_problem *problem)
{
    uint64_t unknowns = problem->variable_count;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        unknowns *= (uint64_t)problem->axes[axis].points;
    return unknowns;
}

size_t flo_problem_frames(const flo_problem *problem)
{
    size_t frames = 0;
    for (size_t i = 0; i < problem->stop_count; i++)
        frames += problem->stops[i].output;
    return frames;
}

double flo_time_just_after(double time)
{
    return fmax(nextafter(time, INFINITY), time + 0x1p-200);
}

static int64_t intervals_of(const flo_axis *axis)
{
    return axis->periodic ? axis->points : axis->points - 1;
}

double flo_axis_spacing(const flo_axis *axis)
{
    return axis->points < 2 ? 1 : (axis->to - axis->from) / (double)intervals_of(axis);
}

double flo_axis_coordinate(const flo_axis *axis, int64_t halves)
{
    if (axis->points < 2)
        return axis->from;
    const int64_t whole = 2 * intervals_of(axis);
    if (axis->periodic)
        halves = (halves % whole + whole) % whole;
    if (halves == whole)
        return axis->to;
    /* Dividing last puts the fourth of 11 points from 0 to 1 at 0.3, where 3*0.1 is beside it. */
    return axis->from + (axis->to - axis->from) * (double)halves / (double)whole;
}
