#include "solvers/relax/shape.h"

#include <math.h>

#include "solvers/integrators/formula.h"

double flo_window_tolerance(const flo_settings *settings, double scale, double magnitude)
{
    const bool implicit = flo_integrator_is_implicit(settings->integrator);
    if (settings->step > 0 && !implicit)
        return settings->tolerance * scale;
    /* A method of order one allows each step only a small share of the error. */
    const bool lowly = settings->step == 0 && (settings->integrator == FLO_INTEGRATOR_EULER ||
                                               settings->integrator == FLO_INTEGRATOR_BACKWARD_EULER);
    const double steady = (settings->atol + settings->rtol * magnitude) / (lowly ? 1000 : 16);
    /* Newton's method never stops changing, so even a lossless run needs a bound. */
    return implicit && settings->tolerance == 0 ? steady / 1000 : fmin(settings->tolerance * scale, steady);
}
