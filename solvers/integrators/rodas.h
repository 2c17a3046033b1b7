/* The coefficients of RODAS, the six-stage Rosenbrock method of order 4 in
 * Hairer and Wanner, "Solving Ordinary Differential Equations II", sections
 * IV.7 and VI.4. It is L-stable and stiffly accurate, as is its embedded
 * method of order 3. Every form of `rodas4` takes its figures from here.
 *
 * For M y' = f(t, y) with constant M, J = df/dy and f_t = df/dt at (t, y),
 * stage i = 0..5 solves, with sums over j < i,
 *
 *   (M / (GAMMA h) - J) u_i = f(t + time[i] h, y + sum a[i][j] u_j)
 *                             + M sum c[i][j] u_j / h + d[i] h f_t.
 *
 * The new solution is the last stage's argument plus u_5, and u_5 is the
 * error estimate. With p_k = sum dense[k][j] u_j, the solution at t + s h is,
 * to order 3,
 *
 *   (1 - s) y + s (y_new + (1 - s) (p_0 + s p_1)). */
#ifndef FLO_SOLVERS_INTEGRATORS_RODAS_H
#define FLO_SOLVERS_INTEGRATORS_RODAS_H

enum {
    FLO_RODAS_STAGES = 6
};

#define FLO_RODAS_GAMMA 0.25

/* With `error` the norm of u_5 in units of the tolerance, a step is accepted
 * if error <= 1, and the next is h * SAFETY * error^(-1/4), kept between
 * h * SHRINK and h * GROW, and at most h after a rejection.
 *
 * Gustafsson's predictive controller takes, after two accepted steps, the
 * smaller of that and h * SAFETY * (h / h_old) * (error_old / error^2)^(1/4),
 * where error_old counts as at least ERROR_FLOOR. */
#define FLO_RODAS_SAFETY 0.9
#define FLO_RODAS_SHRINK 0.2
#define FLO_RODAS_GROW 6.0
#define FLO_RODAS_ERROR_FLOOR 1e-2

typedef struct {
    double time[FLO_RODAS_STAGES];
    double d[FLO_RODAS_STAGES];
    double a[FLO_RODAS_STAGES][FLO_RODAS_STAGES];
    double c[FLO_RODAS_STAGES][FLO_RODAS_STAGES];
    double dense[2][FLO_RODAS_STAGES];
} flo_rodas_tableau;

/* In the header, so that unrolled loops fold the figures into their code. */
static const flo_rodas_tableau flo_rodas = {
    .time = {0, 0.386, 0.21, 0.63, 1, 1},
    .d = {0.25, -0.1043, 0.1035, -0.03620000000000023, 0, 0},
    .a = {{0},
          {1.544},
          {0.9466785280815826, 0.2557011698983284},
          {3.314825187068521, 2.896124015972201, 0.9986419139977817},
          {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
          {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}},
    .c = {{0},
          {-5.6688},
          {-2.430093356833875, -0.2063599157091915},
          {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
          {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
          {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}},
    .dense = {{10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
               1.025137723295662},
              {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
               -6.594389125716872}},
};

#endif
