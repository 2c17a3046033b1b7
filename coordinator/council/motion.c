#include "coordinator/council/motion.h"

#include <stdio.h>

enum {
    RANGE_NUMBERS = 6
};

bool flo_tuple_name_read(const int64_t *words, size_t count, flo_tuple_name *name)
{
    if (count != FLO_TUPLE_WORDS)
        return false;
    memcpy(name->words, words, sizeof name->words);
    if (words[0] == 0)
        return (words[2] == 0 || words[2] == 1) && words[5] >= 0 && words[5] <= UINT32_MAX;
    const flo_tuple_name proper = words[0] == 1 && words[1] > 0 && words[1] < INT64_MAX / 2
                                      ? flo_tuple_of_command(words[1])
                                      : FLO_TUPLE_START;
    return flo_tuple_compare(name, &proper) == 0;
}

bool flo_tuple_read(const Flo__Row *in, flo_tuple *row)
{
    *row = (flo_tuple){.bytes = {in->data.data, in->data.len, 0}};
    snprintf(row->slot, sizeof row->slot, "%s", in->slot);
    return flo_tuple_name_read(in->name, in->n_name, &row->name) && row->name.words[0] >= 0 &&
           strlen(in->slot) < sizeof row->slot && flo_tuple_is_command(&row->name) == (in->slot[0] != '\0');
}

static void *scaffold_copy(flo_scaffold *scaffold, const void *data, size_t size)
{
    return memcpy(flo_scaffold_add(scaffold, size, 1), data, size);
}

Flo__Row *flo_tuple_write(const flo_tuple *row, flo_scaffold *scaffold)
{
    Flo__Row *out = flo_scaffold_message(scaffold, &flo__row__descriptor);
    out->n_name = FLO_TUPLE_WORDS;
    out->name = scaffold_copy(scaffold, row->name.words, sizeof row->name.words);
    out->slot = scaffold_copy(scaffold, row->slot, sizeof row->slot);
    out->data = flo_lend(row->bytes.data, row->bytes.size);
    return out;
}

flo_status flo_tuple_apply(const Flo__Row *in, flo_shelf *shelf, flo_error *err)
{
    flo_tuple row;
    flo_tuple_read(in, &row);
    return row.bytes.size ? flo_shelf_write_row(shelf, &row, err)
                          : flo_shelf_erase_row(shelf, &row.name, err);
}

Flo__Change *flo_change_write(const flo_order *order, int64_t *position, flo_scaffold *scaffold)
{
    Flo__Change *change = flo_scaffold_message(scaffold, &flo__change__descriptor);
    if (order->kind == FLO_ORDER_DROP) {
        const flo_piece_range *range = &order->range;
        const uint64_t numbers[RANGE_NUMBERS] = {
            range->job,         range->is_frame,      range->from_generation,
            range->from_number, range->to_generation, range->to_number};
        change->n_drop = RANGE_NUMBERS;
        change->drop = scaffold_copy(scaffold, numbers, sizeof numbers);
        return change;
    }
    flo_tuple row = {.name = flo_tuple_of_piece(&order->id), .bytes = order->bytes};
    if (order->kind == FLO_ORDER_LOG) {
        row.name = flo_tuple_of_command(++*position);
        snprintf(row.slot, sizeof row.slot, "%s", order->slot);
    }
    change->row = flo_tuple_write(&row, scaffold);
    return change;
}

Flo__Motion *flo_motion_unpack(const uint8_t *data, size_t size)
{
    Flo__Motion *motion = flo_unpack(&flo__motion__descriptor, data, size);
    for (size_t i = 0; motion && i < motion->n_changes; i++) {
        const Flo__Change *change = motion->changes[i];
        flo_tuple row;
        if (change->row ? !flo_tuple_read(change->row, &row) : change->n_drop != RANGE_NUMBERS) {
            flo_unpack_free(motion);
            return NULL;
        }
    }
    return motion;
}

flo_status flo_motion_apply(const Flo__Motion *motion, flo_shelf *shelf, flo_error *err)
{
    flo_status status = FLO_OK;
    for (size_t i = 0; status == FLO_OK && i < motion->n_changes; i++) {
        const Flo__Change *change = motion->changes[i];
        const uint64_t *drop = change->drop;
        status = change->row ? flo_tuple_apply(change->row, shelf, err)
                             : flo_shelf_drop(shelf,
                                              &(flo_piece_range){drop[0], drop[1] != 0, drop[2], drop[3],
                                                                 drop[4], drop[5]},
                                              err);
    }
    return status;
}
