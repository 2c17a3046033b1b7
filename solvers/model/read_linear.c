/* The `linear:` section: x' = A x + b, from Matrix Market files beside the model. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solvers/model/gridless.h"
#include "solvers/model/market.h"

static bool load(const flo_entry *entry, flo_matrix *matrix)
{
    if (entry->kind != FLO_ENTRY_TEXT || !entry->text[0])
        return flo_fault(entry, "expected the name of a Matrix Market file");
    char *path = flo_entry_path(entry);
    const bool ok = access(path, F_OK) == 0 ? flo_market_load(path, matrix, entry->source->err) == FLO_OK
                                            : flo_fault(entry, "there is no file %.300s", path);
    free(path);
    return ok;
}

/* Whether the entry is meant as a file: it is no expression of parameters. */
static bool names_file(const flo_scope *scope, const flo_entry *entry)
{
    const flo_source quiet = {0};
    flo_entry copy = *entry;
    copy.source = &quiet;
    flo_syntax syntax;
    const bool parses = flo_syntax_expression(&copy, &syntax),
               known = parses && flo_scope_check(scope, &syntax, FLO_SYMBOLS_ALL);
    free(syntax.forms.items);
    char *path = flo_entry_path(entry);
    const bool exists = access(path, F_OK) == 0;
    free(path);
    return !known && (exists || !parses);
}

/* A column, a row, or one number for all. */
static bool read_vector(flo_expander *expander, const flo_entry *entry, size_t size, flo_operand *vector)
{
    const flo_scope *scope = &expander->lowering->scope;
    if (!entry)
        return true;
    if (!names_file(scope, entry)) {
        flo_syntax syntax;
        flo_value value = {0};
        const bool ok =
            flo_syntax_expression(entry, &syntax) && flo_scope_check(scope, &syntax, FLO_SYMBOLS_CONSTANT) &&
            flo_expand(expander, &syntax, syntax.root, &value) && flo_expand_check_finite(entry, &value);
        free(syntax.forms.items);
        if (ok && value.operand.size)
            value.operand = flo_builder_let(expander->builder, value.operand);
        for (size_t i = 0; i < size; i++)
            vector[i] = value.operand;
        return ok;
    }
    flo_matrix matrix = {0};
    bool ok = load(entry, &matrix);
    if (ok && (matrix.rows * matrix.columns != size || (matrix.rows != 1 && matrix.columns != 1)))
        ok = flo_fault(entry, "%.200s is %zu x %zu, but the matrix needs a vector of %zu x 1", entry->text,
                       matrix.rows, matrix.columns, size);
    for (size_t i = 0; ok && i < matrix.entries.count; i++)
        vector[matrix.entries.items[i].row + matrix.entries.items[i].column].value =
            matrix.entries.items[i].value;
    free(matrix.entries.items);
    return ok;
}

static bool add_rows(flo_gridless *self, const flo_entry *entry, const flo_matrix *matrix,
                     const flo_operand *source)
{
    flo_builder *builder = self->expander->builder;
    const flo_matrix_entry *items = matrix->entries.items;
    for (size_t row = 0, next = 0; row < matrix->rows; row++) {
        flo_total total = {0};
        for (; next < matrix->entries.count && items[next].row == row; next++) {
            const flo_operand factors[] = {flo_operand_constant(items[next].value),
                                           flo_operand_cell(items[next].column, FLO_ON_STATE)};
            flo_total_add(builder, &total, flo_builder_apply(builder, FLO_OP_MULTIPLY, factors));
        }
        const flo_operand terms[] = {flo_total_finish(builder, &total), source[row]};
        const flo_operand sides[] = {flo_operand_cell(FLO_KIND_RATE + (uint32_t)row, FLO_ON_RATE),
                                     flo_builder_apply(builder, FLO_OP_ADD, terms)};
        if (!flo_gridless_add_equation(
                self, entry, &(flo_value){.operand = flo_builder_apply(builder, FLO_OP_SUBTRACT, sides)}))
            return false;
    }
    return true;
}

bool flo_read_linear(flo_gridless *self, const flo_entry *section)
{
    static const char *const keys[] = {"matrix", "source", "initial", NULL};
    if (!flo_entry_expect_keys(section, "{matrix: a.mtx, initial: x0.mtx}", keys))
        return false;
    const flo_entry *file = flo_entry_find(section, "matrix"), *start = flo_entry_find(section, "initial");
    if (!file || !start)
        return flo_fault(section, "a linear system needs '%s'", file ? "initial" : "matrix");
    flo_matrix matrix = {0};
    if (!load(file, &matrix))
        return false;
    flo_expander *expander = self->expander;
    flo_symbol *x = flo_scope_find(&expander->lowering->scope, "x", 1);
    const size_t size = expander->network->variable_count = matrix.rows;
    x->shape.length[0] = (uint32_t)size;
    flo_family_of(expander, x)->shape = FLO_DEFINED;
    flo_operand *source = flo_alloc(size, sizeof *source), *initial = flo_alloc(size, sizeof *initial);
    const bool ok =
        (size == matrix.columns || flo_fault(file, "%.200s is %zu x %zu, but the matrix must be square",
                                             file->text, size, matrix.columns)) &&
        read_vector(expander, flo_entry_find(section, "source"), size, source) &&
        read_vector(expander, start, size, initial) && add_rows(self, file, &matrix, source);
    for (size_t i = 0; ok && i < size; i++)
        flo_builder_initial(expander->builder, i, initial[i]);
    free(source);
    free(initial);
    free(matrix.entries.items);
    return ok;
}
