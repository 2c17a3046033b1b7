/* A wave with eigenvalue L is multiplied by R(hL) in each step, where the equations multiply it by
 * exp(hL). Beyond the method's reach, any growth that the equations lack is unstable. Within it,
 * Euler's method still feeds oscillations slowly; that is unstable if it adds up over the run. */
#include "solvers/integrators/stability.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/integrators/eigen.h"

enum {
    DIRECTIONS = 13, /* Along axes and diagonals, up to sign. */
    LENGTHS = 5,
    WAVES_MAX = 1 + DIRECTIONS * LENGTHS,
    POINTS_MAX = 16,
    WORK_MAX = 1 << 21, /* Points times waves times the cube of the variables. */
    BISECTIONS = 48,
};
#define SLOW_GROWTH_MAX 1e3 /* Over the whole run. */
#define ROUNDING 1e-9       /* A step exactly on the limit is stable. */
#define RESOLVED 0.25       /* Below this |hL|, what a flat state does is a matter of accuracy. */

typedef struct {
    double angle[FLO_AXES];
} wave;

typedef struct {
    const flo_tableau *tableau;
    double duration;
    double complex *values; /* Those of the flat wave come first. */
    size_t count, flat;
} spectrum;

/* The flat wave, then the shortest, which matter most. */
static size_t list_waves(unsigned dimensions, wave waves[WAVES_MAX])
{
    static const double angles[LENGTHS] = {M_PI, M_PI / 2, M_PI / 4, 3 * M_PI / 4, M_PI / 8};
    const int directions = dimensions == 3 ? DIRECTIONS : dimensions == 2 ? 4 : 1;
    size_t count = 0;
    waves[count++] = (wave){{0}};
    for (unsigned length = 0; length < LENGTHS; length++) {
        for (int direction = directions; direction > 0; direction--) {
            int digits = direction + DIRECTIONS; /* Base three, counting -1, 0, 1. */
            for (unsigned axis = 0; axis < FLO_AXES; axis++, digits /= 3)
                waves[count].angle[axis] = (digits % 3 - 1) * angles[length];
            count++;
        }
    }
    return count;
}

static size_t affordable(const flo_problem *problem)
{
    return WORK_MAX / (problem->variable_count * problem->variable_count * problem->variable_count);
}

size_t flo_stability_points(const flo_problem *problem)
{
    const size_t points = affordable(problem) / WAVES_MAX;
    return points < 1 ? 1 : points > POINTS_MAX ? POINTS_MAX : points;
}

/* A slope that pulls the edge back binds a wave to it. Where neighbours along the axis weigh a in
 * all and the slope r, that wave's eigenvalue lies sqrt(a^2 + r^2) - a beyond the others. */
static double bound_wave(const flo_jacobian *jacobian, const double *values, size_t which)
{
    const flo_jacobian_term *slope = &jacobian->terms.items[which];
    double across = 0;
    for (size_t i = 0; i < jacobian->terms.count; i++) {
        const flo_jacobian_term *term = &jacobian->terms.items[i];
        if (term->pair.row == slope->pair.row && term->pair.column == slope->pair.row &&
            term->shift[slope->face / 2])
            across += fabs(values[i]);
    }
    return across - hypot(across, values[which]);
}

static void fill_symbol(const flo_jacobian *jacobian, const double *values, const wave *of, size_t size,
                        double complex *matrix)
{
    for (size_t i = 0; i < size * size; i++)
        matrix[i] = 0;
    for (size_t i = 0; i < jacobian->terms.count; i++) {
        const flo_jacobian_term *term = &jacobian->terms.items[i];
        double phase = 0, value = values[i];
        for (unsigned axis = 0; axis < FLO_AXES; axis++)
            phase += term->shift[axis] * of->angle[axis];
        if (term->face != FLO_INTERIOR && term->pair.row == term->pair.column)
            value = value < 0 ? bound_wave(jacobian, values, i) : 0;
        matrix[term->pair.row * size + term->pair.column] += phase == 0 ? value : value * cexp(I * phase);
    }
}

/* The logarithm of the growth in one step that the equations do not have. */
static double false_growth(unsigned order, double complex z)
{
    double complex factor = 1;
    for (unsigned k = order; k > 0; k--)
        factor = 1 + factor * z / k;
    return log(cabs(factor)) - fmax(0, creal(z));
}

static bool is_stable(const spectrum *self, double step)
{
    const unsigned order = self->tableau->order;
    double slow = log(SLOW_GROWTH_MAX) * step / self->duration + 1e-15, flat = 0;
    for (size_t i = 0; i < self->flat; i++)
        if (cabs(step * self->values[i]) < RESOLVED)
            flat = fmax(flat, false_growth(order, step * self->values[i]));
    for (size_t i = 0; i < self->count; i++) {
        const double complex z = step * self->values[i];
        const bool beyond = cabs(z) > self->tableau->reach;
        if ((beyond || order < 3) && !(false_growth(order, z) <= (beyond ? ROUNDING : slow + flat)))
            return false;
    }
    return true;
}

static double largest_stable(const spectrum *self, double most)
{
    double low = 0, high = fmin(most, self->duration);
    if (is_stable(self, high)) {
        if (most <= self->duration)
            return most;
        for (unsigned i = 0; is_stable(self, high); i++, high *= 2)
            if (i == BISECTIONS || high >= most)
                return most;
    }
    while (high > 1e-300 && !is_stable(self, high / 2))
        high /= 2;
    low = high / 2;
    for (unsigned i = 0; i < BISECTIONS; i++) {
        const double middle = (low + high) / 2;
        *(is_stable(self, middle) ? &low : &high) = middle;
    }
    return fmin(low, most);
}

double flo_stable_step(const flo_problem *problem, const flo_tableau *tableau, const flo_jacobian *jacobian,
                       const double *values, double most)
{
    const size_t size = problem->variable_count, allowed = affordable(problem) < 2 ? 2 : affordable(problem);
    wave waves[WAVES_MAX];
    size_t count = list_waves(problem->dimensions, waves);
    count = count < allowed ? count : allowed;
    const spectrum self = {tableau, problem->stops[problem->stop_count - 1].time - problem->stops[0].time,
                           flo_alloc(count * size, sizeof *self.values), count * size, size};
    double complex *matrix = flo_alloc(size * size, sizeof *matrix);
    for (size_t i = 0; i < count; i++) {
        fill_symbol(jacobian, values, &waves[i], size, matrix);
        flo_eigenvalues(matrix, size, self.values + i * size);
    }
    const double step = largest_stable(&self, most);
    free(matrix);
    free(self.values);
    return step;
}

double flo_step_round_down(double step)
{
    const double unit = pow(10, floor(log10(step)) - 2);
    return step > 0 && isfinite(step) ? floor(step / unit) * unit : step;
}
