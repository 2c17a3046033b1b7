/* Reading a model: bytes to clean text, to a YAML tree, to syntax trees, and then section by
 * section into a problem or a network. */
#include "solvers/model/model.h"

#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/text.h"
#include "solvers/model/gridless.h"
#include "solvers/model/units.h"

/* One --set, dressed as an entry so that it is parsed and refused as the file's entries are. */
typedef struct {
    char *option, *list;
    flo_source source;
    flo_entry value;
} override;

static char *decode(flo_encoding encoding, const void *bytes, size_t size)
{
    flo_bytes text = {0};
    flo_text_decode(encoding, bytes, size, &text);
    return (char *)text.data;
}

static void move_to(flo_entry *entry, const flo_source *source)
{
    entry->source = source;
    for (size_t i = 0; i < entry->children.count; i++)
        move_to(&entry->children.items[i], source);
}

/* A value in brackets is a list, as in the file. */
static bool override_whole(flo_symbol *symbol, override *given)
{
    if (given->value.text[strspn(given->value.text, " ")] == '[') {
        given->list = given->value.text;
        const flo_source list = {given->option, given->list, given->source.err};
        const bool ok = flo_document_read(&list, &given->value);
        move_to(&given->value, &given->source);
        if (!ok)
            return false;
    }
    const unsigned rank = symbol->shape.rank;
    return flo_symbol_define(symbol, &given->value) &&
           (symbol->shape.rank == rank ||
            flo_fault(&given->value, "'%s' is %s", symbol->name,
                      rank ? "a list; give one of the same depth, as in [1, 2], or set one entry"
                           : "a number, not a list"));
}

static bool override_item(flo_symbol *symbol, const char *subscript, const override *given)
{
    char *end;
    const unsigned long index = strtoul(subscript + 1, &end, 10);
    if (symbol->listed.rank != 1 || symbol->indices.count > 0)
        return flo_fault(&given->value, "'%s' is not a plain list, so it is set as a whole", symbol->name);
    if (strcmp(end, "]") != 0 || index < 1 || index > symbol->definitions.count)
        return flo_fault(&given->value, "'%s' has the entries 1 to %zu", symbol->name,
                         symbol->definitions.count);
    free(symbol->definitions.items[index - 1].forms.items);
    return flo_syntax_expression(&given->value, &symbol->definitions.items[index - 1]);
}

static bool apply_override(flo_scope *scope, const char *set, override *given, flo_error *err)
{
    char *text = decode((flo_encoding){.unit = 1}, set, strlen(set)), *equals = strchrnul(text, '=');
    given->option = flo_format("--set %.200s", text);
    given->source = (flo_source){.name = given->option, .err = err};
    given->value = (flo_entry){.source = &given->source, .text = flo_copy_text(equals + (*equals == '='))};
    const bool has_value = *equals == '=';
    while (equals > text && equals[-1] == ' ')
        equals--;
    *equals = '\0';
    const char *name = text + strspn(text, " ");
    const size_t length = strcspn(name, "[");
    flo_symbol *symbol = flo_scope_find(scope, name, length);
    bool ok = has_value || flo_fault(&given->value, "expected NAME=VALUE");
    if (ok && !symbol)
        ok = flo_fault(&given->value, "the model has no parameter '%.60s'%s", name,
                       flo_scope_hint(scope, name, FLO_SYMBOL_PARAMETER).text);
    if (ok && symbol->kind != FLO_SYMBOL_PARAMETER)
        ok = flo_fault(&given->value, "'%s' is %s, not a parameter", name, flo_symbol_describe(symbol));
    ok = ok && (name[length] ? override_item(symbol, name + length, given) : override_whole(symbol, given));
    free(text);
    return ok;
}

static bool check_sections(const flo_entry *root)
{
    static const char *const sections[] = {"title",     "parameters", "grid",  "let",    "variables",
                                           "equations", "boundary",   "time",  "output", "solver",
                                           "linear",    "data",       "units", NULL};
    static const char *const required[] = {"variables", "equations", "time"};
    if (flo_entry_is_empty(root))
        return flo_fault(root, "the file is empty; a model has variables, equations and time");
    if (!flo_entry_expect_keys(root, "variables:", sections))
        return false;
    const bool linear = flo_entry_find(root, "linear"), grid = flo_entry_find(root, "grid");
    for (size_t i = 0; i < sizeof required / sizeof *required; i++) {
        const flo_entry *section = flo_entry_find(root, required[i]);
        const bool replaced = linear && strcmp(required[i], "time") != 0;
        if (replaced && (section || grid))
            return flo_fault(
                flo_entry_find(root, "linear"),
                "'linear' stands for the variables and equations, so the model may not have '%s'",
                grid ? "grid" : required[i]);
        if (!replaced && flo_entry_is_empty(section))
            return flo_fault(section ? section : root, "the model has no '%s'", required[i]);
    }
    if (grid && flo_entry_is_empty(flo_entry_find(root, "grid")))
        return flo_fault(flo_entry_find(root, "grid"),
                         "the grid has no axes; a model without one leaves 'grid' out");
    const flo_entry *boundary = flo_entry_find(root, "boundary");
    return grid || flo_entry_is_empty(boundary) || flo_fault(boundary, "a boundary needs a 'grid'");
}

static bool check_no_arrays(const flo_scope *scope)
{
    for (const flo_symbol *symbol = scope->symbols.items;
         symbol < scope->symbols.items + scope->symbols.count; symbol++)
        if (symbol->shape.rank && symbol->kind != FLO_SYMBOL_PARAMETER)
            return flo_fault(symbol->key, "on a grid only parameters may be lists or arrays, and '%s' is %s",
                             symbol->name, flo_symbol_describe(symbol));
    return true;
}

static bool declare_names(flo_lowering *lowering, const flo_entry *root)
{
    flo_scope *scope = &lowering->scope;
    const flo_entry *variables = flo_entry_find(root, "variables");
    scope->on_grid = flo_entry_find(root, "grid");
    if (scope->on_grid && flo_entry_pairs(variables) > FLO_VARIABLES_MAX)
        return flo_fault(flo_entry_key(variables, FLO_VARIABLES_MAX),
                         "there are more variables than the limit of %d", FLO_VARIABLES_MAX);
    /* The order is that in which equally near names are suggested. */
    if (!flo_scope_declare(scope, variables, FLO_SYMBOL_VARIABLE) ||
        !flo_scope_declare(scope, flo_entry_find(root, "parameters"), FLO_SYMBOL_PARAMETER) ||
        !flo_scope_declare(scope, flo_entry_find(root, "let"), FLO_SYMBOL_LET) ||
        !flo_declare_data(scope, flo_entry_find(root, "data")))
        return false;
    *FLO_PUSH(scope->symbols) = (flo_symbol){.name = "t", .kind = FLO_SYMBOL_TIME};
    *FLO_PUSH(scope->symbols) = (flo_symbol){.name = "pi", .kind = FLO_SYMBOL_PI};
    if (flo_entry_find(root, "linear"))
        *FLO_PUSH(scope->symbols) = (flo_symbol){.name = "x",
                                                 .kind = FLO_SYMBOL_VARIABLE,
                                                 .key = flo_entry_find(root, "linear"),
                                                 .shape = {.rank = 1, .low = {1}}};
    return (!scope->on_grid ||
            (check_no_arrays(scope) && flo_declare_axes(lowering, flo_entry_find(root, "grid")))) &&
           flo_scope_seal(scope) && flo_check_units(scope, flo_entry_find(root, "units"));
}

static bool read_option(flo_lowering *lowering, const flo_entry *key, const flo_entry *value,
                        flo_settings *settings)
{
    flo_error cause;
    const char *text = value->text;
    flo_number_text evaluated;
    double number;
    if (flo_settings_is_number(key->text) && !flo_number_parse(text, &number)) {
        if (!flo_lower_constant(lowering, value, &number))
            return false;
        evaluated = flo_number(number);
        text = evaluated.text;
    }
    return flo_settings_set(settings, key->text, text, &cause) == FLO_OK ||
           flo_fault(flo_settings_knows(key->text) ? value : key, "%s", cause.text);
}

static bool read_solver(flo_lowering *lowering, const flo_entry *solver, flo_settings *settings)
{
    *settings = flo_settings_default();
    bool ok = flo_entry_expect_map(solver, "integrator: rk4");
    for (size_t i = 0; ok && i < flo_entry_pairs(solver); i++)
        ok = read_option(lowering, flo_entry_key(solver, i), flo_entry_value(solver, i), settings);
    return ok;
}

static bool read_title(const flo_entry *root, char **title)
{
    const flo_entry *entry = flo_entry_find(root, "title");
    if (entry && entry->kind != FLO_ENTRY_TEXT)
        return flo_fault(entry, "the title must be a text; put it in quotes");
    const char *name = root->source->name, *slash = strrchr(name, '/');
    *title = flo_copy_text(entry && entry->text[0] ? entry->text : slash ? slash + 1 : name);
    for (char *end = strchr(*title, '\0'); end > *title && end[-1] == '\n';)
        *--end = '\0';
    flo_text_make_printable(*title);
    return true;
}

static bool finish(flo_problem *problem, const flo_entry *equations)
{
    flo_problem_prune(problem);
    if (problem->graph.count > FLO_NODES_MAX)
        return flo_fault(equations,
                         "written out, the expressions have %zu operations, more than the limit of %d",
                         problem->graph.count, FLO_NODES_MAX);
    flo_error cause;
    return flo_problem_validate(problem, &cause) == FLO_OK || flo_fault(equations, "%s", cause.text);
}

static bool read_problem(flo_lowering *lowering, const flo_entry *root, flo_model *model)
{
    const flo_entry *variables = flo_entry_find(root, "variables"),
                    *equations = flo_entry_find(root, "equations");
    const flo_entry *boundary = flo_entry_find(root, "boundary");
    return flo_read_periodic(lowering, boundary) &&
           flo_read_grid(lowering, flo_entry_find(root, "grid"), flo_entry_pairs(variables)) &&
           flo_read_data(lowering, root) && flo_lower_lets(lowering) &&
           flo_read_variables(lowering, variables) && flo_read_equations(lowering, equations, variables) &&
           flo_read_boundary(lowering, boundary) &&
           flo_read_outputs(lowering, flo_entry_find(root, "output")) &&
           flo_read_time(lowering, flo_entry_find(root, "time")) && finish(&model->problem, equations);
}

static bool leave_open(const flo_expander *expander, const flo_entry *root, const char *const *open,
                       size_t count)
{
    const flo_scope *scope = &expander->lowering->scope;
    if (count > 0 && scope->on_grid)
        return flo_fault(root, "on a grid no parameter can be left open");
    expander->network->parameter_count = count;
    expander->network->parameters = flo_alloc(count, sizeof(double));
    for (size_t i = 0; i < count; i++) {
        const flo_symbol *symbol = flo_scope_find(scope, open[i], strlen(open[i]));
        if (!symbol || symbol->kind != FLO_SYMBOL_PARAMETER || symbol->shape.rank ||
            flo_family_of(expander, symbol)->first)
            return flo_fault(root, "'%.60s' cannot be left open: it is repeated, or no scalar parameter",
                             open[i]);
        flo_family_of(expander, symbol)->first = i + 1;
    }
    return true;
}

static bool read_sections(flo_lowering *lowering, const flo_entry *root, const char *const *open,
                          size_t open_count, flo_model *model)
{
    flo_expander expander = flo_expander_begin(lowering, &model->network);
    flo_lower_leaves(lowering);
    const bool ok =
        read_title(root, &model->title) && leave_open(&expander, root, open, open_count) &&
        flo_expand_symbols(&expander, FLO_SYMBOL_PARAMETER) &&
        read_solver(lowering, flo_entry_find(root, "solver"), &model->settings) &&
        (lowering->scope.on_grid ? read_problem(lowering, root, model) : flo_read_network(&expander, root));
    flo_expander_clear(&expander);
    if (lowering->scope.on_grid)
        flo_network_clear(&model->network);
    else
        flo_problem_clear(&model->problem);
    return ok;
}

static void list_parameters(const flo_scope *scope, flo_model *model)
{
    model->parameters = flo_alloc(scope->symbols.count, sizeof *model->parameters);
    for (size_t i = 0; i < scope->symbols.count; i++)
        if (scope->symbols.items[i].kind == FLO_SYMBOL_PARAMETER)
            model->parameters[model->parameter_count++] = flo_copy_text(scope->symbols.items[i].name);
}

static char *describe_sets(const char *const *sets, size_t count)
{
    char *line = flo_copy_text("");
    for (size_t i = 0; i < count; i++) {
        char *longer = flo_format("%s%s--set %s", line, i ? " " : "", sets[i]);
        free(line);
        line = longer;
    }
    return line;
}

flo_status flo_model_parse(const char *name, const void *bytes, size_t size, const char *const *sets,
                           size_t set_count, flo_model *model, flo_error *err)
{
    return flo_model_parse_open(name, bytes, size, sets, set_count, NULL, 0, model, err);
}

flo_status flo_model_parse_open(const char *name, const void *bytes, size_t size, const char *const *sets,
                                size_t set_count, const char *const *open, size_t open_count,
                                flo_model *model, flo_error *err)
{
    const flo_model_terms terms = {sets, set_count, open, open_count, NULL};
    return flo_model_read(name, bytes, size, &terms, model, err);
}

flo_status flo_model_read(const char *name, const void *bytes, size_t size, const flo_model_terms *terms,
                          flo_model *model, flo_error *err)
{
    const char *const *sets = terms->sets;
    const size_t set_count = terms->set_count;
    *model = (flo_model){0};
    if (size > FLO_MODEL_BYTES_MAX)
        return flo_fail(err, FLO_EINVAL, "%s:1:1: the file is longer than the limit of %d bytes", name,
                        FLO_MODEL_BYTES_MAX);
    model->text = decode(flo_text_encoding(bytes, size), bytes, size);
    model->sets = describe_sets(sets, set_count);
    const flo_source source = {name, model->text, err};
    flo_lowering lowering = {
        .problem = &model->problem, .stencil.problem = &model->problem, .open_data = terms->open_data};
    override *overrides = flo_alloc(set_count, sizeof *overrides);
    flo_entry root;
    bool ok = flo_document_read(&source, &root) && check_sections(&root) && declare_names(&lowering, &root);
    for (size_t i = 0; ok && i < set_count; i++)
        ok = apply_override(&lowering.scope, sets[i], &overrides[i], err);
    ok = ok && read_sections(&lowering, &root, terms->open, terms->open_count, model);
    if (ok)
        list_parameters(&lowering.scope, model);
    for (size_t i = 0; ok && i < flo_entry_pairs(lowering.data); i++)
        *FLO_PUSH(model->data_paths) =
            flo_entry_path(flo_entry_find(flo_entry_value(lowering.data, i), "file"));
    flo_lowering_clear(&lowering);
    for (size_t i = 0; i < set_count; i++) {
        free(overrides[i].option);
        free(overrides[i].list);
        flo_entry_clear(&overrides[i].value);
    }
    free(overrides);
    flo_entry_clear(&root);
    if (!ok)
        flo_model_clear(model);
    return ok ? FLO_OK : FLO_EINVAL;
}

flo_status flo_model_load(const char *path, const char *const *sets, size_t set_count, flo_model *model,
                          flo_error *err)
{
    return flo_model_read_file(path, &(flo_model_terms){.sets = sets, .set_count = set_count}, model, err);
}

flo_status flo_model_read_file(const char *path, const flo_model_terms *terms, flo_model *model,
                               flo_error *err)
{
    flo_bytes bytes = {0};
    *model = (flo_model){0};
    flo_status status = flo_text_read_file(path, FLO_MODEL_BYTES_MAX, &bytes, err);
    if (status == FLO_OK)
        status = flo_model_read(path, bytes.data, bytes.size, terms, model, err);
    flo_bytes_clear(&bytes);
    return status;
}
