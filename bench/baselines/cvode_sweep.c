/* cvode_sweep CASES.csv RTOL ATOL OUT.csv: a loop of SUNDIALS CVODE (BDF, dense analytic Jacobian) over
 * cases of examples/reforming.yaml, whose columns are T_in, P_in and ratio. It prints the seconds
 * spent solving, and writes the result as Flotilla does. */
#include <cvode/cvode.h>
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>
#include <time.h>

enum {
    CH4,
    CO2,
    CO,
    H2,
    H2O,
    T,
    P,
    SIZE,
    SPECIES = T,
    REACTIONS = 3,
    FRAMES = 10
};

#define R 8.314
#define CATALYST (1100 * M_PI * 0.1 * 0.1 / 4)
#define WALL (900 * M_PI * 0.1)
#define FRICTION (0.08 / 4 / 1000)

static const double times[FRAMES] = {0, 1e-5, 1e-4, 0.001, 0.01, 0.1, 1, 2, 4, 6};
static const double heats[SPECIES] = {72, 54, 33, 30, 41}, enthalpies[REACTIONS] = {206100, -41150, 164950};
static const double yields[SPECIES][REACTIONS] = {
    {-1, 0, -1}, {0, 1, 1}, {1, -1, 0}, {3, 1, 4}, {-1, -1, -2}};
static const double activations[REACTIONS] = {240100 / R, 67130 / R, 243900 / R};

/* Each rate is front*(forward - backward). */
typedef struct {
    double total, per_capacity, per_t, per_h2, p[SPECIES], adsorption[SPECIES], per_root;
    double per_k1, per_k2, front[REACTIONS], forward[REACTIONS], backward[REACTIONS], rate[REACTIONS];
} kinetics;

static inline kinetics kinetics_at(const double *y)
{
    kinetics k = {.total = y[CH4] + y[CO2] + y[CO] + y[H2] + y[H2O], .per_t = 1 / y[T]};
    const double *p = k.p, scale = y[P] / k.total, b = k.per_t;
    double capacity = 0;
    for (int i = 0; i < SPECIES; i++) {
        k.p[i] = scale * y[i];
        capacity += heats[i] * y[i];
    }
    k.per_capacity = 1 / capacity;
    k.per_h2 = 1 / p[H2];
    k.adsorption[CO] = 8.23e-5 * exp(70650 / R * b);
    k.adsorption[H2] = 6.12e-9 * exp(82900 / R * b);
    k.adsorption[CH4] = 6.65e-4 * exp(38280 / R * b);
    k.adsorption[H2O] = 1.77e5 * exp(-88680 / R * b) * k.per_h2;
    k.per_root = 1 / (1 + k.adsorption[CO] * p[CO] + k.adsorption[H2] * p[H2] + k.adsorption[CH4] * p[CH4] +
                      k.adsorption[H2O] * p[H2O]);
    k.per_k1 = exp(26830 * b - 30.114);
    k.per_k2 = exp(4.036 - 4400 * b);
    const double common = CATALYST * k.per_root * k.per_root * k.per_h2,
                 steep = common * k.per_h2 * sqrt(k.per_h2), cube = p[H2] * p[H2] * p[H2];
    k.front[0] = 4.225e15 * exp(-activations[0] * b) * steep;
    k.front[1] = 1.955e6 * exp(-activations[1] * b) * common;
    k.front[2] = 1.02e15 * exp(-activations[2] * b) * steep * k.per_h2;
    k.forward[0] = p[CH4] * p[H2O];
    k.forward[1] = p[CO] * p[H2O];
    k.forward[2] = k.forward[0] * p[H2O];
    k.backward[0] = cube * p[CO] * k.per_k1;
    k.backward[1] = p[H2] * p[CO2] * k.per_k2;
    k.backward[2] = cube * k.backward[1] * k.per_k1;
    for (int r = 0; r < REACTIONS; r++)
        k.rate[r] = k.front[r] * (k.forward[r] - k.backward[r]);
    return k;
}

/* The flows' rates and the heat of reaction, or their derivatives from those of the rates. */
static inline double react(const double *rates, double *flows)
{
    for (int i = 0; i < SPECIES; i++)
        flows[i] = yields[i][0] * rates[0] + yields[i][1] * rates[1] + yields[i][2] * rates[2];
    return enthalpies[0] * rates[0] + enthalpies[1] * rates[1] + enthalpies[2] * rates[2];
}

static int rhs(double t, N_Vector state, N_Vector out, void *data)
{
    const double *y = NV_DATA_S(state);
    double *f = NV_DATA_S(out);
    const kinetics k = kinetics_at(y);
    f[T] = (WALL * (1150 - y[T]) - react(k.rate, f)) * k.per_capacity;
    f[P] = -FRICTION * k.total * y[T] / y[P];
    return !isfinite(f[T]); /* CVODE tries a shorter step. */
}

/* slopes[variable][reaction] */
static inline void differentiate_rates(const double *y, const kinetics *k, double slopes[SIZE][REACTIONS])
{
    static const double orders[REACTIONS] = {2.5, 1, 3.5}, shifts[REACTIONS] = {26830, -4400, 22430};
    const double *p = k->p, *a = k->adsorption, cube = p[H2] * p[H2] * p[H2], square = k->per_t * k->per_t;
    const double drives[REACTIONS][SPECIES] = {
        {p[H2O], 0, -cube * k->per_k1, -3 * k->backward[0] * k->per_h2, p[CH4]},
        {0, -p[H2] * k->per_k2, p[H2O], -k->backward[1] * k->per_h2, p[CO]},
        {p[H2O] * p[H2O], -cube * p[H2] * k->per_k1 * k->per_k2, 0, -4 * k->backward[2] * k->per_h2,
         2 * k->forward[0]}};
    const double root[SPECIES] = {a[CH4], 0, a[CO], a[H2] - a[H2O] * p[H2O] * k->per_h2, a[H2O]};
    const double root_by_t =
        -square / R *
        (70650 * a[CO] * p[CO] + 82900 * a[H2] * p[H2] + 38280 * a[CH4] * p[CH4] - 88680 * a[H2O] * p[H2O]);
    const double per_total = 1 / k->total, per_p = 1 / y[P];
    for (int r = 0; r < REACTIONS; r++) {
        double by_pressure[SPECIES], by_all = 0;
        for (int i = 0; i < SPECIES; i++) {
            by_pressure[i] = k->front[r] * drives[r][i] -
                             k->rate[r] * (2 * k->per_root * root[i] + (i == H2 ? orders[r] * k->per_h2 : 0));
            by_all += by_pressure[i] * p[i];
        }
        for (int i = 0; i < SPECIES; i++)
            slopes[i][r] = (y[P] * by_pressure[i] - by_all) * per_total;
        slopes[T][r] = k->rate[r] * (activations[r] * square - 2 * k->per_root * root_by_t) +
                       k->front[r] * k->backward[r] * shifts[r] * square;
        slopes[P][r] = by_all * per_p;
    }
}

static int jacobian(double t, N_Vector state, N_Vector rates, SUNMatrix matrix, void *data, N_Vector a,
                    N_Vector b, N_Vector c)
{
    const double *y = NV_DATA_S(state), *f = NV_DATA_S(rates);
    const kinetics k = kinetics_at(y);
    double slopes[SIZE][REACTIONS];
    differentiate_rates(y, &k, slopes);
    for (int j = 0; j < SIZE; j++) {
        double *column = SM_COLUMN_D(matrix, j);
        column[T] = -(react(slopes[j], column) + (j < SPECIES ? f[T] * heats[j]
                                                  : j == T    ? WALL
                                                              : 0)) *
                    k.per_capacity;
        column[P] = f[P] / (j < SPECIES ? k.total : j == T ? y[T] : -y[P]);
    }
    return 0;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static int solve(void *solver, N_Vector state, const double *inlet, double rows[FRAMES][SIZE])
{
    const double methane = 4 * 0.98 / (1 + inlet[2]),
                 start[SIZE] = {methane, methane * inlet[2], 0, 4 * 0.02, 0, inlet[0], inlet[1]};
    memcpy(rows[0], memcpy(NV_DATA_S(state), start, sizeof start), sizeof start);
    CVodeReInit(solver, 0, state);
    for (int frame = 1; frame < FRAMES; frame++) {
        if (CVode(solver, times[frame], state, &(double){0}, CV_NORMAL) < 0)
            return 1;
        memcpy(rows[frame], NV_DATA_S(state), sizeof start);
    }
    return 0;
}

int main(int argc, char **argv)
{
    FILE *cases = argc == 5 ? fopen(argv[1], "r") : NULL, *out = cases ? fopen(argv[4], "w") : NULL;
    if (!out || fscanf(cases, "%*s") != 0)
        return 2;
    SUNContext context;
    SUNContext_Create(SUN_COMM_NULL, &context);
    N_Vector state = N_VNew_Serial(SIZE, context);
    N_VEnableFusedOps_Serial(state, SUNTRUE);
    N_VConst(1, state);
    SUNMatrix matrix = SUNDenseMatrix(SIZE, SIZE, context);
    void *solver = CVodeCreate(CV_BDF, context);
    CVodeInit(solver, rhs, 0, state);
    CVodeSStolerances(solver, atof(argv[2]), atof(argv[3]));
    CVodeSetMaxNumSteps(solver, 100000);
    CVodeSetLinearSolver(solver, SUNLinSol_Dense(state, matrix, context), matrix);
    CVodeSetJacFn(solver, jacobian);
    fputs("case,T_in,P_in,ratio,t,CH4,CO2,CO,H2,H2O,T,P,status\n", out);
    double inlet[3], rows[FRAMES][SIZE], seconds = 0;
    for (long number = 1; fscanf(cases, "%lf,%lf,%lf", &inlet[0], &inlet[1], &inlet[2]) == 3; number++) {
        const double began = now();
        if (solve(solver, state, inlet, rows))
            return 1;
        seconds += now() - began;
        for (int frame = 0; frame < FRAMES; frame++) {
            fprintf(out, "%ld,%.17g,%.17g,%.17g,%.17g", number, inlet[0], inlet[1], inlet[2], times[frame]);
            for (int i = 0; i < SIZE; i++)
                fprintf(out, ",%.17g", rows[frame][i]);
            fputs(",ok\n", out);
        }
    }
    printf("%.6f\n", seconds);
    return fclose(out) != 0;
}
