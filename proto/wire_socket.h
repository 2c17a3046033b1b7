/* A ZeroMQ socket with the options that are safe on an open network, and its monitor. */
#ifndef FLO_PROTO_WIRE_SOCKET_H
#define FLO_PROTO_WIRE_SOCKET_H

#include <zmq.h>

#include "proto/wire.h"

enum {
    FLO_ROUTING_ID_BYTES = 16,
    /* What each side of a CURVE handshake sends, with routing ids of that length. */
    FLO_CLIENT_HANDSHAKE_BYTES = 583,
    FLO_SERVER_HANDSHAKE_BYTES = 301,
    FLO_HANDSHAKE_SECONDS = 15,
    FLO_FAREWELL_MS = 200,      /* For the last frames to leave a socket that we close. */
    FLO_READS_PER_ROUND = 1024, /* From one socket, so that a flood does not shut out the others. */
};

/* ZeroMQ's descriptor signals only a change. So a socket counts as `stirred` from a signal, or any
 * use of it, until a read finds nothing. */
typedef struct {
    void *handle;
    int fd;
    bool stirred;
} flo_socket;

/* What the parts of a wire share. */
typedef struct {
    void *context;
    flo_wire_options options;
    flo_wire_totals totals;
    uint8_t secret[32]; /* From which its routing ids follow. */
} flo_carrier;

/* What one wire says to another, unseen by their users: a frame of "\0flo" and this byte. */
typedef enum {
    FLO_ASIDE_NONE,
    FLO_ASIDE_CHALLENGE, /* "Are you still there?" */
    FLO_ASIDE_PRESENT,
    FLO_ASIDE_TWIN,
    FLO_ASIDE_BARRED,
} flo_aside;
flo_bytes flo_aside_write(flo_aside aside);
flo_aside flo_aside_read(const flo_bytes *frame);

/* False, with errno set, when out of sockets or descriptors. */
bool flo_socket_open(flo_socket *socket, void *context, int type);
/* Opens a network socket and a monitor of the given events; both or neither. */
bool flo_socket_open_network(flo_socket *socket, flo_socket *monitor, void *context, int type, int events);
/* Either may be closed already. Unsent frames get `linger_ms` to leave. */
void flo_socket_close(flo_socket *socket, flo_socket *monitor, int linger_ms);
void flo_socket_set(flo_socket *socket, int option, int value);

/* Reads the next part into an initialised message, without blocking; false when there is none. */
bool flo_socket_read(flo_socket *socket, zmq_msg_t *part);
/* Throws away what follows this part of a message; true if anything did. */
bool flo_socket_skip_rest(flo_socket *socket, zmq_msg_t *part);
/* The monitor's next ZMQ_EVENT_*; 0 when there is none. *value is the descriptor of a connection
 * that opened or closed, or the status of a refusal. `value` may be NULL. */
int flo_socket_event(flo_socket *monitor, int32_t *value);
/* Sends without blocking. Takes the bytes if it returns true. */
bool flo_socket_write(flo_socket *socket, flo_bytes *frame);
/* Counts a part that came from the network and copies it; false, if it is too large for a frame. */
bool flo_socket_take_frame(flo_carrier *carrier, zmq_msg_t *part, flo_bytes *frame);

#endif
