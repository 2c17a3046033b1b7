/* From syntax to the nodes of a problem's graph. Each let is lowered once, and its
 * node shared by all who use it. */
#ifndef FLO_SOLVERS_MODEL_LOWER_H
#define FLO_SOLVERS_MODEL_LOWER_H

#include "solvers/model/data_file.h"
#include "solvers/model/scope.h"
#include "solvers/model/stencil.h"

enum {
    FLO_LOWERING_STEPS_MAX = 2000000,
    FLO_LOWERING_NODES_MAX = 3 * FLO_NODES_MAX, /* Before those that nothing needs are dropped. */
};

typedef struct {
    const flo_entry *entry;
    size_t offset;
} flo_origin;

/* Set both problems and the opener, and leave the rest zero. Release with flo_lowering_clear. */
typedef struct {
    flo_problem *problem;
    flo_stencil stencil;
    flo_scope scope;
    FLO_LIST(flo_origin)
    origins; /* For each node, where it was first written; built-in ones have no entry. */
    size_t steps;
    flo_data_opener *open_data; /* NULL if no data may be read. */
    const flo_entry *data;      /* That section, once it is read. */
    /* Without a grid, what the initial values and the outputs make of time; see flo_value. */
    flo_ref_list initial_shadows, output_shadows;
} flo_lowering;

void flo_lowering_clear(flo_lowering *lowering);

/* Gives values to the built-in names and a grid's variables; then, once the axes are set, to its lets. */
void flo_lower_leaves(flo_lowering *lowering);
bool flo_lower_lets(flo_lowering *lowering);

/* An expression of parameters, whose value must be finite. */
bool flo_lower_constant(flo_lowering *lowering, const flo_entry *entry, double *value);
/* Whether `value` is whole but for rounding; if so it is rounded. */
bool flo_round_whole(double *value);
/* Refuses an index or the end of a range, `part` of the form, that is not constant (NULL) or not whole. */
bool flo_check_whole(const flo_entry *entry, const flo_form *form, const flo_form *part, const double *value,
                     int64_t *whole);
/* The element of the symbol that the whole syntax names. */
bool flo_lower_element(flo_lowering *lowering, const flo_syntax *syntax, const flo_symbol *symbol,
                       size_t *element);
/* Records where the nodes added since the last call were written. */
void flo_note_origins(flo_lowering *lowering, flo_origin origin);
/* Refuses NaN and infinity. */
bool flo_check_number(const flo_entry *entry, double value);
/* Refuses a node that is NaN or infinite whatever the time, place and state. */
bool flo_check_finite(const flo_lowering *lowering, const flo_entry *entry, flo_ref ref);
/* Any expression. The term points into the syntax. */
bool flo_lower_expression(flo_lowering *lowering, const flo_syntax *syntax, flo_term *term);

enum {
    FLO_SOLVE_FOR_DER = -1
};

typedef struct {
    const flo_symbol *variable; /* Whose derivative the equation holds; NULL if it holds none. */
    flo_term solution;          /* That derivative; without one, the difference of the sides. */
    flo_term left, right;
} flo_equation;

/* Solves an equation for the der(u) in it or, given an axis, for the derivative along that. It
 * must be linear in it. The terms point into the syntax. */
bool flo_lower_equation(flo_lowering *lowering, const flo_syntax *syntax, int axis, flo_equation *equation);

#endif
