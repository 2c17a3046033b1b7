/* A model and its stepper, for tests of the kernels and integrators. */
#ifndef FLO_TESTS_RIG_H
#define FLO_TESTS_RIG_H

#include "solvers/integrators/solve.h"
#include "solvers/model/model.h"

typedef struct {
    flo_model model;
    flo_stepper *stepper;
    flo_box whole;
    /* After flo_rig_solve: */
    flo_field last; /* The last frame. */
    size_t frames;
    flo_solve_figures figures;
    flo_error error;
} flo_rig;

/* Reads a model. `options` is as in "integrator=euler step=0.1"; other names are parameters. */
flo_rig *flo_rig_read(const char *text, const char *options);
/* Gives it a stepper. */
void flo_rig_compile(flo_rig *rig);
/* Both. */
flo_rig *flo_rig_open(const char *text, const char *options);
void flo_rig_close(flo_rig *rig);

/* A field of NaN. The caller clears it. */
flo_field flo_rig_field(const flo_rig *rig, const flo_box *box);
flo_status flo_rig_solve(flo_rig *rig);
/* The largest difference in a box, over the largest magnitude of that variable. NaN counts as infinite. */
double flo_rig_difference(const flo_field *a, const flo_field *b, const flo_box *box);

/* The value of a node at a point, straight from the definitions of the graph and the edges. */
double flo_naive_value(const flo_problem *problem, flo_ref root, const flo_field *state, double time,
                       const int64_t point[FLO_AXES]);
/* The state after some steps of Euler's method or the classical Runge-Kutta one, written out
 * plainly. The caller clears it. */
flo_field flo_naive_solve(const flo_rig *rig, bool euler, double step, unsigned steps);

#define FLO_EACH_POINT(at, box)                                                                              \
    for (int64_t at[3] = {0, 0, (box).low[2]}; (at)[2] < (box).high[2]; (at)[2]++)                           \
        for ((at)[1] = (box).low[1]; (at)[1] < (box).high[1]; (at)[1]++)                                     \
            for ((at)[0] = (box).low[0]; (at)[0] < (box).high[0]; (at)[0]++)
#define FLO_AT(field, variable, at) (*flo_field_at((field), (variable), (at)[0], (at)[1], (at)[2]))

#define ck_assert_says(error, words) ck_assert_msg(strstr((error).text, (words)), "%s", (error).text)

/* Between them: one to three axes, every kind of edge, and every kind of hoisting. */
enum {
    FLO_RIG_MODELS = 6
};
/* Number `which`, changed to have diagonal neighbours if it is one of the last two. */
flo_rig *flo_rig_sample(int which, const char *options);

#endif
