/* What seat.c and seat_tasks.c both ask of a seat. */
#ifndef FLO_CLIENT_SEAT_INSIDE_H
#define FLO_CLIENT_SEAT_INSIDE_H

#include "client/seat.h"

static inline void give_up(flo_seat *seat, Flo__Trouble__Kind trouble, const flo_error *error)
{
    seat->stuck = true;
    seat->trouble = trouble;
    seat->error = *error;
}

static inline size_t versions_come(const flo_seat *seat, const flo_stream *stream)
{
    const flo_chain *chain = flo_stream_incoming(stream, seat->window);
    return chain ? chain->versions.count : 0;
}

static inline bool has_left(const flo_seat *seat, const flo_stream *stream)
{
    const flo_chain *chain = flo_stream_incoming(stream, seat->window);
    return chain && chain->final;
}

/* Whether there is anything to sweep for. */
static inline bool has_input(const flo_seat *seat)
{
    for (size_t i = 0; i < seat->stream_count; i++)
        if (seat->streams[i].used < versions_come(seat, &seat->streams[i]))
            return true;
    return seat->restless;
}

static inline bool is_done(const flo_seat *seat)
{
    return flo_tree_plan(&seat->tree, seat->window)->message->headway->done;
}

static inline flo_link_estimate link_of(const flo_office *office, const flo_stream *stream)
{
    return flo_post_estimate(office->post, flo_roster_key_of(&office->roster, stream->other));
}

/* With --sync: whether every neighbour has made as many rounds as we have, and any one more. */
static inline bool round_is_complete(const flo_seat *seat, bool *outrun)
{
    *outrun = false;
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++) {
        const flo_chain *chain = flo_stream_incoming(stream, seat->window);
        if (!chain || (!chain->final && chain->round < seat->round))
            return false;
        *outrun = *outrun || (!chain->final && chain->round > seat->round);
    }
    return true;
}

static inline void next_round(flo_seat *seat)
{
    seat->round++;
    for (size_t i = 0; i < seat->stream_count; i++)
        flo_stream_outgoing(&seat->streams[i])->round = seat->round;
}

#endif
