/* When volunteers come and go, by the harsh profile that the ComBoS simulator of BOINC has as its default:
 * the time online is Weibull (shape 0.393, scale 2.964 h), and the time offline log-normal (mu -0.586,
 * sigma 2.844, in hours). */
#ifndef FLO_COORDINATOR_LAB_CHURN_H
#define FLO_COORDINATOR_LAB_CHURN_H

#include "common/random.h"
#include "coordinator/lab/agenda.h"

/* Zero is a churn that has not begun. Release with flo_churn_clear. */
typedef struct {
    flo_agenda turns; /* One for each place; its `life` counts the turns before it. */
    flo_random random;
} flo_churn;

typedef struct {
    size_t place;
    bool returns;
    bool noticed; /* It leaves with its connection closed, as half do, and not in silence. */
} flo_churn_turn;

/* Every place begins a time online. That is the worst moment, since most times online are short. */
flo_churn flo_churn_begin(size_t places, uint64_t seed, double now);
/* When the next turn is; infinity if it has not begun. */
double flo_churn_due(const flo_churn *churn);
/* Takes the next turn, if it is due. */
bool flo_churn_take(flo_churn *churn, double now, flo_churn_turn *turn);
void flo_churn_clear(flo_churn *churn);

#endif
