#include "coordinator/plot/colour.h"

#include <math.h>

flo_colour flo_colour_shade(double share)
{
    static const flo_colour stops[] = {0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c,
                                       0x28ae80, 0x5ec962, 0xaddc30, 0xfde725};
    const size_t spans = sizeof stops / sizeof *stops - 1;
    const double place = fmin(fmax(share, 0), 1) * (double)spans;
    const size_t below = place < (double)spans ? (size_t)place : spans - 1;
    flo_colour colour = 0;
    for (unsigned shift = 0; shift < 24; shift += 8) {
        const double from = stops[below] >> shift & 0xff, to = stops[below + 1] >> shift & 0xff;
        colour |= (flo_colour)lround(from + (to - from) * (place - (double)below)) << shift;
    }
    return colour;
}

flo_colour flo_colour_series(size_t index)
{
    static const flo_colour colours[FLO_SERIES_COLOURS] = {0x0072b2, 0xd55e00, 0x009e73,
                                                           0xcc79a7, 0xe69f00, 0x56b4e9};
    return colours[index % FLO_SERIES_COLOURS];
}
