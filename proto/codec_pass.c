/* See codec_pass.h. New row k lies between coarse rows k and k + 1, except that the last interval
 * may hold no new row, or two. */
#include "proto/codec_vector.h"

#include "proto/codec_pass.h"

size_t flo_level_length(size_t length, unsigned halvings)
{
    if (!halvings)
        return length;
    const size_t half_strides = (length - 1) >> (halvings - 1);
    /* Two points are left until the interval is under three quarters of a stride; then one. */
    if (halvings > 1 ? (length - 1) >> (halvings - 2) < 3 : length <= 2)
        return 1;
    return (half_strides + 1) / 2 + 1;
}

unsigned flo_level_count(size_t length)
{
    unsigned halvings = 0;
    while (flo_level_length(length, halvings) > 1)
        halvings++;
    return halvings;
}

/* The new rows that directly follow the coarse row of the same number. */
FLO_INLINE size_t paired_rows(const flo_level_pass *pass)
{
    return pass->coarse > 1 ? flo_least(pass->coarse - 1, pass->added) : 1;
}

FLO_INLINE size_t fine_row(const flo_level_pass *pass, size_t row)
{
    return 2 * row + (row < paired_rows(pass));
}

/* Lagrange's weights. `end` is where the last row lies, in fine strides. */
static flo_pass_stencil stencil_of(const flo_level_pass *pass, size_t row, double end)
{
    flo_pass_stencil stencil = {.before = pass->coarse > 1 ? flo_least(row, pass->coarse - 2) : 0};
    stencil.first = stencil.before - flo_least(stencil.before, (pass->taps - 1) / 2);
    stencil.first = flo_least(stencil.first, pass->coarse - pass->taps);
    double at[FLO_TAPS_MAX] = {0};
    for (size_t i = 0; i < pass->taps; i++) {
        const size_t tap = stencil.first + i;
        at[i] = (tap + 1 == pass->coarse ? end : (double)(2 * tap)) - (double)fine_row(pass, row);
    }
    for (size_t i = 0; i < pass->taps; i++) {
        double above = 1, below = 1;
        for (size_t j = 0; j < pass->taps; j++) {
            above *= j == i ? 1 : at[j];
            below *= j == i ? 1 : at[j] - at[i];
        }
        stencil.weights[i] = above / below;
    }
    return stencil;
}

static flo_level_pass pass_along(size_t length, unsigned halvings, size_t taps)
{
    flo_level_pass pass = {.fine = flo_level_length(length, halvings),
                           .coarse = flo_level_length(length, halvings + 1)};
    pass.added = pass.fine - pass.coarse;
    pass.taps = flo_least(taps, pass.coarse);
    const size_t reach = (taps + 1) / 2;
    pass.head = flo_least(reach - 1, pass.added);
    pass.tail = pass.coarse > 2 * reach ? pass.coarse - 1 - reach : pass.head;
    const double end =
        (double)(length - 1) * flo_double_of((uint64_t)(1023 - halvings) << 52); /* Over 2^halvings. */
    for (size_t row = 0; row < pass.head; row++)
        pass.edges[row] = stencil_of(&pass, row, end);
    for (size_t row = pass.tail; row < pass.added; row++)
        pass.edges[pass.head + row - pass.tail] = stencil_of(&pass, row, end);
    return pass;
}

/* Small blocks come in a few shapes, and their edge stencils would cost more than coding them. */
flo_level_pass flo_pass_of(size_t outer, size_t length, size_t inner, unsigned halvings, size_t taps)
{
    enum {
        REMEMBERED = 256
    };
    static _Thread_local struct {
        uint64_t key;
        flo_level_pass pass;
    } memory[REMEMBERED];
    const uint64_t key = (uint64_t)length << 10 | halvings << 3 | taps;
    const size_t slot = (length * 37 + halvings * 3 + taps / 2) % REMEMBERED;
    if (memory[slot].key != key) {
        memory[slot].key = key;
        memory[slot].pass = pass_along(length, halvings, taps);
    }
    flo_level_pass pass = memory[slot].pass;
    pass.outer = outer;
    pass.inner = inner;
    return pass;
}

bool flo_pass_next(const flo_level_pass *pass, flo_pass_piece *piece)
{
    piece->first += piece->count;
    piece->column += piece->columns;
    if (piece->column == pass->inner) {
        piece->column = 0;
        piece->row += piece->rows;
    }
    if (piece->row == pass->added) {
        piece->row = 0;
        piece->outer += piece->outers;
    }
    if (piece->outer == pass->outer)
        return false;
    const size_t rows = FLO_PIECE_MAX / pass->inner, outers = rows / pass->added;
    piece->columns = flo_least(pass->inner - piece->column, FLO_PIECE_MAX);
    piece->rows = rows ? flo_least(pass->added - piece->row, rows) : 1;
    piece->outers = outers ? flo_least(pass->outer - piece->outer, outers) : 1;
    piece->count = piece->outers * piece->rows * piece->columns;
    return true;
}

FLO_INLINE void copy_row(double *restrict to, const double *restrict from, size_t count)
{
    if (count == 1)
        *to = *from;
    else
        memcpy(to, from, count * sizeof *to);
}

/* Packs every other row. */
FLO_INLINE void copy_alternate(double *restrict to, const double *restrict from, size_t rows, size_t inner)
{
    if (inner == 1)
        for (size_t row = 0; row < rows; row++)
            to[row] = from[2 * row];
    else
        for (size_t row = 0; row < rows; row++)
            copy_row(to + row * inner, from + 2 * row * inner, inner);
}

FLO_VECTORISED void flo_pass_thin(const flo_level_pass *pass, const double *fine, double *coarse)
{
    const size_t inner = pass->inner, last = pass->coarse - 1;
    for (size_t outer = 0; outer < pass->outer; outer++) {
        copy_alternate(coarse, fine, last, inner);
        copy_row(coarse + last * inner, fine + (last ? pass->fine - 1 : 0) * inner, inner);
        fine += pass->fine * inner;
        coarse += pass->coarse * inner;
    }
}

/* Both kinds of stencil work on differences, so that a constant is predicted to the bit. */
FLO_INLINE void predict_centred(double *restrict to, const double *restrict before, size_t count,
                                size_t inner, size_t taps)
{
    const double *after = before + inner;
    if (taps == 1) {
        copy_row(to, before, count);
    } else if (taps == 2) {
        for (size_t i = 0; i < count; i++)
            to[i] = 0.5 * (before[i] + after[i]);
    } else if (taps == 4) {
        const double *left = before - inner, *right = after + inner;
        for (size_t i = 0; i < count; i++) {
            const double near = before[i] + after[i];
            to[i] = 0.5 * near - 0.0625 * (left[i] + right[i] - near);
        }
    } else {
        const double *left = before - inner, *right = after + inner;
        const double *far_left = left - inner, *far_right = right + inner;
        for (size_t i = 0; i < count; i++) {
            const double near = before[i] + after[i];
            to[i] = 0.5 * near + (3.0 / 256 * (far_left[i] + far_right[i] - near) -
                                  25.0 / 256 * (left[i] + right[i] - near));
        }
    }
}

FLO_INLINE void predict_edge(double *restrict to, const double *restrict coarse, size_t count, size_t inner,
                             const flo_pass_stencil *stencil, size_t taps)
{
    const double *before = coarse + stencil->before * inner, *first = coarse + stencil->first * inner;
    if (taps == 1) {
        copy_row(to, before, count);
    } else if (count == 1) {
        double sum = 0;
        for (size_t tap = 0; tap < taps; tap++)
            sum += stencil->weights[tap] * (first[tap * inner] - *before);
        *to = sum + *before;
    } else {
        memset(to, 0, count * sizeof *to);
        for (size_t tap = 0; tap < taps; tap++)
            for (size_t i = 0; i < count; i++)
                to[i] += stencil->weights[tap] * (first[tap * inner + i] - before[i]);
        for (size_t i = 0; i < count; i++)
            to[i] += before[i];
    }
}

FLO_VECTORISED void flo_pass_predict(const flo_level_pass *pass, const flo_pass_piece *piece,
                                     const double *coarse, double *guesses)
{
    const size_t inner = pass->inner, end = piece->row + piece->rows;
    for (size_t outer = piece->outer; outer < piece->outer + piece->outers; outer++) {
        const double *line = coarse + outer * pass->coarse * inner + piece->column;
        for (size_t row = piece->row; row < end;) {
            size_t rows = 1;
            if (row >= pass->head && row < pass->tail) {
                rows = flo_least(end, pass->tail) - row;
                predict_centred(guesses, line + row * inner, rows * piece->columns, inner, pass->taps);
            } else {
                const size_t edge = row < pass->head ? row : pass->head + row - pass->tail;
                predict_edge(guesses, line, piece->columns, inner, &pass->edges[edge], pass->taps);
            }
            row += rows;
            guesses += rows * piece->columns;
        }
    }
}

FLO_INLINE size_t paired_rows_in(const flo_level_pass *pass, const flo_pass_piece *piece)
{
    return flo_least(piece->rows, paired_rows(pass) - piece->row);
}

FLO_VECTORISED const double *flo_pass_gather(const flo_level_pass *pass, const flo_pass_piece *piece,
                                             const double *fine, double *spare)
{
    const size_t inner = pass->inner, paired = paired_rows_in(pass, piece);
    fine += (piece->outer * pass->fine + fine_row(pass, piece->row)) * inner + piece->column;
    if (piece->count == piece->columns)
        return fine;
    for (size_t outer = 0; outer < piece->outers; outer++) {
        const double *from = fine + outer * pass->fine * inner;
        double *to = spare + outer * piece->rows * inner;
        copy_alternate(to, from, paired, inner);
        if (paired < piece->rows)
            copy_row(to + paired * inner, from + (paired ? 2 * paired - 1 : 0) * inner, inner);
    }
    return spare;
}

FLO_INLINE void interleave(double *restrict to, const double *restrict even, const double *restrict odd,
                           size_t rows, size_t columns, size_t inner)
{
    if (inner == 1) {
        for (size_t row = 0; row < rows; row++) {
            to[2 * row] = even[row];
            to[2 * row + 1] = odd[row];
        }
        return;
    }
    for (size_t row = 0; row < rows; row++) {
        copy_row(to + 2 * row * inner, even + row * inner, columns);
        copy_row(to + (2 * row + 1) * inner, odd + row * columns, columns);
    }
}

FLO_VECTORISED void flo_pass_merge(const flo_level_pass *pass, const flo_pass_piece *piece,
                                   const double *coarse, const double *points, double *fine)
{
    const size_t inner = pass->inner, columns = piece->columns, paired = paired_rows_in(pass, piece);
    const size_t last = pass->coarse - 1;
    for (size_t outer = piece->outer; outer < piece->outer + piece->outers; outer++) {
        const double *from = coarse + outer * pass->coarse * inner + piece->column;
        double *to = fine + outer * pass->fine * inner + piece->column;
        interleave(to + 2 * piece->row * inner, from + piece->row * inner, points, paired, columns, inner);
        if (paired < piece->rows)
            copy_row(to + 2 * last * inner, points + paired * columns, columns);
        points += piece->rows * columns;
        if (piece->row + piece->rows < pass->added || !last)
            continue;
        if (pass->added < last)
            copy_row(to + 2 * (last - 1) * inner, from + (last - 1) * inner, columns);
        copy_row(to + (pass->fine - 1) * inner, from + last * inner, columns);
    }
}
