/* The owner's limits on the rates up and down. We hold our own frames back for the first. For the
 * second, our frames tell each sender the rate and how long to wait for its next turn, so the limit
 * holds over any number of senders. Rates are bytes a second, packet headers included; 0 is no limit. */
#ifndef FLO_PROTO_POST_VALVE_H
#define FLO_PROTO_POST_VALVE_H

#include <stddef.h>

/* Zero is open. */
typedef struct {
    double rate;
    double free_at; /* When all that has passed would have, at that rate. */
} flo_valve;

/* The bytes of TCP/IP headers that go with so many of payload. */
size_t flo_valve_headers(size_t size);
void flo_valve_set(flo_valve *valve, double rate);
void flo_valve_pass(flo_valve *valve, size_t size, double now);
/* When a frame may pass that can run so many seconds ahead of the rate. */
double flo_valve_opens_at(const flo_valve *valve, double ahead);
/* `chunk`, or less if it would take long at this rate. */
size_t flo_valve_chunk(const flo_valve *valve, size_t chunk);
/* The lesser of its rate and one that was measured, or 0 if neither is known. */
double flo_valve_cap(const flo_valve *valve, double rate);

#endif
