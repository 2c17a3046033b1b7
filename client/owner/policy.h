/* Whether a client may work now, and with how much. A state machine without I/O: the owner's orders,
 * what was sensed and the time go in, and a decree comes out. */
#ifndef FLO_CLIENT_OWNER_POLICY_H
#define FLO_CLIENT_OWNER_POLICY_H

#include "client/owner/orders.h"
#include "client/owner/room.h"
#include "client/owner/senses.h"

/* Why it may not. Of several, the first counts. */
typedef enum {
    FLO_HINDRANCE_NONE,
    FLO_HINDRANCE_STOPPING,
    FLO_HINDRANCE_LEAVING,
    FLO_HINDRANCE_PAUSED,
    FLO_HINDRANCE_UNFIT,
    FLO_HINDRANCE_SETTINGS,
    FLO_HINDRANCE_MONTH_SPENT,
    FLO_HINDRANCE_MEMORY,
    FLO_HINDRANCE_DISK_LIMIT,
    FLO_HINDRANCE_DISK_FULL,
    FLO_HINDRANCE_BATTERY,
    FLO_HINDRANCE_HOURS,
    FLO_HINDRANCE_MONTH_PACE,
    FLO_HINDRANCE_USE_UNKNOWN,
    FLO_HINDRANCE_IN_USE,
    FLO_HINDRANCE_OUTDATED,
} flo_hindrance;

/* Words to follow "because". */
const char *flo_hindrance_text(flo_hindrance hindrance);

typedef struct {
    flo_orders orders;
    flo_senses senses;
    double sensed_at;
    flo_disk_room disk;
    double month_bytes;
    unsigned signals;
    bool unfit;    /* The self-test failed. */
    bool outdated; /* The peer was made with another proxy or priority. */
    bool holds_work, connected;
} flo_situation;

typedef struct {
    flo_hindrance hindrance; /* With any, the peer rests. */
    bool dismiss;            /* There is to be no peer now, whatever it holds. */
    bool clear_disk;         /* Once there is none, remove its checkpoints. */
    bool exit;               /* Once there is none, end. */
    double cores;            /* Processor seconds a second. */
    double memory, shelf;    /* Bytes, or infinity. */
    double upload, download; /* Bytes a second; 0: any. */
    double deadline;         /* When to ask again, if nothing changes. */
} flo_decree;

typedef struct {
    double resting_since, unreached_since;
    double loud_since, used_at;
    bool in_use, disk_full, ahead_of_month;
    double overran_at, overran_limit; /* Memory. */
} flo_policy;

flo_policy flo_policy_begin(double now);
flo_decree flo_policy_decide(flo_policy *policy, const flo_situation *situation, double now);

#endif
