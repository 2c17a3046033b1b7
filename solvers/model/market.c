/* The format is that of Boisvert, Pozo and Remington, "The Matrix Market Exchange Formats: Initial
 * Design". Blank lines, comments, case and padding are passed over; nothing is guessed. */
#include "solvers/model/market.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/number.h"
#include "common/text.h"
#include "solvers/network/network.h"

enum {
    WORDS_MAX = 6
};

typedef struct {
    const char *name;
    flo_error *err;
    char *rest, *line;
    size_t line_number;
    char *words[WORDS_MAX];
    size_t count;
    bool array, pattern;
    int mirror;        /* What the entry across the diagonal is multiplied by; 0 if general. */
    bool triangles[2]; /* Whether an entry has been seen below the diagonal, and above. */
} reader;

#define refuse(self, word, format, ...)                                                                      \
    (flo_error_set((self)->err, "%s:%zu:%zu: " format, (self)->name, (self)->line_number,                    \
                   (word) < (self)->count ? (size_t)((self)->words[word] - (self)->line) + 1 : 1,            \
                   __VA_ARGS__),                                                                             \
     false)

/* Splits the next line that holds anything into words. False at the end. */
static bool next_line(reader *self, bool banner)
{
    static const char gaps[] = " \t\v\f;\"\x1a";
    for (self->count = 0; self->count == 0 && *self->rest;) {
        char *at = self->line = self->rest, *end = strchrnul(at, '\n');
        self->rest = end + (*end == '\n');
        self->line_number++;
        *end = '\0';
        at = flo_text_is_fence(at) ? end : at + strspn(at, gaps);
        if (banner && *at == '%' && strncasecmp(at + strspn(at, "% "), "MatrixMarket", 12) == 0)
            at += strspn(at, "% ");
        *strchrnul(at, '%') = '\0';
        for (char *word; self->count < WORDS_MAX && (word = strtok_r(at, gaps, &at));)
            self->words[self->count++] = word;
    }
    return self->count > 0;
}

static bool is(const reader *self, size_t word, const char *text)
{
    return word < self->count && strcasecmp(self->words[word], text) == 0;
}

static bool read_banner(reader *self)
{
    if (!next_line(self, true) || !is(self, 0, "MatrixMarket") || self->count < 4 || !is(self, 1, "matrix")) {
        self->line_number += self->line_number == 0;
        return refuse(self, 0, "this is not a Matrix Market file, which starts with a line such as '%s'",
                      "%%MatrixMarket matrix coordinate real general");
    }
    self->array = is(self, 2, "array");
    self->pattern = is(self, 3, "pattern");
    self->mirror = is(self, 4, "symmetric") || is(self, 4, "hermitian")
                       ? 1
                       : -(is(self, 4, "skew-symmetric") || is(self, 4, "skew"));
    if (!self->array && !is(self, 2, "coordinate"))
        return refuse(self, 2, "expected 'coordinate' or 'array', not '%.40s'", self->words[2]);
    if (is(self, 3, "complex"))
        return refuse(self, 3,
                      "the matrix is %s, and only real ones can be solved; write the real and imaginary "
                      "parts as a system of twice the size",
                      "complex");
    if (!(self->pattern && !self->array) && !is(self, 3, "real") && !is(self, 3, "double") &&
        !is(self, 3, "integer") && !is(self, 3, "unsigned-integer"))
        return refuse(self, 3, "expected 'real', 'integer' or, with coordinates, 'pattern', not '%.40s'",
                      self->words[3]);
    return self->mirror || is(self, 4, "general") ||
           refuse(self, 4, "expected 'general', 'symmetric' or 'skew-symmetric', not '%.40s'",
                  self->count > 4 ? self->words[4] : "");
}

static bool read_whole(reader *self, size_t word, const char *what, size_t low, size_t high, size_t *whole)
{
    double value;
    if (!flo_number_parse(self->words[word], &value) || value != floor(value) || value < (double)low ||
        value > (double)high)
        return refuse(self, word, "%s must be a whole number from %zu to %zu, not '%.40s'", what, low, high,
                      self->words[word]);
    *whole = (size_t)value;
    return true;
}

static bool read_sizes(reader *self, flo_matrix *matrix, size_t *promised)
{
    if (!next_line(self, false) || self->count != (self->array ? 2 : 3))
        return refuse(self, 0, "%sexpected the numbers of %s", self->count ? "" : "the file is cut short: ",
                      self->array ? "rows and columns" : "rows, columns and entries");
    if (!read_whole(self, 0, "the number of rows", 1, FLO_ELEMENTS_MAX, &matrix->rows) ||
        !read_whole(self, 1, "the number of columns", 1, FLO_ELEMENTS_MAX, &matrix->columns))
        return false;
    const size_t rows = matrix->rows;
    if (self->mirror && rows != matrix->columns)
        return refuse(self, 0, "a symmetric or skew matrix is square, not %zu x %zu", rows, matrix->columns);
    *promised = !self->mirror ? rows * matrix->columns : rows * (self->mirror > 0 ? rows + 1 : rows - 1) / 2;
    return self->array || read_whole(self, 2, "the number of entries", 0, FLO_MARKET_ENTRIES_MAX, promised);
}

static bool read_value(reader *self, size_t word, double *value)
{
    return (flo_number_parse(self->words[word], value) && isfinite(*value)) ||
           refuse(self, word, "'%.40s' is not a finite number%s", self->words[word],
                  strchr(self->words[word], ',') ? "; write a decimal point, and spaces between the numbers"
                                                 : "");
}

static bool add_entry(reader *self, flo_matrix *matrix, size_t row, size_t column, double value)
{
    if (value == 0)
        return true;
    if (self->mirror < 0 && row == column)
        return refuse(self, 0, "a skew-symmetric matrix has 0 on its diagonal, not %g", value);
    self->triangles[row < column] |= row != column;
    *FLO_PUSH(matrix->entries) = (flo_matrix_entry){(uint32_t)row, (uint32_t)column, value};
    if (self->mirror && self->triangles[0] && self->triangles[1])
        return refuse(
            self, 0,
            "this file holds entries on both sides of the diagonal; keep one triangle, or call it '%s'",
            "general");
    if (self->mirror && row != column)
        *FLO_PUSH(matrix->entries) =
            (flo_matrix_entry){(uint32_t)column, (uint32_t)row, self->mirror * value};
    return matrix->entries.count <= FLO_MARKET_ENTRIES_MAX ||
           refuse(self, 0, "there are more entries than the limit of %d", FLO_MARKET_ENTRIES_MAX);
}

static bool read_entries(reader *self, flo_matrix *matrix, size_t promised)
{
    const size_t words = self->array ? 1 : self->pattern ? 2 : 3;
    size_t row = 1 + (self->mirror < 0), column = 1; /* An array goes down the columns. */
    for (size_t done = 0; done < promised; done++) {
        double value = 1;
        if (!next_line(self, false) || (self->count < words && !*self->rest))
            return refuse(self, 0, "the file is cut short: it has %zu of its %zu entries", done, promised);
        if (self->count != words)
            return refuse(self, 0, "expected %s on this line, with spaces between numbers",
                          self->array     ? "one value"
                          : self->pattern ? "a row and a column"
                                          : "a row, a column and a value");
        if (!self->array && (!read_whole(self, 0, "the row", 1, matrix->rows, &row) ||
                             !read_whole(self, 1, "the column", 1, matrix->columns, &column)))
            return false;
        if ((!self->pattern && !read_value(self, words - 1, &value)) ||
            !add_entry(self, matrix, row - 1, column - 1, value))
            return false;
        if (++row > matrix->rows) {
            column++;
            row = self->mirror ? column + (self->mirror < 0) : 1;
        }
    }
    return !next_line(self, false) ||
           refuse(self, 0, "there are more entries than the %zu that the file announces", promised);
}

/* Equal places go by value, so that their sum does not depend on the sort. */
static int by_place(const void *left, const void *right)
{
    const flo_matrix_entry *a = left, *b = right;
    if (a->row != b->row)
        return a->row < b->row ? -1 : 1;
    return a->column != b->column ? (a->column < b->column ? -1 : 1)
                                  : (a->value > b->value) - (a->value < b->value);
}

static void merge_entries(flo_matrix *matrix)
{
    flo_matrix_entry *items = matrix->entries.items;
    const size_t count = matrix->entries.count;
    if (count > 0)
        qsort(items, count, sizeof *items, by_place);
    matrix->entries.count = 0;
    for (size_t next = 0; next < count;) {
        flo_matrix_entry sum = items[next++];
        for (; next < count && items[next].row == sum.row && items[next].column == sum.column; next++)
            sum.value += items[next].value;
        if (sum.value != 0)
            items[matrix->entries.count++] = sum;
    }
}

flo_status flo_market_parse(const char *name, const void *bytes, size_t size, flo_matrix *matrix,
                            flo_error *err)
{
    *matrix = (flo_matrix){0};
    if (size >= 2 && memcmp(bytes, "\x1f\x8b", 2) == 0)
        return flo_fail(err, FLO_EINVAL, "%s:1:1: the file is compressed; unpack it with gunzip", name);
    flo_bytes text = {0};
    flo_text_decode(flo_text_encoding(bytes, size), bytes, size, &text);
    reader self = {.name = name, .err = err, .rest = (char *)text.data};
    size_t promised = 0;
    const bool ok =
        read_banner(&self) && read_sizes(&self, matrix, &promised) && read_entries(&self, matrix, promised);
    flo_bytes_clear(&text);
    if (ok) {
        merge_entries(matrix);
        return FLO_OK;
    }
    if (err)
        flo_text_make_printable(err->text);
    free(matrix->entries.items);
    *matrix = (flo_matrix){0};
    return FLO_EINVAL;
}

flo_status flo_market_load(const char *path, flo_matrix *matrix, flo_error *err)
{
    flo_bytes bytes = {0};
    *matrix = (flo_matrix){0};
    flo_status status = flo_text_read_file(path, FLO_MARKET_BYTES_MAX, &bytes, err);
    if (status == FLO_OK)
        status = flo_market_parse(path, bytes.data, bytes.size, matrix, err);
    flo_bytes_clear(&bytes);
    return status;
}
