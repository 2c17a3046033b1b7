/* The names of a model and what they stand for. */
#ifndef FLO_SOLVERS_MODEL_SCOPE_H
#define FLO_SOLVERS_MODEL_SCOPE_H

#include "common/suggest.h"
#include "solvers/model/syntax.h"
#include "solvers/network/network.h"

/* An expression, lowered. In an equation it is ref + factor*unknown, where the unknown is the
 * der(u) or dx(u) to solve for; a part that it lacks is FLO_NO_REF. */
typedef struct {
    flo_ref ref, factor;
    /* The first forms that bring in a variable and a differential operator, or NULL. */
    const flo_form *variable, *stencil;
} flo_term;

/* Flags, so that a set of kinds is a mask. */
typedef enum {
    FLO_SYMBOL_PI = 1,
    FLO_SYMBOL_PARAMETER = 2,
    FLO_SYMBOL_TIME = 4,
    FLO_SYMBOL_COORDINATE = 8,
    FLO_SYMBOL_VARIABLE = 16,
    FLO_SYMBOL_LET = 32,
    FLO_SYMBOL_DATA = 64,
    FLO_SYMBOLS_CONSTANT = FLO_SYMBOL_PI | FLO_SYMBOL_PARAMETER,
    FLO_SYMBOLS_ALL = 127,
} flo_symbol_kind;

typedef struct {
    const char *name;
    flo_symbol_kind kind;
    unsigned index;                   /* Of a variable or a datum, or a coordinate's axis. */
    const flo_entry *key;             /* NULL if built in. */
    char *own_name;                   /* Holds a declared name. */
    flo_syntax head;                  /* An array's ranges. */
    flo_indices indices;              /* Their names. */
    flo_shape listed;                 /* That of the list that defines it; rank 0 if one expression does. */
    FLO_LIST(flo_syntax) definitions; /* That expression, or one for each element. */
    flo_shape shape;                  /* Its rank is known at once, and the rest once it is expanded. */
    double *values;                   /* A parameter's elements; NaN where they are left open. */
    flo_term term;                    /* On a grid, the value of anything else, once lowered. */
} flo_symbol;

/* Zero is empty; release with flo_scope_clear. It borrows names and entries. */
typedef struct {
    FLO_LIST(flo_symbol) symbols; /* As declared. */
    flo_symbol **sorted;
    bool on_grid;
} flo_scope;

/* Declares the keys of a section, and parses their definitions. */
bool flo_scope_declare(flo_scope *scope, const flo_entry *section, flo_symbol_kind kind);
/* Replaces the symbol's definition by an expression or a list. */
bool flo_symbol_define(flo_symbol *symbol, const flo_entry *value);
/* The element with these indices; if there is none, the fault is at the form. */
bool flo_symbol_element(const flo_symbol *symbol, const flo_entry *entry, const flo_form *form,
                        const int64_t *indices, size_t *element);
/* Ends the declarations, refusing a name that has two. What follows needs this first. */
bool flo_scope_seal(flo_scope *scope);
void flo_scope_clear(flo_scope *scope);

/* The symbol named by `length` bytes, or NULL. */
flo_symbol *flo_scope_find(const flo_scope *scope, const char *name, size_t length);
/* The symbol that a form of the syntax names; NULL if it is no name, or unknown. */
flo_symbol *flo_scope_named(const flo_scope *scope, const flo_syntax *syntax, const flo_form *form);
/* Suggests the nearest name among the given kinds. */
flo_hint flo_scope_hint(const flo_scope *scope, const char *name, unsigned kinds);
/* As in "a parameter". */
const char *flo_symbol_describe(const flo_symbol *symbol);
/* Checks that every name in the syntax is known, of one of the kinds, and has its subscripts. */
bool flo_scope_check(const flo_scope *scope, const flo_syntax *syntax, unsigned kinds);

/* Visits each scalar of a kind after those of that kind that it uses; refuses a cycle. */
bool flo_scope_visit(flo_scope *scope, flo_symbol_kind kind, bool (*visit)(void *context, flo_symbol *symbol),
                     void *context);

#endif
