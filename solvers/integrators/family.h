/* The explicit and the implicit integrators, behind one operations table. Each operation is that of
 * the same name in pace.h or stepper.h. */
#ifndef FLO_SOLVERS_INTEGRATORS_FAMILY_H
#define FLO_SOLVERS_INTEGRATORS_FAMILY_H

#include "solvers/integrators/stepper.h"

typedef size_t flo_count_operation(const flo_pacer *pacer);
typedef void flo_begin_operation(const flo_pacer *pacer, flo_pace *pace);
typedef flo_status flo_next_operation(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                                      uint32_t most_steps, flo_pace *next, flo_error *err);
typedef bool flo_guess_operation(const flo_pacer *pacer, const flo_pace *pace, uint32_t most_steps,
                                 flo_span *next);
typedef size_t flo_pack_operation(const flo_pacer *pacer, const flo_pace *pace, double *words);
typedef flo_status flo_unpack_operation(const flo_pacer *pacer, const double *words, size_t count,
                                        flo_pace *pace, flo_error *err);
typedef void flo_measure_operation(flo_stepper *stepper, const flo_field *field, const flo_box *box,
                                   double time, double *measures);
typedef uint64_t flo_sweep_operation(flo_stepper *stepper, flo_sweep *sweep, uint64_t updates);

flo_count_operation flo_explicit_measure_count, flo_implicit_measure_count;
flo_begin_operation flo_explicit_begin, flo_implicit_begin;
flo_next_operation flo_explicit_next, flo_implicit_next;
flo_guess_operation flo_explicit_guess, flo_implicit_guess;
flo_pack_operation flo_explicit_pack, flo_implicit_pack;
flo_unpack_operation flo_explicit_unpack, flo_implicit_unpack;
flo_measure_operation flo_explicit_measure, flo_implicit_measure;
flo_sweep_operation flo_explicit_sweep, flo_implicit_sweep;

#endif
