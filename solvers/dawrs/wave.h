/* A waveform: some variables at uneven times, with the order of the step that led to each time. */
#ifndef FLO_SOLVERS_DAWRS_WAVE_H
#define FLO_SOLVERS_DAWRS_WAVE_H

#include "solvers/integrators/formula.h"

enum {
    FLO_WAVE_STEPS_MAX = 2048,
    FLO_WAVE_SPARE_POINTS = 4 * FLO_LAYERS_MAX, /* For the tail, and for inserted points. */
};

/* Set the width, and leave the rest zero. Owns its arrays; release with flo_wave_clear. */
typedef struct {
    size_t width, count, capacity;
    double *times;  /* Rising. */
    double *orders; /* Whole numbers, 1 to FLO_ORDER_MAX. */
    double *values; /* [time][variable] */
} flo_wave;

/* How many steps a window may take, so that waves of this width stay small. */
size_t flo_wave_steps_max(size_t width);

/* Adds a time at the end, and returns its values for the caller to fill. */
double *flo_wave_add(flo_wave *wave, double time, unsigned order);
void flo_wave_copy(flo_wave *to, const flo_wave *from);
void flo_wave_clear(flo_wave *wave);
/* Whether they have the same times and orders. */
bool flo_wave_is_aligned(const flo_wave *a, const flo_wave *b);

static inline double *flo_wave_point(const flo_wave *wave, size_t point)
{
    return wave->values + point * wave->width;
}

/* The functions below take waves with at least one time. */
/* Interpolates at the order of the step that the time is in. Outside, the wave stands still. */
void flo_wave_at(const flo_wave *wave, double time, double *values);
/* Extrapolates the polynomial of the last step. */
void flo_wave_beyond(const flo_wave *wave, double time, double *values);
/* Makes *guess follow that polynomial for as much of `length` as its terms keep falling. */
void flo_wave_predict(const flo_wave *wave, double length, flo_wave *guess);
/* Each variable's least and largest magnitude from a time on. */
void flo_wave_range(const flo_wave *wave, double from, double *least, double *largest);

typedef struct {
    double size;     /* The largest difference beyond rounding, in the variables' units. */
    size_t variable; /* That has it. */
    double agreed;   /* Up to this time, the size is at most 1. */
} flo_wave_gap;
/* Compares at the times of `wave`, from a time on. */
flo_wave_gap flo_wave_compare(const flo_wave *wave, const flo_wave *other, double from, const double *units);

#endif
