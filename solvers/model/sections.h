/* The readers of a model file's sections, in the order in which they need each other. Each fills
 * its part of the lowering's problem. A section that may be missing is then NULL. */
#ifndef FLO_SOLVERS_MODEL_SECTIONS_H
#define FLO_SOLVERS_MODEL_SECTIONS_H

#include "solvers/model/lower.h"

extern const char *const flo_axis_names[FLO_AXES + 1]; /* Ends with NULL. */

/* Counts the axes and declares their coordinates. */
bool flo_declare_axes(flo_lowering *lowering, const flo_entry *grid);
/* Needs the parameters. */
bool flo_read_grid(flo_lowering *lowering, const flo_entry *grid, size_t variable_count);
/* Marks the periodic axes, whose spacing differs, before any operator is lowered. */
bool flo_read_periodic(flo_lowering *lowering, const flo_entry *boundary);
/* These need the lets. */
bool flo_read_variables(flo_lowering *lowering, const flo_entry *variables);
bool flo_read_equations(flo_lowering *lowering, const flo_entry *equations, const flo_entry *variables);
bool flo_read_boundary(flo_lowering *lowering, const flo_entry *boundary);
bool flo_read_outputs(flo_lowering *lowering, const flo_entry *output);
/* The items of that section, and the symbol that the first `length` bytes of one name, or NULL. */
bool flo_output_items(const flo_entry *output, const flo_entry **items, size_t *count);
const flo_symbol *flo_output_symbol(const flo_scope *scope, const flo_entry *item, size_t length);
/* Needs the equations and the boundary, for their jumps. */
bool flo_read_time(flo_lowering *lowering, const flo_entry *time);

#endif
