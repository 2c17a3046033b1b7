/* flotilla check: what can be told about a model without solving it. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/submission.h"
#include "coordinator/sweep_input.h"
#include "solvers/dawrs/plant.h"
#include "solvers/integrators/choice.h"
#include "solvers/integrators/solve.h"
#include "solvers/network/runner.h"
#include "solvers/relax/forecast.h"

enum {
    SAMPLE_UNKNOWNS = 1 << 20,
    SAMPLE_STEPS = 32,
    PARTS_SHOWN = 32,
};
static const double SAMPLE_SECONDS = 0.15;

typedef struct {
    char text[80];
} extent;

static extent describe_extent(const int64_t counts[FLO_AXES], unsigned dimensions)
{
    extent result = {""};
    for (unsigned axis = 0, used = 0; axis < dimensions && axis < FLO_AXES; axis++)
        used += (unsigned)snprintf(result.text + used, sizeof result.text - used, "%s%" PRId64,
                                   axis ? "x" : "", counts[axis]);
    return result;
}

/* The same equations and spacing on a corner of the grid. It borrows all that *problem points to. */
static flo_problem corner_of(const flo_problem *problem)
{
    flo_problem corner = *problem;
    while (flo_problem_unknowns(&corner) > SAMPLE_UNKNOWNS) {
        flo_axis *longest = &corner.axes[0];
        for (unsigned axis = 1; axis < corner.dimensions; axis++)
            if (corner.axes[axis].points >= longest->points)
                longest = &corner.axes[axis];
        const double spacing = flo_axis_spacing(longest);
        longest->points /= 2;
        longest->to = longest->from + spacing * (double)(longest->points - !longest->periodic);
    }
    return corner;
}

/* The best of a few sweeps, as the first pays for fresh memory. */
static double time_sweeps(flo_stepper *stepper, flo_field fields[3], double origin, double step)
{
    const double limit = origin + SAMPLE_STEPS * step;
    const flo_span span = {.origin = origin,
                           .step = step,
                           .limit = limit,
                           .earliest = origin,
                           .latest = limit,
                           .last = SAMPLE_STEPS - 1,
                           .steps = SAMPLE_STEPS};
    flo_stepper_initial(stepper, &fields[0]);
    flo_sweep sweep = {.span = span,
                       .from = &fields[0],
                       .to = &fields[1],
                       .spare = &fields[2],
                       .regions = &fields[0].box,
                       .region_count = 1};
    double best = 1;
    for (double now = flo_clock_now(), end = now + SAMPLE_SECONDS; now < end;) {
        const double before = now,
                     updates = (double)flo_stepper_sweep(stepper, &sweep, 16 * (uint64_t)SAMPLE_UNKNOWNS);
        now = flo_clock_now();
        best = fmax(best, updates / fmax(now - before, 1e-9));
        sweep.steps_done %= SAMPLE_STEPS;
    }
    return best;
}

/* Updates a second of the real kernel, on as many threads as a peer of `run` would have. */
static flo_status measure_speed(const flo_surveyed *surveyed, double *speed, flo_error *err)
{
    const flo_problem corner = corner_of(&surveyed->model->problem);
    const flo_box box = flo_box_whole(&corner);
    flo_settings settings = surveyed->model->settings;
    settings.threads = settings.threads ? settings.threads : 1;
    const bool implicit = flo_integrator_is_implicit(settings.integrator);
    const double step = implicit ? 1 / fmax(surveyed->survey.spectral_radius, 1) : surveyed->survey.step;
    if (implicit) { /* Its costs are reckoned in explicit updates. */
        settings.integrator = FLO_INTEGRATOR_RK4;
        settings.step = step;
    }
    flo_stepper *stepper = NULL;
    flo_field fields[3] = {0};
    flo_status status = flo_stepper_create(&corner, &settings, &stepper, err);
    for (size_t i = 0; status == FLO_OK && i < 3; i++)
        status = flo_field_create(&box, corner.variable_count, &fields[i], err);
    if (status == FLO_OK)
        *speed = time_sweeps(stepper, fields, corner.stops[0].time, step);
    for (size_t i = 0; i < 3; i++)
        flo_field_clear(&fields[i]);
    flo_stepper_destroy(&stepper);
    return status;
}

static void print_times(const flo_stop *stops, size_t count, double fastest_rate)
{
    const double first = stops[0].time, last = stops[count - 1].time;
    size_t outputs = 0;
    for (size_t i = 0; i < count; i++)
        outputs += stops[i].output;
    flo_print("time:        %g to %g, with %zu output%s", first, last, outputs, flo_plural((double)outputs));
    flo_print("stiffness:   the fastest rate is about %.3g, and the run lasts %.3g of its time constants",
              fastest_rate, fastest_rate * (last - first));
}

static void print_stable_step(double step, const char *integrator)
{
    if (isfinite(step))
        flo_print("stable step: at most %.4g for %s", step, integrator);
    else
        flo_print("stable step: any, going by the initial values");
}

static flo_status check_network(const flo_model *model, flo_error *err)
{
    const flo_network *network = &model->network;
    flo_runner *runner;
    const flo_status status = flo_runner_create(network, &model->settings, &runner, err);
    if (status != FLO_OK)
        return status;
    const flo_network_survey survey = flo_runner_survey(runner);
    const flo_integrator integrator = flo_runner_integrator(runner);
    flo_print("model:       %s", model->title);
    flo_print("size:        %zu unknown%s without a grid, %zu of them algebraic: %s", network->variable_count,
              flo_plural((double)network->variable_count), survey.algebraic,
              survey.is_ode ? "an ODE" : "a DAE of index 1");
    print_times(network->stops, network->stop_count, survey.radius);
    if (survey.is_ode)
        print_stable_step(survey.stable_step, integrator == FLO_INTEGRATOR_EULER ? "euler" : "rk4");
    else
        flo_print("stable step: none, as a DAE needs an implicit integrator");
    flo_print("plan:        %s on the %s backend, with %s steps", flo_integrator_name(integrator),
              flo_backend_name(flo_evaluator_backend(flo_runner_evaluator(runner))),
              model->settings.step > 0 ? "fixed" : "automatic");
    flo_runner_destroy(&runner);
    return FLO_OK;
}

static void print_model(const flo_surveyed *surveyed)
{
    const flo_model *model = surveyed->model;
    const flo_problem *problem = &model->problem;
    const flo_survey *survey = &surveyed->survey;
    const int64_t points[FLO_AXES] = {problem->axes[0].points, problem->axes[1].points,
                                      problem->axes[2].points};
    const char *integrator = flo_integrator_name(flo_integrator_chosen(&model->settings));
    flo_print("model:       %s", model->title);
    flo_print("size:        %" PRIu64 " unknowns: %zu variable%s on %s points", flo_problem_unknowns(problem),
              problem->variable_count, flo_plural((double)problem->variable_count),
              describe_extent(points, problem->dimensions).text);
    flo_error shortage;
    if (flo_solve_check_memory(problem, &model->settings, &shortage) != FLO_OK)
        flo_print("memory:      too large to solve here: %s", shortage.text);
    print_times(problem->stops, problem->stop_count, survey->spectral_radius);
    print_stable_step(survey->stable_step, integrator);
    flo_print("plan:        %s on the %s backend, about %.3g %s step%s of %.3g", integrator,
              flo_backend_name(flo_stepper_backend(surveyed->stepper)), ceil(survey->steps),
              model->settings.step > 0 ? "fixed" : "automatic", flo_plural(ceil(survey->steps)),
              survey->step);
}

static void print_forecast(const flo_forecast *forecast, const flo_model *model, uint64_t peers)
{
    const int64_t split[FLO_AXES] = {forecast->split[0], forecast->split[1], forecast->split[2]};
    flo_print("fleet:       %s on %" PRIu64 " peer%s, split %s, windows of %" PRIu32
              " step%s, overlap %" PRIu32,
              flo_method_name(model->settings.method), peers, flo_plural((double)peers),
              describe_extent(split, model->problem.dimensions).text, forecast->window,
              flo_plural(forecast->window), forecast->overlap);
    flo_print("predicted:   %s, and %s of boundary traffic", flo_amount_seconds(forecast->seconds).text,
              flo_amount_bytes(forecast->boundary_bytes).text);
    if (forecast->alone_seconds <= forecast->seconds)
        flo_print("verdict:     one machine would be faster (%s): use 'flotilla solve'",
                  flo_amount_seconds(forecast->alone_seconds).text);
    else
        flo_print("verdict:     %.3g times as fast as one peer alone (%s)",
                  forecast->alone_seconds / forecast->seconds,
                  flo_amount_seconds(forecast->alone_seconds).text);
}

static flo_status foretell(flo_surveyed *surveyed, uint64_t peers, const flo_link *link, double speed,
                           flo_error *err)
{
    const flo_model *model = surveyed->model;
    const bool measurable = speed == 0 && !flo_first_algebraic(&model->problem);
    flo_conditions conditions = flo_conditions_of(link, speed > 0 ? speed : 1e9);
    flo_forecast forecast;
    flo_status status = measurable ? measure_speed(surveyed, &conditions.speed, err) : FLO_OK;
    if (status == FLO_OK)
        status = flo_surveyed_plan(surveyed, peers, &conditions, err);
    if (status == FLO_OK)
        status = flo_forecast_make(&model->problem, &model->settings, &surveyed->survey, peers, &conditions,
                                   &forecast, err);
    if (status != FLO_OK)
        return status;
    flo_print("peer speed:  %.3g updates a second%s", conditions.speed, measurable ? ", measured here" : "");
    print_forecast(&forecast, model, peers);
    return FLO_OK;
}

static void print_part(const flo_model *model, const flo_plant *plant, uint32_t part)
{
    const flo_division *division = &model->division;
    uint32_t first = UINT32_MAX, last = 0;
    for (size_t i = division->starts[part]; i < division->starts[part + 1]; i++) {
        first = division->order[i] < first ? division->order[i] : first;
        last = division->order[i] > last ? division->order[i] : last;
    }
    size_t count, reads = 0, width;
    uint32_t *neighbours = flo_plant_neighbours(plant, part, &count);
    for (size_t i = 0; i < count; i++, reads += width)
        flo_plant_reads(plant, part, neighbours[i], &width);
    free(neighbours);
    const uint32_t size = division->starts[part + 1] - division->starts[part];
    flo_print("part %-7" PRIu32 " %" PRIu32 " unknown%s from %s to %s, with an overlap of %" PRIu32
              "; reads %zu, and has %zu neighbour%s",
              part, size, flo_plural(size), flo_network_name(&model->network, first).text,
              flo_network_name(&model->network, last).text,
              division->halo_starts[part + 1] - division->halo_starts[part], reads, count,
              flo_plural((double)count));
}

static flo_status show_partition(flo_surveyed *surveyed, uint64_t peers, const flo_link *link, flo_error *err)
{
    const flo_model *model = surveyed->model;
    const flo_conditions conditions = flo_conditions_of(link, 1e9);
    flo_plant *plant = NULL;
    flo_status status = flo_surveyed_plan(surveyed, peers, &conditions, err);
    if (status == FLO_OK)
        status = flo_plant_create(&model->network, &model->division, model->settings.backend, &plant, err);
    if (status != FLO_OK)
        return status;
    const size_t parts = model->division.parts, groups = surveyed->figures.groups;
    flo_print("fleet:       %s on %" PRIu64 " peer%s", flo_method_name(model->settings.method), peers,
              flo_plural((double)peers));
    flo_print("partition:   %s, %zu group%s in %zu part%s; a step of the dearest costs %.3g times one of the "
              "cheapest",
              flo_partition_name(model->settings.partition), groups, flo_plural((double)groups), parts,
              flo_plural((double)parts), surveyed->figures.spread);
    for (uint32_t part = 0; part < parts && part < PARTS_SHOWN; part++)
        print_part(model, plant, part);
    if (parts > PARTS_SHOWN)
        flo_print("             and %zu more", parts - PARTS_SHOWN);
    flo_plant_destroy(&plant);
    return FLO_OK;
}

static flo_status check_cases(const flo_arguments *arguments, flo_error *err)
{
    flo_sweep_input input;
    const flo_status status = flo_sweep_input_read(arguments, &input, err);
    if (status == FLO_OK)
        flo_print("cases:       %zu, of %zu parameter%s", input.cases.count, input.cases.swept.count,
                  flo_plural((double)input.cases.swept.count));
    flo_sweep_input_clear(&input);
    return status;
}

static flo_status check(const flo_arguments *arguments, flo_error *err)
{
    flo_model model = {0};
    flo_surveyed surveyed = {0};
    flo_link link = {0};
    uint64_t peers = 0;
    double speed = 0;
    flo_status status = flo_argument_whole(arguments, "peers", 1, FLO_PARTS_MAX, &peers, err);
    if (status == FLO_OK)
        status = flo_argument_real(arguments, "peer-speed", 1, 1e18, &speed, err);
    if (status == FLO_OK)
        status = flo_options_link(arguments, &link, err);
    if (status == FLO_OK && peers == 0 && (speed > 0 || flo_argument(arguments, "link")))
        status =
            flo_fail(err, FLO_EINVAL, "--link and --peer-speed describe a fleet: give its size with --peers");
    if (status == FLO_OK && flo_argument(arguments, "sweep"))
        status = check_cases(arguments, err);
    if (status == FLO_OK)
        status = flo_options_model(arguments, &model, err);

    const bool gridless = flo_model_is_gridless(&model);
    peers = gridless && peers == 0 ? model.settings.split[0] : peers;
    if (status == FLO_OK && gridless)
        status = check_network(&model, err);
    if (status == FLO_OK && (!gridless || peers > 0))
        status = flo_surveyed_make(&model, &surveyed, err);
    if (status == FLO_OK && surveyed.stepper)
        print_model(&surveyed);
    if (status == FLO_OK && peers > 0)
        status = gridless ? show_partition(&surveyed, peers, &link, err)
                          : foretell(&surveyed, peers, &link, speed, err);
    if (status == FLO_OK && surveyed.reason.text[0])
        flo_print("choice:      %s", surveyed.reason.text);
    flo_surveyed_clear(&surveyed);
    flo_model_clear(&model);
    return status;
}

static const flo_option options[] = {
    {"peers", "N",
     "also predicts the time and traffic on so many peers; without a grid, shows the partition"},
    {"link", "SPEC", "their access link: modem, dsl, cable, lan, or up=256k,down=2M,rtt=100ms"},
    {"peer-speed", "UPDATES", "a peer's updates a second (default: measured here)"},
    {"threads", "N", "the threads of a peer, for that measurement (default 1)"},
    {0},
};

const flo_command flo_check_command = {
    .name = "check",
    .operands = "MODEL",
    .summary = "Validates a model, and says its size, stiffness, stable step and plan",
    .example = "examples/diurnal.yaml --set n=2000 --peers 8 --link dsl",
    .options = {options, flo_model_options, flo_relaxation_options},
    .run = check,
};
