/* Divides a network among parts, after Secchi, Morari and Biscaia, "DAWRS": it groups the variables,
 * places the groups by cost, and orders the parts. It needs METIS, so it is not linked into the client. */
#ifndef FLO_SOLVERS_PARTITION_DIVIDE_H
#define FLO_SOLVERS_PARTITION_DIVIDE_H

#include "solvers/model/settings.h"
#include "solvers/partition/division.h"

enum {
    /* Beyond this many time constants of the tightest cut, waveforms take more sweeps than steps take rounds.
     */
    FLO_STIFF_CUT = 300
};

typedef struct {
    size_t groups;
    double spread; /* The dearest part's cost over the cheapest's, halos included. */
    size_t run; /* With `line`: about how many groups in a row go to a part. More if 1 would not converge. */
} flo_division_figures;

/* Makes `parts` parts, or one for each group if those are fewer. Unless the settings fix the split, that
 * is one for each peer, and where wr suits a large network each peer gets several in a row. Of the settings
 * it also takes method, partition, overlap and the tolerances. FLO_EINVAL: there are no consistent initial
 * values. FLO_ENOMEM. The caller owns *division. */
flo_status flo_divide(const flo_network *network, const flo_settings *settings, size_t parts,
                      flo_division *division, flo_division_figures *figures, flo_error *err);

#endif
