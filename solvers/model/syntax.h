/* An expression as written, before its names mean anything. Lowering turns it into graph nodes,
 * as often as a sum asks for. */
#ifndef FLO_SOLVERS_MODEL_SYNTAX_H
#define FLO_SOLVERS_MODEL_SYNTAX_H

#include "solvers/model/document.h"
#include "solvers/model/graph.h"

enum {
    FLO_NESTING_MAX = 256,
    FLO_INDICES_MAX = 12, /* Of the loops around an equation. */
};

typedef enum {
    FLO_FORM_NUMBER,
    FLO_FORM_NAME,  /* Its children are its subscripts, of which it has `index`. */
    FLO_FORM_INDEX, /* That of an enclosing range or sum; `index` counts those outside that one. */
    FLO_FORM_APPLY, /* `op` of the children. */
    FLO_FORM_CHAIN, /* The children joined from the left, each by its `joint`: a - b + c. */
    FLO_FORM_SUM,   /* First, last, body. `index` counts the ranges and sums outside it. */
    FLO_FORM_RANGE, /* First, last; `index` likewise. Its sibling is the next range. */
    FLO_FORM_DER,
    FLO_FORM_FIRST,  /* dx(u) or dx(u, w), along axis `index`. */
    FLO_FORM_SECOND, /* dxx(u) or dxx(u, k), likewise. */
    FLO_FORM_MIXED,  /* dxy(u); `index` is the sum of its two axes. */
    FLO_FORM_LAPLACE,
    FLO_FORM_EQUATION, /* Left, right. */
} flo_form_kind;

/* Forms refer to each other by their positions in the syntax, in which 0 is none. */
typedef struct {
    flo_form_kind kind;
    flo_op op, joint;
    unsigned index;
    size_t offset, length; /* Its name, number or sign in the entry's text. */
    size_t child, sibling;
    double value;
} flo_form;

/* Zero is empty; release with free(forms.items). A long sum or product is one flat chain, so the
 * depth of the tree is at most a few times FLO_NESTING_MAX and walking it may recurse. */
typedef struct {
    const flo_entry *entry;
    FLO_LIST(flo_form) forms;
    size_t root;
} flo_syntax;

/* Both borrow *entry. Release *syntax whatever is returned. */
bool flo_syntax_expression(const flo_entry *entry, flo_syntax *syntax);
bool flo_syntax_equation(const flo_entry *entry, flo_syntax *syntax);

/* The names of the indices that are in force, outermost first. They point into entries. */
typedef struct {
    const char *names[FLO_INDICES_MAX];
    unsigned count;
} flo_indices;

/* An expression or an equation that may use the indices. */
bool flo_syntax_within(const flo_entry *entry, const flo_indices *indices, bool is_equation,
                       flo_syntax *syntax);
/* "for i in 1..n, k in 1..i". Adds to the indices; the root is the first range. */
bool flo_syntax_loop(const flo_entry *entry, flo_indices *indices, flo_syntax *syntax);
/* "w[i in 1..n, k in 1..3]" likewise, or a bare name, whose root is 0. The caller frees *name. */
bool flo_syntax_declaration(const flo_entry *entry, char **name, flo_indices *indices, flo_syntax *syntax);

/* A function of the language. */
typedef struct {
    const char *name;
    flo_form_kind kind;
    flo_op op;
    unsigned axis;
} flo_function;

/* The function with this name, or NULL. */
const flo_function *flo_function_find(const char *name);
/* Reports a call of `name`, which is no function. */
void flo_function_refuse(const flo_entry *entry, size_t offset, const char *name);

#endif
