/* One step of rodas4 on any space: the two halves of step.h, for this integrator. */
#ifndef FLO_SOLVERS_INTEGRATORS_ROSENBROCK_H
#define FLO_SOLVERS_INTEGRATORS_ROSENBROCK_H

#include "solvers/integrators/rodas.h"
#include "solvers/integrators/step.h"

/* The vectors in a lane's `increments`: the stages and df/dt, and for a varying mass the rates' stages. */
enum {
    FLO_RODAS_VECTORS = FLO_RODAS_STAGES + 1,
    FLO_RODAS_VECTORS_WITH_RATES = FLO_RODAS_VECTORS + FLO_RODAS_STAGES,
};

flo_convergence flo_rosenbrock_solve(const flo_step *step);
void flo_rosenbrock_finish(const flo_step *step);

#endif
