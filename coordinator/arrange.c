/* Keeps peers that would need a relay from being neighbours, and prefers those with good direct links. */
#include <stdlib.h>

#include "coordinator/crew.h"

#define SLOW_ROUND_TRIP_SECONDS 0.2
#define SLOW_RATE 16e3 /* Bytes a second. */
/* For each of two faults. Both together are less than a holder's bonus, so links alone move no part. */
#define FAULT_FACTOR 0.88

/* Both ends of a relayed link are hidden, or one would have dialled the other. */
static bool is_hidden(const flo_member *member)
{
    bool hidden = member->address.port == 0;
    for (size_t i = 0; i < member->link_count; i++)
        hidden |= member->links[i].relayed;
    return hidden;
}

/* One good link shows that the fault in the others is at their far ends. */
static bool is_slow(const flo_member *member)
{
    bool slow = false;
    for (const flo_member_link *link = member->links; link < member->links + member->link_count; link++) {
        if (link->relayed || !(link->round_trip > 0))
            continue;
        if (link->round_trip < SLOW_ROUND_TRIP_SECONDS && !(link->rate > 0 && link->rate < SLOW_RATE))
            return false;
        slow = true;
    }
    return slow;
}

double flo_crew_link_merit(const flo_member *member)
{
    return (is_hidden(member) ? FAULT_FACTOR : 1) * (is_slow(member) ? FAULT_FACTOR : 1);
}

/* A place is a hand's run of parts. */
typedef struct {
    const uint32_t *split;
    size_t parts;
    size_t *first, *place_of; /* For each place; for each part. */
    bool *hidden;             /* For each place. */
    const flo_crew *crew;
} floor_plan;

/* How many faces this place shares with other places that are hidden. */
static size_t hidden_faces(const floor_plan *plan, size_t place)
{
    size_t faces = 0;
    for (size_t part = plan->first[place]; part < plan->first[place] + plan->crew->items[place].parts; part++)
        for (size_t axis = 0, stride = 1; axis < FLO_AXES; stride *= plan->split[axis++]) {
            const size_t along = part / stride % plan->split[axis];
            const size_t below = along > 0 ? plan->place_of[part - stride] : place;
            const size_t above = along + 1 < plan->split[axis] && part + stride < plan->parts
                                     ? plan->place_of[part + stride]
                                     : place;
            faces +=
                (size_t)(below != place && plan->hidden[below]) + (above != place && plan->hidden[above]);
        }
    return faces;
}

/* Swaps a hidden hand with the open one, of as many parts, whose place has the fewest hidden neighbours. */
static bool improve(floor_plan *plan, flo_crew *crew, size_t place)
{
    size_t best = place, least = hidden_faces(plan, place);
    plan->hidden[place] = false;
    for (size_t other = 0; least > 0 && other < crew->count; other++) {
        if (plan->hidden[other] || crew->items[other].parts != crew->items[place].parts)
            continue;
        const size_t faces = hidden_faces(plan, other);
        best = faces < least ? other : best;
        least = faces < least ? faces : least;
    }
    plan->hidden[best] = true;
    const flo_hand moved = crew->items[place];
    crew->items[place] = crew->items[best];
    crew->items[best] = moved;
    return best != place;
}

void flo_crew_arrange(flo_crew *crew, const uint32_t split[FLO_AXES], size_t parts)
{
    floor_plan plan = {split,
                       parts,
                       flo_alloc(crew->count, sizeof(size_t)),
                       flo_alloc(parts, sizeof(size_t)),
                       flo_alloc(crew->count, sizeof(bool)),
                       crew};
    size_t part = 0, hidden = 0;
    for (size_t place = 0; place < crew->count; place++) {
        plan.first[place] = part;
        plan.hidden[place] = is_hidden(crew->items[place].member);
        hidden += plan.hidden[place];
        for (size_t i = 0; i < crew->items[place].parts; i++)
            plan.place_of[part++] = place;
    }
    for (bool improved = hidden < crew->count; improved;) { /* Each swap removes a relayed face. */
        improved = false;
        for (size_t place = 0; place < crew->count; place++)
            improved |= plan.hidden[place] && improve(&plan, crew, place);
    }
    free(plan.first);
    free(plan.place_of);
    free(plan.hidden);
}
