/* Carries frames between keys over ZeroMQ, all under CURVE. It may lose a frame, which post.h makes
 * good. One thread uses a wire, in a loop like this, and must keep calling it: handshakes wait.
 *
 *     flo_wire_wait(wire, flo_post_deadline(post), fds, count);
 *     while (flo_wire_receive(wire, &key, &frame))
 *         flo_post_receive(post, &key, frame.data, frame.size, flo_clock_now()), flo_bytes_clear(&frame);
 *     ...take deliveries, send messages...
 *     while (flo_post_next_frame(post, flo_clock_now(), &key, &frame))
 *         flo_wire_send(wire, &key, &frame);
 *
 * A wire has threads of its own, which block all signals, and is dead in a forked child. */
#ifndef FLO_PROTO_WIRE_H
#define FLO_PROTO_WIRE_H

#include <poll.h>

#include "common/bytes.h"
#include "proto/identity.h"
#include "proto/link.h"

typedef struct flo_wire flo_wire;

enum {
    FLO_ENVELOPE_BYTES_MAX = 128 /* By which a frame on the wire may exceed FLO_FRAME_BYTES_MAX. */
};

typedef enum {
    FLO_ENTRY_REFUSED,
    FLO_ENTRY_BARRED, /* Refused, and told that it is for good. */
    FLO_ENTRY_OPEN,   /* Its latest connection is the one that counts. */
    FLO_ENTRY_SINGLE, /* A second wire with this key is turned away while the first still answers. */
} flo_admittance;

typedef struct {
    flo_identity identity;
    /* NULL: only dial out. Port 0 picks a free one; the host "::" takes IPv4 as well, or
     * alone on a machine without IPv6. */
    const flo_address *listen;
    /* Asked when a key connects to us and again for each frame that it sends that way, from within
     * flo_wire_wait; it must not call the wire. NULL admits nobody. Over a connection that we
     * dialled, the key is admitted until we hang up. */
    flo_admittance (*admits)(void *context, const flo_key *key);
    void *context;
    flo_address proxy; /* SOCKS5, for every dial; it resolves the names. Port 0: none. */
    flo_link link;     /* Holds frames back, both ways, as this access link would. Zero: not at all. */
    uint64_t seed;     /* For that link's jitter and loss. */
    /* A connection that we dialled is made anew when our frames go unanswered this long. 0: 10 s. */
    double silence_seconds;
} flo_wire_options;

/* Copies the options. On FLO_EIO (the port is taken, say) or FLO_EINVAL, *wire is NULL. */
flo_status flo_wire_create(const flo_wire_options *options, flo_wire **wire, flo_error *err);
/* Gives frames already with ZeroMQ a moment to leave. Harmless if *wire is NULL. */
void flo_wire_destroy(flo_wire **wire);
/* The port that we listen on; 0 if none. */
uint16_t flo_wire_port(const flo_wire *wire);

/* Keeps a connection to this key until flo_wire_hang_up, without blocking. Cheap to repeat; a new
 * address replaces the old. An address that is invalid or has port 0 is passed over. */
void flo_wire_dial(flo_wire *wire, const flo_key *key, const flo_address *address);
void flo_wire_hang_up(flo_wire *wire, const flo_key *key);
/* Makes every dialled connection anew, at once: after a suspend, they only seem to stand. */
void flo_wire_redial(flo_wire *wire);
/* Tells a key that is connected to us that it is barred, and forgets the way to it. */
void flo_wire_expel(flo_wire *wire, const flo_key *key);
/* Whether a connection with this key stands, whoever made it. */
bool flo_wire_reaches(const flo_wire *wire, const flo_key *key);
/* Emulates a link between sites: frames to this key pass, after our own link, one more delay in
 * seconds and a rate in bits a second (0: no limit). Both 0 removes it. */
void flo_wire_set_detour(flo_wire *wire, const flo_key *key, double delay, double rate);

/* Takes the frame's bytes and never blocks. It goes over the connection that we dialled or the one
 * that the key made to us, whichever has lately brought frames. A few frames wait for a dial that
 * has yet to connect; with no route at all, it is dropped. */
void flo_wire_send(flo_wire *wire, const flo_key *to, flo_bytes *frame);
/* Does the wire's work until there is a frame to receive, one of the caller's descriptors is ready
 * (their revents are set as by poll), a dial's state changes, a key connects, a signal handler runs, or
 * flo_clock_now reaches the deadline. With a deadline in the past it does not block. */
void flo_wire_wait(flo_wire *wire, double deadline, struct pollfd *fds, size_t count);
/* The next frame that flo_wire_wait took in, which the caller owns; false when there is none. */
bool flo_wire_receive(flo_wire *wire, flo_key *from, flo_bytes *frame);
/* The next key whose connection to our listener has closed; false when there is none. It ends a wait.
 * Ask after receiving: its last frames came before, unless an emulated link still holds them. */
bool flo_wire_next_hang_up(flo_wire *wire, flo_key *key);

/* The numeric address, with port 0, from which this key last sent to our listener; false if none. */
bool flo_wire_origin(const flo_wire *wire, const flo_key *key, flo_address *address);

/* How the last attempt ended. The wire goes on trying in every state but the first. */
typedef enum {
    FLO_DIAL_NONE,         /* Not dialled. */
    FLO_DIAL_TRYING,       /* No attempt has ended yet. */
    FLO_DIAL_SHAKING,      /* Nor has it, but something has taken the connection. */
    FLO_DIAL_CONNECTED,    /* It proved its key and admitted ours. */
    FLO_DIAL_REFUSED,      /* It proved its key and does not admit ours. */
    FLO_DIAL_BARRED,       /* It proved its key, and ours is revoked. */
    FLO_DIAL_TWIN,         /* It proved its key, and another machine is connected with ours. */
    FLO_DIAL_WRONG_KEY,    /* Something took the connection but did not prove the key. */
    FLO_DIAL_NO_ANSWER,    /* Nothing listens there, or it cannot be reached. */
    FLO_DIAL_UNKNOWN_HOST, /* The name does not resolve. */
    FLO_DIAL_NO_PROXY,     /* It is the proxy that does not answer. */
} flo_dial_state;
flo_dial_state flo_wire_dial_state(const flo_wire *wire, const flo_key *key);
static inline bool flo_dial_has_failed(flo_dial_state state)
{
    return state > FLO_DIAL_CONNECTED;
}
/* Words to follow an address in a message, such as "does not answer". */
flo_error flo_dial_describe(flo_dial_state state, const flo_address *proxy);

typedef struct {
    uint64_t sent, received; /* Bytes of TCP payload, handshakes included. */
    uint64_t handshakes;     /* The part of `sent` that was handshakes. */
    uint64_t refused;        /* Connections and frames from keys that are not admitted. */
    uint64_t malformed;      /* Failed handshakes, and frames that are oversized or in several parts. */
    uint64_t unsent;         /* Frames dropped for want of a route. */
    uint64_t twins;          /* Connections turned away because their key was in use, */
    flo_key last_twin;       /* and the latest such key. */
} flo_wire_totals;
flo_wire_totals flo_wire_total(const flo_wire *wire);

#endif
