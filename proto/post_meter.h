/* The rate of a link, from the spacing of frames that queued for it. It is the median of recent
 * samples weighted by the time that each took, so frames that a token bucket let through at once
 * count for next to nothing. Zero is a meter without samples. */
#ifndef FLO_PROTO_POST_METER_H
#define FLO_PROTO_POST_METER_H

enum {
    FLO_METER_BINS = 8
};

typedef struct {
    struct {
        double rate, weight;
    } bins[FLO_METER_BINS];
    double last_sample, sampled_at;
    double rate;     /* Bytes a second; 0 while unknown. */
    double evidence; /* The seconds of busy link that it rests on. */
} flo_meter;

/* The link was busy for `seconds` (more than 0) with these bytes. */
void flo_meter_add(flo_meter *meter, double bytes, double seconds, double now);

#endif
