/* The `data:` section: which file and variable each name stands for, and which of the file's
 * dimensions is which of the model's axes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "solvers/model/data_cut.h"
#include "solvers/model/sections.h"

static const char *const KEYS[] = {"x", "y", "z", "t", "file", "variable", "column", "missing", NULL};

bool flo_declare_data(flo_scope *scope, const flo_entry *section)
{
    if (!flo_entry_expect_map(section, "inflow: {file: river.csv, column: q}"))
        return false;
    if (flo_entry_pairs(section) > FLO_DATA_MAX)
        return flo_fault(section, "there are more data than the limit of %d", FLO_DATA_MAX);
    for (size_t i = 0; i < flo_entry_pairs(section); i++) {
        const flo_entry *key = flo_entry_key(section, i);
        flo_symbol *symbol = FLO_PUSH(scope->symbols);
        *symbol = (flo_symbol){.kind = FLO_SYMBOL_DATA, .index = (unsigned)i, .key = key};
        if (!flo_syntax_declaration(key, &symbol->own_name, &symbol->indices, &symbol->head))
            return false;
        symbol->name = symbol->own_name;
        if (symbol->indices.count > 0)
            return flo_fault(key, "data have no indices; give each series a name of its own");
    }
    return true;
}

/* The axis that a dimension is by its name or by the file's word; FLO_DATUM_VALUES if none. */
static unsigned usual_axis(const flo_data_dimension *dimension)
{
    static const char *const names[][3] = {
        {"x", "lon", "longitude"}, {"y", "lat", "latitude"}, {"z", "z", "z"}, {"t", "time", "time"}};
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
        for (unsigned i = 0; i < 3; i++)
            if (strcasecmp(dimension->name, names[axis][i]) == 0)
                return axis;
    unsigned axis = 0;
    while (axis < FLO_DATUM_VALUES && dimension->role != *KEYS[axis])
        axis++;
    return axis;
}

static bool has_axis(const flo_data_cut *cut, unsigned axis)
{
    return axis == FLO_DATUM_TIME || axis < cut->problem->dimensions;
}

static bool take_named_axes(const flo_entry *entry, flo_data_cut *cut, bool taken[FLO_DATA_RANK_MAX])
{
    const char *names[FLO_DATA_RANK_MAX];
    for (unsigned i = 0; i < cut->file->rank; i++)
        names[i] = cut->file->dimensions[i].name;
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++) {
        const flo_entry *named = flo_entry_find(entry, KEYS[axis]);
        cut->dimension_of[axis] = -1;
        if (!named)
            continue;
        unsigned i = 0;
        while (i < cut->file->rank && (taken[i] || strcmp(names[i], named->text) != 0))
            i++;
        if (!has_axis(cut, axis))
            return flo_fault(named, "the model has no %s axis", KEYS[axis]);
        if (i == cut->file->rank)
            return flo_fault(named, "in %.200s this has no free dimension '%.60s'%s", cut->path, named->text,
                             flo_suggest_choice(named->text, names, cut->file->rank).text);
        cut->dimension_of[axis] = (int)i;
        taken[i] = true;
    }
    return true;
}

/* A dimension of length 1 that is none of the model's axes is passed over. */
static bool match_axes(const flo_entry *entry, flo_data_cut *cut)
{
    bool taken[FLO_DATA_RANK_MAX] = {0}, any = false;
    if (!take_named_axes(entry, cut, taken))
        return false;
    for (unsigned i = 0; i < cut->file->rank; i++) {
        const flo_data_dimension *dimension = &cut->file->dimensions[i];
        const unsigned axis = usual_axis(dimension);
        if (!taken[i] && has_axis(cut, axis) && cut->dimension_of[axis] < 0) {
            cut->dimension_of[axis] = (int)i;
            taken[i] = true;
        }
        any |= taken[i];
        if (!taken[i] && dimension->length != 1)
            return flo_fault(entry,
                             "in %.200s this varies along '%.60s', which is none of the model's axes; if it "
                             "is one, say which, as in '%s: %.60s'",
                             cut->path, dimension->name, cut->problem->dimensions ? "x" : "t",
                             dimension->name);
    }
    return any || flo_fault(entry, "in %.200s this is one number, not a series or a field", cut->path);
}

static bool check_entry(const flo_entry *entry)
{
    if (!flo_entry_expect_keys(entry, "{file: river.csv, column: q}", KEYS))
        return false;
    for (size_t i = 0; i < flo_entry_pairs(entry); i++)
        if (flo_entry_value(entry, i)->kind != FLO_ENTRY_TEXT || !flo_entry_value(entry, i)->text[0])
            return flo_fault(flo_entry_key(entry, i), "'%s' takes one name or number",
                             flo_entry_key(entry, i)->text);
    if (!flo_entry_find(entry, "file"))
        return flo_fault(entry, "data need a 'file', as in {file: river.csv, column: q}");
    return !flo_entry_find(entry, "variable") != !flo_entry_find(entry, "column") ||
           flo_fault(entry, "give either the 'column' of a CSV file or the 'variable' of a NetCDF file");
}

/* Faults in a text file have places of their own. Others get that of the entry. */
static bool pass_on(const flo_entry *entry, const char *path, const flo_error *cause)
{
    if (strncmp(cause->text, path, strlen(path)) != 0 || cause->text[strlen(path)] != ':' ||
        cause->text[strlen(path) + 1] == ' ')
        return flo_fault(entry, "%s", cause->text);
    flo_error_set(entry->source->err, "%s", cause->text);
    return false;
}

static bool load(flo_data_opener *open, const flo_entry *entry, flo_data_cut cut, flo_datum *datum)
{
    const flo_entry *named = flo_entry_find(entry, "file"), *column = flo_entry_find(entry, "column");
    char *path = flo_entry_path(named);
    flo_data_file file = {0};
    flo_error cause;
    cut.path = path;
    cut.file = &file;
    const bool ok = (access(path, F_OK) == 0 || flo_fault(named, "there is no file %.300s", path)) &&
                    (open(path, (column ? column : flo_entry_find(entry, "variable"))->text, column, &file,
                          &cause) == FLO_OK ||
                     pass_on(entry, path, &cause)) &&
                    match_axes(entry, &cut) &&
                    (flo_data_cut_read(&cut, datum, &cause) == FLO_OK || pass_on(entry, path, &cause));
    flo_data_file_close(&file);
    free(path);
    return ok;
}

static bool fill_missing(flo_lowering *lowering, const flo_entry *missing, flo_datum *datum)
{
    double value = NAN;
    if (missing && !flo_lower_constant(lowering, missing, &value))
        return false;
    for (size_t i = 0; i < datum->lengths[FLO_DATUM_VALUES]; i++)
        if (!isfinite(datum->arrays[FLO_DATUM_VALUES][i]))
            datum->arrays[FLO_DATUM_VALUES][i] = value;
    return true;
}

/* A lone knot gets a twin just after it. Only time can have one, as in a snapshot for initial values. */
static bool double_lone_knot(const flo_entry *entry, flo_datum *datum)
{
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        if (datum->lengths[axis] == 1)
            return flo_fault(entry, "%.200s covers only %s = %.15g, and the grid has more points than that",
                             flo_entry_find(entry, "file")->text, KEYS[axis], datum->arrays[axis][0]);
    if (datum->lengths[FLO_DATUM_TIME] != 1)
        return true;
    for (unsigned array = FLO_DATUM_TIME; array < FLO_DATUM_ARRAYS; array++) {
        const size_t count = datum->lengths[array];
        double *twice = flo_alloc(2 * count, sizeof *twice);
        memcpy(twice, datum->arrays[array], count * sizeof *twice);
        memcpy(twice + count, twice, count * sizeof *twice);
        free(datum->arrays[array]);
        datum->arrays[array] = twice;
        datum->lengths[array] = 2 * count;
    }
    datum->arrays[FLO_DATUM_TIME][1] = flo_time_just_after(datum->arrays[FLO_DATUM_TIME][0]);
    return true;
}

bool flo_read_data(flo_lowering *lowering, const flo_entry *root)
{
    const flo_entry *section = lowering->data = flo_entry_find(root, "data");
    flo_graph *graph = &lowering->problem->graph;
    flo_data_cut cut = {.problem = lowering->problem, .room = FLO_DATA_VALUES_MAX};
    if (flo_entry_pairs(section) == 0)
        return true;
    if (!lowering->open_data)
        return flo_fault(section, "files of data cannot be read here");
    if (!flo_read_span(lowering, flo_entry_find(root, "time"), &cut.from, &cut.to))
        return false;
    graph->data = flo_data_create(flo_entry_pairs(section));
    for (size_t i = 0; i < lowering->scope.symbols.count; i++) {
        flo_symbol *symbol = &lowering->scope.symbols.items[i];
        if (symbol->kind != FLO_SYMBOL_DATA)
            continue;
        const flo_entry *entry = flo_entry_value(section, symbol->index);
        flo_datum *datum = &graph->data->items[symbol->index];
        if (!check_entry(entry) || !load(lowering->open_data, entry, cut, datum))
            return false;
        cut.room -= datum->lengths[FLO_DATUM_VALUES];
        if (!fill_missing(lowering, flo_entry_find(entry, "missing"), datum) ||
            !double_lone_knot(entry, datum))
            return false;
        symbol->term = (flo_term){.ref = flo_graph_datum(graph, symbol->index), .factor = FLO_NO_REF};
        flo_note_origins(lowering, (flo_origin){symbol->key, 0});
    }
    return true;
}
