/* The discretisation and the integrators from their definitions, a point at a time, sharing nothing
 * with the kernels. */
#include "tests/support/rig.h"

/* Beyond several edges, the last axis is reflected first. */
static double variable_at(const flo_problem *problem, const flo_field *state, double time, size_t variable,
                          const int64_t point[FLO_AXES])
{
    int64_t at[FLO_AXES] = {point[0], point[1], point[2]};
    for (unsigned axis = FLO_AXES; axis-- > 0;) {
        const flo_axis *along = &problem->axes[axis];
        if (along->periodic)
            at[axis] = (at[axis] + along->points) % along->points;
        if (at[axis] >= 0 && at[axis] < along->points)
            continue;
        const int64_t inward = at[axis] < 0 ? 1 : -1;
        const flo_edge *edge = &problem->variables[variable].edges[axis][inward < 0];
        at[axis] += inward;
        const double slope =
            edge->kind == FLO_EDGE_SLOPE ? flo_naive_value(problem, edge->value, state, time, at) : 0;
        at[axis] += inward;
        return variable_at(problem, state, time, variable, at) -
               2 * (double)inward * flo_axis_spacing(along) * slope;
    }
    return FLO_AT(state, variable, at);
}

double flo_naive_value(const flo_problem *problem, flo_ref root, const flo_field *state, double time,
                       const int64_t point[FLO_AXES])
{
    const flo_node *node = &problem->graph.nodes[root];
    if (node->op == FLO_OP_CONSTANT || node->op == FLO_OP_TIME)
        return node->op == FLO_OP_TIME ? time : node->value;
    if (node->op == FLO_OP_COORDINATE)
        return flo_axis_coordinate(&problem->axes[node->index],
                                   2 * point[node->index] + node->shift[node->index]);
    if (node->op == FLO_OP_VARIABLE)
        return variable_at(
            problem, state, time, node->index,
            (int64_t[]){point[0] + node->shift[0], point[1] + node->shift[1], point[2] + node->shift[2]});
    double arguments[3] = {0};
    for (unsigned i = 0; i < flo_op_arity(node->op) && i < 3; i++)
        arguments[i] = flo_naive_value(problem, node->arguments[i], state, time, point);
    return flo_op_apply(node->op, arguments[0], arguments[1], arguments[2]);
}

static void hold(const flo_problem *problem, flo_field *state, double time)
{
    for (size_t v = 0; v < problem->variable_count; v++)
        FLO_EACH_POINT (at, state->box)
            for (unsigned face = 0; face < 2 * problem->dimensions; face++) {
                const flo_edge *edge = &problem->variables[v].edges[face / 2][face % 2];
                if (edge->kind == FLO_EDGE_HELD &&
                    at[face / 2] == (face % 2 ? problem->axes[face / 2].points - 1 : 0))
                    FLO_AT(state, v, at) = flo_naive_value(problem, edge->value, state, time, at);
            }
}

/* sum += weight*k and next = start + reach*k, where k is the rate of `stage`. */
static void take_stage(const flo_problem *problem, const flo_field *start, flo_field *stage, double time,
                       double weight, flo_field *sum, double reach, flo_field *next)
{
    hold(problem, stage, time);
    for (size_t v = 0; v < problem->variable_count; v++)
        FLO_EACH_POINT (at, start->box) {
            const double k = flo_naive_value(problem, problem->variables[v].rate, stage, time, at);
            FLO_AT(sum, v, at) += weight * k;
            FLO_AT(next, v, at) = FLO_AT(start, v, at) + reach * k;
        }
}

flo_field flo_naive_solve(const flo_rig *rig, bool euler, double step, unsigned steps)
{
    const flo_problem *problem = &rig->model.problem;
    flo_field u = flo_rig_field(rig, &rig->whole), sum = flo_rig_field(rig, &rig->whole);
    flo_field a = flo_rig_field(rig, &rig->whole), b = flo_rig_field(rig, &rig->whole);
    for (size_t v = 0; v < problem->variable_count; v++)
        FLO_EACH_POINT (at, rig->whole)
            FLO_AT(&u, v, at) = flo_naive_value(problem, problem->variables[v].initial, &u, 0, at);
    for (unsigned i = 0; i < steps; i++) {
        const double time = i * step;
        flo_field_copy(&sum, &u, &rig->whole);
        take_stage(problem, &u, &u, time, euler ? step : step / 6, &sum, step / 2, &a);
        if (!euler) {
            take_stage(problem, &u, &a, time + step / 2, step / 3, &sum, step / 2, &b);
            take_stage(problem, &u, &b, time + step / 2, step / 3, &sum, step, &a);
            take_stage(problem, &u, &a, time + step, step / 6, &sum, 0, &b);
        }
        flo_field_copy(&u, &sum, &rig->whole);
    }
    hold(problem, &u, steps * step);
    flo_field_clear(&sum);
    flo_field_clear(&a);
    flo_field_clear(&b);
    return u;
}
