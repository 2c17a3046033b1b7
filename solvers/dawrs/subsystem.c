/* A subsystem's equations, and its state from leg to leg. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/dawrs/innards.h"

static void residual(void *context, unsigned lane, double time, const double *y, const double *rate,
                     double *out)
{
    (void)lane;
    feed(context, time);
    flo_pencil_residual(((flo_subsystem *)context)->pencil, time, y, rate, out);
}

static bool setup(void *context, unsigned lane, double time, const double *y, const double *rate, double c,
                  size_t *culprit)
{
    (void)lane;
    flo_subsystem *self = context;
    feed(self, time);
    const bool reusable = self->factors_offered && fabs(c - self->factored_for) <= 1e-6 * c;
    self->factors_offered = false;
    if (reusable)
        return true;
    flo_pencil_linearise(self->pencil, time, y, rate);
    const bool regular = flo_pencil_factor(self->pencil, c, culprit);
    self->factored_for = regular ? c : 0;
    self->factors_age = 0;
    self->weighed = false;
    return regular;
}

static void solve(void *context, unsigned lane, double *vector)
{
    (void)lane;
    flo_pencil_solve(((flo_subsystem *)context)->pencil, vector);
}

/* Only a number reaches the root, which names it. */
static void note_culprit(void *context, size_t unknown, char *text, size_t size)
{
    ((flo_subsystem *)context)->culprit = unknown;
    memset(text, 0, size);
}

/* Returns how many variables it reads in all. */
static size_t connect(flo_subsystem *self, const flo_plant *plant, const flo_division *division,
                      uint32_t part)
{
    uint32_t *neighbours = flo_plant_neighbours(plant, part, &self->count);
    self->feeds = flo_alloc(self->count, sizeof *self->feeds);
    self->outlets = flo_alloc(self->count, sizeof *self->outlets);
    self->sources = flo_alloc(self->count, sizeof *self->sources);
    size_t inputs = 0, outputs = 0;
    for (size_t i = 0, width; i < self->count; i++) {
        const uint32_t *places = flo_plant_reads(plant, part, neighbours[i], &width);
        self->feeds[i] = (flo_feed){{.width = width}, {.width = width}, {.width = width}};
        double *values = flo_wave_add(&self->feeds[i].past, self->time, 1);
        for (size_t k = 0; k < width; k++)
            values[k] = division->initial[division->order[places[k]]];
        inputs += width;

        places = flo_plant_reads(plant, neighbours[i], part, &width);
        self->outlets[i] = (flo_outlet){&self->feeds[i].now,
                                        {.width = width},
                                        flo_alloc(width, sizeof(uint32_t)),
                                        flo_alloc(width, sizeof(double)),
                                        flo_alloc(width, sizeof(double))};
        self->sources[i] = flo_alloc(width, sizeof(uint32_t));
        for (size_t k = 0; k < width; k++) {
            self->outlets[i].variables[k] = division->order[places[k]];
            self->sources[i][k] = places[k] - division->starts[part];
        }
        outputs += width;
    }
    self->steps_max = flo_wave_steps_max(outputs);
    free(neighbours);
    return inputs;
}

/* Makes the marcher's present state that of the next leg's start. */
static void drop_anchor(flo_subsystem *self)
{
    self->time = flo_marcher_time(self->marcher);
    memcpy(self->state, flo_marcher_state(self->marcher), self->size * sizeof(double));
    for (size_t i = 0; i < self->size; i++)
        self->scales[i] = fmax(self->scales[i], fabs(self->state[i]));
    double *inputs = self->inputs;
    for (size_t i = 0; i < self->count; inputs += self->feeds[i++].past.width)
        flo_wave_at(&self->feeds[i].past, self->time, inputs);
    flo_marcher_export(self->marcher, self->history);
}

static void start(flo_subsystem *self, const flo_division *division, size_t inputs)
{
    self->tread = flo_tread_make(self->marcher, self->route.settings, duration_of(self), self->size);
    const flo_network *network = &self->excerpt.network;
    self->operations = FLO_STEP_OPERATIONS * (double)self->size;
    for (size_t i = 0; i < network->template_count; i++)
        self->operations += (double)(network->templates[i].count * network->templates[i].graph.count);
    self->words = 2 * self->size + inputs + 1 + flo_marcher_words(self->marcher);
    self->state = flo_alloc(self->words, sizeof(double));
    self->scales = self->state + self->size;
    self->inputs = self->scales + self->size;
    self->work = self->inputs + inputs;
    self->history = self->work + 1;
    self->y = flo_alloc(3 * self->size, sizeof(double));
    self->memory = self->y + 2 * self->size;
    self->rate = self->y + self->size;
    for (size_t i = 0; i < self->size; i++)
        self->y[i] = division->initial[self->excerpt.members.items[i]];
    for (size_t i = 0; i < self->size; i++)
        self->memory[i] = 1;
    flo_marcher_start(self->marcher, self->time, self->y, self->rate);
    drop_anchor(self);
}

flo_status flo_subsystem_create(const flo_plant *plant, const flo_itinerary *route,
                                const flo_division *division, uint32_t part, flo_subsystem **out,
                                flo_error *err)
{
    flo_subsystem *self = *out = flo_alloc(1, sizeof *self);
    self->route = *route;
    flo_plant_excerpt(plant, part, &self->excerpt);
    const flo_network *network = &self->excerpt.network;
    self->size = network->variable_count;
    self->time = network->stops[0].time;
    flo_status status = flo_pencil_create(self->excerpt.evaluator, true, &self->pencil, err);
    if (status == FLO_OK) {
        const flo_system system = {.context = self,
                                   .size = self->size,
                                   .algebraic = flo_pencil_algebraic(self->pencil),
                                   .residual = residual,
                                   .setup = setup,
                                   .solve = solve,
                                   .name = note_culprit};
        self->settler = flo_settler_create(self->pencil, route->settings);
        flo_settings settings = *route->settings;
        /* With mn it is not the marcher that judges a step, so to the marcher each is fixed. */
        settings.step = is_stepwise(self) ? 2 * duration_of(self) : 0;
        status = flo_marcher_create(&system, &settings, duration_of(self), &self->marcher, err);
    }
    if (status == FLO_OK)
        start(self, division, connect(self, plant, division, part));
    else
        flo_subsystem_destroy(out);
    return status;
}

void flo_subsystem_destroy(flo_subsystem **subsystem)
{
    flo_subsystem *self = *subsystem;
    if (!self)
        return;
    for (size_t i = 0; i < self->count; i++) {
        flo_feed_clear(&self->feeds[i]);
        flo_wave_clear(&self->outlets[i].output);
        free(self->outlets[i].variables);
        free(self->outlets[i].slacks);
        free(self->outlets[i].noises);
        free(self->sources[i]);
    }
    flo_marcher_destroy(&self->marcher);
    flo_settler_destroy(&self->settler);
    flo_pencil_destroy(&self->pencil);
    flo_excerpt_clear(&self->excerpt);
    void *const owned[] = {self->feeds, self->outlets,     self->sources,     self->y,
                           self->state, self->trail.items, self->tread.words, self};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++)
        free(owned[i]);
    *subsystem = NULL;
}

size_t flo_subsystem_words(const flo_subsystem *subsystem)
{
    return subsystem->words;
}

const double *flo_subsystem_state(const flo_subsystem *subsystem)
{
    return subsystem->state;
}

flo_status flo_subsystem_restore(flo_subsystem *subsystem, double time, const double *words, flo_error *err)
{
    const size_t head = (size_t)(subsystem->history - subsystem->state);
    for (size_t i = 0; i < head; i++)
        if (!isfinite(words[i]))
            return flo_fail(err, FLO_EINVAL, "the checkpoint holds a value that is not finite");
    if (flo_marcher_import(subsystem->marcher, words + head, subsystem->words - head, err) != FLO_OK)
        return FLO_EINVAL;
    if (flo_marcher_time(subsystem->marcher) != time)
        return flo_fail(err, FLO_EINVAL, "the checkpoint is of another time");
    memcpy(subsystem->state, words, subsystem->words * sizeof *words);
    const double *inputs = subsystem->inputs;
    for (size_t i = 0; i < subsystem->count; inputs += subsystem->feeds[i++].past.width)
        flo_feed_reset(&subsystem->feeds[i], time, inputs);
    subsystem->time = time;
    return FLO_OK;
}

flo_status flo_subsystem_open(flo_subsystem *subsystem, const flo_leg *leg, flo_error *err)
{
    const flo_settings *settings = subsystem->route.settings;
    const bool accepts = subsystem->opened && leg->origin == FLO_LEG_ONWARD;
    if (accepts ? subsystem->record.sweeps == 0 || subsystem->record.measures[FLO_MEASURE_REMAINDER] > 0 ||
                      leg->from != subsystem->leg.to
                : leg->from != subsystem->time)
        return flo_fail(err, FLO_EINVAL, "this part did not get to t = %.9g, where the next window starts",
                        leg->from);
    for (size_t i = 0; i < subsystem->count; i++) {
        if (accepts)
            flo_feed_accept(&subsystem->feeds[i], settings, &subsystem->leg);
        flo_feed_guess(&subsystem->feeds[i], settings, leg);
    }
    if (accepts)
        drop_anchor(subsystem);
    subsystem->factors_age++;
    subsystem->leg = *leg;
    subsystem->opened = subsystem->stale = true;
    subsystem->sweeping = false;
    subsystem->record = (flo_sweep_record){0};
    subsystem->change = 0;
    subsystem->looseness = INFINITY;
    subsystem->trail.count = 0;
    return FLO_OK;
}

const flo_outlet *flo_subsystem_outlets(const flo_subsystem *subsystem, size_t *count)
{
    *count = subsystem->count;
    return subsystem->outlets;
}

const flo_sweep_record *flo_subsystem_record(const flo_subsystem *subsystem)
{
    return &subsystem->record;
}

void flo_subsystem_take(flo_subsystem *subsystem, size_t neighbour, const flo_wave *wave)
{
    if (wave->width == 0)
        return;
    const double change =
        flo_feed_take(&subsystem->feeds[neighbour], subsystem->route.settings, &subsystem->leg, wave);
    subsystem->change = fmax(subsystem->change, change);
    subsystem->stale = true;
}
