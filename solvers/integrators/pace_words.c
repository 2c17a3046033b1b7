/* A pace as words. The span's series is not among them: it is worked out again, so a pace that is
 * read back is always one that the pacer could have made. */
#include <math.h>
#include <string.h>

#include "solvers/integrators/pacer.h"

enum {
    FORMAT = 1
};

enum {
    WORD_FORMAT,
    WORD_STOP,
    WORD_FIRST,
    WORD_STEPS,
    WORD_ANCHOR,
    WORD_REWIND,
    WORD_FRAME,
    WORD_TAKEN,
    WORD_RUNG,
    WORD_BLOCK,
    WORD_SUSPECT,
    WORD_ORIGIN, /* Those before it are whole numbers, and those after it are not negative. */
    WORD_STRAIN,
    WORD_LISTS, /* The scales; then, with automatic steps, the magnitudes and the errors. */
};

static size_t list_count(const flo_pacer *pacer)
{
    return pacer->settings->step > 0 ? 1 : 3;
}

size_t flo_explicit_pack(const flo_pacer *pacer, const flo_pace *pace, double *words)
{
    const double head[WORD_LISTS] = {
        [WORD_FORMAT] = FORMAT,
        [WORD_STOP] = pace->stop,
        [WORD_FIRST] = (double)pace->span.first,
        [WORD_STEPS] = pace->span.steps,
        [WORD_ANCHOR] = pace->anchor,
        [WORD_REWIND] = pace->rewind,
        [WORD_FRAME] = (double)pace->frame,
        [WORD_TAKEN] = (double)pace->steps_taken,
        [WORD_RUNG] = pace->rung,
        [WORD_BLOCK] = pace->block,
        [WORD_SUSPECT] = pace->suspect,
        [WORD_ORIGIN] = pace->span.origin,
        [WORD_STRAIN] = pace->strain,
    };
    const double *const lists[] = {pace->scale, pace->magnitude, pace->error};
    const size_t variables = pacer->problem->variable_count;
    memcpy(words, head, sizeof head);
    for (size_t i = 0; i < list_count(pacer); i++)
        memcpy(words + WORD_LISTS + i * variables, lists[i], variables * sizeof *words);
    return WORD_LISTS + list_count(pacer) * variables;
}

bool flo_words_are_sound(const double *words, size_t count, const double ranges[][2], size_t wholes)
{
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(words[i]) || (i > wholes && words[i] < 0))
            return false;
        if (i < wholes && (words[i] != floor(words[i]) || words[i] < ranges[i][0] || words[i] > ranges[i][1]))
            return false;
    }
    return true;
}

static bool words_in_range(const flo_pacer *pacer, const double *words, size_t count)
{
    const double ranges[WORD_ORIGIN][2] = {
        [WORD_FORMAT] = {FORMAT, FORMAT},
        [WORD_STOP] = {0, (double)pacer->problem->stop_count},
        [WORD_FIRST] = {0, 0x1p53},
        [WORD_STEPS] = {0, UINT32_MAX},
        [WORD_ANCHOR] = {0, 1},
        [WORD_REWIND] = {0, 1},
        [WORD_FRAME] = {-1, FLO_STOPS_MAX},
        [WORD_TAKEN] = {0, 0x1p62},
        [WORD_RUNG] = {-FLO_RUNG_MAX, FLO_RUNG_MAX},
        [WORD_BLOCK] = {FLO_BLOCK_MIN, FLO_BLOCK_MAX},
        [WORD_SUSPECT] = {0, pacer->settings->step > 0 ? UINT32_MAX : 0},
    };
    return flo_words_are_sound(words, count, ranges, WORD_ORIGIN);
}

static bool is_consistent(const flo_pacer *pacer, const flo_pace *pace)
{
    const flo_span *span = &pace->span;
    if (pace->stop == 0)
        return pace->anchor && !pace->rewind && pace->frame == -1 && span->first == 0 && span->steps == 0;
    const double previous = pacer->problem->stops[pace->stop - 1].time;
    const bool at_stop = span->first == 0 && span->origin == previous && pace->anchor && !pace->rewind;
    if (pace->frame != -1 && !(at_stop && pace->frame == pacer->frames[pace->stop - 1]))
        return false;
    if (pace->done)
        return at_stop && span->steps == 0;
    if (span->steps == 0 || span->first + span->steps > span->last + 1 || (pace->rewind && !pace->anchor))
        return false;
    if (pacer->settings->step > 0)
        return pace->anchor && span->origin == previous;
    return span->origin >= previous && span->origin < span->limit && span->step > 0 &&
           span->first + span->steps <= pace->block && pace->anchor == (span->first == 0);
}

flo_status flo_explicit_unpack(const flo_pacer *pacer, const double *words, size_t count, flo_pace *pace,
                               flo_error *err)
{
    const size_t variables = pacer->problem->variable_count;
    if (count != WORD_LISTS + list_count(pacer) * variables || !words_in_range(pacer, words, count))
        return flo_fail(err, FLO_EINVAL, "the pace has the wrong length, or a number out of range");
    flo_pace read = {.anchor = words[WORD_ANCHOR] != 0,
                     .rewind = words[WORD_REWIND] != 0,
                     .frame = (int64_t)words[WORD_FRAME],
                     .steps_taken = (uint64_t)words[WORD_TAKEN],
                     .strain = words[WORD_STRAIN],
                     .stop = (uint32_t)words[WORD_STOP],
                     .rung = (int32_t)words[WORD_RUNG],
                     .block = (uint32_t)words[WORD_BLOCK],
                     .suspect = (uint32_t)words[WORD_SUSPECT]};
    read.done = read.stop == pacer->problem->stop_count;
    read.span = flo_pacer_series(pacer, read.stop, words[WORD_ORIGIN], read.rung);
    read.span.first = (uint64_t)words[WORD_FIRST];
    read.span.steps = (uint32_t)words[WORD_STEPS];
    double *const lists[] = {read.scale, read.magnitude, read.error};
    for (size_t i = 0; i < list_count(pacer); i++)
        memcpy(lists[i], words + WORD_LISTS + i * variables, variables * sizeof *words);
    if (!is_consistent(pacer, &read))
        return flo_fail(err, FLO_EINVAL, "the pace does not fit the problem's times");
    *pace = read;
    return FLO_OK;
}
