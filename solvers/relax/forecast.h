/* What a run on a fleet will cost, before it starts. */
#ifndef FLO_SOLVERS_RELAX_FORECAST_H
#define FLO_SOLVERS_RELAX_FORECAST_H

#include "solvers/integrators/choice.h"
#include "solvers/integrators/survey.h"

typedef struct {
    double speed;      /* Updates a second of one peer. */
    double rate;       /* Bytes a second that a peer can send; 0: no limit. */
    double round_trip; /* Seconds. */
} flo_conditions;

typedef struct {
    uint32_t split[FLO_AXES], window, overlap;
    double gain;                   /* See shape.h. */
    double seconds, alone_seconds; /* On the fleet, and on one such peer. */
    double boundary_bytes;         /* Of all peers together. */
} flo_forecast;

/* Turns FLO_METHOD_AUTO into the method that suits the integrator and the links, and says why; any other
 * stays, and the reason is empty. FLO_EINVAL: the method does not go with the settings, or as below. */
flo_status flo_method_choose(const flo_problem *problem, flo_settings *settings, const flo_survey *survey,
                             size_t peers, const flo_conditions *conditions, flo_reason *reason,
                             flo_error *err);

/* FLO_EINVAL: the split does not fit the grid. */
flo_status flo_forecast_make(const flo_problem *problem, const flo_settings *settings,
                             const flo_survey *survey, size_t peers, const flo_conditions *conditions,
                             flo_forecast *forecast, flo_error *err);

#endif
