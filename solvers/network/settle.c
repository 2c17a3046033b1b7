/* Newton's iteration, damped by Deuflhard's natural monotonicity test.
 *
 * Where each variable is plainly differential or algebraic, the unknowns are the rates of the one
 * kind and the values of the other. Where M is singular in some other way, a step d is taken with
 * J + cM for a c far above the system's own rates, and split by P = (J + cM)^-1 cM, which is nearly
 * the projector along M's null space: cPd goes to the rates, and (1 - P)^3 d to the state. That P
 * is no projector shows an index above 1. */
#include "solvers/network/settle.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"

enum {
    HALVINGS_MAX = 60,
    POWER_ITERATIONS = 40
};
static const double SHIFT_RATIO = 1e4; /* Of c to the system's rates. */

/* A state followed by its rates, or a change to both. */
enum {
    POINT,
    TRIAL,
    STEP,
    NEXT_STEP,
    SCALES,
    WORK, /* Two vectors for any use. */
    PAIRS
};

struct flo_settler {
    flo_pencil *pencil;
    const flo_network *network;
    const bool *algebraic;
    size_t size;
    double rtol, atol, duration, time;
    double shift; /* c, or 0 for the plain method. */
    double *pairs[PAIRS], *residual;
    bool mass_factored; /* The pencil holds the factors of a constant M. */
    size_t culprit;
    const char *cause; /* Of the last failure. */
};

static const char NOT_FINITE[] = "is not finite",
                  SINGULAR[] = "does not determine it there, as the system is singular",
                  UNSOLVED[] = "cannot be satisfied near the guesses",
                  HIGH_INDEX[] = "leaves it tied to a constraint, as the system's index is above 1";

flo_settler *flo_settler_create(flo_pencil *pencil, const flo_settings *settings)
{
    const flo_network *network = flo_evaluator_network(flo_pencil_evaluator(pencil));
    flo_settler *self = flo_alloc(1, sizeof *self);
    *self = (flo_settler){.pencil = pencil,
                          .network = network,
                          .algebraic = flo_pencil_algebraic(pencil),
                          .size = network->variable_count,
                          .rtol = fmin(fmax(settings->rtol, 1e-11), 1e-6),
                          .atol = fmin(fmax(settings->atol, 1e-150), 1e-9),
                          .duration = flo_network_duration(network),
                          .residual = flo_alloc((2 * PAIRS + 1) * network->variable_count, sizeof(double))};
    for (size_t i = 0; i < PAIRS; i++)
        self->pairs[i] = self->residual + (2 * i + 1) * self->size;
    return self;
}

void flo_settler_destroy(flo_settler **settler)
{
    if (*settler)
        free((*settler)->residual);
    free(*settler);
    *settler = NULL;
}

static bool fail(flo_settler *self, const char *cause, size_t culprit)
{
    self->cause = cause;
    self->culprit = culprit;
    return false;
}

/* The position of the largest magnitude, or of a NaN. */
static size_t peak_of(const double *vector, size_t size)
{
    size_t peak = 0;
    for (size_t i = 1; i < size && !isnan(vector[peak]); i++)
        if (!(fabs(vector[i]) <= fabs(vector[peak])))
            peak = i;
    return peak;
}

static double largest(const double *vector, size_t size)
{
    return fabs(vector[peak_of(vector, size)]);
}

static void fill_unevenly(double *vector, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        const uint64_t bits = flo_mix(i + 1);
        vector[i] = (bits & 1 ? 1 : -1) * (0.5 + (double)(bits >> 11) * 0x1p-54);
    }
}

static void take_point(flo_settler *self, double time, const double *y, const double *rate)
{
    self->time = time;
    memcpy(self->pairs[POINT], y, self->size * sizeof *y);
    memcpy(self->pairs[POINT] + self->size, rate, self->size * sizeof *rate);
}

static bool evaluate(flo_settler *self, const double *pair)
{
    flo_pencil_residual(self->pencil, self->time, pair, pair + self->size, self->residual);
    return isfinite(largest(self->residual, self->size));
}

static bool factor(flo_settler *self)
{
    size_t culprit = 0;
    self->mass_factored = false;
    flo_pencil_linearise(self->pencil, self->time, self->pairs[POINT], self->pairs[POINT] + self->size);
    return (self->shift > 0 ? flo_pencil_factor(self->pencil, self->shift, &culprit)
                            : flo_pencil_factor_leading(self->pencil, &culprit)) ||
           fail(self, SINGULAR, culprit);
}

/* image = P vector. They may be the same. */
static void project(flo_settler *self, const double *vector, double *image)
{
    flo_pencil_multiply(self->pencil, NULL, vector, false, image);
    for (size_t i = 0; i < self->size; i++)
        image[i] *= self->shift;
    flo_pencil_solve(self->pencil, image);
}

static void find_step(flo_settler *self, double *step)
{
    double *rates = step + self->size, *image = self->pairs[WORK];
    for (size_t i = 0; i < self->size; i++)
        step[i] = -self->residual[i];
    flo_pencil_solve(self->pencil, step);
    for (size_t i = 0; self->shift == 0 && i < self->size; i++) {
        rates[i] = self->algebraic[i] ? 0 : step[i];
        step[i] = self->algebraic[i] ? step[i] : 0;
    }
    for (unsigned pass = 0; self->shift > 0 && pass < 3; pass++) {
        project(self, step, image);
        for (size_t i = 0; i < self->size; i++) {
            step[i] -= image[i];
            rates[i] = pass == 0 ? self->shift * image[i] : rates[i];
        }
    }
}

/* The step as a share of the tolerances: that of the state, and that of the rates. */
static void measure_step(const flo_settler *self, double shares[2])
{
    const double *point = self->pairs[POINT], *step = self->pairs[STEP];
    const double pace = fmax(1 / self->duration, self->shift / SHIFT_RATIO);
    shares[0] = shares[1] = 0;
    for (size_t i = 0, k = self->size; i < self->size; i++, k++) {
        const double allowed = self->rtol * fabs(point[i]) + self->atol;
        shares[0] = fmax(shares[0], fabs(step[i]) / allowed);
        shares[1] = fmax(shares[1], fabs(step[k]) / (self->rtol * fabs(point[k]) + allowed * pace));
    }
}

/* The largest residual as a share of its equation's terms; *worst is that equation. */
static double measure_residual(flo_settler *self, size_t *worst)
{
    double *shares = self->pairs[WORK];
    flo_pencil_multiply(self->pencil, self->pairs[POINT], self->pairs[POINT] + self->size, true, shares);
    for (size_t i = 0; i < self->size; i++)
        shares[i] = fabs(self->residual[i]) / (shares[i] + fabs(self->residual[i]) + DBL_MIN);
    *worst = peak_of(shares, self->size);
    return shares[*worst];
}

static double scaled_length(const flo_settler *self, const double *step, size_t first)
{
    double sum = 0;
    for (size_t i = first; i < first + self->size; i++) {
        const double part = step[i] / self->pairs[SCALES][i];
        sum += part * part;
    }
    return sqrt(sum);
}

/* Moves by the longest share of the step after which the next would be shorter, going by the half
 * of the pair that starts at `first`. */
static bool advance(flo_settler *self, size_t first, bool damped)
{
    double *point = self->pairs[POINT], *trial = self->pairs[TRIAL], *scales = self->pairs[SCALES];
    const double *step = self->pairs[STEP];
    const double least = 1e-3 * (largest(point + first, self->size) + largest(step + first, self->size));
    for (size_t i = first; i < first + self->size; i++)
        scales[i] = fabs(point[i]) + fabs(step[i]) + least;
    const double length = scaled_length(self, step, first);
    for (int halvings = 0; halvings < HALVINGS_MAX; halvings++) {
        const double share = ldexp(1, -halvings);
        for (size_t i = 0; i < 2 * self->size; i++)
            trial[i] = point[i] + share * step[i];
        if (!evaluate(self, trial))
            continue;
        if (damped)
            find_step(self, self->pairs[NEXT_STEP]);
        if (!damped || scaled_length(self, self->pairs[NEXT_STEP], first) < (1 - share / 4) * length) {
            memcpy(point, trial, 2 * self->size * sizeof *point);
            return true;
        }
    }
    return false;
}

static bool iterate(flo_settler *self, bool damped)
{
    double *point = self->pairs[POINT];
    if (!evaluate(self, point))
        return fail(self, NOT_FINITE, peak_of(self->residual, self->size));
    /* From above, an exponential loses only a factor of e in each iteration. */
    const int iterations = damped ? (int)fmax(25, fmin(800, 1e6 / (double)self->size)) : 25;
    size_t worst = 0;
    for (int iteration = 0; iteration < iterations; iteration++) {
        if (!factor(self))
            return iteration > 0 && fail(self, UNSOLVED, self->culprit);
        if (measure_residual(self, &worst) <= 8 * DBL_EPSILON)
            return true;
        double shares[2];
        find_step(self, self->pairs[STEP]);
        if (!isfinite(largest(self->pairs[STEP], 2 * self->size)))
            break;
        measure_step(self, shares);
        const double share = fmax(shares[0], shares[1]);
        if (share <= 1e-3)
            return advance(self, 0, false) || fail(self, UNSOLVED, worst);
        if (!advance(self, shares[0] > 1e-3 ? 0 : self->size, damped && (shares[0] > 1 || shares[0] <= 1e-3)))
            return share <= 1 || fail(self, UNSOLVED, worst);
    }
    return fail(self, UNSOLVED, worst);
}

static bool is_projector(flo_settler *self)
{
    double *once = self->pairs[WORK], *twice = once + self->size;
    fill_unevenly(once, self->size);
    project(self, once, once);
    project(self, once, twice);
    for (size_t i = 0; i < self->size; i++)
        twice[i] -= once[i];
    return largest(twice, self->size) <= 0.05 * largest(once, self->size) ||
           fail(self, HIGH_INDEX, peak_of(twice, self->size));
}

/* Checks that the state moved only within M's null space, and undoes moves that are mere rounding. */
static bool kept_charges(flo_settler *self, const double *y)
{
    double *point = self->pairs[POINT], *move = self->pairs[WORK];
    for (size_t i = 0; i < self->size; i++)
        move[i] = point[i] - y[i];
    const double noise = 1e-9 * largest(move, self->size);
    project(self, move, move);
    for (size_t i = 0; i < self->size; i++) {
        if (!(fabs(move[i]) <= self->rtol * fabs(y[i]) + self->atol + noise))
            return fail(self, UNSOLVED, i);
        if (fabs(point[i] - y[i]) <= 1e-14 * fabs(y[i]) + 1e-6 * self->atol)
            point[i] = y[i];
    }
    return true;
}

/* A guess of 0 often sits where a slope vanishes, as for flow^2 = level, so it is also tried moved.
 * The failure that is kept is the first. */
static bool try_guesses(flo_settler *self, const double *y, const double *rate)
{
    static const struct {
        double nudge;
        bool damped;
    } attempts[] = {{0, true}, {1e-3, true}, {0, false}, {1, true}, {-1, true}};
    flo_settler first = *self;
    for (size_t k = 0; k < sizeof attempts / sizeof *attempts; k++) {
        take_point(self, self->time, y, rate);
        for (size_t i = 0; i < self->size; i++) {
            double *unknown = &self->pairs[POINT][self->algebraic[i] ? i : self->size + i];
            *unknown += attempts[k].nudge * (*unknown == 0 ? 1 : fabs(*unknown)) *
                        (1 + (double)(flo_mix(i + 1) % 1024) / 4096);
        }
        if (iterate(self, attempts[k].damped) &&
            (self->shift == 0 || (is_projector(self) && kept_charges(self, y))))
            return true;
        if (k == 0 || (first.cause == SINGULAR && self->cause == UNSOLVED))
            first = *self;
    }
    return fail(self, first.cause, first.culprit);
}

/* From the rows of the last linearisation. */
static double choose_shift(flo_settler *self)
{
    double *ones = self->pairs[TRIAL], *stiffness = self->pairs[WORK], *mass = stiffness + self->size;
    for (size_t i = 0; i < self->size; i++)
        ones[i] = 1;
    flo_pencil_multiply(self->pencil, ones, NULL, true, stiffness);
    flo_pencil_multiply(self->pencil, NULL, ones, true, mass);
    double pace = 1 / self->duration;
    for (size_t i = 0; i < self->size; i++)
        pace = mass[i] > 0 ? fmax(pace, stiffness[i] / mass[i]) : pace;
    return SHIFT_RATIO * pace;
}

/* Rounding may leave a singular M a tiny pivot, so the size of a solution decides. */
static bool mass_is_regular(flo_settler *self)
{
    double *probe = self->pairs[WORK], *rows = probe + self->size;
    const bool *algebraic = memchr(self->algebraic, true, self->size);
    self->shift = 0;
    if (algebraic)
        return fail(self, SINGULAR, (size_t)(algebraic - self->algebraic));
    if (!factor(self))
        return false;
    fill_unevenly(probe, self->size);
    flo_pencil_multiply(self->pencil, NULL, probe, true, rows);
    for (size_t i = 0; i < self->size; i++)
        probe[i] *= rows[i];
    flo_pencil_solve(self->pencil, probe);
    return self->network->semi_explicit || largest(probe, self->size) < 1e11 ||
           fail(self, SINGULAR, peak_of(probe, self->size));
}

static bool settle(flo_settler *self, const double *y, const double *rate)
{
    self->shift = 0;
    const bool plain = self->network->semi_explicit || mass_is_regular(self);
    if (plain && try_guesses(self, y, rate))
        return true;
    flo_settler first = *self;
    take_point(self, self->time, y, rate);
    flo_pencil_linearise(self->pencil, self->time, y, rate);
    const double shift = choose_shift(self), factors[] = {1, 1e3, 1e-3};
    for (size_t i = 0; flo_pencil_is_implicit(self->pencil) && i < sizeof factors / sizeof *factors; i++) {
        self->shift = shift * factors[i];
        take_point(self, self->time, y, rate);
        const bool too_high = factor(self) && !is_projector(self);
        if (!too_high && try_guesses(self, y, rate))
            return true;
        if (i == 0 && !plain)
            first = *self;
    }
    return fail(self, first.cause, first.culprit);
}

flo_status flo_settle(flo_settler *settler, double time, double *y, double *rate, flo_error *err)
{
    take_point(settler, time, y, rate);
    if (!settle(settler, y, rate))
        return flo_fail(err, FLO_EFAILED, "at t = %.15g the equation for '%s', on line %u, %s", time,
                        flo_network_name(settler->network, settler->culprit).text,
                        settler->network->lines[settler->culprit], settler->cause);
    memcpy(y, settler->pairs[POINT], settler->size * sizeof *y);
    memcpy(rate, settler->pairs[POINT] + settler->size, settler->size * sizeof *rate);
    return FLO_OK;
}

flo_status flo_settle_start(flo_settler *settler, double *y, double *rate, flo_error *err)
{
    flo_pencil_initial(settler->pencil, y);
    for (size_t i = 0; i < settler->size; i++)
        if (!isfinite(y[i]))
            return flo_fail(err, FLO_EINVAL, "the initial value of '%s' is not finite",
                            flo_network_name(settler->network, i).text);
    if (flo_settle(settler, settler->network->stops[0].time, y, rate, err) == FLO_OK)
        return FLO_OK;
    flo_error_prefix(err, "no consistent initial values were found");
    return FLO_EINVAL;
}

bool flo_settler_is_ode(flo_settler *settler, double time, const double *y, const double *rate,
                        size_t *culprit)
{
    take_point(settler, time, y, rate);
    const bool regular = mass_is_regular(settler);
    *culprit = settler->culprit;
    return regular;
}

/* Multiplies by the matrix that takes a change of the state to minus that of its rates. */
static void apply_dynamics(flo_settler *self, double *vector)
{
    double *again = self->pairs[WORK];
    if (self->shift > 0) {
        project(self, vector, vector);
        project(self, vector, again);
    }
    for (size_t i = 0; i < self->size; i++)
        vector[i] = self->shift > 0      ? self->shift * (vector[i] - again[i])
                    : self->algebraic[i] ? 0
                                         : vector[i];
    if (self->shift > 0)
        return;
    flo_pencil_multiply(self->pencil, vector, NULL, false, vector);
    flo_pencil_solve(self->pencil, vector);
}

/* The mean growth in the later half of a power iteration, which also suits a complex pair. */
double flo_settler_radius(flo_settler *settler, double time, const double *y, const double *rate)
{
    take_point(settler, time, y, rate);
    settler->shift = 0;
    if (!(settler->network->semi_explicit ? factor(settler) : mass_is_regular(settler))) {
        flo_pencil_linearise(settler->pencil, time, y, rate);
        settler->shift = choose_shift(settler);
        if (!flo_pencil_is_implicit(settler->pencil) || !factor(settler))
            return NAN;
    }
    double *vector = settler->pairs[STEP], growth = 0;
    fill_unevenly(vector, settler->size);
    for (int iteration = 0; iteration < POWER_ITERATIONS; iteration++) {
        apply_dynamics(settler, vector);
        const double length = largest(vector, settler->size);
        if (length == 0)
            return 0;
        growth += 2 * iteration >= POWER_ITERATIONS ? log(length) : 0;
        for (size_t i = 0; i < settler->size; i++)
            vector[i] /= length;
    }
    return exp(2 * growth / POWER_ITERATIONS);
}

bool flo_settle_rates(flo_settler *settler, double time, const double *y, double *rate)
{
    const size_t size = settler->size;
    const bool constant = flo_evaluator_has_constant_mass(flo_pencil_evaluator(settler->pencil));
    if (constant)
        memset(rate, 0, size * sizeof *rate);
    take_point(settler, time, y, rate);
    settler->shift = 0;
    if (!constant) {
        const bool found = try_guesses(settler, y, rate);
        memcpy(rate, settler->pairs[POINT] + size, size * sizeof *rate);
        return found;
    }
    settler->mass_factored = settler->mass_factored || factor(settler);
    if (!settler->mass_factored)
        return false;
    const bool finite = evaluate(settler, settler->pairs[POINT]);
    for (size_t i = 0; i < size; i++)
        rate[i] = -settler->residual[i];
    flo_pencil_solve(settler->pencil, rate);
    return finite;
}
