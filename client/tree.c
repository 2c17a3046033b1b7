#include "client/tree.h"

#include <math.h>
#include <stdlib.h>

void flo_tree_init(flo_tree *tree, const flo_office *office, uint32_t part)
{
    *tree = (flo_tree){.part = part};
    const flo_bytes *first = &office->roster.set.plan.bytes;
    flo_plan_read(first->data, first->size, FLO_PUSH(tree->plans));
    if (part > 0)
        FLO_PUSH(tree->branches)->part = (part - 1) / FLO_TREE_FAN_OUT;
    for (uint32_t child = part * FLO_TREE_FAN_OUT + 1;
         child <= (part + 1) * FLO_TREE_FAN_OUT && child < office->roster.layout.count; child++)
        FLO_PUSH(tree->branches)->part = child;
    for (size_t i = 0; i < tree->branches.count; i++)
        tree->branches.items[i].report.measures = flo_alloc(office->measure_count, sizeof(double));
    tree->sum.measures = flo_alloc(office->measure_count, sizeof(double));
    tree->measure_count = office->measure_count;
}

void flo_tree_clear(flo_tree *tree)
{
    for (size_t i = 0; i < tree->branches.count; i++)
        free(tree->branches.items[i].report.measures);
    for (size_t i = 0; i < tree->plans.count; i++)
        flo_plan_clear(&tree->plans.items[i]);
    free(tree->branches.items);
    free(tree->plans.items);
    free(tree->sum.measures);
    *tree = (flo_tree){0};
}

static bool is_parent(const flo_tree *tree, const flo_branch *branch)
{
    return branch->part < tree->part;
}

void flo_tree_reset(flo_tree *tree)
{
    tree->committed = 0;
    for (size_t i = 0; i < tree->branches.count; i++) {
        flo_branch *branch = &tree->branches.items[i];
        *branch = (flo_branch){.part = branch->part, .report.measures = branch->report.measures};
    }
}

void flo_tree_repeat(flo_tree *tree, const flo_office *office, const flo_key *key)
{
    for (size_t i = 0; i < tree->branches.count; i++) {
        flo_branch *branch = &tree->branches.items[i];
        if (!flo_roster_holds(&office->roster, key, branch->part))
            continue;
        branch->greeted = branch->heard = false;
        branch->committed = 0;
        branch->report.exists = branch->report.exists && !is_parent(tree, branch);
    }
}

const flo_plan *flo_tree_plan(const flo_tree *tree, uint64_t window)
{
    const uint64_t index = window - flo_plan_window(&tree->plans.items[0]);
    return index < tree->plans.count ? &tree->plans.items[index] : NULL;
}

const flo_plan *flo_tree_last_plan(const flo_tree *tree)
{
    return &tree->plans.items[tree->plans.count - 1];
}

static uint64_t known(const flo_tree *tree)
{
    return flo_plan_window(flo_tree_last_plan(tree));
}

void flo_tree_prune(flo_tree *tree, uint64_t window)
{
    size_t old = 0;
    while (old + 1 < tree->plans.count && flo_plan_window(&tree->plans.items[old]) < window)
        flo_plan_clear(&tree->plans.items[old++]);
    FLO_REMOVE(tree->plans, 0, old);
}

/* Both ends of a branch take a commit to mean that the child has moved on, so it need not say so. */
static void note_commit(flo_tree *tree, uint64_t committed)
{
    tree->committed = committed > tree->committed ? committed : tree->committed;
    for (size_t i = 0; i < tree->branches.count; i++) {
        flo_report *report = &tree->branches.items[i].report;
        if (report->window < tree->committed) {
            report->window = tree->committed;
            report->ready = false;
        }
    }
}

static bool receive_plans(flo_tree *tree, flo_branch *branch, const Flo__Plans *plans)
{
    for (size_t i = 0; i < plans->n_plans; i++) {
        flo_plan plan;
        if (!flo_plan_read(plans->plans[i].data, plans->plans[i].len, &plan))
            return false;
        if (flo_plan_window(&plan) == known(tree) + 1)
            *FLO_PUSH(tree->plans) = plan;
        else
            flo_plan_clear(&plan);
    }
    branch->known = branch->heard && branch->known > plans->known ? branch->known : plans->known;
    branch->heard = true;
    if (is_parent(tree, branch))
        note_commit(tree, plans->committed);
    return true;
}

static bool receive_report(flo_tree *tree, flo_branch *branch, const Flo__Report *in)
{
    if (is_parent(tree, branch) ||
        (in->ready && (in->n_measures != tree->measure_count || in->n_loads < FLO_LOADS)))
        return false;
    if (in->window < tree->committed)
        return true;
    flo_report *report = &branch->report;
    *report =
        (flo_report){true, in->window, in->ready != 0, in->balance, in->known, .measures = report->measures};
    for (; in->ready && report->sum_count < in->n_sums && report->sum_count < FLO_SUMS_MAX;
         report->sum_count++)
        report->sums[report->sum_count] = in->sums[report->sum_count];
    for (size_t i = 0; in->ready && i < tree->measure_count; i++)
        report->measures[i] = fmax(in->measures[i], 0);
    for (size_t i = 0; in->ready && i < FLO_LOADS; i++)
        report->loads[i] = fminf(fmaxf(in->loads[i], 0), 1e15F);
    return true;
}

bool flo_tree_receive(flo_tree *tree, const Flo__Letter *letter)
{
    for (size_t i = 0; i < tree->branches.count; i++) {
        flo_branch *branch = &tree->branches.items[i];
        if (branch->part == letter->from && letter->body_case == FLO__LETTER__BODY_PLANS)
            return receive_plans(tree, branch, letter->plans);
        if (branch->part == letter->from && letter->body_case == FLO__LETTER__BODY_REPORT)
            return receive_report(tree, branch, letter->report);
    }
    return false;
}

static void send_plans(flo_tree *tree, flo_office *office, flo_branch *branch)
{
    const bool lacks_plans = branch->heard && branch->known < known(tree);
    const bool lacks_commit = !is_parent(tree, branch) && branch->committed < tree->committed;
    if (branch->greeted && !lacks_plans && !lacks_commit)
        return;
    Flo__Plans plans = FLO__PLANS__INIT;
    plans.known = known(tree);
    plans.committed = branch->committed = is_parent(tree, branch) ? 0 : tree->committed;
    const uint64_t lacking = lacks_plans ? known(tree) - branch->known : 0;
    plans.n_plans = lacking < tree->plans.count ? lacking : tree->plans.count;
    plans.plans = flo_alloc(plans.n_plans, sizeof *plans.plans);
    for (size_t i = 0; i < plans.n_plans; i++) {
        const flo_bytes *bytes = &tree->plans.items[tree->plans.count - plans.n_plans + i].bytes;
        plans.plans[i] = flo_lend(bytes->data, bytes->size);
    }
    Flo__Letter letter = FLO__LETTER__INIT;
    letter.body_case = FLO__LETTER__BODY_PLANS;
    letter.plans = &plans;
    flo_office_send(office, tree->part, branch->part, &letter);
    free(plans.plans);
    branch->greeted = true;
    branch->known += lacking;
}

static void add_report(flo_tree *tree, const flo_report *report)
{
    flo_report *sum = &tree->sum;
    sum->exists = sum->exists && report->exists;
    sum->known = report->known > sum->known ? report->known : sum->known;
    if (report->window > sum->window)
        return;
    const bool earlier = report->window < sum->window;
    sum->window = report->window;
    sum->ready = report->ready && (earlier || sum->ready);
    sum->balance = report->balance + (earlier ? 0 : sum->balance);
    for (size_t i = 0; sum->ready && i < tree->measure_count; i++)
        sum->measures[i] = earlier ? report->measures[i] : fmax(sum->measures[i], report->measures[i]);
    sum->sum_count = earlier || report->sum_count < sum->sum_count ? report->sum_count : sum->sum_count;
    for (size_t i = 0; sum->ready && i < sum->sum_count; i++)
        sum->sums[i] = report->sums[i] + (earlier ? 0 : sum->sums[i]);
    for (size_t i = 0; sum->ready && i < FLO_LOADS; i++)
        sum->loads[i] = earlier ? report->loads[i] : fmaxf(sum->loads[i], report->loads[i]);
}

static void send_report(flo_tree *tree, flo_office *office, flo_branch *parent)
{
    flo_report *sum = &tree->sum, *last = &parent->report;
    /* That we are no longer ready need not be said: the version that woke us unbalances the sum. */
    if (last->exists && last->window == sum->window &&
        (!sum->ready || (last->ready && last->balance == sum->balance)))
        return;
    *last = (flo_report){true, sum->window, sum->ready, sum->balance, sum->known, .measures = last->measures};
    Flo__Report report = FLO__REPORT__INIT;
    report.window = sum->window;
    report.known = sum->known;
    if (sum->ready)
        report = (Flo__Report){report.base, sum->window,         true,          sum->balance,
                               sum->known,  tree->measure_count, sum->measures, FLO_LOADS,
                               sum->loads,  sum->sum_count,      sum->sums};
    Flo__Letter letter = FLO__LETTER__INIT;
    letter.body_case = FLO__LETTER__BODY_REPORT;
    letter.report = &report;
    flo_office_send(office, tree->part, parent->part, &letter);
}

const flo_report *flo_tree_step(flo_tree *tree, flo_office *office, const flo_report *own)
{
    flo_report *sum = &tree->sum;
    *sum =
        (flo_report){.exists = true, .window = UINT64_MAX, .known = known(tree), .measures = sum->measures};
    add_report(tree, own);
    for (size_t i = 0; i < tree->branches.count; i++) {
        send_plans(tree, office, &tree->branches.items[i]);
        if (!is_parent(tree, &tree->branches.items[i]))
            add_report(tree, &tree->branches.items[i].report);
    }
    if (!sum->exists)
        return NULL;
    if (tree->part > 0) {
        send_report(tree, office, &tree->branches.items[0]);
        return NULL;
    }
    const bool converged = sum->ready && sum->balance == 0 && sum->window >= tree->committed;
    return converged && sum->known == known(tree) && sum->window <= known(tree) ? sum : NULL;
}

void flo_tree_commit(flo_tree *tree, uint64_t window, flo_plan *next)
{
    if (next) {
        *FLO_PUSH(tree->plans) = *next;
        *next = (flo_plan){0};
    }
    note_commit(tree, window + 1);
}
