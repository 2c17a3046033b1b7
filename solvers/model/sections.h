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
bool flo_declare_data(flo_scope *scope, const flo_entry *section);
/* Reads the files that the model's `data` names. Needs the axes, and comes before the lets. */
bool flo_read_data(flo_lowering *lowering, const flo_entry *root);
/* These need the lets. */
bool flo_read_variables(flo_lowering *lowering, const flo_entry *variables);
bool flo_read_equations(flo_lowering *lowering, const flo_entry *equations, const flo_entry *variables);
bool flo_read_boundary(flo_lowering *lowering, const flo_entry *boundary);
bool flo_read_outputs(flo_lowering *lowering, const flo_entry *output);
/* The items of that section, and the symbol that the first `length` bytes of one name, or NULL. */
bool flo_output_items(const flo_entry *output, const flo_entry **items, size_t *count);
const flo_symbol *flo_output_symbol(const flo_scope *scope, const flo_entry *item, size_t length);
/* Refuses a model that asks for data where they have no value, and empties the data that it never uses. */
bool flo_check_data(const flo_lowering *lowering, double from, double to);
/* The start and the end of the run alone. Needs the parameters. */
bool flo_read_span(flo_lowering *lowering, const flo_entry *time, double *from, double *to);
/* Needs all the other sections, for their jumps and their use of data. */
bool flo_read_time(flo_lowering *lowering, const flo_entry *time);

#endif
