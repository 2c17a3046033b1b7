#include "solvers/partition/rehearsal.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "solvers/dawrs/plant.h"
#include "solvers/relax/mixer.h"

#define FALL 1e-4

typedef struct {
    flo_excerpt excerpt;
    flo_pencil *pencil;
} player;

typedef struct {
    flo_pencil *whole;
    const flo_network *network;
    const flo_division *division;
    double c;
    player *players;
    double *first, *second, *residual; /* Each has room for all variables. */
} rehearsal;

static bool prepare(const rehearsal *self, const flo_plant *plant, const double *rate, uint32_t part)
{
    const flo_division *division = self->division;
    player *own = &self->players[part];
    flo_plant_excerpt(plant, part, &own->excerpt);
    if (flo_pencil_create(own->excerpt.evaluator, true, &own->pencil, &(flo_error){""}) != FLO_OK)
        return false;
    double *input = flo_pencil_parameters(own->pencil) + self->network->parameter_count;
    for (uint32_t other = 0; other < division->parts; other++) {
        size_t count;
        const uint32_t *places = flo_plant_reads(plant, part, other, &count);
        for (size_t k = 0; k < count; k++)
            *input++ = division->initial[division->order[places[k]]];
    }
    for (size_t i = 0; i < own->excerpt.members.count; i++) {
        self->first[i] = division->initial[own->excerpt.members.items[i]];
        self->second[i] = rate[own->excerpt.members.items[i]];
    }
    flo_pencil_linearise(own->pencil, self->network->stops[0].time, self->first, self->second);
    return flo_pencil_factor(own->pencil, self->c, &(size_t){0});
}

/* The error that is left when each part has solved its equations, given the others' errors. */
static void sweep(const rehearsal *self, const double *error, double *left)
{
    for (size_t i = 0; i < self->network->variable_count; i++)
        self->first[i] = self->c * error[i];
    flo_pencil_multiply(self->whole, error, self->first, false, self->residual);
    for (size_t part = 0; part < self->division->parts; part++) {
        const flo_number_list *members = &self->players[part].excerpt.members;
        for (size_t i = 0; i < members->count; i++)
            self->first[i] = self->residual[members->items[i]];
        flo_pencil_solve(self->players[part].pencil, self->first);
        for (size_t i = 0; i < self->division->starts[part + 1] - self->division->starts[part]; i++)
            left[members->items[i]] = error[members->items[i]] - self->first[i];
    }
}

static bool iterate(const rehearsal *self, flo_mixer *mixer, unsigned rounds)
{
    flo_random random = {1};
    for (size_t i = 0; i < mixer->size; i++) {
        const double scale = 1 + fabs(self->division->initial[i]);
        mixer->x[i] = scale * (flo_random_unit(&random) - 0.5);
        mixer->weights[i] = 1 / scale;
    }
    double sums[FLO_SUMS_MAX], first = 0;
    for (unsigned round = 0; round <= rounds; round++) {
        sweep(self, mixer->x, mixer->g);
        const size_t count = flo_mixer_sum(mixer, sums);
        first = round <= 1 ? sums[FLO_SUM_FF] : first; /* The first sweep clears all but the cuts. */
        if (sums[FLO_SUM_FF] <= fmax(FALL * FALL * first, 1e-24))
            return true;
        flo_mixer_advance(mixer, sums, count);
    }
    return false;
}

bool flo_rehearsal_converges(flo_pencil *whole, const flo_division *division, const double *rate, double c,
                             unsigned rounds)
{
    const flo_network *network = flo_evaluator_network(flo_pencil_evaluator(whole));
    const size_t size = network->variable_count;
    double *room = flo_alloc(3 * size, sizeof *room);
    const rehearsal self = {whole, network,     division,       c, flo_alloc(division->parts, sizeof(player)),
                            room,  room + size, room + 2 * size};
    flo_error err;
    flo_plant *plant;
    flo_mixer mixer = {0};
    bool ready = flo_plant_create(network, division, FLO_BACKEND_REFERENCE, &plant, &err) == FLO_OK &&
                 flo_mixer_reset(&mixer, size, &err) == FLO_OK;
    for (uint32_t part = 0; ready && part < division->parts; part++)
        ready = prepare(&self, plant, rate, part);
    const bool converges = !ready || iterate(&self, &mixer, rounds);
    for (size_t part = 0; part < division->parts; part++) {
        flo_pencil_destroy(&self.players[part].pencil);
        flo_excerpt_clear(&self.players[part].excerpt);
    }
    flo_mixer_clear(&mixer);
    flo_plant_destroy(&plant);
    free(self.players);
    free(room);
    return converges;
}
