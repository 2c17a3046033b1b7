/* The parts that code one block, and what they share. docs/codec.md describes the method.
 * As in codec_range.h, a function named flo_code serves both ends. */
#ifndef FLO_PROTO_CODEC_PARTS_H
#define FLO_PROTO_CODEC_PARTS_H

#include "proto/codec.h"
#include "proto/codec_range.h"

enum {
    FLO_BLOCK_AXES = 4,
    FLO_PASSES_MAX = 72, /* An axis takes at most two passes more than its length has bits. */
};

/* Differences beyond this many bounds are too large to count in steps. */
#define FLO_WILD 0x1p48

/* The order in which the axes are halved, finest pass first, and how each pass interpolates. */
typedef struct {
    size_t shape[FLO_BLOCK_AXES];
    size_t count;
    uint8_t axis[FLO_PASSES_MAX], taps[FLO_PASSES_MAX];
} flo_pass_plan;

/* What has been learnt about one kind of multilevel array. */
typedef struct {
    flo_pass_plan plan; /* The last one coded. */
    flo_odds same_plan, axis[FLO_BLOCK_AXES][FLO_BLOCK_AXES], taps[3][2];
    flo_miss_odds misses;
} flo_level_odds;

typedef struct {
    flo_odds kind[4][3], sign[3], same_depth;
    flo_miss_odds misses, depths;
    unsigned last_kind;
    int64_t last_depth;
    double last_exact;
} flo_mend_odds;

/* All that one payload has taught. Copy it, and later restore the copy, to take back a trial. */
typedef struct {
    flo_coder coder;
    flo_odds on_held, on_previous, unchanged, same_bound, levelled, any_faint, any_depths, fine_depths, deep;
    flo_odds run_differs[4], sign[64][3];
    flo_level_odds values, depths;
    flo_mend_odds mends;
    unsigned bound_code;
} flo_code_stream;

/* Working memory that grows and is never zeroed; zero is empty. */
typedef struct {
    void *data;
    size_t size;
} flo_scratch;

/* At least `size` bytes; what they held is lost. */
__attribute__((returns_nonnull)) void *flo_scratch_take(flo_scratch *scratch, size_t size);

typedef struct {
    flo_code_stream stream;
    flo_scratch levels, field, signs;
    bool correction;
} flo_codec;

/* A block that is being coded. */
typedef struct {
    const size_t *shape;
    size_t count;
    double *held;
    double unit; /* The bound, rounded down as the payload gives it; 0 is lossless. */
    /* The encoder's alone. */
    const double *values;
    double bound;
} flo_block_array;

/* codec_block.c. `previous` is the block before if it has the same shape, or NULL. */
void flo_block_encode(flo_codec *codec, const flo_block *block, size_t count, const double *previous);
/* False if the payload is malformed. */
bool flo_block_decode(flo_codec *codec, const flo_block *block, size_t count, const double *previous);

/* codec_plan.c. Plans for values - base, or for the values if base is NULL, and returns about how
 * many bits they will take. Keeps to the last plan where that is nearly as good. */
double flo_pass_plan_choose(flo_codec *codec, const flo_block_array *array, const double *base,
                            const flo_pass_plan *last, flo_pass_plan *plan);
/* Leaves the plan in odds->plan. */
void flo_code_plan(flo_coder *coder, flo_level_odds *odds, const size_t *shape, const flo_pass_plan *plan);

/* codec_levels.c */
typedef struct {
    const size_t *shape;
    double unit;     /* The error allowed; 0 is lossless. */
    bool difference; /* Of a base, which is best left alone where it is good enough. */
    double *rebuilt;
    /* The encoder's alone. */
    /* May be `rebuilt` itself. Unless lossless: within FLO_WILD units, or NaN for anything. */
    const double *targets;
    const flo_pass_plan *plan;
    double bound;
    size_t size_max; /* Of the payload. */
} flo_levels;

/* False if the encoder gave up at size_max. */
bool flo_code_levels(flo_codec *codec, flo_level_odds *odds, const flo_levels *levels);

/* codec_mend.c. How some rebuilt values fall short of the true ones. */
typedef struct {
    size_t off;      /* Beyond the bound. */
    size_t unlike;   /* Within it, but of the wrong sign or magnitude. */
    size_t faint;    /* Within a unit of zero. */
    double off_bits; /* About what mending those that are off would take. */
} flo_flaws;

/* Looks at one in `every` stretches of the array, and scales up what it finds. */
flo_flaws flo_find_flaws(const flo_block_array *array, const double *rebuilt, size_t every);
/* Puts right, one by one, whatever held values still fall short. The encoder says if any may. */
void flo_code_mends(flo_code_stream *stream, const flo_block_array *array, bool any);

/* codec_faint.c. Gives the held values within a unit of zero their signs and rough magnitudes, unless
 * mending them is cheaper. `spent` is the bytes that the block has taken so far. */
void flo_faint_encode(flo_codec *codec, const flo_block_array *array, const flo_flaws *flaws, size_t spent);
void flo_faint_decode(flo_codec *codec, const flo_block_array *array);

#endif
