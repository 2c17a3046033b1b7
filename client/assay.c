#include "client/assay.h"

#include <stdlib.h>
#include <string.h>

static size_t values_in(const flo_block *block)
{
    return block->shape[0] * block->shape[1] * block->shape[2] * block->shape[3];
}

static bool decode(flo_block *blocks, size_t count, flo_versions versions, double *values)
{
    for (size_t i = 0; i < count; values += values_in(&blocks[i++]))
        blocks[i].held = values;
    for (size_t i = 0; i < versions.count; i++)
        if ((i == 0 && flo_codec_is_correction(versions.items[i].data, versions.items[i].len)) ||
            flo_codec_decode(blocks, count, versions.items[i].data, versions.items[i].len, NULL) != FLO_OK)
            return false;
    return versions.count > 0;
}

double flo_blocks_gap(flo_block *blocks, size_t count, flo_versions ours, flo_versions theirs)
{
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += values_in(&blocks[i]);
    double *values = flo_alloc(2 * total, sizeof *values);
    double gap =
        decode(blocks, count, ours, values) && decode(blocks, count, theirs, values + total) ? 0 : INFINITY;
    for (size_t i = 0, at = 0; i < count; at += values_in(&blocks[i++]))
        gap = fmax(gap,
                   flo_values_gap(values + at, values + total + at, values_in(&blocks[i]), blocks[i].bound));
    free(values);
    return gap;
}

double flo_port_gap(const flo_port *port, const double *units, flo_versions ours, flo_versions theirs)
{
    flo_block *blocks = flo_alloc(port->count, sizeof *blocks);
    for (size_t i = 0; i < port->count; i++) {
        memcpy(blocks[i].shape, port->items[i].shape, sizeof blocks[i].shape);
        blocks[i].bound = units[i];
    }
    const double gap = flo_blocks_gap(blocks, port->count, ours, theirs);
    free(blocks);
    return gap;
}
