/* The boundaries that pass between a part and one neighbour. In each window a boundary is a chain
 * of versions, each a correction to the last. What we sent is logged back to the last safe set,
 * exactly as it was sent, so that the neighbour's replacement can replay from it. */
#ifndef FLO_CLIENT_STREAM_H
#define FLO_CLIENT_STREAM_H

#include "client/office.h"

typedef struct {
    uint64_t window;
    FLO_LIST(flo_bytes) versions; /* One that a later one makes useless may be empty. */
    bool final;
    uint32_t round;
    /* With audits. */
    flo_digest digest;
    bool vouched;
    flo_signature signature; /* Of one that came, like the sender's epoch. */
    uint64_t epoch;
} flo_chain;

/* Frees its versions. */
void flo_chain_clear(flo_chain *chain);
/* The last version that stands on its own, or `floor` if that is later. */
size_t flo_chain_base(const flo_chain *chain, size_t floor);

typedef FLO_LIST(flo_chain) flo_chains; /* Windows rising. */

typedef struct {
    uint32_t self, other;
    uint64_t epoch; /* The neighbour's. */

    flo_chains log;
    size_t log_bytes;
    uint64_t passed;      /* The neighbour needs no window before this. */
    uint64_t sent_window; /* All before it are sent, and so much of this one: */
    size_t sent_versions;
    uint32_t sent_round;
    bool owed;   /* Our boundary may have moved since it was last looked at. */
    bool coarse; /* What they have is not at final accuracy. */
    size_t last_size;

    flo_chains inbox;
    size_t inbox_bytes;
    size_t used; /* Versions applied in the present window. */

    bool signs;       /* The job is audited. */
    flo_chains diary; /* What we used, back to the safe set; see diary.h. */
} flo_stream;

/* Starts over with a neighbour of a new epoch, which begins at `window`. The log stays. */
void flo_stream_meet(flo_stream *stream, uint64_t epoch, uint64_t window);
void flo_stream_clear(flo_stream *stream);

void flo_stream_open(flo_stream *stream, uint64_t window);
/* Adds a version to the open window, and takes the payload. */
void flo_stream_publish(flo_stream *stream, flo_bytes *payload);
/* The open window's chain. */
flo_chain *flo_stream_outgoing(const flo_stream *stream);
/* Ends the open window. `converged`: nothing but a version still owed keeps their copy from being right. */
void flo_stream_close(flo_stream *stream, bool converged);
/* Sends whatever the neighbour lacks. */
void flo_stream_flush(flo_stream *stream, flo_office *office);
/* Messages may have been lost: the next flush repeats all that may still be needed. */
void flo_stream_rewind(flo_stream *stream);
void flo_stream_prune(flo_stream *stream, uint64_t safe_window);

/* Takes the payloads that are new, for `window` or a later one. False if the message is malformed. */
bool flo_stream_receive(flo_stream *stream, Flo__Boundary *boundary, uint64_t window);
/* What has come for this window, the earliest still held; NULL if nothing has. */
const flo_chain *flo_stream_incoming(const flo_stream *stream, uint64_t window);
/* Forgets what has come for the earliest window. */
void flo_stream_discard(flo_stream *stream);

#endif
