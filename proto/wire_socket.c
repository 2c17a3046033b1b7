#include "proto/wire_socket.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "proto/post.h"

static const uint8_t ASIDE_MARK[] = {0, 'f', 'l', 'o'};

flo_bytes flo_aside_write(flo_aside aside)
{
    flo_bytes frame = flo_bytes_of(ASIDE_MARK, sizeof ASIDE_MARK);
    *flo_bytes_extend(&frame, 1) = (uint8_t)aside;
    return frame;
}

flo_aside flo_aside_read(const flo_bytes *frame)
{
    return frame->size == sizeof ASIDE_MARK + 1 && memcmp(frame->data, ASIDE_MARK, sizeof ASIDE_MARK) == 0
               ? (flo_aside)frame->data[sizeof ASIDE_MARK]
               : FLO_ASIDE_NONE;
}

void flo_socket_set(flo_socket *socket, int option, int value)
{
    zmq_setsockopt(socket->handle, option, &value, sizeof value);
}

bool flo_socket_open(flo_socket *socket, void *context, int type)
{
    *socket = (flo_socket){.handle = zmq_socket(context, type)};
    if (!socket->handle)
        return false;
    size_t size = sizeof socket->fd;
    zmq_getsockopt(socket->handle, ZMQ_FD, &socket->fd, &size);
    socket->stirred = true;
    flo_socket_set(socket, ZMQ_LINGER, 0);
    flo_socket_set(socket, ZMQ_RCVHWM, 0); /* With a limit, a peer's pings can abort libzmq. */
    return true;
}

static void set_network_options(flo_socket *socket)
{
    /* A frame that is somewhat too large is counted; a larger one ends its connection. */
    const int64_t largest = 2 * FLO_FRAME_BYTES_MAX;
    zmq_setsockopt(socket->handle, ZMQ_MAXMSGSIZE, &largest, sizeof largest);
    flo_socket_set(socket, ZMQ_SNDHWM, 4096);
    flo_socket_set(socket, ZMQ_HANDSHAKE_IVL, 1000 * FLO_HANDSHAKE_SECONDS);
    flo_socket_set(socket, ZMQ_TCP_KEEPALIVE, 1);
    flo_socket_set(socket, ZMQ_TCP_KEEPALIVE_IDLE, 25); /* Keeps a NAT's mapping, too. */
    flo_socket_set(socket, ZMQ_TCP_KEEPALIVE_INTVL, 10);
    flo_socket_set(socket, ZMQ_TCP_MAXRT, 60000);
}

bool flo_socket_open_network(flo_socket *socket, flo_socket *monitor, void *context, int type, int events)
{
    static atomic_ulong serial;
    char name[48];
    snprintf(name, sizeof name, "inproc://monitor-%lu", atomic_fetch_add(&serial, 1));
    if (flo_socket_open(socket, context, type) && flo_socket_open(monitor, context, ZMQ_PAIR) &&
        zmq_socket_monitor(socket->handle, name, events) == 0 && zmq_connect(monitor->handle, name) == 0) {
        set_network_options(socket);
        return true;
    }
    const int cause = errno;
    flo_socket_close(socket, monitor, 0);
    errno = cause;
    return false;
}

void flo_socket_close(flo_socket *socket, flo_socket *monitor, int linger_ms)
{
    if (socket->handle) {
        /* First, for an event that finds its reader gone blocks ZeroMQ's thread for good. */
        zmq_socket_monitor(socket->handle, NULL, 0);
        flo_socket_set(socket, ZMQ_LINGER, linger_ms);
        zmq_close(socket->handle);
    }
    if (monitor->handle)
        zmq_close(monitor->handle);
    *socket = *monitor = (flo_socket){0};
}

bool flo_socket_read(flo_socket *socket, zmq_msg_t *part)
{
    while (socket->stirred && zmq_msg_recv(part, socket->handle, ZMQ_DONTWAIT) < 0)
        socket->stirred = errno == EINTR;
    return socket->stirred;
}

bool flo_socket_skip_rest(flo_socket *socket, zmq_msg_t *part)
{
    const bool more = zmq_msg_more(part);
    while (zmq_msg_more(part) && flo_socket_read(socket, part)) {
    }
    return more;
}

int flo_socket_event(flo_socket *monitor, int32_t *value)
{
    uint16_t event = 0;
    zmq_msg_t part;
    zmq_msg_init(&part);
    if (flo_socket_read(monitor, &part)) {
        memcpy(&event, zmq_msg_data(&part), sizeof event);
        if (value)
            memcpy(value, (const char *)zmq_msg_data(&part) + sizeof event, sizeof *value);
        flo_socket_skip_rest(monitor, &part);
    }
    zmq_msg_close(&part);
    return event;
}

bool flo_socket_write(flo_socket *socket, flo_bytes *frame)
{
    int sent;
    do
        sent = zmq_send(socket->handle, frame->data, frame->size, ZMQ_DONTWAIT);
    while (sent < 0 && errno == EINTR);
    socket->stirred = true;
    if (sent >= 0)
        flo_bytes_clear(frame);
    return sent >= 0;
}

bool flo_socket_take_frame(flo_carrier *carrier, zmq_msg_t *part, flo_bytes *frame)
{
    const size_t size = zmq_msg_size(part);
    carrier->totals.received += flo_frame_wire_size(size);
    if (size > FLO_FRAME_BYTES_MAX + FLO_ENVELOPE_BYTES_MAX) {
        carrier->totals.malformed++;
        return false;
    }
    *frame = flo_bytes_of(zmq_msg_data(part), size);
    return true;
}
