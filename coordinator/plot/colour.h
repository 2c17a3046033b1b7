/* The colours of every picture, as 0xRRGGBB. */
#ifndef FLO_COORDINATOR_PLOT_COLOUR_H
#define FLO_COORDINATOR_PLOT_COLOUR_H

#include <stddef.h>
#include <stdint.h>

typedef uint32_t flo_colour;

enum {
    FLO_SERIES_COLOURS = 6
};

/* Viridis, in which equal steps look equal. A share outside 0 to 1 gets the nearer end. */
flo_colour flo_colour_shade(double share);
/* Okabe and Ito's colours, which the colour-blind can tell apart. They repeat. */
flo_colour flo_colour_series(size_t index);

#endif
