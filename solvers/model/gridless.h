/* The readers of a model without a grid, which fill in the expander's network. */
#ifndef FLO_SOLVERS_MODEL_GRIDLESS_H
#define FLO_SOLVERS_MODEL_GRIDLESS_H

#include "solvers/model/expand.h"
#include "solvers/model/sections.h"

typedef struct {
    flo_expander *expander;
    FLO_LIST(const flo_entry *) equations; /* Where each was written. */
    flo_ref shadow;                        /* The sum of their shadows, or FLO_NO_REF. */
} flo_gridless;

/* Reads all sections that follow the parameters. */
bool flo_read_network(flo_expander *expander, const flo_entry *root);

bool flo_gridless_add_equation(flo_gridless *self, const flo_entry *entry, const flo_value *residual);
/* Gives the variable x its shape, its initial values and its equations. */
bool flo_read_linear(flo_gridless *self, const flo_entry *section);
/* Finishes the templates and gives each equation its variable, or says why that cannot be done. */
bool flo_gridless_match(const flo_gridless *self, const flo_entry *section);

#endif
