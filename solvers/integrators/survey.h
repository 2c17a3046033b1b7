/* What can be told about a run before it starts, from the initial values. */
#ifndef FLO_SOLVERS_INTEGRATORS_SURVEY_H
#define FLO_SOLVERS_INTEGRATORS_SURVEY_H

#include "solvers/integrators/stepper.h"

typedef struct {
    double spectral_radius; /* Of the Jacobian: an upper estimate. */
    double stable_step;     /* The largest for the chosen integrator; may be infinite. */
    double step;            /* The fixed step, or a guess at the usual automatic one. */
    double steps;           /* About how many the run takes. */
    /* Along each axis, the most that a point's rate changes with a neighbour's value: the part
     * common to both neighbours (diffusion/h^2), and their difference (speed/h). */
    double diffusion[FLO_AXES], advection[FLO_AXES];
} flo_survey;

/* Works in bounded memory, whatever the grid's size. FLO_EINVAL: an initial value or its rate is
 * not finite (with the variable and the place), or a fixed step is unstable (with the largest
 * stable one). *survey is filled in the last case too. */
flo_status flo_survey_take(flo_stepper *stepper, flo_survey *survey, flo_error *err);

#endif
