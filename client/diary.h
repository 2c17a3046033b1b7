/* What a part keeps for an audit: each boundary as it used it, with the sender's signature, back to the
 * safe set. None of it is done in a job without audits. Private to client/. */
#ifndef FLO_CLIENT_DIARY_H
#define FLO_CLIENT_DIARY_H

#include "client/seat.h"

/* As flo_stream_receive; false too, with nothing taken, unless the neighbour has signed it. */
bool flo_diary_receive(flo_stream *stream, const flo_office *office, Flo__Boundary *boundary,
                       uint64_t window);
/* Notes that all that has come for this window is being used. */
void flo_diary_note(flo_stream *stream, uint64_t window);
/* Sends the seat's diary to the coordinator. False if it has yet to get to the stretch's end. */
bool flo_diary_testify(const flo_seat *seat, flo_office *office, const Flo__Summons *summons);

#endif
