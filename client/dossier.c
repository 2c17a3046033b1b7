#include "client/dossier.h"

#include <stdlib.h>

#include "client/craft.h"
#include "proto/slabs.h"

flo_dossier flo_dossier_make(Flo__Message *message)
{
    const Flo__Commission *in = message->commission;
    const size_t frames = in->end_frame > in->first_frame ? in->end_frame - in->first_frame : 0;
    return (flo_dossier){
        .message = message, .commission = in, .piece_count = in->n_starts + frames + (in->checkpoint != 0)};
}

void flo_dossier_clear(flo_dossier *dossier)
{
    for (size_t i = 0; i < dossier->pieces.count; i++)
        flo_unpack_free(dossier->pieces.items[i]);
    for (size_t i = 0; i < dossier->plans.count; i++)
        flo_plan_clear(&dossier->plans.items[i]);
    free(dossier->pieces.items);
    free(dossier->plans.items);
    free(dossier->kept);
    free(dossier->neighbours);
    free(dossier->inputs);
    free(dossier->outputs);
    flo_roster_clear(&dossier->office.roster);
    flo_job_clear(&dossier->office.job);
    flo_unpack_free(dossier->message);
    *dossier = (flo_dossier){0};
}

/* Answers to our own requests for checkpoints come the same way, so each piece is known by its name. */
static bool is_next(const flo_dossier *dossier, const Flo__Piece *piece)
{
    const Flo__Commission *in = dossier->commission;
    const size_t at = dossier->pieces.count;
    if (at == dossier->piece_count || in->n_diaries == 0 || piece->job != in->diaries[0]->job)
        return false;
    if (at < in->n_starts)
        return piece->generation != 0 && piece->part == in->starts[at] &&
               piece->number == in->diaries[0]->first;
    if (in->checkpoint != 0 && at + 1 == dossier->piece_count)
        return piece->generation != 0 && piece->part == in->part && piece->number == in->checkpoint;
    return piece->generation == 0 && piece->part == in->part &&
           piece->number == in->first_frame + at - in->n_starts;
}

void flo_dossier_offer(flo_dossier *dossier, const Flo__Message *found)
{
    if (!is_next(dossier, found->found))
        return;
    flo_bytes bytes = flo_pack(&found->base);
    *FLO_PUSH(dossier->pieces) = flo_unpack(&flo__message__descriptor, bytes.data, bytes.size);
    flo_bytes_clear(&bytes);
}

static bool rule(Flo__Verdict *verdict, Flo__Verdict__Kind kind, uint32_t part)
{
    verdict->kind = kind;
    verdict->part = part;
    return false;
}

static bool is_plan(const flo_plan *plan, const uint8_t *data, size_t size)
{
    return plan->bytes.size == size && memcmp(plan->bytes.data, data, size) == 0;
}

static bool read_plans(flo_dossier *dossier)
{
    const Flo__Diary *diary = dossier->commission->diaries[0];
    for (size_t i = 0; i < diary->n_plans; i++) {
        flo_plan *plan = FLO_PUSH(dossier->plans);
        if (!flo_plan_read(diary->plans[i].data, diary->plans[i].len, plan) ||
            flo_plan_window(plan) != diary->first + i ||
            (plan->message->headway->done && i + 1 < diary->n_plans))
            return false;
    }
    if (diary->n_plans == 0)
        return false;
    /* The next set takes its plan from a checkpoint. */
    const flo_plan *first = dossier->plans.items, *last = first + diary->n_plans - 1;
    const flo_bytes *agreed = &dossier->office.roster.set.plan.bytes;
    const Flo__Piece *checkpoint = flo_dossier_checkpoint(dossier);
    return is_plan(first, agreed->data, agreed->size) && !first->message->round && !last->message->round &&
           (!checkpoint || is_plan(last, checkpoint->plan.data, checkpoint->plan.len)) &&
           (diary->end ? flo_plan_window(last) == diary->end : last->message->headway->done);
}

bool flo_dossier_read(flo_dossier *dossier, Flo__Verdict *verdict)
{
    const Flo__Commission *in = dossier->commission;
    flo_office *office = &dossier->office;
    Flo__Roster *roster = flo_unpack(&flo__roster__descriptor, in->roster.data, in->roster.len);
    bool sound = roster && in->n_diaries > 0 &&
                 flo_job_unpack(in->job.data, in->job.len, &office->job, NULL) == FLO_OK &&
                 flo_roster_read(roster, &office->job.problem, &office->roster) &&
                 in->part < office->roster.layout.count && flo_slabs_take(&office->job.problem, &in->slabs);
    flo_unpack_free(roster);
    for (size_t i = 0; i < in->n_starts; i++)
        sound = sound && in->starts[i] < office->roster.set.layout.count;
    if (!sound)
        return rule(verdict, FLO__VERDICT__KIND__REFUSED, 0);
    office->craft = flo_craft_of(&office->job);
    for (size_t i = 0; i < dossier->pieces.count; i++)
        if (!dossier->pieces.items[i] || dossier->pieces.items[i]->found->payload.len == 0)
            return rule(verdict, FLO__VERDICT__KIND__MISSING, in->part);
    return read_plans(dossier) || rule(verdict, FLO__VERDICT__KIND__DISPUTED, in->part);
}

static bool is_same_time(double a, double b)
{
    return fabs(a - b) <= 4 * DBL_EPSILON * fabs(a);
}

/* A round repeats the plan before it, and has no passage of its own. */
static bool read_passages(const flo_dossier *dossier, flo_passage *passages)
{
    double anchor = 0, end = 0;
    uint32_t frames = dossier->plans.items[0].message->headway->frames;
    for (size_t i = 0; i < dossier->plans.count; i++) {
        const flo_plan *plan = &dossier->plans.items[i];
        flo_passage *passage = &passages[i];
        if (plan->message->round)
            continue;
        if (!dossier->office.craft->assay->read_passage(&dossier->office, plan, passage) ||
            passage->is_done != (plan->message->headway->done != 0))
            return false;
        if (i > 0 &&
            (!is_same_time(passage->from, passage->takes_back ? anchor : end) ||
             (passage->frame >= 0 && passage->frame != frames++) || plan->message->headway->frames != frames))
            return false;
        anchor = i == 0 || passage->is_anchor ? passage->from : anchor;
        end = passage->to;
    }
    return passages[dossier->plans.count - 1].is_anchor;
}

static void find_kept(flo_dossier *dossier, const flo_passage *passages)
{
    const size_t last = dossier->plans.count - 1;
    dossier->kept = flo_alloc(last + 1, sizeof *dossier->kept);
    double undone_from = INFINITY;
    for (size_t after = last, window = last; window-- > 0;) {
        if (dossier->plans.items[window].message->round)
            continue;
        const flo_passage *next = &passages[after];
        undone_from = next->takes_back ? fmin(undone_from, next->from) : undone_from;
        dossier->kept[window] = !next->takes_back && next->from <= undone_from;
        after = window;
    }
}

/* Plans are not signed, so a false one may be part 0's, which makes them, or the audited part's own. */
bool flo_dossier_trace(flo_dossier *dossier, Flo__Verdict *verdict)
{
    flo_passage *passages = flo_alloc(dossier->plans.count, sizeof *passages);
    const bool unbroken = read_passages(dossier, passages);
    if (unbroken)
        find_kept(dossier, passages);
    free(passages);
    return unbroken || rule(verdict, FLO__VERDICT__KIND__DISPUTED, 0);
}

/* A signature can be checked only while its epoch lasts. */
static bool is_genuine(const flo_dossier *dossier, const Flo__Exhibit *exhibit, uint32_t to)
{
    const flo_roster *roster = &dossier->office.roster;
    const uint64_t epoch = roster->epochs[exhibit->from];
    if (exhibit->epoch != epoch)
        return exhibit->epoch < epoch && exhibit->epoch >= roster->generation &&
               epoch > dossier->commission->since;
    flo_statement statement = {roster->job,           epoch, exhibit->window, exhibit->from, to,
                               exhibit->vouched != 0, {{0}}};
    for (size_t i = 0; i < exhibit->n_versions; i++)
        flo_boundary_digest_add(&statement.versions, exhibit->versions[i].data, exhibit->versions[i].len);
    const flo_digest digest = flo_statement_digest(&statement);
    return flo_signature_holds(&roster->holders.items[roster->holder_of[exhibit->from]].signer, &digest,
                               &exhibit->signature);
}

/* Fills one neighbour's column with what `to` says that it had from `from`. */
static bool sort_column(const flo_dossier *dossier, uint32_t from, uint32_t to, const Flo__Exhibit **column,
                        Flo__Verdict *verdict)
{
    const Flo__Commission *in = dossier->commission;
    const size_t windows = dossier->plans.count - 1;
    size_t found = 0;
    for (size_t i = 0; i < in->n_diaries; i++)
        for (size_t k = 0; in->diaries[i]->part == to && k < in->diaries[i]->n_exhibits; k++) {
            const Flo__Exhibit *exhibit = in->diaries[i]->exhibits[k];
            if (exhibit->from != from || found == windows || exhibit->window != in->diaries[0]->first + found)
                continue;
            if (!is_genuine(dossier, exhibit, to))
                return rule(verdict, FLO__VERDICT__KIND__GUILTY, to);
            column[found++ * dossier->neighbour_count] = exhibit;
        }
    return found == windows || rule(verdict, FLO__VERDICT__KIND__DISPUTED, to);
}

bool flo_dossier_sort(flo_dossier *dossier, Flo__Verdict *verdict)
{
    const uint32_t part = dossier->commission->part;
    dossier->neighbours =
        dossier->office.craft->neighbours(&dossier->office, part, &dossier->neighbour_count);
    const size_t cells = dossier->plans.count * dossier->neighbour_count;
    dossier->inputs = flo_alloc(cells, sizeof *dossier->inputs);
    dossier->outputs = flo_alloc(cells, sizeof *dossier->outputs);
    for (size_t i = 0; i < dossier->neighbour_count; i++)
        if (!sort_column(dossier, dossier->neighbours[i], part, dossier->inputs + i, verdict) ||
            !sort_column(dossier, part, dossier->neighbours[i], dossier->outputs + i, verdict))
            return false;
    return true;
}

const Flo__Piece *flo_dossier_frame(const flo_dossier *dossier, uint32_t number)
{
    const Flo__Commission *in = dossier->commission;
    return number >= in->first_frame && number < in->end_frame
               ? dossier->pieces.items[in->n_starts + number - in->first_frame]->found
               : NULL;
}

const Flo__Piece *flo_dossier_checkpoint(const flo_dossier *dossier)
{
    return dossier->commission->checkpoint ? dossier->pieces.items[dossier->piece_count - 1]->found : NULL;
}
