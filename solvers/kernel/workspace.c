/* Running routines: the tables for the points and moments at hand. Tables are always interpreted,
 * so every backend sees a jump in time, or an `if` on a coordinate, on the same side. */
#include <stdlib.h>

#include "solvers/kernel/code.h"
#include "solvers/kernel/patch.h"

struct flo_workspace {
    const flo_kernel *kernel;
    flo_box box;
    size_t moments;
    bool waves_stale;
    flo_patch tables[FLO_BANKS]; /* Each runs along x from 0; the wave table's rows are moments. */
    double *registers;
};

static size_t larger_room(size_t room, const flo_code *code)
{
    const size_t needed = code->compiled ? 0 : flo_interpreter_room(code);
    return needed > room ? needed : room;
}

flo_workspace *flo_workspace_create(const flo_kernel *kernel)
{
    size_t room = 0;
    for (size_t i = 0; i < kernel->count; i++)
        room = larger_room(room, &kernel->codes[i]);
    for (unsigned bank = 0; bank < FLO_BANKS; bank++)
        room = larger_room(room, &kernel->tables[bank].code);
    flo_workspace *workspace = flo_alloc(1, sizeof *workspace);
    workspace->kernel = kernel;
    workspace->registers = flo_alloc(room, sizeof(double));
    return workspace;
}

void flo_workspace_destroy(flo_workspace **workspace)
{
    if (!*workspace)
        return;
    for (unsigned bank = 0; bank < FLO_BANKS; bank++)
        flo_patch_clear(&(*workspace)->tables[bank]);
    free((*workspace)->registers);
    free(*workspace);
    *workspace = NULL;
}

static const flo_field *shape_table(flo_workspace *self, unsigned bank, int64_t length, size_t rows)
{
    const flo_box box = {.high = {length, (int64_t)rows, 1}};
    flo_patch_shape(&self->tables[bank], &box, self->kernel->tables[bank].arrays, 1);
    return &self->tables[bank].field;
}

static flo_view table_view(const flo_workspace *self, unsigned bank, size_t offset, size_t row)
{
    const flo_field *table = &self->tables[bank].field;
    return (flo_view){table->values + offset, row, 0, table->volume};
}

static void fill_table(flo_workspace *self, unsigned bank)
{
    const flo_code *code = &self->kernel->tables[bank].code;
    const flo_field *table = &self->tables[bank].field;
    if (code->stores.count == 0)
        return;
    flo_view banks[FLO_BANKS] = {[FLO_BANK_OUT] = table_view(self, bank, 0, table->row)};
    if (bank == FLO_BANK_WAVE) {
        banks[FLO_BANK_X] = table_view(self, FLO_BANK_X, 0, 0);
        banks[FLO_BANK_TIME] = table_view(self, FLO_BANK_TIME, 0, 1);
    } else {
        banks[bank] = banks[FLO_BANK_OUT];
    }
    flo_interpret(code, banks, (size_t)table->box.high[0], (size_t)table->box.high[1], self->registers);
}

static void place_axis(flo_workspace *self, unsigned axis)
{
    const unsigned bank = FLO_BANK_X + axis;
    const int64_t low = self->box.low[axis], length = flo_box_length(&self->box, axis);
    const flo_field *table = shape_table(self, bank, length, 1);
    for (unsigned given = 0; given < FLO_TABLE_GIVEN; given++)
        for (int64_t i = 0; self->kernel->tables[bank].given[given] && i < length; i++)
            *flo_field_at(table, given, i, 0, 0) =
                flo_axis_coordinate(&self->kernel->problem->axes[axis], 2 * (low + i) + given - 2);
    fill_table(self, bank);
}

void flo_workspace_place(flo_workspace *workspace, const flo_box *box)
{
    const flo_box old = workspace->box;
    workspace->box = *box;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        if (box->low[axis] == old.low[axis] && box->high[axis] == old.high[axis])
            continue;
        place_axis(workspace, axis);
        workspace->waves_stale |= axis == 0;
    }
}

void flo_workspace_schedule(flo_workspace *workspace, const flo_moment *moments, size_t count)
{
    const flo_field *table = shape_table(workspace, FLO_BANK_TIME, (int64_t)count, 1);
    for (size_t i = 0; i < count; i++) {
        table->values[i] = moments[i].time;
        table->values[table->volume + i] = moments[i].step;
    }
    fill_table(workspace, FLO_BANK_TIME);
    workspace->moments = count;
    workspace->waves_stale = true;
}

static flo_view field_view(const flo_field *field, const flo_box *box, int64_t z)
{
    if (!field)
        return (flo_view){0};
    return (flo_view){flo_field_at(field, 0, box->low[0], box->low[1], z), field->row, field->plane,
                      field->volume};
}

void flo_workspace_run(flo_workspace *workspace, size_t routine, size_t moment, const flo_box *box,
                       const flo_field *state, const flo_field *side, const flo_field *out)
{
    const size_t length = (size_t)flo_box_length(box, 0), rows = (size_t)flo_box_length(box, 1);
    if (routine == FLO_NO_ROUTINE || length == 0 || rows == 0)
        return;
    if (workspace->waves_stale) {
        shape_table(workspace, FLO_BANK_WAVE, flo_box_length(&workspace->box, 0), workspace->moments);
        fill_table(workspace, FLO_BANK_WAVE);
        workspace->waves_stale = false;
    }
    const flo_code *code = &workspace->kernel->codes[routine];
    const int64_t *origin = workspace->box.low;
    const size_t x = (size_t)(box->low[0] - origin[0]), y = (size_t)(box->low[1] - origin[1]);
    const size_t wave = moment * workspace->tables[FLO_BANK_WAVE].field.row + x;
    for (int64_t z = box->low[2]; z < box->high[2]; z++) {
        const flo_view banks[FLO_BANKS] = {
            field_view(state, box, z),
            field_view(side, box, z),
            field_view(out, box, z),
            table_view(workspace, FLO_BANK_WAVE, wave, 0),
            table_view(workspace, FLO_BANK_X, x, 0),
            table_view(workspace, FLO_BANK_Y, y, 1),
            table_view(workspace, FLO_BANK_Z, (size_t)(z - origin[2]), 0),
            table_view(workspace, FLO_BANK_TIME, moment, 0),
        };
        if (code->compiled)
            code->compiled(banks, length, rows);
        else
            flo_interpret(code, banks, length, rows, workspace->registers);
    }
}
