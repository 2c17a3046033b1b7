/* Fields are laid out for vector loops: every row starts on a cache line, and neighbouring rows,
 * planes and variables are an odd number of lines apart, so that they fall in different sets. */
#include "solvers/kernel/field.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "common/memory.h"

enum {
    LINE_BYTES = FLO_LINE * sizeof(double),
    HUGE_PAGE_BYTES = 2 << 20,
    SHORT_ROW = 4, /* Copied without a call. */
};

size_t flo_field_stride(size_t doubles)
{
    return ((doubles + FLO_LINE - 1) / FLO_LINE | 1) * FLO_LINE;
}

static void *map_huge(size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return NULL;
    (void)madvise(memory, bytes, MADV_HUGEPAGE); /* Only a hint. */
    return memory;
}

static size_t row_stride(const flo_box *box)
{
    const size_t length = (size_t)flo_box_length(box, 0);
    /* Rounding a short row to an odd number of lines would waste too much. */
    return length < 16 * FLO_LINE ? (length + FLO_LINE - 1) / FLO_LINE * FLO_LINE : flo_field_stride(length);
}

double flo_field_bytes(const flo_box *box, size_t variables)
{
    const double plane = (double)row_stride(box) * (double)flo_box_length(box, 1) + FLO_LINE;
    return (plane * (double)flo_box_length(box, 2) + FLO_LINE) * (double)variables * sizeof(double);
}

flo_status flo_field_create(const flo_box *box, size_t variables, flo_field *field, flo_error *err)
{
    *field = (flo_field){0};
    const double bytes = flo_field_bytes(box, variables);
    const flo_status status = flo_memory_check(bytes, "the grid", err);
    if (status != FLO_OK)
        return status;
    flo_field made = {.box = *box, .variables = variables, .row = row_stride(box)};
    if (bytes < 0x1p60) {
        made.plane = flo_field_stride(made.row * (size_t)flo_box_length(box, 1));
        made.volume = flo_field_stride(made.plane * (size_t)flo_box_length(box, 2));
        made.memory_size = made.volume * variables * sizeof(double) + LINE_BYTES;
        made.memory =
            made.memory_size < HUGE_PAGE_BYTES ? calloc(1, made.memory_size) : map_huge(made.memory_size);
    }
    if (!made.memory)
        return flo_fail(err, FLO_ENOMEM, "the grid needs %.3g GB of memory, which was refused", bytes / 1e9);
    made.values = (double *)made.memory + -(uintptr_t)made.memory % LINE_BYTES / sizeof(double);
    *field = made;
    return FLO_OK;
}

void flo_field_clear(flo_field *field)
{
    if (field->memory_size < HUGE_PAGE_BYTES)
        free(field->memory);
    else
        munmap(field->memory, field->memory_size);
    *field = (flo_field){0};
}

static void copy_rows(double *to, size_t to_row, const double *from, size_t from_row, size_t length,
                      size_t rows)
{
    if (length <= SHORT_ROW) {
        for (size_t x = 0; x < length; x++)
            for (size_t y = 0; y < rows; y++)
                to[y * to_row + x] = from[y * from_row + x];
        return;
    }
    for (size_t y = 0; y < rows; y++)
        memcpy(to + y * to_row, from + y * from_row, length * sizeof *to);
}

static void copy_variable(flo_field *to, size_t to_variable, const flo_field *from, size_t from_variable,
                          const flo_box *box)
{
    const size_t length = (size_t)flo_box_length(box, 0), rows = (size_t)flo_box_length(box, 1);
    if (length == 0 || rows == 0)
        return;
    for (int64_t z = box->low[2]; z < box->high[2]; z++)
        copy_rows(flo_field_at(to, to_variable, box->low[0], box->low[1], z), to->row,
                  flo_field_at(from, from_variable, box->low[0], box->low[1], z), from->row, length, rows);
}

void flo_field_copy(flo_field *to, const flo_field *from, const flo_box *box)
{
    for (size_t variable = 0; variable < to->variables; variable++)
        copy_variable(to, variable, from, variable, box);
}

flo_field flo_field_packed(const flo_box *box, size_t variables, double *values)
{
    const size_t row = (size_t)flo_box_length(box, 0), plane = row * (size_t)flo_box_length(box, 1);
    return (flo_field){.box = *box,
                       .variables = variables,
                       .row = row,
                       .plane = plane,
                       .volume = flo_box_points(box),
                       .values = values};
}

void flo_field_gather(const flo_field *field, size_t variable, const flo_box *box, double *packed)
{
    flo_field view = flo_field_packed(box, 1, packed);
    copy_variable(&view, 0, field, variable, box);
}

void flo_field_scatter(flo_field *field, size_t variable, const flo_box *box, const double *packed)
{
    const flo_field view = flo_field_packed(box, 1, (double *)packed);
    copy_variable(field, variable, &view, 0, box);
}
