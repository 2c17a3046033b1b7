/* What the machine is doing, as far as the owner's limits care. A look may take some seconds, so the
 * main loop never takes it. */
#ifndef FLO_CLIENT_OWNER_SENSES_H
#define FLO_CLIENT_OWNER_SENSES_H

#include <stdbool.h>

typedef enum {
    FLO_USE_UNKNOWN,
    FLO_USE_BY_LOGIND,
    FLO_USE_BY_LOAD
} flo_use_source;

typedef struct {
    double cores, memory; /* Of the machine, within our affinity and control group. */
    double resident;      /* Bytes that this process holds. */
    bool on_battery, in_container;
    flo_use_source source;
    bool in_use;        /* By logind. */
    double load;        /* Cores kept busy by other programs that are not nice. */
    unsigned minute;    /* Of the week, from Monday, in local time. */
    int month;          /* 12 * year + month, from 0. */
    double month_share; /* How much of it has passed. */
} flo_senses;

/* Set the first three, and leave the rest zero. */
typedef struct {
    const char *root; /* Goes before /proc and /sys: "" but in tests. */
    bool watches_use, may_ask_logind;
    flo_senses senses;
    struct {
        double at, plain, nice, own_user, own_system; /* Seconds, when the load was last measured. */
        bool known;
    } last;
} flo_lookout;

/* Fills in self->senses. */
void flo_lookout_look(flo_lookout *self);

#endif
