#include "solvers/partition/audition.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"
#include "solvers/integrators/gait.h"
#include "solvers/network/runner.h"

#define TRIAL_OPERATIONS 4e8
#define TRIAL_RTOL 1e-3
#define IDLE_SHARE 0.1 /* Of the busiest part's steps, which even a part at rest takes. */
enum {
    TRIAL_STEPS_MIN = 200
};

typedef struct {
    const flo_audition *audition;
    double *errors;  /* By variable. */
    double *largest; /* By part, as is the next. */
    double *steps;
    double steps_left;
} trial;

/* A part's step could be longer by a root of its largest error. */
static void count_step(trial *self)
{
    const flo_audition *audition = self->audition;
    for (size_t i = 0; i < audition->network->variable_count; i++) {
        double *largest = &self->largest[audition->part_of[i]];
        *largest = self->errors[i] > *largest ? self->errors[i] : *largest;
    }
    for (size_t part = 0; part < audition->parts; part++) {
        self->steps[part] += fmax(cbrt(sqrt(fmin(self->largest[part], 1))), IDLE_SHARE);
        self->largest[part] = 0;
    }
}

static bool after_step(void *context, double time)
{
    (void)time;
    trial *self = context;
    count_step(self);
    return --self->steps_left > 0;
}

static flo_status skip_row(void *context, double time, const double *row, flo_error *err)
{
    (void)time, (void)row;
    trial *self = context;
    return (self->steps_left -= 0.25) > 0 ? FLO_OK : flo_fail(err, FLO_EFAILED, "the trial is over");
}

/* Whatever ends it, the steps so far count. */
static void run(trial *self)
{
    flo_settings settings = *self->audition->settings;
    const double looseness = fmax(TRIAL_RTOL / settings.rtol, 1);
    settings.rtol *= looseness;
    settings.atol *= looseness;
    settings.integrator = FLO_INTEGRATOR_BDF;
    settings.backend = FLO_BACKEND_REFERENCE;
    flo_runner *runner;
    flo_error err;
    if (flo_runner_create(self->audition->network, &settings, &runner, &err) != FLO_OK)
        return;
    flo_runner_watch(runner, self->errors);
    flo_runner_run(runner, &(flo_solve_hooks){.context = self, .progress = after_step}, skip_row,
                   &(flo_solve_figures){0}, &err);
    flo_runner_destroy(&runner);
}

double *flo_audition_hold(const flo_audition *audition)
{
    const flo_network *network = audition->network;
    const double duration = flo_network_duration(network);
    trial self = {audition, flo_alloc(network->variable_count, sizeof(double)),
                  flo_alloc(audition->parts, sizeof(double)), flo_alloc(audition->parts, sizeof(double)),
                  TRIAL_OPERATIONS / audition->operations};
    for (size_t i = 0; i < network->variable_count; i++)
        self.errors[i] =
            duration * fabs(audition->rate[i]) /
            flo_allowance(1, audition->settings->atol / audition->settings->rtol, 1, fabs(audition->y[i]));
    count_step(&self);
    if (self.steps_left >= TRIAL_STEPS_MIN)
        run(&self);
    free(self.errors);
    free(self.largest);
    return self.steps;
}
