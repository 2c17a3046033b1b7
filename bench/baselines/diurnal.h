/* The two-species diurnal problem on an n x n grid, one plane per species, written the way a careful user
 * would. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static const double Q1C3 = 1.63e-16 * 3.7e16, Q2 = 4.66e-16, C3 = 3.7e16;
typedef struct {
    long n;
    double h, hd, ha, *up, *down;
} grid;

static double now(void)
{
    struct timespec s;
    clock_gettime(CLOCK_MONOTONIC, &s);
    return (double)s.tv_sec + 1e-9 * (double)s.tv_nsec;
}
static double hump(double z)
{
    z *= z;
    return 1 - z + 0.5 * z * z;
}
static double photolysis(double a, double t)
{
    double s = sin(M_PI * t / 43200);
    return s > 0 ? exp(-a / s) : 0;
}

static grid make_grid(long n, double *c)
{
    double h = 20.0 / (double)(n - 1);
    grid g = {n, h, 4e-6 / (h * h), 1e-3 / (2 * h), malloc(8 * n), malloc(8 * n)};
    for (long j = 0; j < n; j++) {
        g.up[j] = 1e-8 * exp((30 + ((double)j + 0.5) * h) / 5) / (h * h);
        g.down[j] = 1e-8 * exp((30 + ((double)j - 0.5) * h) / 5) / (h * h);
        for (long i = 0; i < n; i++) {
            double s = hump(0.1 * ((double)i * h - 10)) * hump(0.1 * ((double)j * h - 10));
            c[j * n + i] = 1e6 * s;
            c[n * n + j * n + i] = 1e12 * s;
        }
    }
    return g;
}

/* Row j of out = keep * c + scale * f(t, c). */
static inline void row(const grid *g, long j, double q3, double q4, double keep, double scale,
                       const double *restrict c, double *restrict out)
{
    long n = g->n, below = (j ? -n : n), above = (j < n - 1 ? n : -n);
    const double *a = c + j * n, *b = a + n * n, hd = g->hd, ha = g->ha, up = g->up[j], down = g->down[j];
    double *p = out + j * n, *q = p + n * n;
#define MOVE(u, i, l, r)                                                                                     \
    (hd * ((u)[l] - 2 * (u)[i] + (u)[r]) + ha * ((u)[r] - (u)[l]) + up * ((u)[(i) + above] - (u)[i]) -       \
     down * ((u)[i] - (u)[(i) + below]))
#define POINT(i, l, r)                                                                                       \
    {                                                                                                        \
        double r1 = Q1C3 * a[i], r2 = Q2 * a[i] * b[i], r4 = q4 * b[i];                                      \
        p[i] = keep * a[i] + scale * (MOVE(a, i, l, r) - r1 - r2 + 2 * q3 * C3 + r4);                        \
        q[i] = keep * b[i] + scale * (MOVE(b, i, l, r) + r1 - r2 - r4);                                      \
    }
    POINT(0, 1, 1)
#pragma GCC ivdep
    for (long i = 1; i < n - 1; i++)
        POINT(i, i - 1, i + 1)
    POINT(n - 1, n - 2, n - 2)
}
