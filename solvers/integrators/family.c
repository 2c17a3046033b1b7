#include "solvers/integrators/family.h"

#include "solvers/integrators/engine.h"

typedef struct {
    flo_count_operation *measure_count;
    flo_begin_operation *begin;
    flo_next_operation *next;
    flo_guess_operation *guess;
    flo_pack_operation *pack;
    flo_unpack_operation *unpack;
    flo_measure_operation *measure;
    flo_sweep_operation *sweep;
} family;

static const family *family_of(const flo_pacer *pacer)
{
    static const family families[] = {
        {flo_explicit_measure_count, flo_explicit_begin, flo_explicit_next, flo_explicit_guess,
         flo_explicit_pack, flo_explicit_unpack, flo_explicit_measure, flo_explicit_sweep},
        {flo_implicit_measure_count, flo_implicit_begin, flo_implicit_next, flo_implicit_guess,
         flo_implicit_pack, flo_implicit_unpack, flo_implicit_measure, flo_implicit_sweep},
    };
    return &families[flo_integrator_is_implicit(pacer->rules.integrator)];
}

size_t flo_pacer_measure_count(const flo_pacer *pacer)
{
    return family_of(pacer)->measure_count(pacer);
}

void flo_pace_begin(const flo_pacer *pacer, flo_pace *pace)
{
    family_of(pacer)->begin(pacer, pace);
}

flo_status flo_pace_next(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                         uint32_t most_steps, flo_pace *next, flo_error *err)
{
    return family_of(pacer)->next(pacer, pace, measures, most_steps, next, err);
}

bool flo_pace_guess(const flo_pacer *pacer, const flo_pace *pace, uint32_t most_steps, flo_span *next)
{
    return family_of(pacer)->guess(pacer, pace, most_steps, next);
}

size_t flo_pace_pack(const flo_pacer *pacer, const flo_pace *pace, double *words)
{
    return family_of(pacer)->pack(pacer, pace, words);
}

flo_status flo_pace_unpack(const flo_pacer *pacer, const double *words, size_t count, flo_pace *pace,
                           flo_error *err)
{
    return family_of(pacer)->unpack(pacer, words, count, pace, err);
}

void flo_stepper_measure(flo_stepper *stepper, const flo_field *field, const flo_box *box, double time,
                         double *measures)
{
    family_of(&stepper->pacer)->measure(stepper, field, box, time, measures);
}

uint64_t flo_stepper_sweep(flo_stepper *stepper, flo_sweep *sweep, uint64_t updates)
{
    return family_of(&stepper->pacer)->sweep(stepper, sweep, updates);
}
