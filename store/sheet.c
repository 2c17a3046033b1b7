/* The header is the row above the numbers that has the most known names, under whichever separator
 * makes it do so. What is above it is a title. */
#include "store/sheet.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "store/numeral.h"

enum {
    TOP_ROWS_MAX = 200, /* Among which the header is looked for. */
    JOINED_LINES_MAX = 50,
};

static const char SEPARATORS[] = ",;\t| ";

typedef struct {
    char *text;
    size_t line;
} row;

typedef struct {
    size_t line, column; /* 0 if there has been none. */
    char text[44];
} sighting;

struct flo_sheet {
    const char *const *names;
    size_t name_count;
    const char *heading;
    flo_cells header;
    size_t header_row;              /* Among the top ones. */
    const flo_sheet_choice *choice; /* These two are NULL above the header. */
    flo_sheet_numbers *numbers;
    flo_lines lines;
    flo_bytes text; /* Of the row in hand. */
    size_t line;
    flo_cells cells;
    FLO_LIST(row) top;
    char separator;
    sighting marks[2]; /* The first cell with a decimal point, and with a decimal comma. */
    bool certain[2];
    FLO_LIST(size_t) doubtful[2]; /* The values that took a mark for decimal while it was not certain. */
    flo_error *err;
};

#define refuse(self, line, column, format, ...)                                                              \
    flo_fail((self)->err, FLO_EINVAL, "%s:%zu:%zu: " format, (self)->lines.path, (line), (size_t)(column),   \
             __VA_ARGS__)

/* Whether a cell that starts with a quote is still open. */
static bool is_within_quotes(const char *text)
{
    bool open = false;
    for (const char *c = strchr(text, '"'); c; c = strchr(c + 1, '"'))
        open = !open && (c == text || c[-1] == '"' || strchr(SEPARATORS, c[-1]));
    return open;
}

/* The next row that is neither empty nor a comment. */
static flo_status read_row(flo_sheet *self, bool *ended)
{
    self->text.size = 0;
    for (size_t joined = 0;;) {
        const flo_status status = flo_lines_next(&self->lines, ended, self->err);
        if (status != FLO_OK || (*ended && joined == 0))
            return status;
        if (*ended || joined == JOINED_LINES_MAX)
            return refuse(self, self->line, 1, "%s", "a quote that opens in this row is never closed");
        const char *line = (const char *)self->lines.line.data;
        if (joined == 0 && (!line[strspn(line, ",;\t| \n\"")] || flo_text_is_fence(line) ||
                            (self->numbers && strncmp(line, "# ", 2) == 0)))
            continue;
        self->line = joined++ ? self->line : self->lines.number;
        flo_bytes_append(&self->text, line, self->lines.line.size + 1);
        self->text.size--;
        if (!is_within_quotes((const char *)self->text.data))
            return FLO_OK;
    }
}

/* Between spaces there are no empty cells. */
static void split(flo_sheet *self, char *text, char separator)
{
    flo_cells_split(text, separator, &self->cells);
    for (size_t i = self->cells.count; separator == ' ' && i-- > 0;)
        if (!*self->cells.items[i])
            FLO_REMOVE(self->cells, i, 1);
}

bool flo_sheet_knows(const flo_sheet *sheet, const char *cell)
{
    for (size_t i = 0; i < sheet->name_count; i++) {
        const size_t length = strlen(sheet->names[i]);
        if (strncmp(sheet->names[i], cell, length) == 0 && (!cell[length] || cell[length] == '['))
            return true;
    }
    return false;
}

typedef struct {
    char separator;
    size_t names, numbers, filled;
} reading;

/* Under the separator that makes the most of the row. Spaces count only if they explain all of it. */
static reading size_up(flo_sheet *self, const char *text)
{
    reading best = {0};
    for (const char *separator = SEPARATORS; *separator; separator++) {
        reading tried = {.separator = *separator};
        char *copy = flo_copy_text(text);
        split(self, copy, *separator);
        for (size_t i = 0; i < self->cells.count; i++) {
            tried.names += flo_sheet_knows(self, self->cells.items[i]);
            tried.numbers += flo_numeral_read(self->cells.items[i], &(flo_numeral){0});
            tried.filled += *self->cells.items[i] != '\0';
        }
        free(copy);
        const size_t known = tried.names + tried.numbers, before = best.names + best.numbers;
        if (*separator == ' ' ? known == tried.filled && known > before
                              : known > before || (known == before && tried.filled > best.filled))
            best = tried;
    }
    return best;
}

/* Reads up to the first row of numbers. */
static flo_status find_header(flo_sheet *self, size_t *header)
{
    size_t most = 0;
    for (bool ended = false; self->top.count < TOP_ROWS_MAX;) {
        const flo_status status = read_row(self, &ended);
        if (status != FLO_OK)
            return status;
        if (ended)
            break;
        *FLO_PUSH(self->top) = (row){flo_copy_text((const char *)self->text.data), self->line};
        const reading seen = size_up(self, (const char *)self->text.data);
        const bool numeric = seen.numbers == seen.filled;
        if (numeric && (most > 0 || seen.numbers > 1))
            break;
        if (!numeric && seen.names >= most && (seen.names > 0 || seen.numbers == 0 || !self->separator)) {
            most = seen.names;
            *header = self->top.count - 1;
            self->separator = seen.separator;
        }
    }
    if (self->top.count == 0)
        return refuse(self, (size_t)1, 1, "the file is empty; it needs a row of %s, then rows of numbers",
                      self->heading);
    if (!self->separator)
        return refuse(self, self->top.items[0].line, 1,
                      "there is no header; put a row of %s above the numbers", self->heading);
    return FLO_OK;
}

static void take_header(flo_sheet *self)
{
    char *text = self->top.items[self->header_row].text;
    const bool has_separator = strchr(text, self->separator);
    split(self, text, self->separator);
    if (!has_separator) /* One column, in which a comma is decimal. */
        self->separator = '\t';
    self->header = self->cells;
    self->cells = (flo_cells){0};
    for (size_t i = 0; i < self->header.count; i++)
        flo_text_make_printable(self->header.items[i]);
}

const flo_cells *flo_sheet_header(const flo_sheet *sheet)
{
    return &sheet->header;
}

size_t flo_sheet_header_line(const flo_sheet *sheet)
{
    return sheet->top.items[sheet->header_row].line;
}

static bool is_gap(const char *cell)
{
    static const char *const gaps[] = {"", "-", "nan", "na", "n/a", "#n/a", "null"};
    for (size_t i = 0; i < sizeof gaps / sizeof *gaps; i++)
        if (strcasecmp(cell, gaps[i]) == 0)
            return true;
    return false;
}

static const char *hint_for(const flo_sheet *self, const char *cell)
{
    const size_t digits = strspn(cell, "0123456789");
    if (digits > 0 && cell[digits] && strchr("-/.:", cell[digits]) &&
        strspn(cell + digits + 1, "0123456789") > 0 && strlen(cell) == strspn(cell, "0123456789-/.:+ TZ"))
        return "; write a time as a number in the model's unit, not a date";
    return self->numbers->rows == 1 && !strpbrk(cell, "0123456789")
               ? "; if this row holds units or notes, start it with '# '"
               : "";
}

static flo_status take_cell(flo_sheet *self, size_t line, size_t chosen)
{
    const flo_sheet_choice *choice = self->choice;
    const size_t column = choice->columns[chosen];
    char none[] = "", *cell = column <= self->cells.count ? self->cells.items[column - 1] : none;
    const char *name = self->header.items[column - 1];
    flo_numeral numeral = {.value = NAN};
    const bool is_missing = choice->is_series && chosen > 0 && is_gap(cell);
    if (!is_missing && !*cell)
        return refuse(self, line, column, "row %zu has no value in the column '%.200s'", line, name);
    if (!is_missing && !flo_numeral_read(cell, &numeral)) {
        flo_text_make_printable(cell);
        return refuse(self, line, column,
                      "'%.40s', in row %zu of the column '%.200s', is not a finite number%s", cell, line,
                      name, hint_for(self, cell));
    }
    const bool comma = numeral.mark == ',';
    const sighting *other = &self->marks[!comma];
    if (numeral.mark && !numeral.doubtful && self->certain[!comma])
        return refuse(self, line, column,
                      "'%.40s' and '%s' in row %zu are ambiguous together: a point and a comma cannot both "
                      "be the decimal mark; use one, and none between thousands",
                      cell, other->text, other->line);
    if (numeral.mark && !self->certain[comma] && (!numeral.doubtful || !self->marks[comma].line)) {
        self->marks[comma] = (sighting){.line = line, .column = column};
        snprintf(self->marks[comma].text, sizeof other->text, "%s", cell);
    }
    self->certain[comma] |= numeral.mark && !numeral.doubtful;
    if (numeral.doubtful && !self->certain[comma])
        *FLO_PUSH(self->doubtful[comma]) = (self->numbers->rows - 1) * choice->count + chosen;
    fwrite(&numeral.value, sizeof numeral.value, 1, self->numbers->spool);
    return FLO_OK;
}

static flo_status take_row(flo_sheet *self, char *text, size_t line)
{
    const flo_sheet_choice *choice = self->choice;
    const flo_cells *header = &self->header;
    split(self, text, self->separator);
    for (size_t i = 0; i < self->cells.count; i++)
        if (*self->cells.items[i] && (i >= header->count || (!choice->is_series && !*header->items[i])))
            return refuse(self, line, i + 1, "'%.40s' is in column %zu, which has no name in row %zu%s",
                          self->cells.items[i], i + 1, flo_sheet_header_line(self),
                          self->separator == ',' && i >= header->count
                              ? "; with decimal commas, separate the cells by semicolons"
                              : "");
    if (++self->numbers->rows > choice->rows_max)
        return refuse(self, line, 1, "there are more %s than the limit of %zu", choice->what,
                      choice->rows_max);
    if (choice->is_series)
        *FLO_PUSH(self->numbers->lines) = line;
    flo_status status = FLO_OK;
    for (size_t i = 0; status == FLO_OK && i < choice->count; i++)
        status = take_cell(self, line, i);
    return status;
}

/* The other mark has proved decimal, so this one stood between thousands. */
static bool restore_thousands(const flo_sheet *self, bool comma)
{
    const int file = fileno(self->numbers->spool);
    for (size_t i = 0; i < self->doubtful[comma].count; i++) {
        const off_t place = (off_t)(self->doubtful[comma].items[i] * sizeof(double));
        double value;
        if (pread(file, &value, sizeof value, place) < 0 ||
            pwrite(file, &(double){round(1000 * value)}, sizeof value, place) < 0)
            return false;
    }
    return true;
}

/* Semicolons go with decimal commas, and all else with points. The other mark has to prove itself. */
static flo_status conclude(const flo_sheet *self)
{
    const bool unusual = self->separator != ';';
    const sighting *seen = &self->marks[unusual];
    if (self->numbers->rows == 0)
        return refuse(self, flo_sheet_header_line(self), 1, "there are no %s under this header",
                      self->choice->what);
    if (seen->line && !self->certain[0] && !self->certain[1])
        return refuse(self, seen->line, seen->column,
                      "'%s' is ambiguous: no cell shows whether the %s is decimal or stands between "
                      "thousands; add a fourth decimal, or leave out the mark",
                      seen->text, unusual ? "comma" : "point");
    if (fflush(self->numbers->spool) != 0 || ferror(self->numbers->spool) ||
        (self->certain[0] != self->certain[1] && !restore_thousands(self, self->certain[0])))
        return flo_fail(self->err, FLO_EIO, "%s: cannot keep it in a temporary file: %s", self->lines.path,
                        strerror(errno));
    return FLO_OK;
}

flo_status flo_sheet_read(flo_sheet *sheet, const flo_sheet_choice *choice, flo_sheet_numbers *numbers,
                          flo_error *err)
{
    sheet->choice = choice;
    sheet->numbers = numbers;
    sheet->err = err;
    numbers->spool = tmpfile();
    if (!numbers->spool)
        return flo_fail(err, FLO_EIO, "%s: cannot make a temporary file: %s", sheet->lines.path,
                        strerror(errno));
    flo_status status = FLO_OK;
    for (size_t i = sheet->header_row + 1; status == FLO_OK && i < sheet->top.count; i++)
        if (strncmp(sheet->top.items[i].text, "# ", 2) != 0)
            status = take_row(sheet, sheet->top.items[i].text, sheet->top.items[i].line);
    for (bool ended = false; status == FLO_OK && (status = read_row(sheet, &ended)) == FLO_OK && !ended;)
        status = take_row(sheet, (char *)sheet->text.data, sheet->line);
    return status == FLO_OK ? conclude(sheet) : status;
}

flo_status flo_sheet_open(const char *path, const char *const *names, size_t count, const char *heading,
                          flo_sheet **sheet, flo_error *err)
{
    flo_sheet *self = *sheet = flo_alloc(1, sizeof *self);
    *self = (flo_sheet){.names = names, .name_count = count, .heading = heading, .err = err};
    FILE *file = fopen(path, "rbe");
    if (!file)
        return flo_fail(err, FLO_EINVAL, "%s: %s", path, strerror(errno));
    unsigned char head[4] = {0};
    const size_t size = fread(head, 1, sizeof head, file);
    self->lines = flo_lines_begin(file, path, head, size);
    if (memcmp(head, "PK\3\4", 4) == 0 || memcmp(head, "\xd0\xcf\x11\xe0", 4) == 0)
        return refuse(self, (size_t)1, 1, "%s", "this is a workbook; save its sheet as CSV");
    if (memcmp(head, "\x89HDF", 4) == 0 || (memcmp(head, "CDF", 3) == 0 && head[3] < '\t'))
        return refuse(self, (size_t)1, 1, "%s", "this is NetCDF, which has variables, not columns");
    const flo_status status = find_header(self, &self->header_row);
    if (status == FLO_OK)
        take_header(self);
    return status;
}

void flo_sheet_close(flo_sheet **sheet)
{
    flo_sheet *self = *sheet;
    for (size_t i = 0; i < self->top.count; i++)
        free(self->top.items[i].text);
    free(self->top.items);
    free(self->doubtful[0].items);
    free(self->doubtful[1].items);
    free(self->cells.items);
    free(self->header.items);
    flo_bytes_clear(&self->text);
    flo_lines_clear(&self->lines);
    if (self->lines.file)
        fclose(self->lines.file);
    free(self);
    *sheet = NULL;
}
