/* euler N STEPS DEPTH: explicit Euler, h = 0.1. DEPTH 1 is the plain loop; more takes that many steps per
 * pass over memory. */
#include "diurnal.h"
int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    long n = atol(argv[1]), steps = atol(argv[2]), depth = atol(argv[3]);
    if (n < 3 || steps < 1 || depth < 1)
        return 2;
    double *c[2] = {aligned_alloc(64, 16 * n * n), aligned_alloc(64, 16 * n * n)}, q3[depth], q4[depth];
    grid g = make_grid(n, c[0]);
    memset(c[1], 0, 16 * n * n);
    double start = now();
    for (long s = 0; s < steps; s += depth) {
        long d = steps - s < depth ? steps - s : depth;
        for (long k = 0; k < d; k++)
            q3[k] = photolysis(22.62, 0.1 * (double)(s + k)),
            q4[k] = photolysis(7.601, 0.1 * (double)(s + k));
        for (long front = 0; front < n + d - 1; front++)
            for (long k = 0; k < d; k++)
                if (front - k >= 0 && front - k < n)
                    row(&g, front - k, q3[k], q4[k], 1, 0.1, c[(s + k) & 1], c[~(s + k) & 1]);
    }
    double took = now() - start;
    printf("%.4f s, %.2f G updates/s, c2(middle) = %.15e\n", took, 2e-9 * (double)(n * n * steps) / took,
           c[steps & 1][n * n + n / 2 * n + n / 2]);
    free(c[0]), free(c[1]), free(g.up), free(g.down);
}
