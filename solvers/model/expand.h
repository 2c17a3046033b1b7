/* From syntax to a network's operands, once for each value of the indices. It also works out the
 * parameters of every model, with or without a grid. */
#ifndef FLO_SOLVERS_MODEL_EXPAND_H
#define FLO_SOLVERS_MODEL_EXPAND_H

#include "solvers/model/lower.h"
#include "solvers/network/builder.h"

enum {
    FLO_EXPANSION_STEPS_MAX = 120000000,
    FLO_DEFINED_MAX = 1 << 22, /* Elements of parameters and lets together. */
};

typedef struct {
    flo_operand operand;
    /* If it depends on time: the same in the problem's graph, with all that does not reduced to a
     * leaf. The jumps are found there. */
    flo_ref shadow;
    bool waiting; /* It needs a definition that is not worked out yet, and means nothing. */
} flo_value;

typedef enum {
    FLO_UNSEEN,
    FLO_UNDER_WAY,
    FLO_DEFINED
} flo_progress;

/* What is known of a symbol. */
typedef struct {
    flo_progress shape;
    uint8_t *progress; /* For each element of a parameter or a let. */
    flo_value *values; /* Likewise. */
    size_t first;      /* A variable's first element among all; an open parameter's number, plus one. */
} flo_family;

#define FLO_ITS_SHAPE SIZE_MAX

typedef struct {
    flo_symbol *symbol;
    size_t element; /* Or FLO_ITS_SHAPE. */
    bool begun;
} flo_need;

typedef struct {
    flo_lowering *lowering;
    flo_builder *builder;
    flo_network *network;
    flo_family *families;     /* For each symbol. */
    FLO_LIST(flo_need) needs; /* A stack of the definitions that are waited for. */
    size_t steps, defined;
    bool in_equation;
    double indices[FLO_INDICES_MAX + FLO_NESTING_MAX];
} flo_expander;

/* Borrows both; the lowering's scope is sealed. Release with flo_expander_clear. */
flo_expander flo_expander_begin(flo_lowering *lowering, flo_network *network);
void flo_expander_clear(flo_expander *expander);
flo_family *flo_family_of(const flo_expander *expander, const flo_symbol *symbol);

/* Works out the shapes of all symbols of a kind, and the elements of parameters and lets. The
 * kinds go in the order parameters, variables, lets. */
bool flo_expand_symbols(flo_expander *expander, flo_symbol_kind kind);
/* Sets the indices to those of an element, and returns its definition. */
const flo_syntax *flo_expand_enter(flo_expander *expander, const flo_symbol *symbol, size_t element);
/* Pushes a definition that `form` uses onto the needs; refuses a cycle. */
bool flo_expand_need(flo_expander *expander, const flo_syntax *syntax, const flo_form *form, flo_need need);

/* The form at `position`, whose names have been checked, under the present indices. An equation
 * gives the difference of its sides. */
bool flo_expand(flo_expander *expander, const flo_syntax *syntax, size_t position, flo_value *value);
/* The ends of the range or sum at `position`, unless *waiting is set. */
bool flo_expand_range(flo_expander *expander, const flo_syntax *syntax, size_t position, int64_t ends[2],
                      bool *waiting);
/* Refuses a constant that is NaN or infinite. */
bool flo_expand_check_finite(const flo_entry *entry, const flo_value *value);
/* Counts work, and refuses to pass a limit. */
bool flo_expand_spend(flo_expander *expander, const flo_entry *entry, size_t offset, size_t steps);

#endif
