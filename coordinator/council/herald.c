#include "coordinator/council/herald.h"

#include <stdlib.h>

void flo_herald_clear(flo_herald *herald)
{
    for (size_t i = 0; i < herald->count; i++)
        free(herald->items[i].servers);
    free(herald->items);
    *herald = (flo_herald){0};
}

static void collect(flo_herald *herald, flo_hub *hub, uint64_t due)
{
    const size_t before = herald->count;
    for (flo_key key; flo_hub_next_news(hub, &key);)
        *FLO_PUSH(*herald) = (flo_tiding){due, key, flo_hub_rank(hub, &key), NULL};
    if (herald->count == before)
        return;
    flo_servers *servers = flo_alloc(1, sizeof *servers);
    flo_hub_list_servers(hub, servers);
    *FLO_PUSH(*herald) = (flo_tiding){.due = due, .servers = servers};
}

static void publish_list(flo_servers *servers, flo_switchboard *board)
{
    const flo_servers *old = flo_switchboard_servers(board);
    servers->term = old->term;
    servers->leader = old->leader;
    for (flo_server *one = servers->items; one < servers->items + servers->count; one++) {
        const flo_server *known = flo_servers_find(old, &one->key);
        one->voice = known ? known->voice : FLO_VOICE_NONE;
    }
    flo_switchboard_set_servers(board, servers);
}

void flo_herald_pass_on(flo_herald *herald, flo_hub *hub, const flo_council *council, flo_switchboard *board)
{
    collect(herald, hub, council ? flo_council_ordered(council) : 0);
    const uint64_t settled = council ? flo_council_settled(council) : 0;
    size_t done = 0;
    for (; done < herald->count && herald->items[done].due <= settled; done++) {
        flo_tiding *tiding = &herald->items[done];
        if (tiding->servers)
            publish_list(tiding->servers, board);
        else
            flo_switchboard_set_rank(board, &tiding->key, tiding->rank);
        free(tiding->servers);
    }
    FLO_REMOVE(*herald, 0, done);
}

static flo_voice voice_of(const flo_key *key, const flo_council_seat *seats, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (flo_key_equal(&seats[i].who.key, key))
            return seats[i].votes      ? FLO_VOICE_VOTER
                   : seats[i].has_copy ? FLO_VOICE_STAND_BY
                                       : FLO_VOICE_JOINING;
    return FLO_VOICE_JOINING;
}

void flo_herald_review_seats(flo_council *council, flo_switchboard *board)
{
    flo_council_seat seats[FLO_COUNCIL_MAX];
    flo_councillor wanted[FLO_SERVERS_MAX];
    const size_t seat_count = flo_council_seats(council, seats);
    size_t count = 0;
    flo_servers servers = *flo_switchboard_servers(board);
    bool changed = servers.term != flo_council_term(council);
    servers.term = flo_council_term(council);
    for (flo_server *one = servers.items; one < servers.items + servers.count; one++) {
        if (one->role != FLO_ROLE_COORDINATOR)
            continue;
        if (one->address.port) /* A newcomer may tell its port only once it listens. */
            wanted[count++] = (flo_councillor){one->key, one->address};
        const flo_voice voice = voice_of(&one->key, seats, seat_count);
        changed |= voice != one->voice;
        one->voice = voice;
    }
    flo_council_want(council, wanted, count);
    if (changed)
        flo_switchboard_set_servers(board, &servers);
}
