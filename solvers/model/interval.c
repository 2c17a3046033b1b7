/* Most operations are monotone in each argument, piece by piece, and so are bounded by their values
 * at the corners and at the few turning points between. */
#include "solvers/model/interval.h"

#include <math.h>

#include "solvers/model/data.h"

static const flo_interval nothing = {INFINITY, -INFINITY, false}, anything = {-INFINITY, INFINITY, true};

flo_interval flo_interval_of(double value)
{
    return isnan(value) ? (flo_interval){INFINITY, -INFINITY, true} : (flo_interval){value, value, false};
}

static bool has_numbers(flo_interval a)
{
    return a.low <= a.high;
}

bool flo_interval_is_point(flo_interval a)
{
    return a.nan ? !has_numbers(a) : a.low == a.high;
}

static bool holds(flo_interval a, double value)
{
    return a.low <= value && value <= a.high;
}

static flo_interval hull(flo_interval a, flo_interval b)
{
    return (flo_interval){a.low < b.low ? a.low : b.low, a.high > b.high ? a.high : b.high, a.nan || b.nan};
}

static flo_interval with(flo_interval a, double value)
{
    return hull(a, flo_interval_of(value));
}

/* The part of `a` within a function's domain; the rest gives NaN. */
static flo_interval within(flo_interval a, double low, double high)
{
    return (flo_interval){fmax(a.low, low), fmin(a.high, high), a.nan || a.low < low || a.high > high};
}

static flo_interval ends(flo_op op, flo_interval a, double b)
{
    flo_interval result = nothing;
    if (has_numbers(a))
        result = with(flo_interval_of(flo_op_apply(op, a.low, b, 0)), flo_op_apply(op, a.high, b, 0));
    result.nan |= a.nan;
    return result;
}

static flo_interval corners(flo_op op, flo_interval a, flo_interval b)
{
    if (!has_numbers(a) || !has_numbers(b))
        return flo_interval_of(NAN);
    const bool nan = a.nan || b.nan;
    a.nan = false;
    flo_interval result = ends(op, a, b.low);
    if (b.high != b.low)
        result = hull(result, ends(op, a, b.high));
    if (result.nan) /* From infinities, which leave the neighbouring values unknown. */
        return anything;
    result.nan = nan;
    return result;
}

static flo_interval truth(bool may_hold, bool may_fail)
{
    return (flo_interval){!may_fail, may_hold, false};
}

static bool may_be_true(flo_interval a)
{
    return a.nan || a.low != 0 || a.high != 0;
}

static flo_interval wave(flo_op op, flo_interval a)
{
    if (!has_numbers(a))
        return a;
    if (!(a.high - a.low < 3)) /* Below pi, there is at most one turning point or pole. */
        return op == FLO_OP_TAN ? anything : (flo_interval){-1, 1, a.nan || isinf(a.low) || isinf(a.high)};
    const bool rises = (op == FLO_OP_COS ? -sin(a.low) : cos(a.low)) > 0;
    const bool goes_on = rises == ((op == FLO_OP_COS ? -sin(a.high) : cos(a.high)) > 0);
    if (goes_on)
        return ends(op, a, 0);
    return op == FLO_OP_TAN ? anything : with(ends(op, a, 0), rises ? 1 : -1);
}

static flo_interval product(flo_interval a, flo_interval b)
{
    flo_interval result = corners(FLO_OP_MULTIPLY, a, b);
    result.nan |= (holds(a, 0) && (holds(b, INFINITY) || holds(b, -INFINITY))) ||
                  (holds(b, 0) && (holds(a, INFINITY) || holds(a, -INFINITY)));
    return result;
}

static flo_interval quotient(flo_interval a, flo_interval b)
{
    return holds(b, 0) && (b.low != b.high || holds(a, 0)) ? anything : corners(FLO_OP_DIVIDE, a, b);
}

static flo_interval power(flo_interval a, flo_interval b)
{
    if (b.low != b.high && a.low < 0)
        return anything;
    flo_interval result = corners(FLO_OP_POWER, b.low == floor(b.low) ? a : within(a, 0, INFINITY), b);
    if (a.low == -INFINITY) /* Unlike other negative numbers, it has every power. */
        result = with(result, pow(a.low, b.low));
    if (holds(a, 0) && b.low == b.high)
        result = with(with(result, pow(0.0, b.low)), pow(a.low < 0 ? -0.0 : 0.0, b.low));
    return (a.nan && holds(b, 0)) || (b.nan && holds(a, 1)) ? with(result, 1) : result;
}

static flo_interval angle(flo_interval y, flo_interval x)
{
    const bool on_cut = holds(y, 0) && x.low <= 0 && (y.low != y.high || x.high >= 0);
    return on_cut ? (flo_interval){-M_PI, M_PI, x.nan || y.nan} : corners(FLO_OP_ATAN2, y, x);
}

static flo_interval compare(flo_op op, flo_interval a, flo_interval b)
{
    const bool numbers = has_numbers(a) && has_numbers(b), nan = a.nan || b.nan;
    if (op == FLO_OP_LESS)
        return truth(numbers && a.low < b.high, nan || a.high >= b.low);
    if (op == FLO_OP_LESS_EQUAL)
        return truth(numbers && a.low <= b.high, nan || a.high > b.low);
    const bool may_equal = numbers && a.low <= b.high && b.low <= a.high;
    const bool may_differ = nan || a.low != b.high || a.high != b.low;
    return op == FLO_OP_EQUAL ? truth(may_equal, may_differ) : truth(may_differ, may_equal);
}

static double point_of(flo_interval a)
{
    return a.nan ? NAN : a.low;
}

flo_interval flo_interval_apply(flo_op op, flo_interval a, flo_interval b, flo_interval c)
{
    if (op == FLO_OP_IF)
        return hull(may_be_true(a) ? b : nothing, holds(a, 0) ? c : nothing);
    if (flo_interval_is_point(a) && (flo_op_arity(op) == 1 || flo_interval_is_point(b)))
        return flo_interval_of(flo_op_apply(op, point_of(a), point_of(b), 0));
    switch (op) {
    case FLO_OP_NOT:
        return truth(holds(a, 0), may_be_true(a));
    case FLO_OP_AND:
        return truth(may_be_true(a) && may_be_true(b), holds(a, 0) || holds(b, 0));
    case FLO_OP_OR:
        return truth(may_be_true(a) || may_be_true(b), holds(a, 0) && holds(b, 0));
    case FLO_OP_LESS:
    case FLO_OP_LESS_EQUAL:
    case FLO_OP_EQUAL:
    case FLO_OP_NOT_EQUAL:
        return compare(op, a, b);
    case FLO_OP_SIN:
    case FLO_OP_COS:
    case FLO_OP_TAN:
        return wave(op, a);
    case FLO_OP_ASIN:
    case FLO_OP_ACOS:
        return ends(op, within(a, -1, 1), 0);
    case FLO_OP_LOG:
    case FLO_OP_LOG10:
    case FLO_OP_SQRT:
        return ends(op, within(a, 0, INFINITY), 0);
    case FLO_OP_ABS:
    case FLO_OP_COSH:
        return holds(a, 0) ? with(ends(op, a, 0), op == FLO_OP_COSH) : ends(op, a, 0);
    case FLO_OP_MULTIPLY:
        return product(a, b);
    case FLO_OP_DIVIDE:
        return quotient(a, b);
    case FLO_OP_POWER:
        return power(a, b);
    case FLO_OP_ATAN2:
        return angle(a, b);
    case FLO_OP_MOD:
        return corners(FLO_OP_SUBTRACT, a, product(b, ends(FLO_OP_FLOOR, quotient(a, b), 0)));
    default:
        return flo_op_arity(op) == 1 ? ends(op, a, 0) : corners(op, a, b);
    }
}

/* A series has its extremes at the ends and at the knots between. */
static flo_interval of_series(const flo_data *data, double number, flo_interval time)
{
    size_t count, value_count;
    const double *knots = flo_data_array(data, number, &count),
                 *values = flo_data_array(data, number + 1, &value_count);
    if (!knots || !values || count != value_count || time.nan)
        return anything;
    flo_interval result = with(flo_interval_of(flo_knots_interpolate(knots, count, values, 1, time.low)),
                               flo_knots_interpolate(knots, count, values, 1, time.high));
    for (size_t i = flo_knots_locate(knots, count, time.low) + 1; i < count && knots[i] < time.high; i++)
        result = with(result, values[i]);
    return result;
}

flo_interval flo_interval_of_node(const flo_graph *graph, const flo_node *node, const flo_interval *values)
{
    const flo_ref *arguments = node->arguments;
    if (node->op == FLO_OP_CONSTANT)
        return flo_interval_of(node->value);
    if (node->op == FLO_OP_SERIES)
        return of_series(graph->data, graph->nodes[arguments[0]].value, values[arguments[1]]);
    return flo_op_reads_data(node->op) ? anything
                                       : flo_interval_apply(node->op, values[arguments[0]],
                                                            values[arguments[1]], values[arguments[2]]);
}
