#include "solvers/integrators/eigen.h"

#include <float.h>
#include <math.h>

#include "solvers/integrators/peak.h"

enum {
    PERRON_ROUNDS = 48,
    BALANCE_ROUNDS = 8,
    QR_ROUNDS = 60, /* For each eigenvalue. */
};

/* For any positive x, max((Ax)[i]/x[i]) is a bound (Collatz and Wielandt). Moving x halfway to Ax,
 * in logarithms, tightens it even when the matrix is cyclic or reducible. */
double flo_perron_root(const flo_pair *pairs, const double *peaks, size_t count, size_t size)
{
    double x[FLO_VARIABLES_MAX], ratios[FLO_VARIABLES_MAX], best = INFINITY;
    for (size_t i = 0; i < size; i++)
        x[i] = 1;
    for (unsigned round = 0; round < PERRON_ROUNDS; round++) {
        double largest = 0, smallest = INFINITY;
        for (size_t i = 0; i < size; i++)
            ratios[i] = 0;
        for (size_t i = 0; i < count; i++)
            ratios[pairs[i].row] += flo_peak_magnitude(peaks[i]) * (x[pairs[i].column] / x[pairs[i].row]);
        for (size_t i = 0; i < size; i++) {
            largest = fmax(largest, ratios[i]);
            smallest = fmin(smallest, ratios[i]);
        }
        best = fmin(best, largest);
        if (largest <= 1.001 * smallest)
            break;
        for (size_t i = 0; i < size; i++)
            x[i] *= sqrt(fmax(ratios[i] / largest, 1e-8));
    }
    return best;
}

static double size_of(double complex z)
{
    return fabs(creal(z)) + fabs(cimag(z));
}

/* Takes the variables' units out. A variable that only gives or only takes is cut loose, which
 * leaves the eigenvalues as they are. */
static void balance(double complex *matrix, size_t n)
{
    for (size_t turn = 0; turn < BALANCE_ROUNDS * n; turn++) {
        const size_t i = turn % n;
        double row = 0, column = 0;
        for (size_t j = 0; j < n; j++) {
            row += j == i ? 0 : size_of(matrix[i * n + j]);
            column += j == i ? 0 : size_of(matrix[j * n + i]);
        }
        const double factor = row > 0 && column > 0 ? sqrt(column) / sqrt(row) : 0;
        for (size_t j = 0; j < n; j++) {
            if (j == i)
                continue;
            matrix[i * n + j] *= factor;
            matrix[j * n + i] = factor > 0 ? matrix[j * n + i] / factor : 0;
        }
    }
}

/* The similarity on rows and columns i and i + 1, within the first `used`, that turns (a, b) into (r, 0). */
static void rotate(double complex *matrix, size_t n, size_t used, size_t i, double complex a,
                   double complex b)
{
    if (b == 0)
        return;
    const double length = hypot(cabs(a), cabs(b));
    const double complex c = a / length, s = b / length;
    for (size_t j = 0; j < used; j++) {
        double complex *upper = &matrix[i * n + j], *lower = upper + n, old = *upper;
        *upper = conj(c) * old + conj(s) * *lower;
        *lower = c * *lower - s * old;
    }
    for (size_t j = 0; j < used; j++) {
        double complex *left = &matrix[j * n + i], *right = left + 1, old = *left;
        *left = c * old + s * *right;
        *right = conj(c) * *right - conj(s) * old;
    }
}

/* The eigenvalue of the last 2 x 2 block that is nearer its last entry. */
static double complex wilkinson_shift(const double complex *matrix, size_t n, size_t last)
{
    const double complex *d = &matrix[last * n + last], half = (*(d - n - 1) - *d) / 2;
    const double complex root = csqrt(half * half + *(d - n) * *(d - 1));
    return *d + (size_of(half + root) < size_of(half - root) ? half + root : half - root);
}

/* The QR algorithm with implicit single shifts. */
void flo_eigenvalues(double complex *matrix, size_t size, double complex *values)
{
    const size_t n = size;
    balance(matrix, n);
    double norm = 0;
    for (size_t i = 0; i < n * n; i++)
        norm = fmax(norm, size_of(matrix[i]));
    for (size_t j = 0; j + 2 < n; j++)
        for (size_t i = n - 2; i > j; i--)
            rotate(matrix, n, n, i, matrix[i * n + j], matrix[(i + 1) * n + j]);
    for (size_t last = n; last-- > 0;) {
        for (unsigned round = 1; round <= QR_ROUNDS; round++) {
            size_t first = last;
            while (first > 0 && size_of(matrix[first * n + first - 1]) > 4 * DBL_EPSILON * norm)
                first--;
            if (first == last)
                break;
            /* An odd shift now and then breaks the cycles that symmetry can cause. */
            const double complex shift = wilkinson_shift(matrix, n, last) +
                                         (round % 8 ? 0 : matrix[last * n + last - 1] * (0.7 + 0.3 * I));
            rotate(matrix, n, last + 1, first, matrix[first * n + first] - shift,
                   matrix[(first + 1) * n + first]);
            for (size_t i = first + 1; i < last; i++)
                rotate(matrix, n, last + 1, i, matrix[i * n + i - 1], matrix[(i + 1) * n + i - 1]);
        }
        values[last] = matrix[last * n + last];
    }
}
