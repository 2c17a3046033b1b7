#include "client/inquest.h"

#include <stdlib.h>

#include "proto/piece.h"

#define LIKELY_SHARE 0.125 /* Of the allowance for shaking, within which honest work nearly always is. */
enum {
    PASSES = 3, /* As it is, and shaken each way. */
    SWEEPS_MAX = 100
};

/* Something that the part is said to have given out, and what the first pass made of it. */
typedef struct {
    size_t window;
    flo_bytes ours;
    double gap, spread;       /* From the claim; and of the shaken passes from the first. */
    Flo__Verdict__Kind fault; /* Should it be false. */
    uint32_t party;
} claim;

struct flo_inquest {
    flo_dossier dossier;
    bool owns_engine, is_over;
    double rtol, atol; /* The job's own. */
    size_t unsound_from;
    FLO_LIST(claim) claims;
    Flo__Verdict verdict;

    unsigned pass, sweeps;
    void *desk;
    size_t window, claims_met;
    uint32_t next_frame;
    bool opened;
    flo_random random;
};

flo_inquest *flo_inquest_create(flo_dossier *dossier)
{
    flo_inquest *self = flo_alloc(1, sizeof *self);
    *self = (flo_inquest){.dossier = *dossier,
                          .unsound_from = SIZE_MAX,
                          .verdict = FLO__VERDICT__INIT,
                          .random = {dossier->commission->serial}};
    self->verdict.serial = dossier->commission->serial;
    *dossier = (flo_dossier){0};
    return self;
}

void flo_inquest_destroy(flo_inquest **handle)
{
    flo_inquest *self = *handle;
    if (!self)
        return;
    const flo_office *office = &self->dossier.office;
    if (self->desk)
        office->craft->destroy(self->desk);
    if (self->owns_engine)
        office->craft->release(office->engine);
    for (size_t i = 0; i < self->claims.count; i++)
        flo_bytes_clear(&self->claims.items[i].ours);
    free(self->claims.items);
    flo_dossier_clear(&self->dossier);
    free(self);
    *handle = NULL;
}

Flo__Verdict *flo_inquest_verdict(flo_inquest *inquest)
{
    return inquest->is_over ? &inquest->verdict : NULL;
}

static void end(flo_inquest *self, Flo__Verdict__Kind kind, uint32_t part)
{
    self->verdict.kind = kind;
    self->verdict.part = part;
    self->is_over = true;
}

static const flo_craft *craft_of(const flo_inquest *self)
{
    return self->dossier.office.craft;
}

static const Flo__Plan *plan_at(const flo_inquest *self, size_t window)
{
    return self->dossier.plans.items[window].message;
}

/* Rounds are left out: the window is swept once, with the inputs of its last. */
static size_t window_after(const flo_inquest *self, size_t window)
{
    while (plan_at(self, ++window)->round)
        continue;
    return window;
}

static void prepare(flo_inquest *self, const flo_workshop *workshop)
{
    flo_office *office = &self->dossier.office;
    self->is_over = !flo_dossier_read(&self->dossier, &self->verdict);
    if (self->is_over)
        return;
    self->rtol = office->job.settings.rtol;
    self->atol = office->job.settings.atol;
    flo_error warning, error;
    if (flo_workshop_engine(workshop, &office->job, &office->engine, &self->owns_engine, &warning, &error) !=
        FLO_OK)
        end(self, FLO__VERDICT__KIND__REFUSED, 0);
    else
        self->is_over = !flo_dossier_trace(&self->dossier, &self->verdict) ||
                        !flo_dossier_sort(&self->dossier, &self->verdict);
}

/* A subsystem is also shaken by its tolerances, which change its own steps or where Newton's method stops. */
static double looseness_of(const flo_inquest *self)
{
    const flo_job *job = &self->dossier.office.job;
    if (!flo_job_is_divided(job) || self->pass == 0)
        return 1;
    return self->pass == 2 ? 2 : job->settings.method == FLO_METHOD_MN ? 1.0 / 16 : 0.5;
}

static void begin_pass(flo_inquest *self, flo_effort *effort)
{
    flo_office *office = &self->dossier.office;
    const Flo__Commission *in = self->dossier.commission;
    const flo_roster *roster = &office->roster;
    const double looseness = looseness_of(self);
    office->job.settings.rtol = looseness * self->rtol;
    office->job.settings.atol = looseness * self->atol;
    flo_error error;
    flo_status status = office->craft->create(office->engine, &office->job, &roster->layout, in->part,
                                              flo_plan_window(&roster->set.plan) == 0, &self->desk, &error);
    for (size_t i = 0; status == FLO_OK && i < in->n_starts; i++)
        status = office->craft->restore(self->desk, &roster->set, in->starts[i],
                                        flo_layout_equal(&roster->set.layout, &roster->layout),
                                        self->dossier.pieces.items[i]->found, effort, &error);
    if (status != FLO_OK)
        end(self, status == FLO_ENOMEM ? FLO__VERDICT__KIND__REFUSED : FLO__VERDICT__KIND__MISSING, in->part);
    self->window = self->claims_met = 0;
    self->next_frame = in->first_frame;
    self->opened = false;
}

/* The next claim: a new one in the first pass, which takes our payload; NULL if the passes disagree. */
static claim *meet_claim(flo_inquest *self, flo_bytes *ours)
{
    if (self->pass == 0)
        *FLO_PUSH(self->claims) = (claim){.window = self->window, .ours = flo_bytes_take(ours)};
    return self->claims_met < self->claims.count ? &self->claims.items[self->claims_met++] : NULL;
}

/* An owner that was made to leave a window early is not to blame for what came of it. */
static void note_gap(const flo_inquest *self, claim *met, double gap, uint64_t epoch, bool vouched,
                     uint32_t witness)
{
    const Flo__Commission *in = self->dossier.commission;
    if (self->pass > 0) {
        met->spread = fmax(met->spread, gap * looseness_of(self)); /* In the first pass's units. */
        return;
    }
    met->gap = gap;
    met->fault = epoch != self->dossier.office.roster.epochs[in->part] ? FLO__VERDICT__KIND__TAINTED
                 : vouched && !in->diaries[0]->hurried                 ? FLO__VERDICT__KIND__GUILTY
                                                                       : FLO__VERDICT__KIND__DISPUTED;
    met->party = met->fault == FLO__VERDICT__KIND__DISPUTED ? witness : in->part;
}

static void weigh_state(flo_inquest *self, const Flo__Piece *piece, flo_bytes *ours, const flo_box *box)
{
    claim *met = meet_claim(self, ours);
    if (!met)
        return;
    const ProtobufCBinaryData first = flo_lend(met->ours.data, met->ours.size),
                              other = self->pass == 0 ? piece->payload : flo_lend(ours->data, ours->size);
    flo_box theirs;
    const double gap = self->pass > 0 || (flo_piece_box(piece, &theirs) && flo_box_equal(box, &theirs))
                           ? craft_of(self)->assay->state_gap(self->desk, piece->is_frame, &first, &other)
                           : INFINITY;
    note_gap(self, met, gap, piece->epoch, true, piece->part);
}

static flo_status weigh_boundary(flo_inquest *self, size_t neighbour, const Flo__Exhibit *exhibit,
                                 flo_effort *effort)
{
    flo_bytes ours = {0};
    flo_error error;
    const flo_status status =
        craft_of(self)->publish(self->desk, neighbour, &(bool){false}, &ours, effort, &error);
    claim *met = status == FLO_OK ? meet_claim(self, &ours) : NULL;
    if (met) {
        const ProtobufCBinaryData first = flo_lend(met->ours.data, met->ours.size),
                                  shaken = flo_lend(ours.data, ours.size);
        const flo_versions other = self->pass == 0 ? (flo_versions){exhibit->versions, exhibit->n_versions}
                                                   : (flo_versions){&shaken, 1};
        const double gap =
            craft_of(self)->assay->boundary_gap(self->desk, neighbour, (flo_versions){&first, 1}, other);
        note_gap(self, met, gap, exhibit->epoch, exhibit->vouched, self->dossier.neighbours[neighbour]);
    }
    flo_bytes_clear(&ours);
    return status;
}

static flo_status take_inputs(flo_inquest *self, flo_effort *effort)
{
    const flo_dossier *dossier = &self->dossier;
    const Flo__Exhibit **inputs =
        dossier->inputs + (window_after(self, self->window) - 1) * dossier->neighbour_count;
    flo_error error;
    flo_status status = FLO_OK;
    for (size_t i = 0; i < dossier->neighbour_count; i++) {
        status = inputs[i]->n_versions > 0 ? status : FLO_EINVAL;
        for (size_t k = 0; status == FLO_OK && k < inputs[i]->n_versions; k++) {
            const flo_bytes payload = {.data = inputs[i]->versions[k].data,
                                       .size = inputs[i]->versions[k].len};
            status = craft_of(self)->receive(self->desk, i, &payload, effort, &error);
        }
    }
    return status;
}

static flo_status open_window(flo_inquest *self, flo_effort *effort)
{
    const flo_dossier *dossier = &self->dossier;
    const bool is_last = self->window + 1 == dossier->plans.count;
    flo_opening opening = {.plan = &dossier->plans.items[self->window],
                           .first = self->window == 0,
                           .frames_done = self->next_frame};
    flo_error error;
    flo_status status = craft_of(self)->open(self->desk, &opening, effort, &error);
    const Flo__Piece *frame = flo_dossier_frame(dossier, opening.frame_number);
    if (status == FLO_OK && opening.frame.size > 0 && frame && opening.frame_number == self->next_frame) {
        weigh_state(self, frame, &opening.frame, &opening.frame_box);
        self->next_frame++;
    }
    const Flo__Piece *checkpoint = is_last ? flo_dossier_checkpoint(dossier) : NULL;
    if (status == FLO_OK && is_last &&
        (self->next_frame < dossier->commission->end_frame || (checkpoint && opening.checkpoint.size == 0)))
        status = FLO_EINVAL; /* The plans pass over something that was handed in. */
    if (status == FLO_OK && checkpoint)
        weigh_state(self, checkpoint, &opening.checkpoint, &opening.checkpoint_box);
    flo_bytes_clear(&opening.frame);
    flo_bytes_clear(&opening.checkpoint);
    self->opened = true;
    self->sweeps = 0;
    if (status != FLO_OK || is_last)
        return status;
    if (self->pass > 0)
        craft_of(self)->assay->shake(self->desk, self->pass == 1 ? 1 : -1, &self->random);
    return take_inputs(self, effort);
}

static flo_status sweep_window(flo_inquest *self, uint64_t budget, flo_effort *effort)
{
    bool settled = false;
    flo_error error;
    flo_status status = craft_of(self)->advance(self->desk, budget, &settled, effort, &error);
    if (status != FLO_OK || !settled)
        return status;
    flo_summary summary;
    craft_of(self)->sum_up(self->desk, &summary);
    if (summary.restless && ++self->sweeps < SWEEPS_MAX)
        return FLO_OK;
    const size_t after = window_after(self, self->window), count = self->dossier.neighbour_count;
    const bool kept = self->dossier.kept[self->window];
    if (kept && (!craft_of(self)->assay->is_sound(self->desk) || summary.restless) && self->pass == 0 &&
        self->unsound_from == SIZE_MAX)
        self->unsound_from = self->window;
    for (size_t i = 0; kept && status == FLO_OK && i < count; i++)
        status = weigh_boundary(self, i, self->dossier.outputs[(after - 1) * count + i], effort);
    self->window = after;
    self->opened = false;
    return status;
}

/* The claim that is worst beside what can honestly be expected of it, with *excess the ratio of the two.
 * One that can be laid at someone's door comes first. NULL if there is none. */
static const claim *worst_claim(const flo_inquest *self, double spread_share, double *excess)
{
    const claim *worst = NULL;
    double spread = 0;
    *excess = 0;
    for (const claim *met = self->claims.items; met < self->claims.items + self->claims.count; met++) {
        spread = fmax(spread, met->spread);
        const double ratio =
            isinf(spread) ? 0 : met->gap / flo_audit_allowance(met->window, spread_share * spread);
        if (worst && *excess > 1 ? ratio > 1 && met->fault > worst->fault : ratio > *excess) {
            worst = met;
            *excess = ratio;
        }
    }
    return worst;
}

/* A pass is over, or has come to a window that it cannot replay. */
static void end_pass(flo_inquest *self, flo_status status)
{
    const uint32_t part = self->dossier.commission->part;
    const bool broken = status != FLO_OK && self->pass == 0;
    craft_of(self)->destroy(self->desk);
    self->desk = NULL;
    for (size_t i = self->claims_met; i < self->claims.count; i++)
        self->claims.items[i].spread = INFINITY;
    double excess;
    worst_claim(self, LIKELY_SHARE, &excess);
    self->verdict.doubtful = excess > 1 && self->pass + 1 == PASSES;
    const bool is_plain = excess <= 1 || self->pass + 1 == PASSES; /* No further pass would tell more. */
    const claim *worst = worst_claim(self, 1, &excess);
    if (status == FLO_ENOMEM)
        end(self, FLO__VERDICT__KIND__REFUSED, 0);
    else if (broken && excess <= 1)
        end(self, self->unsound_from == SIZE_MAX ? FLO__VERDICT__KIND__DISPUTED : FLO__VERDICT__KIND__UNSURE,
            part);
    else if (excess <= 1 && is_plain)
        end(self, self->pass == 0 && excess < 0.25 ? FLO__VERDICT__KIND__AGREES : FLO__VERDICT__KIND__CLOSE,
            part);
    else if (++self->pass == PASSES)
        end(self, worst->window >= self->unsound_from ? FLO__VERDICT__KIND__UNSURE : worst->fault,
            worst->party);
}

void flo_inquest_work(flo_inquest *inquest, const flo_workshop *workshop, uint64_t budget, flo_effort *effort)
{
    if (!inquest->dossier.office.engine)
        prepare(inquest, workshop);
    while (!inquest->is_over && flo_effort_cost(effort) < (double)budget) {
        if (!inquest->desk) {
            begin_pass(inquest, effort);
            continue;
        }
        const flo_status status =
            inquest->opened ? sweep_window(inquest, budget, effort) : open_window(inquest, effort);
        if (status != FLO_OK || (inquest->opened && inquest->window + 1 == inquest->dossier.plans.count))
            end_pass(inquest, status);
    }
    inquest->verdict.updates += effort->updates;
}
