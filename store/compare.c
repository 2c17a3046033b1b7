/* Reads two results side by side, a row at a time. A CSV does not say whether its x, y and z are
 * coordinates or variables of those names, so that is learned from the order of the rows. */
#include "store/compare.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/text.h"
#include "store/table.h"

/* Times and coordinates may differ by this share of their size, as after a trip through a spreadsheet. */
#define PLACE_TOLERANCE 1e-12

typedef struct {
    const char *name;
    size_t in_a, in_b;
    long double gap; /* The largest |a - b|, which may be beyond a double. */
    double size;     /* The largest |a| or |b|. */
} column;

typedef struct {
    flo_table a, b;
    column *columns; /* t, then those of x, y and z that exist, then the rest in the order of a. */
    size_t count;
    size_t candidates;     /* The leading columns, which may be time and coordinates. */
    size_t places;         /* Those that are known to be. */
    double previous[2][4]; /* The candidates in the row before, in a and in b. */
    size_t rows;
} comparer;

static int by_name(const void *left, const void *right)
{
    return strcmp(**(char *const *const *)left, **(char *const *const *)right);
}

/* Pointers to the table's names, in alphabetical order. The caller frees them. */
static char ***sorted_names(const flo_table *table)
{
    char ***sorted = flo_alloc(table->names.count, sizeof *sorted);
    for (size_t i = 0; i < table->names.count; i++)
        sorted[i] = &table->names.items[i];
    qsort(sorted, table->names.count, sizeof *sorted, by_name);
    return sorted;
}

static flo_status match_names(comparer *compare, char ***in_a, char ***in_b, flo_error *err)
{
    const flo_table *a = &compare->a, *b = &compare->b;
    for (size_t i = 0; i < a->names.count || i < b->names.count; i++) {
        const int order = i == a->names.count ? 1 : i == b->names.count ? -1 : strcmp(*in_a[i], *in_b[i]);
        const char *name = order <= 0 ? *in_a[i] : *in_b[i];
        if (i > 0 && strcmp(name, *in_a[i - 1]) == 0)
            return flo_fail(err, FLO_EINVAL, "%s: two columns are named '%.60s'",
                            order <= 0 ? a->path : b->path, name);
        if (order != 0)
            return flo_fail(err, FLO_EINVAL, "the columns differ: %s has '%.60s' and %s does not",
                            order < 0 ? a->path : b->path, name, order < 0 ? b->path : a->path);
        const size_t position = (size_t)(in_a[i] - a->names.items);
        compare->columns[position] =
            (column){.name = name, .in_a = position, .in_b = (size_t)(in_b[i] - b->names.items)};
    }
    return FLO_OK;
}

/* The position of a column, or the number of columns. */
static size_t find_name(const flo_table *table, const char *name)
{
    size_t i = 0;
    while (i < table->names.count && strcmp(table->names.items[i], name) != 0)
        i++;
    return i;
}

static void put_candidates_first(comparer *compare)
{
    static const char *const names[] = {"t", "x", "y", "z"};
    for (size_t place = 0; place < 4 && compare->candidates == place; place++) {
        const size_t position = find_name(&compare->a, names[place]);
        for (size_t i = place; i < compare->count; i++) {
            const column found = compare->columns[i];
            if (found.in_a != position)
                continue;
            memmove(&compare->columns[place + 1], &compare->columns[place], (i - place) * sizeof found);
            compare->columns[compare->candidates++] = found;
            break;
        }
    }
}

static flo_status match_columns(comparer *compare, flo_error *err)
{
    compare->count = compare->a.names.count;
    compare->columns = flo_alloc(compare->count, sizeof *compare->columns);
    char ***in_a = sorted_names(&compare->a), ***in_b = sorted_names(&compare->b);
    const flo_status status = match_names(compare, in_a, in_b, err);
    free(in_a);
    free(in_b);
    if (status == FLO_OK)
        put_candidates_first(compare);
    return status;
}

static flo_status open_result(const char *path, flo_table *table, flo_error *err)
{
    const flo_status status = flo_table_open(path, table, err);
    if (status == FLO_OK && find_name(table, "t") == table->names.count)
        return flo_fail(err, FLO_EINVAL,
                        "%s: this is not a result: its header, which starts with '%.40s', has no column t",
                        path, table->names.items[0]);
    return status;
}

/* x is a coordinate if a time has a second row; y if x starts again within a time; z if y does too. */
static void learn_places(comparer *compare, const flo_table *table, double previous[4])
{
    double now[4] = {0};
    for (size_t i = 0; i < compare->candidates; i++)
        now[i] = table->row[table == &compare->a ? compare->columns[i].in_a : compare->columns[i].in_b];
    size_t places = 1;
    if (compare->rows > 0 && now[0] == previous[0] && compare->candidates > 1)
        for (places = 2; places < compare->candidates && now[places - 1] < previous[places - 1];)
            places++;
    compare->places = places > compare->places ? places : compare->places;
    memcpy(previous, now, sizeof now);
}

static double difference_of(const column *values)
{
    return (double)(values->gap == 0 || isinf(values->gap) ? values->gap : values->gap / values->size);
}

static bool is_failed_case(const flo_table *table)
{
    return flo_table_is_sweep(table) && table->row[table->names.count - 1] != 0;
}

static flo_status take_row(comparer *compare, flo_error *err)
{
    const bool both_failed = is_failed_case(&compare->a) && is_failed_case(&compare->b);
    for (column *values = compare->columns; values < compare->columns + compare->count; values++) {
        const double a = compare->a.row[values->in_a], b = compare->b.row[values->in_b];
        if (both_failed && (isnan(a) || isnan(b)))
            continue;
        values->gap = isfinite(a) && isfinite(b) ? fmaxl(values->gap, fabsl((long double)a - b)) : INFINITY;
        values->size = fmax(values->size, fmax(fabs(a), fabs(b)));
    }
    learn_places(compare, &compare->a, compare->previous[0]);
    learn_places(compare, &compare->b, compare->previous[1]);
    compare->rows++;
    /* When grids differ, one file reaches its next time first; so coordinates are looked at first. */
    for (size_t i = compare->places; i-- > 0;) {
        const column *values = &compare->columns[i];
        if (difference_of(values) > PLACE_TOLERANCE)
            return flo_fail(err, FLO_EINVAL, "the %s differ: by row %zu, %s is %s in %s and %s in %s",
                            i ? "grids" : "times", compare->rows, values->name,
                            flo_number(compare->previous[0][i]).text, compare->a.path,
                            flo_number(compare->previous[1][i]).text, compare->b.path);
    }
    return FLO_OK;
}

static flo_status take_rows(comparer *compare, flo_error *err)
{
    for (;;) {
        bool a_ended, b_ended;
        if (flo_table_next(&compare->a, &a_ended, err) != FLO_OK ||
            flo_table_next(&compare->b, &b_ended, err) != FLO_OK)
            return FLO_EINVAL;
        const char *shorter = a_ended ? compare->a.path : compare->b.path;
        if ((a_ended || b_ended) && compare->rows == 0)
            return flo_fail(err, FLO_EINVAL, "%s: the file has a header but no rows", shorter);
        if (a_ended != b_ended)
            return flo_fail(
                err, FLO_EINVAL,
                "the times differ, or a file is cut short: %s ends after row %zu, at t = %s, and %s goes on",
                shorter, compare->rows, flo_number(compare->previous[0][0]).text,
                a_ended ? compare->b.path : compare->a.path);
        if (a_ended)
            return FLO_OK;
        if (take_row(compare, err) != FLO_OK)
            return FLO_EINVAL;
    }
}

static int by_position(const void *left, const void *right)
{
    const column *a = left, *b = right;
    return (a->in_a > b->in_a) - (a->in_a < b->in_a);
}

static flo_status report(comparer *compare, flo_comparison *comparison, flo_error *err)
{
    column *variables = compare->columns + compare->places;
    if (compare->count == compare->places)
        return flo_fail(err, FLO_EINVAL, "%s: the file holds no variables", compare->a.path);
    comparison->count = compare->count - compare->places;
    comparison->variables = flo_alloc(comparison->count, sizeof *comparison->variables);
    qsort(variables, comparison->count, sizeof *variables, by_position);
    for (size_t i = 0; i < comparison->count; i++) {
        comparison->variables[i] =
            (flo_difference){flo_copy_text(variables[i].name), difference_of(&variables[i])};
        comparison->worst = fmax(comparison->worst, comparison->variables[i].difference);
    }
    return FLO_OK;
}

flo_status flo_compare(const char *path_a, const char *path_b, flo_comparison *comparison, flo_error *err)
{
    comparer compare = {0};
    *comparison = (flo_comparison){0};
    const bool ok = open_result(path_a, &compare.a, err) == FLO_OK &&
                    open_result(path_b, &compare.b, err) == FLO_OK &&
                    match_columns(&compare, err) == FLO_OK && take_rows(&compare, err) == FLO_OK &&
                    report(&compare, comparison, err) == FLO_OK;
    if (!ok && err)
        flo_text_make_printable(err->text);
    free(compare.columns);
    flo_table_close(&compare.a);
    flo_table_close(&compare.b);
    return ok ? FLO_OK : FLO_EINVAL;
}

void flo_comparison_clear(flo_comparison *comparison)
{
    for (size_t i = 0; i < comparison->count; i++)
        free(comparison->variables[i].name);
    free(comparison->variables);
    *comparison = (flo_comparison){0};
}
