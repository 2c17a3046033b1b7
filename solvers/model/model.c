/* Reading a model: bytes to clean text, to a YAML tree, to syntax trees, and then section by
 * section into a problem. */
#include "solvers/model/model.h"

#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/text.h"
#include "solvers/model/sections.h"

/* One --set, dressed as an entry so that it is parsed and refused as the file's entries are. */
typedef struct {
    char *option;
    flo_source source;
    flo_entry value;
} override;

static char *decode(flo_encoding encoding, const void *bytes, size_t size)
{
    flo_bytes text = {0};
    flo_text_decode(encoding, bytes, size, &text);
    return (char *)text.data;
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
    flo_symbol *symbol = flo_scope_find(scope, name, strlen(name));
    bool ok = has_value || flo_fault(&given->value, "expected NAME=VALUE");
    if (ok && !symbol)
        ok = flo_fault(&given->value, "the model has no parameter '%.60s'%s", name,
                       flo_scope_hint(scope, name, FLO_SYMBOL_PARAMETER).text);
    if (ok && symbol->kind != FLO_SYMBOL_PARAMETER)
        ok = flo_fault(&given->value, "'%s' is %s, not a parameter", name, flo_symbol_describe(symbol));
    if (ok) {
        free(symbol->definition.forms.items);
        ok = flo_syntax_expression(&given->value, &symbol->definition);
    }
    free(text);
    return ok;
}

static bool check_sections(const flo_entry *root)
{
    static const char *const sections[] = {"title",     "parameters", "grid",     "let",
                                           "variables", "equations",  "boundary", "time",
                                           "output",    "solver",     NULL};
    static const char *const required[] = {"variables", "equations", "time"};
    if (flo_entry_is_empty(root))
        return flo_fault(root, "the file is empty; a model has a grid, variables, equations and time");
    for (size_t i = 0; i < flo_entry_pairs(root); i++) {
        const flo_entry *key = flo_entry_key(root, i);
        if (strcmp(key->text, "data") == 0 || strcmp(key->text, "linear") == 0)
            return flo_fault(key, "'%s:' is not supported yet", key->text);
    }
    if (!flo_entry_expect_keys(root, "variables:", sections))
        return false;
    for (size_t i = 0; i < sizeof required / sizeof *required; i++) {
        const flo_entry *section = flo_entry_find(root, required[i]);
        if (flo_entry_is_empty(section))
            return flo_fault(section ? section : root, "the model has no '%s'", required[i]);
    }
    if (flo_entry_is_empty(flo_entry_find(root, "grid")))
        return flo_fault(root, "the model has no 'grid', and models without a grid are not supported yet");
    return true;
}

static bool declare_names(flo_lowering *lowering, const flo_entry *root)
{
    flo_scope *scope = &lowering->scope;
    const flo_entry *variables = flo_entry_find(root, "variables");
    if (flo_entry_pairs(variables) > FLO_VARIABLES_MAX)
        return flo_fault(flo_entry_key(variables, FLO_VARIABLES_MAX),
                         "there are more variables than the limit of %d", FLO_VARIABLES_MAX);
    /* The order is that in which equally near names are suggested. */
    if (!flo_scope_declare(scope, variables, FLO_SYMBOL_VARIABLE) ||
        !flo_scope_declare(scope, flo_entry_find(root, "parameters"), FLO_SYMBOL_PARAMETER) ||
        !flo_scope_declare(scope, flo_entry_find(root, "let"), FLO_SYMBOL_LET))
        return false;
    *FLO_PUSH(scope->symbols) = (flo_symbol){.name = "t", .kind = FLO_SYMBOL_TIME};
    *FLO_PUSH(scope->symbols) = (flo_symbol){.name = "pi", .kind = FLO_SYMBOL_PI};
    return flo_declare_axes(lowering, flo_entry_find(root, "grid")) && flo_scope_seal(scope);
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

static bool read_sections(flo_lowering *lowering, const flo_entry *root, flo_model *model)
{
    const flo_entry *variables = flo_entry_find(root, "variables"),
                    *equations = flo_entry_find(root, "equations");
    const flo_entry *boundary = flo_entry_find(root, "boundary");
    return read_title(root, &model->title) && flo_lower_parameters(lowering) &&
           flo_read_periodic(lowering, boundary) &&
           flo_read_grid(lowering, flo_entry_find(root, "grid"), flo_entry_pairs(variables)) &&
           flo_lower_lets(lowering) && flo_read_variables(lowering, variables) &&
           flo_read_equations(lowering, equations, variables) && flo_read_boundary(lowering, boundary) &&
           flo_read_outputs(lowering, flo_entry_find(root, "output")) &&
           read_solver(lowering, flo_entry_find(root, "solver"), &model->settings) &&
           flo_read_time(lowering, flo_entry_find(root, "time")) && finish(&model->problem, equations);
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
    *model = (flo_model){0};
    if (size > FLO_MODEL_BYTES_MAX)
        return flo_fail(err, FLO_EINVAL, "%s:1:1: the file is longer than the limit of %d bytes", name,
                        FLO_MODEL_BYTES_MAX);
    model->text = decode(flo_text_encoding(bytes, size), bytes, size);
    model->sets = describe_sets(sets, set_count);
    const flo_source source = {name, model->text, err};
    flo_lowering lowering = {.problem = &model->problem, .stencil.problem = &model->problem};
    override *overrides = flo_alloc(set_count, sizeof *overrides);
    flo_entry root;
    bool ok = flo_document_read(&source, &root) && check_sections(&root) && declare_names(&lowering, &root);
    for (size_t i = 0; ok && i < set_count; i++)
        ok = apply_override(&lowering.scope, sets[i], &overrides[i], err);
    ok = ok && read_sections(&lowering, &root, model);
    flo_lowering_clear(&lowering);
    for (size_t i = 0; i < set_count; i++) {
        free(overrides[i].option);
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
    flo_bytes bytes = {0};
    *model = (flo_model){0};
    flo_status status = flo_text_read_file(path, FLO_MODEL_BYTES_MAX, &bytes, err);
    if (status == FLO_OK)
        status = flo_model_parse(path, bytes.data, bytes.size, sets, set_count, model, err);
    flo_bytes_clear(&bytes);
    return status;
}

void flo_model_clear(flo_model *model)
{
    free(model->title);
    free(model->text);
    free(model->sets);
    flo_problem_clear(&model->problem);
    *model = (flo_model){0};
}
