/* The `units:` section. Units are labels for results: nothing is converted or checked against them. */
#ifndef FLO_SOLVERS_MODEL_UNITS_H
#define FLO_SOLVERS_MODEL_UNITS_H

#include "solvers/model/scope.h"

/* Refuses a name that the model lacks, and a date that readers of NetCDF could not decode. */
bool flo_check_units(const flo_scope *scope, const flo_entry *section);

/* Must not be moved. Release with flo_units_clear. */
typedef struct {
    flo_source source;
    flo_entry root;
} flo_units;

/* Finds them in a model's text, which it borrows; that is how they reach whoever fetches a result. */
void flo_units_read(const char *text, flo_units *units);
/* The unit of a name, or of the array whose element it is; NULL if none is given. */
const char *flo_units_of(const flo_units *units, const char *name);
void flo_units_clear(flo_units *units);

#endif
