#include "client/restore.h"

#include <stdlib.h>

void flo_restore_init(flo_restore *restore, const flo_office *office, uint32_t part)
{
    const flo_roster *roster = &office->roster;
    const flo_set *set = &roster->set;
    *restore = (flo_restore){.own = flo_layout_equal(&set->layout, &roster->layout)};
    restore->needed = flo_roster_starts(roster, &office->job, part, &restore->count);
    restore->digests = set->digests ? flo_alloc(restore->count, sizeof *restore->digests) : NULL;
    for (size_t i = 0; set->digests && i < restore->count; i++)
        restore->digests[i] = set->digests[restore->needed[i]];
}

void flo_restore_clear(flo_restore *restore)
{
    free(restore->needed);
    free(restore->digests);
    flo_bytes_clear(&restore->found);
    *restore = (flo_restore){0};
}

static flo_piece_id wanted(const flo_restore *restore, const flo_office *office)
{
    const flo_set *set = &office->roster.set;
    return (flo_piece_id){office->roster.job, false, set->generation, flo_plan_window(&set->plan),
                          restore->needed[restore->count - 1]};
}

/* Whom to ask now; NULL if nobody. */
static const flo_key *source_key(const flo_restore *restore, const flo_office *office)
{
    const flo_key *copy = &office->roster.set.copies[wanted(restore, office).part];
    if (restore->source == FLO_SOURCE_COORDINATOR)
        return &office->coordinator;
    const bool reachable = !flo_key_equal(copy, &office->self) && flo_roster_find(&office->roster, copy);
    return restore->source == FLO_SOURCE_PEER && reachable ? copy : NULL;
}

bool flo_restore_step(flo_restore *restore, flo_office *office)
{
    if (restore->count == 0 || restore->source == FLO_SOURCE_SHELF || restore->asked ||
        restore->found.size > 0)
        return true;
    const flo_key *key = source_key(restore, office);
    if (!key)
        return false;
    const flo_piece_id id = wanted(restore, office);
    Flo__PieceName name = FLO__PIECE_NAME__INIT;
    name.job = id.job;
    name.generation = id.generation;
    name.part = id.part;
    name.window = id.number;
    flo_message_send(office->post, key, FLO_TRAFFIC_CONTROL, &FLO_MESSAGE(WANTED, wanted, &name));
    restore->asked = true;
    return true;
}

static void try_next_source(flo_restore *restore)
{
    restore->source += restore->source != FLO_SOURCE_NONE;
    restore->asked = false;
}

void flo_restore_receive(flo_restore *restore, const flo_office *office, const flo_key *from,
                         const Flo__Piece *piece)
{
    if (restore->count == 0 || !restore->asked || restore->found.size > 0)
        return;
    const flo_piece_id id = wanted(restore, office);
    const flo_key *key = source_key(restore, office);
    if (!key || !flo_key_equal(key, from) || piece->is_frame || piece->job != id.job ||
        piece->generation != id.generation || piece->number != id.number || piece->part != id.part)
        return;
    if (piece->payload.len > 0)
        restore->found = flo_pack(&piece->base);
    else
        try_next_source(restore);
}

bool flo_restore_next_task(flo_restore *restore, const flo_office *office, flo_task *task)
{
    if (restore->source != FLO_SOURCE_SHELF && restore->found.size == 0)
        return false;
    task->kind = FLO_TASK_RESTORE;
    task->id = wanted(restore, office);
    task->own = restore->own;
    task->digest = restore->digests ? &restore->digests[restore->count - 1] : NULL;
    task->piece = flo_bytes_of(restore->found.data, restore->found.size);
    if (task->piece.size == 0)
        flo_bytes_clear(&task->piece);
    return true;
}

void flo_restore_task_done(flo_restore *restore, const flo_task *task)
{
    flo_bytes_clear(&restore->found);
    try_next_source(restore);
    if (task->status == FLO_OK) {
        restore->count--;
        restore->source = FLO_SOURCE_SHELF;
    }
}
