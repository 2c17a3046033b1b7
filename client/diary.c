#include "client/diary.h"

#include <stdlib.h>

static flo_chain *find_window(const flo_chains *chains, uint64_t window)
{
    for (size_t i = chains->count; i-- > 0 && chains->items[i].window >= window;)
        if (chains->items[i].window == window)
            return &chains->items[i];
    return NULL;
}

static bool is_signed(const flo_stream *stream, const flo_office *office, const Flo__Boundary *boundary,
                      const flo_digest *versions)
{
    const flo_roster *roster = &office->roster;
    const flo_digest digest =
        flo_statement_digest(&(flo_statement){roster->job, stream->epoch, boundary->window, stream->other,
                                              stream->self, boundary->vouched != 0, *versions});
    return flo_signature_holds(&roster->holders.items[roster->holder_of[stream->other]].signer, &digest,
                               &boundary->signature);
}

static void keep_signature(flo_chain *chain, const Flo__Boundary *boundary)
{
    memcpy(&chain->signature, boundary->signature.data, sizeof chain->signature);
    chain->vouched = boundary->vouched;
}

bool flo_diary_receive(flo_stream *stream, const flo_office *office, Flo__Boundary *boundary, uint64_t window)
{
    if (!stream->signs)
        return flo_stream_receive(stream, boundary, window);
    /* The last word on a window often comes after we have left it. */
    flo_chain *used = boundary->vouched ? find_window(&stream->diary, boundary->window) : NULL;
    if (used && used->epoch == stream->epoch && is_signed(stream, office, boundary, &used->digest))
        keep_signature(used, boundary);

    const flo_chain *held = find_window(&stream->inbox, boundary->window);
    const size_t count = held ? held->versions.count : 0;
    if (boundary->window < window || (held && held->final) || boundary->first > count ||
        boundary->first + boundary->n_payloads < count)
        return flo_stream_receive(stream, boundary, window); /* Which takes no version from it. */
    flo_digest digest = held ? held->digest : (flo_digest){0};
    for (size_t i = count - boundary->first; i < boundary->n_payloads; i++)
        flo_boundary_digest_add(&digest, boundary->payloads[i].data, boundary->payloads[i].len);
    if (!is_signed(stream, office, boundary, &digest) || !flo_stream_receive(stream, boundary, window))
        return false;
    flo_chain *chain = find_window(&stream->inbox, boundary->window);
    if (chain) {
        chain->digest = digest;
        keep_signature(chain, boundary);
    }
    return true;
}

void flo_diary_note(flo_stream *stream, uint64_t window)
{
    const flo_chain *come = flo_stream_incoming(stream, window);
    if (!stream->signs || !come)
        return;
    flo_chain *used = find_window(&stream->diary, window);
    if (used)
        flo_chain_clear(used);
    else
        used = FLO_PUSH(stream->diary);
    *used = (flo_chain){.window = window,
                        .epoch = stream->epoch,
                        .digest = come->digest,
                        .signature = come->signature,
                        .vouched = come->vouched};
    for (size_t i = flo_chain_base(come, 0); i < come->versions.count; i++)
        *FLO_PUSH(used->versions) = flo_bytes_of(come->versions.items[i].data, come->versions.items[i].size);
}

static bool is_summoned(const Flo__Summons *summons, uint32_t part)
{
    for (size_t i = 0; i < summons->n_parts; i++)
        if (summons->parts[i] == part)
            return true;
    return false;
}

static Flo__Exhibit *write_exhibit(const flo_chain *used, uint32_t from, flo_scaffold *scaffold)
{
    Flo__Exhibit *exhibit = flo_scaffold_message(scaffold, &flo__exhibit__descriptor);
    exhibit->from = from;
    exhibit->epoch = used->epoch;
    exhibit->window = used->window;
    exhibit->signature = flo_lend(&used->signature, sizeof used->signature);
    exhibit->vouched = used->vouched;
    exhibit->versions = flo_scaffold_add(scaffold, used->versions.count, sizeof *exhibit->versions);
    for (const flo_bytes *version = used->versions.items; exhibit->n_versions < used->versions.count;
         version++)
        exhibit->versions[exhibit->n_versions++] = flo_lend(version->data, version->size);
    return exhibit;
}

static void write_exhibits(const flo_seat *seat, const Flo__Summons *summons, uint64_t end, Flo__Diary *diary,
                           flo_scaffold *scaffold)
{
    size_t most = 0;
    for (size_t i = 0; i < seat->stream_count; i++)
        most += seat->streams[i].diary.count;
    diary->exhibits = flo_scaffold_add(scaffold, most, sizeof *diary->exhibits);
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++) {
        const bool wanted = diary->n_plans > 0 || is_summoned(summons, stream->other);
        for (size_t i = 0; wanted && i < stream->diary.count; i++) {
            const flo_chain *used = &stream->diary.items[i];
            if (used->window >= summons->first && used->window < end)
                diary->exhibits[diary->n_exhibits++] = write_exhibit(used, stream->other, scaffold);
        }
    }
}

bool flo_diary_testify(const flo_seat *seat, flo_office *office, const Flo__Summons *summons)
{
    const bool at_the_end = seat->opened && flo_tree_plan(&seat->tree, seat->window)->message->headway->done;
    const uint64_t end = summons->end ? summons->end : seat->window;
    if ((summons->end ? seat->window < end : !at_the_end) || end < summons->first ||
        !flo_tree_plan(&seat->tree, summons->first))
        return false;
    flo_scaffold scaffold = {0};
    Flo__Diary diary = FLO__DIARY__INIT;
    diary.job = office->roster.job;
    diary.epoch = seat->epoch;
    diary.part = seat->part;
    diary.first = summons->first;
    diary.end = summons->end;
    diary.summons = summons->serial;
    diary.hurried = seat->hurried_before > summons->first;
    diary.n_plans = is_summoned(summons, seat->part) ? end - summons->first + 1 : 0;
    diary.plans = flo_scaffold_add(&scaffold, diary.n_plans, sizeof *diary.plans);
    for (size_t i = 0; i < diary.n_plans; i++) {
        const flo_bytes *plan = &flo_tree_plan(&seat->tree, summons->first + i)->bytes;
        diary.plans[i] = flo_lend(plan->data, plan->size);
    }
    write_exhibits(seat, summons, end, &diary, &scaffold);
    flo_message_send(office->post, &office->coordinator, FLO_TRAFFIC_CHECKPOINT,
                     &FLO_MESSAGE(DIARY, diary, &diary));
    flo_scaffold_clear(&scaffold);
    return true;
}
