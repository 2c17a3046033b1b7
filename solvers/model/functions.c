/* The names that may be called. They are apart from those of values: a parameter may be `dx`. */
#include <string.h>

#include "common/suggest.h"
#include "solvers/model/syntax.h"

static const flo_function functions[] = {
    {"sin", FLO_FORM_APPLY, .op = FLO_OP_SIN},
    {"cos", FLO_FORM_APPLY, .op = FLO_OP_COS},
    {"tan", FLO_FORM_APPLY, .op = FLO_OP_TAN},
    {"asin", FLO_FORM_APPLY, .op = FLO_OP_ASIN},
    {"acos", FLO_FORM_APPLY, .op = FLO_OP_ACOS},
    {"atan", FLO_FORM_APPLY, .op = FLO_OP_ATAN},
    {"atan2", FLO_FORM_APPLY, .op = FLO_OP_ATAN2},
    {"sinh", FLO_FORM_APPLY, .op = FLO_OP_SINH},
    {"cosh", FLO_FORM_APPLY, .op = FLO_OP_COSH},
    {"tanh", FLO_FORM_APPLY, .op = FLO_OP_TANH},
    {"exp", FLO_FORM_APPLY, .op = FLO_OP_EXP},
    {"log", FLO_FORM_APPLY, .op = FLO_OP_LOG},
    {"log10", FLO_FORM_APPLY, .op = FLO_OP_LOG10},
    {"sqrt", FLO_FORM_APPLY, .op = FLO_OP_SQRT},
    {"abs", FLO_FORM_APPLY, .op = FLO_OP_ABS},
    {"sign", FLO_FORM_APPLY, .op = FLO_OP_SIGN},
    {"floor", FLO_FORM_APPLY, .op = FLO_OP_FLOOR},
    {"mod", FLO_FORM_APPLY, .op = FLO_OP_MOD},
    {"min", FLO_FORM_APPLY, .op = FLO_OP_MIN},
    {"max", FLO_FORM_APPLY, .op = FLO_OP_MAX},
    {"erf", FLO_FORM_APPLY, .op = FLO_OP_ERF},
    {"if", FLO_FORM_APPLY, .op = FLO_OP_IF},
    {"sum", .kind = FLO_FORM_SUM},
    {"der", .kind = FLO_FORM_DER},
    {"dx", FLO_FORM_FIRST, .axis = 0},
    {"dy", FLO_FORM_FIRST, .axis = 1},
    {"dz", FLO_FORM_FIRST, .axis = 2},
    {"dxx", FLO_FORM_SECOND, .axis = 0},
    {"dyy", FLO_FORM_SECOND, .axis = 1},
    {"dzz", FLO_FORM_SECOND, .axis = 2},
    {"dxy", FLO_FORM_MIXED, .axis = 1},
    {"dxz", FLO_FORM_MIXED, .axis = 2},
    {"dyz", FLO_FORM_MIXED, .axis = 3},
    {"laplace", .kind = FLO_FORM_LAPLACE},
};
enum {
    FUNCTIONS = sizeof functions / sizeof *functions
};

const flo_function *flo_function_find(const char *name)
{
    for (size_t i = 0; i < FUNCTIONS; i++)
        if (strcmp(functions[i].name, name) == 0)
            return &functions[i];
    return NULL;
}

void flo_function_refuse(const flo_entry *entry, size_t offset, const char *name)
{
    static const struct {
        const char *name, *ours;
    } elsewhere[] = {{"ln", "log(a)"},
                     {"pow", "a^b"},
                     {"ceil", "-floor(-a)"},
                     {"erfc", "1 - erf(a)"},
                     {"dt", "der(u)"},
                     {"dyx", "dxy(u)"},
                     {"dzx", "dxz(u)"},
                     {"dzy", "dyz(u)"},
                     {"sech", "1/cosh(a)"},
                     {"round", "floor(a + 0.5)"},
                     {"heaviside", "if(a > 0, 1, 0)"}};
    for (size_t i = 0; i < sizeof elsewhere / sizeof *elsewhere; i++) {
        if (strcmp(elsewhere[i].name, name) == 0) {
            flo_entry_report(entry, offset, "unknown function '%s'; write %s", name, elsewhere[i].ours);
            return;
        }
    }
    const char *names[FUNCTIONS];
    for (size_t i = 0; i < FUNCTIONS; i++)
        names[i] = functions[i].name;
    const flo_hint hint = flo_suggest_hint(name, names, FUNCTIONS);
    flo_entry_report(entry, offset, "unknown function '%s'%s (a product is written %s*(...))", name,
                     hint.text, name);
}
