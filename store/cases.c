/* The header is the row above the numbers that names the most parameters, under whichever separator
 * makes it do so. What is above it is a title. */
#include "store/cases.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/suggest.h"
#include "store/lines.h"
#include "store/numeral.h"

enum {
    TOP_ROWS_MAX = 200, /* Among which the header is looked for. */
    JOINED_LINES_MAX = 50,
    CASES_MAX = 1000000000,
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

typedef struct {
    const flo_model *model;
    flo_cases *cases;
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
} reader;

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
static flo_status read_row(reader *self, bool *ended)
{
    self->text.size = 0;
    for (size_t joined = 0;;) {
        const flo_status status = flo_lines_next(&self->lines, ended, self->err);
        if (status != FLO_OK || (*ended && joined == 0))
            return status;
        if (*ended || joined == JOINED_LINES_MAX)
            return refuse(self, self->line, 1, "%s", "a quote that opens in this row is never closed");
        const char *line = (const char *)self->lines.line.data;
        if (joined == 0 &&
            (!line[strspn(line, ",;\t| \n\"")] || (self->cases->spool && strncmp(line, "# ", 2) == 0)))
            continue;
        self->line = joined++ ? self->line : self->lines.number;
        flo_bytes_append(&self->text, line, self->lines.line.size + 1);
        self->text.size--;
        if (!is_within_quotes((const char *)self->text.data))
            return FLO_OK;
    }
}

/* Between spaces there are no empty cells. */
static void split(reader *self, char *text, char separator)
{
    flo_cells_split(text, separator, &self->cells);
    for (size_t i = self->cells.count; separator == ' ' && i-- > 0;)
        if (!*self->cells.items[i])
            FLO_REMOVE(self->cells, i, 1);
}

static bool names_parameter(const flo_model *model, const char *cell)
{
    const size_t length = strcspn(cell, "[");
    for (size_t i = 0; i < model->parameter_count; i++)
        if (strncmp(model->parameters[i], cell, length) == 0 && !model->parameters[i][length])
            return true;
    return false;
}

typedef struct {
    char separator;
    size_t names, numbers, filled;
} reading;

/* Under the separator that makes the most of the row. Spaces count only if they explain all of it. */
static reading size_up(reader *self, const char *text)
{
    reading best = {0};
    for (const char *separator = SEPARATORS; *separator; separator++) {
        reading tried = {.separator = *separator};
        char *copy = flo_copy_text(text);
        split(self, copy, *separator);
        for (size_t i = 0; i < self->cells.count; i++) {
            tried.names += names_parameter(self->model, self->cells.items[i]);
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
static flo_status find_header(reader *self, size_t *header)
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
        if (!numeric && seen.names >= most) {
            most = seen.names;
            *header = self->top.count - 1;
            self->separator = seen.separator;
        }
    }
    if (self->top.count == 0)
        return refuse(self, (size_t)1, 1, "%s",
                      "the file is empty; it needs a row of parameters' names, then a row for each case");
    if (!self->separator)
        return refuse(self, self->top.items[0].line, 1, "%s",
                      "there is no header; put a row of parameters' names above the numbers");
    return FLO_OK;
}

static flo_status take_header(reader *self, const row *header)
{
    flo_cases *cases = self->cases;
    const flo_model *model = self->model;
    const bool has_separator = strchr(header->text, self->separator);
    split(self, header->text, self->separator);
    if (!has_separator) /* One column, in which a comma is decimal. */
        self->separator = '\t';
    cases->header_line = header->line;
    cases->swept.names = flo_alloc(self->cells.count, sizeof(char *));
    cases->columns = flo_alloc(self->cells.count, sizeof(size_t));
    for (size_t i = 0; i < self->cells.count; i++) {
        const char *name = self->cells.items[i];
        if (!*name)
            continue;
        if (!names_parameter(model, name))
            return refuse(
                self, header->line, i + 1, "the column '%.60s' names no parameter of the model%s", name,
                model->parameter_count
                    ? flo_suggest_choice(name, (const char *const *)model->parameters, model->parameter_count)
                          .text
                    : ", which has none");
        for (size_t k = 0; k < cases->swept.count; k++)
            if (strcmp(cases->swept.names[k], name) == 0)
                return refuse(self, header->line, i + 1, "'%.60s' is column %zu already", name,
                              cases->columns[k]);
        cases->columns[cases->swept.count] = i + 1;
        cases->swept.names[cases->swept.count++] = flo_copy_text(name);
    }
    cases->spool = tmpfile();
    if (!cases->spool)
        return flo_fail(self->err, FLO_EIO, "cannot make a temporary file: %s", strerror(errno));
    return FLO_OK;
}

static flo_status take_cell(reader *self, size_t line, size_t parameter)
{
    const size_t column = self->cases->columns[parameter];
    const char *cell = column <= self->cells.count ? self->cells.items[column - 1] : "",
               *name = self->cases->swept.names[parameter];
    flo_numeral numeral;
    if (!*cell)
        return refuse(self, line, column, "row %zu has no value in the column '%s'", line, name);
    if (!flo_numeral_read(cell, &numeral))
        return refuse(self, line, column, "'%.40s', in row %zu of the column '%s', is not a finite number",
                      cell, line, name);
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
        *FLO_PUSH(self->doubtful[comma]) = (self->cases->count - 1) * self->cases->swept.count + parameter;
    fwrite(&numeral.value, sizeof numeral.value, 1, self->cases->spool);
    return FLO_OK;
}

static flo_status take_case(reader *self, char *text, size_t line)
{
    flo_cases *cases = self->cases;
    split(self, text, self->separator);
    for (size_t i = 0, named = 0; i < self->cells.count; i++) {
        if (named < cases->swept.count && cases->columns[named] == i + 1)
            named++;
        else if (*self->cells.items[i])
            return refuse(self, line, i + 1, "'%.40s' is in column %zu, which has no name in row %zu%s",
                          self->cells.items[i], i + 1, cases->header_line,
                          self->separator == ',' && named == cases->swept.count
                              ? "; with decimal commas, separate the cells by semicolons"
                              : "");
    }
    if (++cases->count > CASES_MAX)
        return refuse(self, line, 1, "there are more cases than the limit of %d", CASES_MAX);
    flo_status status = FLO_OK;
    for (size_t i = 0; status == FLO_OK && i < cases->swept.count; i++)
        status = take_cell(self, line, i);
    return status;
}

/* The other mark has proved decimal, so this one stood between thousands. */
static bool restore_thousands(const reader *self, bool comma)
{
    const int file = fileno(self->cases->spool);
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
static flo_status conclude(const reader *self)
{
    const bool unusual = self->separator != ';';
    const sighting *seen = &self->marks[unusual];
    if (self->cases->count == 0)
        return refuse(self, self->cases->header_line, 1, "%s", "there are no cases under this header");
    if (seen->line && !self->certain[0] && !self->certain[1])
        return refuse(self, seen->line, seen->column,
                      "'%s' is ambiguous: no cell shows whether the %s is decimal or stands between "
                      "thousands; add a fourth decimal, or leave out the mark",
                      seen->text, unusual ? "comma" : "point");
    if (fflush(self->cases->spool) != 0 || ferror(self->cases->spool) ||
        (self->certain[0] != self->certain[1] && !restore_thousands(self, self->certain[0])))
        return flo_fail(self->err, FLO_EIO, "cannot keep the cases in a temporary file: %s", strerror(errno));
    return FLO_OK;
}

static flo_status read_cases(reader *self)
{
    size_t header = 0;
    flo_status status = find_header(self, &header);
    if (status == FLO_OK)
        status = take_header(self, &self->top.items[header]);
    for (size_t i = header + 1; status == FLO_OK && i < self->top.count; i++)
        if (strncmp(self->top.items[i].text, "# ", 2) != 0)
            status = take_case(self, self->top.items[i].text, self->top.items[i].line);
    for (bool ended = false; status == FLO_OK && (status = read_row(self, &ended)) == FLO_OK && !ended;)
        status = take_case(self, (char *)self->text.data, self->line);
    if (status != FLO_OK)
        return status;
    return conclude(self);
}

flo_status flo_cases_load(const char *path, const flo_model *model, flo_cases *cases, flo_error *err)
{
    *cases = (flo_cases){0};
    FILE *file = fopen(path, "rbe");
    if (!file)
        return flo_fail(err, FLO_EINVAL, "%s: %s", path, strerror(errno));
    unsigned char head[4] = {0};
    const size_t size = fread(head, 1, sizeof head, file);
    reader self = {
        .model = model, .cases = cases, .lines = flo_lines_begin(file, path, head, size), .err = err};
    flo_status status = FLO_EINVAL;
    if (memcmp(head, "PK\3\4", 4) == 0 || memcmp(head, "\xd0\xcf\x11\xe0", 4) == 0)
        flo_error_set(err, "%s:1:1: this is a workbook; save its sheet as CSV", path);
    else
        status = read_cases(&self);
    for (size_t i = 0; i < self.top.count; i++)
        free(self.top.items[i].text);
    free(self.top.items);
    free(self.doubtful[0].items);
    free(self.doubtful[1].items);
    free(self.cells.items);
    flo_bytes_clear(&self.text);
    flo_lines_clear(&self.lines);
    fclose(file);
    if (status != FLO_OK)
        flo_cases_clear(cases);
    return status;
}

flo_status flo_cases_read(const flo_cases *cases, size_t first, size_t count, double *values, flo_error *err)
{
    const size_t width = cases->swept.count * sizeof *values;
    if (fseeko(cases->spool, (off_t)(first * width), SEEK_SET) != 0 ||
        fread(values, width, count, cases->spool) != count)
        return flo_fail(err, FLO_EIO, "cannot read the cases back from their temporary file");
    return FLO_OK;
}

void flo_cases_clear(flo_cases *cases)
{
    for (size_t i = 0; i < cases->swept.count; i++)
        free(cases->swept.names[i]);
    free(cases->swept.names);
    free(cases->columns);
    if (cases->spool)
        fclose(cases->spool);
    *cases = (flo_cases){0};
}
