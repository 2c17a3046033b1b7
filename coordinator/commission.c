/* The evidence that an auditor is sent: the job, the diaries, and the pieces from our shelf. */
#include <stdlib.h>

#include "coordinator/audits.h"
#include "proto/slabs.h"

static void add_diaries(Flo__Commission *commission, Flo__Diary *const *diaries, size_t parts,
                        flo_scaffold *scaffold)
{
    commission->diaries = flo_scaffold_add(scaffold, parts, sizeof *commission->diaries);
    commission->diaries[commission->n_diaries++] = diaries[commission->part];
    for (size_t part = 0; part < parts; part++) {
        const Flo__Diary *whole = diaries[part];
        size_t first = 0, count = 0;
        while (first < whole->n_exhibits && whole->exhibits[first]->from != commission->part)
            first++;
        while (first + count < whole->n_exhibits && whole->exhibits[first + count]->from == commission->part)
            count++;
        if (count == 0 || part == commission->part)
            continue;
        Flo__Diary *extract = flo_scaffold_message(scaffold, &flo__diary__descriptor);
        extract->part = whole->part;
        extract->exhibits = whole->exhibits + first;
        extract->n_exhibits = count;
        commission->diaries[commission->n_diaries++] = extract;
    }
}

static void fetch(flo_hub *hub, const flo_member *auditor, flo_piece_id id)
{
    *FLO_PUSH(hub->orders) = (flo_order){.kind = FLO_ORDER_GET, .id = id, .asker = auditor->key};
}

void flo_commission_send(flo_hub *hub, const flo_hub_job *job, const flo_member *auditor, uint32_t part,
                         uint64_t end, Flo__Diary *const *diaries)
{
    const flo_roster *roster = &job->roster;
    const flo_set *set = &roster->set;
    flo_scaffold scaffold = {0};
    flo_bytes packed_roster = flo_pack(&flo_roster_write(roster, &scaffold)->base);
    Flo__Commission commission = FLO__COMMISSION__INIT;
    commission.serial = auditor->commission;
    commission.job = flo_lend(job->packed.data, job->packed.size);
    commission.roster = flo_lend(packed_roster.data, packed_roster.size);
    flo_bytes slabs = flo_slabs_pack(&job->job, &roster->layout, &part, 1);
    commission.slabs = flo_lend(slabs.data, slabs.size);
    commission.part = part;
    commission.since = job->audit.since;
    commission.starts = flo_roster_starts(roster, &job->job, part, &commission.n_starts);
    commission.first_frame = (uint32_t)fmax(
        fmax(set->plan.message->headway->frames, job->audit.settled_frames), flo_job_first_frame(&job->job));
    commission.end_frame = end ? job->pending_plan.message->headway->frames : job->frame_count;
    commission.checkpoint = end;
    add_diaries(&commission, diaries, roster->layout.count, &scaffold);
    flo_message_send(hub->post, &auditor->key, FLO_TRAFFIC_CHECKPOINT,
                     &FLO_MESSAGE(COMMISSION, commission, &commission));

    for (size_t i = 0; i < commission.n_starts; i++)
        fetch(hub, auditor,
              (flo_piece_id){job->id, false, set->generation, flo_plan_window(&set->plan),
                             commission.starts[i]});
    for (uint32_t frame = commission.first_frame; frame < commission.end_frame; frame++)
        fetch(hub, auditor, (flo_piece_id){job->id, true, 0, frame, part});
    if (end)
        fetch(hub, auditor, (flo_piece_id){job->id, false, roster->generation, end, part});
    free(commission.starts);
    flo_bytes_clear(&packed_roster);
    flo_bytes_clear(&slabs);
    flo_scaffold_clear(&scaffold);
}

void flo_commission_withdraw(flo_hub *hub, flo_member *auditor)
{
    Flo__Commission none = FLO__COMMISSION__INIT;
    auditor->commission = 0;
    if (auditor->presence == FLO_ONLINE)
        flo_message_send(hub->post, &auditor->key, FLO_TRAFFIC_CHECKPOINT,
                         &FLO_MESSAGE(COMMISSION, commission, &none));
}
