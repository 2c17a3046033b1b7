/* The `time:` section: the output times, woven together with the jumps of the equations. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "solvers/model/bends.h"
#include "solvers/model/sections.h"

typedef struct {
    double from, to;
    flo_stop_list stops;
} timetable;

/* Whether two times differ by no more than working out from + k*every may have made them. */
static bool same_time(const timetable *table, double a, double b)
{
    return fabs(a - b) <= 4 * DBL_EPSILON * fmax(fabs(table->from), fmax(fabs(a), fabs(b)));
}

static void add_output(timetable *table, double time)
{
    *FLO_PUSH(table->stops) = (flo_stop){time, time, time, true};
}

static int by_time(const void *left, const void *right)
{
    const flo_stop *a = left, *b = right;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return (a->before + a->after > b->before + b->after) - (a->before + a->after < b->before + b->after);
}

static bool read_every(flo_lowering *lowering, const flo_entry *entry, timetable *table)
{
    double every;
    if (!flo_lower_constant(lowering, entry, &every))
        return false;
    if (every <= 0)
        return flo_fault(entry, "'every' must be above 0, not %g", every);
    const double count = ceil((table->to - table->from) / every);
    if (count >= FLO_STOPS_MAX)
        return flo_fault(entry, "%.7g output times are more than the limit of %d", count + 1, FLO_STOPS_MAX);
    if (same_time(table, table->to, table->to - every / 2))
        return flo_fault(entry, "times %g apart cannot be told apart between %g and %g", every, table->from,
                         table->to);
    for (int k = 1; k < (int)count; k++)
        add_output(table, table->from + k * every);
    return true;
}

/* Without a `to` of its own, the run ends at the latest of these times. */
static bool read_at(flo_lowering *lowering, const flo_entry *entry, bool has_end, timetable *table)
{
    const flo_entry *items;
    size_t count;
    if (!flo_entry_items(entry, "[1, 10, 100]", &items, &count))
        return false;
    for (size_t i = 0; i < count; i++) {
        double time;
        if (!flo_lower_constant(lowering, &items[i], &time))
            return false;
        if (time < table->from && !same_time(table, time, table->from))
            return flo_fault(&items[i], "the time %.15g is before 'from' (%.15g)", time, table->from);
        if (has_end && time > table->to && !same_time(table, time, table->to))
            return flo_fault(&items[i], "the time %.15g is after 'to' (%.15g)", time, table->to);
        if (!has_end)
            table->to = fmax(table->to, time);
        add_output(table, time);
    }
    return true;
}

/* Puts the times in order between `from` and `to`, each once. */
static void sort_outputs(timetable *table)
{
    flo_stop_list asked = table->stops;
    table->stops = (flo_stop_list){0};
    if (asked.count > 0)
        qsort(asked.items, asked.count, sizeof *asked.items, by_time);
    add_output(table, table->from);
    for (size_t i = 0; i < asked.count; i++) {
        const double time = asked.items[i].time, last = table->stops.items[table->stops.count - 1].time;
        if (time < table->to && !same_time(table, time, last) && !same_time(table, time, table->to))
            add_output(table, time);
    }
    add_output(table, table->to);
    free(asked.items);
}

static bool read_outputs(flo_lowering *lowering, const flo_entry *section, timetable *table)
{
    static const char *const keys[] = {"from", "to", "every", "at", NULL};
    if (!flo_entry_expect_keys(section, "{from: 0, to: 10, every: 1}", keys))
        return false;
    const flo_entry *from = flo_entry_find(section, "from"), *to = flo_entry_find(section, "to");
    const flo_entry *every = flo_entry_find(section, "every"), *at = flo_entry_find(section, "at");
    if (every && at)
        return flo_fault(at, "give 'every' or 'at', not both");
    if (!to && flo_entry_is_empty(at))
        return flo_fault(section, "the time needs an end: give 'to', or a list of times 'at'");
    if (from && !flo_lower_constant(lowering, from, &table->from))
        return false;
    table->to = table->from;
    if ((to && !flo_lower_constant(lowering, to, &table->to)) ||
        (at && !read_at(lowering, at, to != NULL, table)))
        return false;
    if (table->to < table->from || same_time(table, table->from, table->to) ||
        !isfinite(table->to - table->from))
        return flo_fault(to ? to : at, "the end (%.15g) must come a finite time after 'from' (%.15g)",
                         table->to, table->from);
    if (every && !read_every(lowering, every, table))
        return false;
    sort_outputs(table);
    return true;
}

static bool touch(const timetable *table, const flo_stop *first, const flo_stop *second)
{
    (void)table;
    return first->after >= second->before;
}

/* An output takes in only one such jump, so the two sides of a pulse stay apart. */
static bool differ_by_rounding(const timetable *table, const flo_stop *first, const flo_stop *second)
{
    const flo_stop *output = first->output ? first : second;
    return output->output && output->before == output->after &&
           same_time(table, first->after, second->before);
}

/* Makes one stop of each two neighbours that belong together, unless both are outputs. */
static void merge(timetable *table, bool (*together)(const timetable *, const flo_stop *, const flo_stop *))
{
    flo_stop *last = table->stops.items;
    for (size_t i = 1; i < table->stops.count; i++) {
        flo_stop next = table->stops.items[i];
        if (!(last->output && next.output) && together(table, last, &next)) {
            *last = (flo_stop){next.output ? next.time : last->time, fmin(last->before, next.before),
                               fmax(last->after, next.after), last->output || next.output};
            continue;
        }
        last->after = fmin(last->after, next.before);
        *++last = next;
    }
    table->stops.count = (size_t)(last - table->stops.items) + 1;
}

static bool add_jumps(flo_lowering *lowering, const flo_entry *section, timetable *table)
{
    const flo_ref culprit = flo_find_jumps(lowering->problem, table->from, table->to, &table->stops);
    if (culprit != FLO_NO_REF) {
        const flo_origin origin =
            culprit < lowering->origins.count ? lowering->origins.items[culprit] : (flo_origin){0};
        return flo_fault_at(
            origin.entry ? origin.entry : section, origin.offset,
            "finding every jump in time of this passes the limit of %d operations: it jumps too often, or "
            "stays within rounding of jumping; shorten the run, or write it with t only once",
            FLO_JUMP_WORK_MAX);
    }
    flo_find_bends(lowering->problem, table->from, table->to, &table->stops);
    qsort(table->stops.items, table->stops.count, sizeof *table->stops.items, by_time);
    merge(table, touch);
    merge(table, differ_by_rounding);
    return table->stops.count <= FLO_STOPS_MAX ||
           flo_fault(section, "the output times, jumps and bends of data are more than the limit of %d",
                     FLO_STOPS_MAX);
}

bool flo_read_span(flo_lowering *lowering, const flo_entry *time, double *from, double *to)
{
    timetable table = {0};
    const bool ok = read_outputs(lowering, time, &table);
    free(table.stops.items);
    *from = table.from;
    *to = table.to;
    return ok;
}

bool flo_read_time(flo_lowering *lowering, const flo_entry *time)
{
    timetable table = {0};
    const bool ok = read_outputs(lowering, time, &table) && flo_check_data(lowering, table.from, table.to) &&
                    add_jumps(lowering, time, &table);
    lowering->problem->stops = table.stops.items;
    lowering->problem->stop_count = table.stops.count;
    return ok;
}
