/* Frames into a post office that has messages of its own under way. An input is a run of frames, each
 * after two bytes of length. */
#include "proto/post.h"

#include "tests/fuzz/fuzz.h"

enum {
    FRAMES_OUT_MAX = 10000 /* Far more than its messages can make at one time. */
};

static const flo_key KEYS[2] = {{{1}}, {{2}}};

static flo_post *open_office(size_t side, size_t message_bytes)
{
    flo_post *post = flo_post_create(side + 1);
    for (unsigned kind = 0; kind < FLO_TRAFFIC_KINDS; kind++) {
        flo_bytes message = {flo_alloc(message_bytes, 1), message_bytes, message_bytes};
        flo_post_send(post, &KEYS[!side], (flo_traffic)kind, kind, &message);
    }
    return post;
}

/* Takes the deliveries, and passes the frames on to `other` and to `log`, which may be NULL. */
static void empty_out(flo_post *post, size_t side, double now, flo_post *other, flo_bytes *log)
{
    for (flo_delivery delivery; flo_post_take(post, &delivery);)
        flo_bytes_clear(&delivery.message);
    flo_key to;
    size_t count = 0;
    for (flo_bytes frame; flo_post_next_frame(post, now, &to, &frame); flo_bytes_clear(&frame)) {
        flo_fuzz_require(++count < FRAMES_OUT_MAX);
        if (other)
            flo_post_receive(other, &KEYS[side], frame.data, frame.size, now);
        if (log) {
            flo_bytes_append(log, (uint8_t[]){(uint8_t)frame.size, (uint8_t)(frame.size >> 8)}, 2);
            flo_bytes_append(log, frame.data, frame.size);
        }
    }
    flo_fuzz_require(flo_post_deadline(post) > now);
}

void flo_fuzz_sow(void)
{
    for (size_t size = 3; size < 4000; size *= 10) {
        flo_post *ours = open_office(0, 3000), *theirs = open_office(1, size);
        flo_bytes log = {0};
        for (int turn = 0; turn < 20; turn++) {
            empty_out(ours, 0, 0.05 * turn, theirs, NULL);
            empty_out(theirs, 1, 0.05 * turn, ours, &log);
        }
        flo_fuzz_seed(log.data, log.size);
        flo_bytes_clear(&log);
        flo_post_destroy(&ours);
        flo_post_destroy(&theirs);
    }
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    flo_post *post = open_office(0, 3000);
    for (size_t at = 0, turn = 0; at + 2 <= size; turn++) {
        const size_t claimed = bytes[at] | (size_t)bytes[at + 1] << 8, left = size - at - 2,
                     length = claimed < left ? claimed : left;
        uint8_t *frame = flo_copy(bytes + at + 2, length, 1); /* So that a read past its end is seen. */
        empty_out(post, 0, 0.05 * (double)turn, NULL, NULL);
        flo_post_receive(post, &KEYS[1], frame, length, 0.05 * (double)turn);
        free(frame);
        at += 2 + length;
    }
    flo_post_destroy(&post);
}
