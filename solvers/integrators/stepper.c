/* Putting a stepper together: one kernel holds the stages, the edges, the initial values and the
 * Jacobian. */
#include <stdlib.h>

#include "solvers/integrators/choice.h"
#include "solvers/integrators/engine.h"

enum {
    FEW_POINTS = 1 << 14 /* One pass over so few is sooner interpreted than compiled. */
};

static size_t add_initial(flo_program *program, flo_routine_kind kind)
{
    flo_store stores[FLO_VARIABLES_MAX];
    for (uint32_t v = 0; v < program->problem->variable_count; v++)
        stores[v] = (flo_store){program->problem->variables[v].initial, {FLO_BANK_OUT, v, {0}}};
    return flo_program_add(program, kind, stores, program->problem->variable_count);
}

/* False if an implicit integrator cannot have its Jacobian. */
static bool add_steps(flo_stepper *self, flo_program *program)
{
    if (!flo_integrator_is_implicit(self->settings.integrator)) {
        self->scheme = flo_scheme_add(program, &self->settings);
        self->jacobian = flo_jacobian_add(program, self->settings.step == 0);
        return true;
    }
    self->scheme.tableau = flo_tableau_of(&self->settings);
    self->implicit = flo_operator_add(program, &self->scheme.edges);
    self->jacobian = flo_jacobian_add(program, false);
    if (self->jacobian.known)
        flo_operator_add_matrix(program, &self->jacobian, &self->implicit);
    return self->jacobian.known;
}

static void make_pools(flo_stepper *self)
{
    self->pool = flo_pool_create(self->settings.threads);
    if (flo_integrator_is_implicit(self->settings.integrator))
        flo_pool_keep_alert(self->pool);
    const size_t threads = flo_pool_size(self->pool);
    for (size_t i = 0; self->settings.integrator == FLO_INTEGRATOR_IRK4 && threads > 1 && i < 2; i++) {
        self->halves[i] = flo_pool_create((threads + 1 - i) / 2);
        flo_pool_keep_alert(self->halves[i]);
    }
}

static void note_warning(flo_stepper *self)
{
    const char *excuse = flo_kernel_excuse(self->kernel);
    const bool interpreted = excuse && flo_stepper_backend(self) == FLO_BACKEND_REFERENCE;
    if (!self->jacobian.known)
        flo_error_set(&self->warning, "the equations are too long to check the step's stability%s",
                      interpreted ? " or to compile; they are interpreted, which is slower" : "");
    else if (interpreted)
        flo_error_set(&self->warning, "%s, so the model is interpreted, which is slower", excuse);
}

flo_status flo_stepper_create(const flo_problem *problem, const flo_settings *settings, flo_stepper **out,
                              flo_error *err)
{
    *out = NULL;
    if (!flo_backend_available(settings->backend))
        return flo_fail(
            err, FLO_EINVAL,
            "this processor cannot run the backend %s; leave out --backend to get the best that it has",
            flo_backend_name(settings->backend));
    const bool implicit = flo_integrator_is_implicit(settings->integrator);
    const char *algebraic = flo_first_algebraic(problem);
    if (algebraic && !implicit)
        return flo_fail(
            err, FLO_EINVAL,
            "%s cannot find %s, which has no der(); use --integrator bdf, rodas4, irk4 or backward-euler",
            flo_integrator_name(flo_integrator_chosen(settings)), algebraic);
    flo_stepper *self = flo_alloc(1, sizeof *self);
    self->problem = problem;
    self->settings = *settings;
    self->tiling = flo_tiling_default;
    flo_program program = flo_program_begin(problem);
    if (!add_steps(self, &program)) {
        flo_program_clear(&program);
        free(self);
        return flo_fail(err, FLO_EINVAL,
                        "the equations are too long to differentiate, as %s needs; try --integrator rk4",
                        flo_integrator_name(settings->integrator));
    }
    const flo_box whole = flo_box_whole(problem);
    const flo_routine_kind once = flo_box_points(&whole) <= FEW_POINTS ? FLO_ROUTINE_RARE : FLO_ROUTINE_ROWS;
    self->initial = add_initial(&program, once);
    self->survey = flo_survey_add(&program, once, &self->jacobian);
    self->kernel = flo_kernel_create(&program, settings->backend);
    flo_program_clear(&program);
    self->pacer = flo_pacer_make(problem, &self->settings, &self->jacobian);
    make_pools(self);
    self->workers = flo_alloc(flo_pool_size(self->pool), sizeof *self->workers);
    note_warning(self);
    *out = self;
    return FLO_OK;
}

static void clear_worker(flo_tile_worker *worker)
{
    flo_workspace_destroy(&worker->workspace);
    flo_patch_clear(&worker->state);
    flo_patch_clear(&worker->side);
    free(worker->regions.items);
    free(worker->pins.items);
    free(worker->probes.items);
    free(worker->levels.items);
}

void flo_stepper_destroy(flo_stepper **stepper)
{
    flo_stepper *self = *stepper;
    if (!self)
        return;
    for (size_t i = 0; i < flo_pool_size(self->pool); i++)
        clear_worker(&self->workers[i]);
    flo_cache_destroy(&self->cache);
    free(self->implicit.taps.items);
    flo_pool_destroy(&self->halves[0]);
    flo_pool_destroy(&self->halves[1]);
    flo_pool_destroy(&self->pool);
    flo_pacer_clear(&self->pacer);
    flo_jacobian_clear(&self->jacobian);
    flo_kernel_destroy(&self->kernel);
    free(self->workers);
    free(self->moments.items);
    free(self->cuts.items);
    free(self);
    *stepper = NULL;
}

const char *flo_stepper_warning(const flo_stepper *stepper)
{
    return stepper->warning.text[0] ? stepper->warning.text : NULL;
}

flo_backend flo_stepper_backend(const flo_stepper *stepper)
{
    const flo_scheme *scheme = &stepper->scheme;
    if (flo_integrator_is_implicit(stepper->settings.integrator))
        return flo_kernel_backend(stepper->kernel, stepper->implicit.residual);
    for (unsigned stage = 1; stage < scheme->tableau->stages; stage++)
        if (flo_kernel_backend(stepper->kernel, scheme->stages[stage]) == FLO_BACKEND_REFERENCE)
            return FLO_BACKEND_REFERENCE;
    return flo_kernel_backend(stepper->kernel, scheme->stages[0]);
}

const flo_pacer *flo_stepper_pacer(const flo_stepper *stepper)
{
    return &stepper->pacer;
}

void flo_stepper_retile(flo_stepper *stepper, const flo_tiling *tiling)
{
    stepper->tiling = *tiling;
}

flo_tile_worker *flo_stepper_worker(flo_stepper *stepper, size_t number)
{
    flo_tile_worker *worker = &stepper->workers[number];
    if (!worker->workspace)
        worker->workspace = flo_workspace_create(stepper->kernel);
    return worker;
}

bool flo_stepper_goes_on(flo_stepper *stepper, const flo_tile_worker *worker)
{
    if (stepper->pulse && worker == stepper->workers && !stepper->abandoned &&
        !stepper->pulse(stepper->pulse_context))
        stepper->abandoned = true;
    return !stepper->abandoned;
}
