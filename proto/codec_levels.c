/* The multilevel coder. From one point to the whole array, each pass predicts its new points from
 * those already rebuilt and codes the misses: in steps of up to twice the bound, or in ulps. */
#include "proto/codec_vector.h"

#include "proto/codec_parts.h"
#include "proto/codec_pass.h"
#include "proto/codec_trend.h"

/* How one pass counts its misses. */
typedef struct {
    double step;  /* 0 for ulps. */
    double snap;  /* A rebuilt difference this small becomes zero, and so spreads no further. */
    double slack; /* The encoder lets a miss this small go. */
    double idle;  /* It need not code a difference this small. */
} ruler;

/* An error on a coarse level spreads to every finer one, and coarse points are few, so they are held
 * closer. The slack stays above half a step, or the noise of one level would be coded on the next. */
static ruler ruler_of(const flo_levels *levels, size_t pass)
{
    double step = 1, slack = 1;
    for (size_t i = 0; i < pass; i++) {
        step = step * 0.9 > 0.5 ? step * 0.9 : 0.5;
        slack = slack * 0.97 > 0.8 ? slack * 0.97 : 0.8;
    }
    return (ruler){.step = 2 * step * levels->unit,
                   .snap = levels->difference && pass ? step * levels->unit : 0,
                   .slack = slack * levels->bound,
                   .idle = levels->difference ? levels->bound : -1};
}

/* Says whether any of the misses is not zero. */
FLO_VECTORISED static bool count_steps(const ruler *rule, const double *restrict targets,
                                       const double *restrict guesses, size_t count, int64_t *restrict misses)
{
    const double slack = rule->slack, idle = rule->idle, snap = rule->snap, per_step = 1 / rule->step;
    uint64_t any = 0;
    for (size_t i = 0; i < count; i++)
        any |= fabs(targets[i] - guesses[i]) > slack ? UINT64_MAX : 0;
    if (!any)
        return false;
    any = 0;
    for (size_t i = 0; i < count; i++) {
        const double miss = targets[i] - guesses[i];
        const double to_zero = fabs(guesses[i]) > snap ? -guesses[i] : 0;
        const double aim = fabs(targets[i]) <= idle ? to_zero : miss;
        const double steps = fabs(miss) > slack ? aim * per_step : 0;
        misses[i] = (int64_t)(flo_bits_of(steps + 0x1.8p52) - flo_bits_of(0x1.8p52));
        any |= (uint64_t)misses[i];
    }
    return any;
}

FLO_VECTORISED static bool count_ulps(const double *restrict targets, const double *restrict guesses,
                                      size_t count, int64_t *restrict misses)
{
    int64_t any = 0;
    for (size_t i = 0; i < count; i++)
        any |= misses[i] = flo_ulps_between(guesses[i], targets[i]);
    return any;
}

FLO_VECTORISED static void snap_to_zero(double *points, size_t count, double snap)
{
    for (size_t i = 0; i < count; i++)
        points[i] = fabs(points[i]) > snap ? points[i] : 0;
}

FLO_VECTORISED static bool all_finite(const double *points, size_t count)
{
    uint64_t any = 0;
    for (size_t i = 0; i < count; i++)
        any |= fabs(points[i]) <= DBL_MAX ? 0 : UINT64_MAX;
    return !any;
}

FLO_INLINE double moved(const ruler *rule, double guess, int64_t miss)
{
    return rule->step > 0 ? guess + (double)miss * rule->step : flo_add_ulps(guess, miss);
}

/* The misses of one pass. */
typedef struct {
    ruler rule;
    flo_places sparse;
    size_t next; /* The decoder's next place with a miss. */
    flo_trend trend;
} sequence;

static void begin_sequence(sequence *misses, flo_coder *coder, flo_level_odds *odds, ruler rule, size_t count,
                           size_t line)
{
    *misses = (sequence){.rule = rule, .sparse = {coder, &odds->misses, count, 0}, .trend.line = line};
    if (!coder->out)
        misses->next = flo_code_place(&misses->sparse, 0);
}

static void end_sequence(sequence *misses)
{
    if (misses->sparse.coder->out)
        flo_code_place(&misses->sparse, misses->sparse.count);
}

static void write_misses(sequence *to, size_t first, size_t count, const double *targets, double *points)
{
    int64_t misses[FLO_PIECE_MAX];
    if (!(to->rule.step > 0 ? count_steps(&to->rule, targets, points, count, misses)
                            : count_ulps(targets, points, count, misses)))
        return;
    for (size_t i = 0; i < count; i++) {
        if (!misses[i])
            continue;
        flo_code_place(&to->sparse, first + i);
        points[i] =
            moved(&to->rule, points[i], flo_code_trend(&to->trend, &to->sparse, first + i, misses[i]));
    }
}

/* Turns guesses into rebuilt points. The decoder has no targets. */
static void code_points(sequence *misses, size_t first, size_t count, const double *targets, double *points)
{
    if (targets)
        write_misses(misses, first, count, targets, points);
    else
        for (; misses->next < first + count; misses->next = flo_code_place(&misses->sparse, 0)) {
            double *point = &points[misses->next - first];
            *point = moved(&misses->rule, *point,
                           flo_code_trend(&misses->trend, &misses->sparse, misses->next, 0));
        }
    if (misses->rule.snap > 0)
        snap_to_zero(points, count, misses->rule.snap);
}

typedef struct {
    size_t outer, length, inner, points;
    unsigned halvings;
    const double *targets;
    double *rebuilt;
} level;

static flo_level_pass pass_to(const level *fine, size_t taps)
{
    return flo_pass_of(fine->outer, fine->length, fine->inner, fine->halvings, taps);
}

/* Processors differ in the NaN that they make, so the point before stands in for such a guess. */
static void replace_unfinite(const level *fine, const flo_pass_piece *piece, double *guesses, double *spare)
{
    const flo_level_pass repeat = pass_to(fine, 1);
    flo_pass_predict(&repeat, piece, fine[1].rebuilt, spare);
    for (size_t i = 0; i < piece->count; i++)
        if (!isfinite(guesses[i]))
            guesses[i] = spare[i];
}

/* Rebuilds a level from the one after it. */
static bool code_pass(flo_coder *coder, flo_level_odds *odds, const flo_levels *levels, const level *fine,
                      size_t index)
{
    const flo_level_pass pass = pass_to(fine, odds->plan.taps[index]);
    sequence misses;
    begin_sequence(&misses, coder, odds, ruler_of(levels, index), fine->points - fine[1].points,
                   pass.outer > 1 ? pass.added * pass.inner : 1);
    _Alignas(64) double points[FLO_PIECE_MAX], spare[FLO_PIECE_MAX];
    for (flo_pass_piece piece = {0}; flo_pass_next(&pass, &piece);) {
        flo_pass_predict(&pass, &piece, fine[1].rebuilt, points);
        if (levels->unit == 0 && !all_finite(points, piece.count))
            replace_unfinite(fine, &piece, points, spare);
        const double *targets = coder->out ? flo_pass_gather(&pass, &piece, fine->targets, spare) : NULL;
        code_points(&misses, piece.first, piece.count, targets, points);
        flo_pass_merge(&pass, &piece, fine[1].rebuilt, points, fine->rebuilt);
        if (coder->out && flo_coder_size(coder) > levels->size_max)
            return false;
    }
    end_sequence(&misses);
    return true;
}

/* Lays out the levels, finest first. All but that one are rebuilt over their own targets. */
static void stack_levels(flo_codec *codec, const flo_pass_plan *plan, const flo_levels *levels, level *stack)
{
    size_t shape[FLO_BLOCK_AXES], total = 0;
    unsigned halvings[FLO_BLOCK_AXES] = {0};
    memcpy(shape, plan->shape, sizeof shape);
    for (size_t i = 0; i < plan->count; i++) {
        const size_t axis = plan->axis[i];
        stack[i] = (level){.outer = 1, .length = plan->shape[axis], .inner = 1, .halvings = halvings[axis]};
        for (size_t other = 0; other < FLO_BLOCK_AXES; other++) {
            stack[i].outer *= other < axis ? shape[other] : 1;
            stack[i].inner *= other > axis ? shape[other] : 1;
        }
        stack[i].points = stack[i].outer * shape[axis] * stack[i].inner;
        shape[axis] = flo_level_length(plan->shape[axis], ++halvings[axis]);
        total += stack[i].outer * shape[axis] * stack[i].inner;
    }
    stack[plan->count] = (level){.points = 1};
    stack[0].targets = levels->targets;
    stack[0].rebuilt = levels->rebuilt;
    double *room = flo_scratch_take(&codec->levels, total * sizeof *room);
    for (size_t i = 1; i <= plan->count; i++) {
        stack[i].targets = stack[i].rebuilt = room;
        room += stack[i].points;
    }
}

bool flo_code_levels(flo_codec *codec, flo_level_odds *odds, const flo_levels *levels)
{
    flo_coder *coder = &codec->stream.coder;
    flo_code_plan(coder, odds, levels->shape, levels->plan);
    const size_t count = odds->plan.count;
    level stack[FLO_PASSES_MAX + 1];
    stack_levels(codec, &odds->plan, levels, stack);
    for (size_t i = 0; coder->out && i < count; i++) {
        const flo_level_pass pass = pass_to(&stack[i], 1);
        flo_pass_thin(&pass, stack[i].targets, stack[i + 1].rebuilt);
    }
    double root = 0;
    sequence misses;
    begin_sequence(&misses, coder, odds, ruler_of(levels, count), 1, 1);
    code_points(&misses, 0, 1, coder->out ? stack[count].targets : NULL, &root);
    end_sequence(&misses);
    *stack[count].rebuilt = root;
    for (size_t i = count; i-- > 0;)
        if (!code_pass(coder, odds, levels, &stack[i], i))
            return false;
    return true;
}
