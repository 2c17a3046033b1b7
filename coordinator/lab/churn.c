#include "coordinator/lab/churn.h"

#include <math.h>

static const double HOUR_SECONDS = 3600;
static const double ONLINE_SHAPE = 0.393, ONLINE_SCALE_HOURS = 2.964;
static const double OFFLINE_MU = -0.586, OFFLINE_SIGMA = 2.844;

static double exponential(flo_random *random)
{
    return -log1p(-flo_random_unit(random));
}

static double seconds_online(flo_random *random)
{
    return HOUR_SECONDS * ONLINE_SCALE_HOURS * pow(exponential(random), 1 / ONLINE_SHAPE);
}

static double seconds_offline(flo_random *random)
{
    const double radius = sqrt(2 * exponential(random));
    const double normal = radius * cos(2 * M_PI * flo_random_unit(random));
    return HOUR_SECONDS * exp(OFFLINE_MU + OFFLINE_SIGMA * normal);
}

flo_churn flo_churn_begin(size_t places, uint64_t seed, double now)
{
    flo_churn churn = {.random = {seed}};
    for (size_t place = 0; place < places; place++)
        flo_agenda_add(&churn.turns, (flo_event){.time = now + seconds_online(&churn.random), .node = place});
    return churn;
}

double flo_churn_due(const flo_churn *churn)
{
    return churn->turns.heap.count ? churn->turns.heap.items[0].time : INFINITY;
}

bool flo_churn_take(flo_churn *churn, double now, flo_churn_turn *turn)
{
    flo_event event;
    if (!flo_agenda_take(&churn->turns, now, &event))
        return false;
    *turn = (flo_churn_turn){event.node, event.life++ % 2 == 1, flo_random_unit(&churn->random) < 0.5};
    event.time += turn->returns ? seconds_online(&churn->random) : seconds_offline(&churn->random);
    flo_agenda_add(&churn->turns, event);
    return true;
}

void flo_churn_clear(flo_churn *churn)
{
    flo_agenda_clear(&churn->turns);
}
