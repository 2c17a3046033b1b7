#include "solvers/integrators/tableau.h"

#include "solvers/integrators/stepper.h"

static const flo_tableau euler = {.order = 1, .stages = 1, .next = {{1}}, .reach = 2};

/* Heun's second stage only judges the step. */
static const flo_tableau euler_heun = {.order = 1,
                                       .stages = 2,
                                       .c = {0, 1},
                                       .next = {{1}, {1}},
                                       .error = {-0.5, 0.5},
                                       .error_order = 2,
                                       .reach = 2};

static const flo_tableau rk4 = {.order = 4,
                                .stages = 4,
                                .c = {0, 0.5, 0.5, 1},
                                .next = {{0.5}, {0, 0.5}, {0, 0, 1}, {1. / 6, 1. / 3, 1. / 3, 1. / 6}},
                                .reach = 2.6};

/* Zonneveld's fifth stage falls at a time of its own, so it also sees the error of pure forcing. */
static const flo_tableau rk4_zonneveld = {.order = 4,
                                          .stages = 5,
                                          .c = {0, 0.5, 0.5, 1, 0.75},
                                          .next = {{0.5},
                                                   {0, 0.5},
                                                   {0, 0, 1},
                                                   {5. / 32, 7. / 32, 13. / 32, -1. / 32},
                                                   {1. / 6, 1. / 3, 1. / 3, 1. / 6}},
                                          .error = {2. / 3, -2, -2, -2, 16. / 3},
                                          .error_order = 4,
                                          .reach = 2.6};

flo_integrator flo_integrator_chosen(const flo_settings *settings)
{
    return settings->integrator == FLO_INTEGRATOR_AUTO ? FLO_INTEGRATOR_RK4 : settings->integrator;
}

const flo_tableau *flo_tableau_of(const flo_settings *settings)
{
    if (flo_integrator_chosen(settings) == FLO_INTEGRATOR_EULER)
        return settings->step > 0 ? &euler : &euler_heun;
    return settings->step > 0 ? &rk4 : &rk4_zonneveld;
}

unsigned flo_integrator_stages(const flo_settings *settings)
{
    if (flo_integrator_is_implicit(settings->integrator))
        return settings->integrator == FLO_INTEGRATOR_IRK4 ? 4 : 1;
    return flo_tableau_of(settings)->stages;
}
