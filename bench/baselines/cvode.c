/* cvode N END RTOL [OUT]: SUNDIALS CVODE (BDF, GMRES, pointwise 2x2 preconditioner) on the same problem. */
#include "diurnal.h"
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_spgmr.h>

static int rhs(double t, N_Vector c, N_Vector f, void *data)
{
    const grid *g = data;
    double q3 = photolysis(22.62, t), q4 = photolysis(7.601, t);
    for (long j = 0; j < g->n; j++)
        row(g, j, q3, q4, 0, 1, N_VGetArrayPointer(c), N_VGetArrayPointer(f));
    return 0;
}

static int precondition(double t, N_Vector cv, N_Vector f, N_Vector rv, N_Vector zv, double gamma,
                        double delta, int side, void *data)
{
    (void)f, (void)delta, (void)side;
    const grid *g = data;
    const double *c = N_VGetArrayPointer(cv), *r = N_VGetArrayPointer(rv), q4 = photolysis(7.601, t);
    double *z = N_VGetArrayPointer(zv);
    long n = g->n, m = n * n;
    for (long j = 0; j < n; j++) {
        double diagonal = 1 + gamma * (2 * g->hd + g->up[j] + g->down[j]);
#pragma GCC ivdep
        for (long i = j * n; i < j * n + n; i++) {
            double a = diagonal + gamma * (Q1C3 + Q2 * c[m + i]), b = gamma * (Q2 * c[i] - q4);
            double d = gamma * (Q2 * c[m + i] - Q1C3), e = diagonal + gamma * (Q2 * c[i] + q4),
                   w = 1 / (a * e - b * d);
            double r0 = r[i], r1 = r[m + i];
            z[i] = w * (e * r0 - b * r1);
            z[m + i] = w * (a * r1 - d * r0);
        }
    }
    return 0;
}

int main(int argc, char **argv)
{
    if (argc < 4)
        return 2;
    long n = atol(argv[1]), steps, evaluations;
    double end = atof(argv[2]), rtol = atof(argv[3]), t;
    if (n < 3)
        return 2;
    SUNContext context;
#if SUNDIALS_VERSION_MAJOR >= 7
    SUNContext_Create(SUN_COMM_NULL, &context);
#else
    SUNContext_Create(NULL, &context);
#endif
    N_Vector c = N_VNew_Serial(2 * n * n, context);
    grid g = make_grid(n, N_VGetArrayPointer(c));
    double start = now();
    void *solver = CVodeCreate(CV_BDF, context);
    CVodeInit(solver, rhs, 0, c);
    CVodeSetUserData(solver, &g);
    CVodeSStolerances(solver, rtol, 100 * rtol);
    CVodeSetMaxNumSteps(solver, -1);
    CVodeSetLinearSolver(solver, SUNLinSol_SPGMR(c, SUN_PREC_LEFT, 0, context), NULL);
    CVodeSetPreconditioner(solver, NULL, precondition);
    if (CVode(solver, end, c, &t, CV_NORMAL) < 0)
        return 1;
    double took = now() - start;
    CVodeGetNumSteps(solver, &steps);
    CVodeGetNumRhsEvals(solver, &evaluations);
    printf("%.4f s, %ld steps, %ld evaluations, c2(middle) = %.15e\n", took, steps, evaluations,
           N_VGetArrayPointer(c)[n * n + n / 2 * n + n / 2]);
    FILE *out = argc > 4 ? fopen(argv[4], "wb") : NULL;
    if (!out)
        return argc > 4;
    const size_t count = 2 * (size_t)n * (size_t)n, written = fwrite(N_VGetArrayPointer(c), 8, count, out);
    return fclose(out) != 0 || written != count;
}
