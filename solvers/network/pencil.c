/* The chain rule is left to the sparse solver: a let that is read more than once is an unknown of
 * its own, with the row (its slopes) - (itself) = 0. One that is read once joins its reader's row.
 * So the matrix has at most one entry for each slot, and stays sparse even when every equation
 * reads a sum of all variables. */
#include "solvers/network/pencil.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/linear/sparse.h"

struct flo_pencil {
    const flo_evaluator *evaluator;
    const flo_network *network;
    size_t batches; /* Those of the residual. */
    size_t size;    /* Nodes: the variables, and then the lets that depend on them. */
    size_t order;   /* Of the matrix: the nodes that have not joined another. */
    uint32_t *rows; /* For each node, its row of the matrix. */
    uint8_t *reads; /* For each let, how often it is read, up to 2. */
    double *cells, *scratch, *vector;
    bool *algebraic;
    /* One for each slope, in the order of evaluation, from node to node. */
    FLO_LIST(flo_sparse_entry) entries;
    FLO_LIST(bool) by_rate;
    double *slopes, *values, *weights;
    flo_sparse *sparse;
    double *diagonal; /* M, if that is all there is to it; else NULL. */
    bool linearised;
    bool dividing; /* The last factors were that diagonal. */
};

static void list_batch(flo_pencil *self, const flo_batch *batch, uint32_t *unknowns)
{
    const flo_template *template = &self->network->templates[batch->template];
    const uint8_t *uses = flo_evaluator_uses(self->evaluator);
    for (size_t i = batch->first; template->purpose != FLO_FOR_INITIAL && i < batch->first + batch->count;
         i++) {
        uint32_t row = template->targets[i];
        if (template->purpose == FLO_FOR_LET && uses[row]) {
            unknowns[row] = (uint32_t)self->size++;
            row = unknowns[row];
        }
        for (size_t slot = 0; slot < template->inputs; slot++) {
            const uint32_t cell = template->cells[i * template->inputs + slot];
            if (!uses[cell])
                continue;
            *FLO_PUSH(self->entries) = (flo_sparse_entry){row, unknowns[cell]};
            *FLO_PUSH(self->by_rate) =
                cell < flo_network_time_cell(self->network) && uses[cell] == FLO_CELL_RATE;
        }
    }
}

/* Returns whether M is diagonal, with no algebraic variable. */
static bool list_entries(flo_pencil *self)
{
    const size_t variables = self->network->variable_count;
    uint32_t *unknowns = flo_alloc(flo_network_cells(self->network), sizeof *unknowns);
    for (uint32_t i = 0; i < variables; i++) {
        unknowns[i] = unknowns[variables + i] = i;
        self->algebraic[i] = true;
    }
    for (size_t i = 0; i < self->batches; i++)
        list_batch(self, &self->network->batches[i], unknowns);
    free(unknowns);
    bool diagonal = true;
    for (size_t i = 0; i < self->by_rate.count; i++) {
        if (self->by_rate.items[i]) {
            self->algebraic[self->entries.items[i].column] = false;
            diagonal &= self->entries.items[i].row == self->entries.items[i].column;
        }
    }
    return diagonal && !memchr(self->algebraic, true, variables);
}

static bool has_joined(const flo_pencil *self, size_t node)
{
    return self->reads[node] == 1;
}

/* The entries are those of the slopes by nodes that have not joined, and then the lets' diagonal. */
static flo_status make_matrix(flo_pencil *self, flo_error *err)
{
    const size_t variables = self->network->variable_count;
    const flo_sparse_entry *links = self->entries.items;
    self->reads = flo_alloc(self->size, 1);
    self->rows = flo_alloc(self->size, sizeof *self->rows);
    self->weights = flo_alloc(self->size, sizeof *self->weights);
    for (size_t i = 0; i < self->entries.count; i++)
        if (links[i].column >= variables && self->reads[links[i].column] < 2)
            self->reads[links[i].column]++;
    for (size_t node = 0; node < self->size; node++) {
        self->rows[node] = has_joined(self, node) ? 0 : (uint32_t)self->order++;
        self->weights[node] = 1;
    }
    for (size_t i = self->entries.count; i-- > 0;)
        if (has_joined(self, links[i].column))
            self->rows[links[i].column] = self->rows[links[i].row];
    FLO_LIST(flo_sparse_entry) entries = {0};
    for (size_t i = 0; i < self->entries.count; i++)
        if (!has_joined(self, links[i].column))
            *FLO_PUSH(entries) = (flo_sparse_entry){self->rows[links[i].row], self->rows[links[i].column]};
    for (uint32_t row = (uint32_t)variables; row < self->order; row++)
        *FLO_PUSH(entries) = (flo_sparse_entry){row, row};
    self->values = flo_alloc(entries.count, sizeof *self->values);
    const flo_status status =
        flo_sparse_create(self->order, entries.items, entries.count, &self->sparse, err);
    free(entries.items);
    return status;
}

flo_status flo_pencil_create(const flo_evaluator *evaluator, bool implicit, flo_pencil **out, flo_error *err)
{
    const flo_network *network = flo_evaluator_network(evaluator);
    flo_pencil *self = *out = flo_alloc(1, sizeof *self);
    *self = (flo_pencil){.evaluator = evaluator,
                         .network = network,
                         .batches = flo_network_residual_batches(network),
                         .size = network->variable_count,
                         .cells = flo_alloc(flo_network_cells(network), sizeof(double)),
                         .scratch = flo_alloc(flo_evaluator_room(evaluator), sizeof(double)),
                         .algebraic = flo_alloc(network->variable_count, sizeof(bool))};
    for (size_t i = 0; i < network->parameter_count; i++)
        flo_pencil_parameters(self)[i] = network->parameters[i];
    if (list_entries(self))
        self->diagonal = flo_alloc(network->variable_count, sizeof(double));
    self->vector = flo_alloc(self->size, sizeof(double));
    self->slopes = flo_alloc(self->by_rate.count, sizeof(double));
    if (self->diagonal && !implicit)
        return FLO_OK;
    const flo_status status = make_matrix(self, err);
    if (status != FLO_OK)
        flo_pencil_destroy(out);
    return status;
}

void flo_pencil_destroy(flo_pencil **pencil)
{
    flo_pencil *self = *pencil;
    if (!self)
        return;
    flo_sparse_destroy(&self->sparse);
    void *const owned[] = {self->cells,
                           self->scratch,
                           self->vector,
                           self->algebraic,
                           self->entries.items,
                           self->slopes,
                           self->values,
                           self->diagonal,
                           self->by_rate.items,
                           self->rows,
                           self->reads,
                           self->weights,
                           self};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++)
        free(owned[i]);
    *pencil = NULL;
}

const flo_evaluator *flo_pencil_evaluator(const flo_pencil *pencil)
{
    return pencil->evaluator;
}

bool flo_pencil_is_implicit(const flo_pencil *pencil)
{
    return pencil->sparse;
}

const bool *flo_pencil_algebraic(const flo_pencil *pencil)
{
    return pencil->algebraic;
}

double *flo_pencil_parameters(flo_pencil *pencil)
{
    return pencil->cells + flo_network_time_cell(pencil->network) + 1;
}

/* Works out the lets in the first `batches`, and the instances of one other purpose into out[]. NULL
 * leaves the state or the rates as they were. */
static void evaluate(flo_pencil *self, double time, const double *y, const double *rate, size_t batches,
                     flo_purpose purpose, double *out)
{
    const flo_network *network = self->network;
    if (y)
        memcpy(self->cells, y, network->variable_count * sizeof *y);
    if (rate)
        memcpy(self->cells + network->variable_count, rate, network->variable_count * sizeof *rate);
    self->cells[flo_network_time_cell(network)] = time;
    for (const flo_batch *batch = network->batches; batch < network->batches + batches; batch++) {
        const flo_purpose own = network->templates[batch->template].purpose;
        if (own == FLO_FOR_LET || own == purpose)
            flo_evaluate(self->evaluator, batch, self->cells, own == FLO_FOR_LET ? self->cells : out,
                         self->scratch);
    }
}

void flo_pencil_initial(flo_pencil *pencil, double *y)
{
    evaluate(pencil, pencil->network->stops[0].time, NULL, NULL, pencil->network->batch_count,
             FLO_FOR_INITIAL, y);
}

void flo_pencil_outputs(flo_pencil *pencil, double time, const double *y, double *row)
{
    const flo_network *network = pencil->network;
    evaluate(pencil, time, y, NULL, network->batch_count, FLO_FOR_LET, pencil->cells);
    for (const flo_array *array = network->outputs; array < network->outputs + network->output_array_count;
         array++)
        for (size_t i = 0, size = flo_shape_size(&array->shape); i < size; i++)
            *row++ = pencil->cells[array->cells[i]];
}

void flo_pencil_residual(flo_pencil *pencil, double time, const double *y, const double *rate,
                         double *residual)
{
    evaluate(pencil, time, y, rate, pencil->batches, FLO_FOR_EQUATION, residual);
}

void flo_pencil_linearise(flo_pencil *pencil, double time, const double *y, const double *rate)
{
    if (pencil->linearised && flo_evaluator_has_constant_slopes(pencil->evaluator))
        return;
    pencil->linearised = true;
    evaluate(pencil, time, y, rate, pencil->batches, FLO_FOR_LET, pencil->cells);
    double *slopes = pencil->slopes;
    for (size_t i = 0; i < pencil->batches; i++)
        slopes = flo_evaluate_slopes(pencil->evaluator, &pencil->network->batches[i], pencil->cells, slopes,
                                     pencil->scratch);
}

void flo_pencil_multiply(flo_pencil *pencil, const double *dy, const double *drate, bool absolute,
                         double *product)
{
    const size_t variables = pencil->network->variable_count;
    double *sums = memset(pencil->vector, 0, pencil->size * sizeof *sums);
    for (size_t i = 0; i < pencil->by_rate.count; i++) {
        const flo_sparse_entry entry = pencil->entries.items[i];
        const double *source = entry.column >= variables ? sums : pencil->by_rate.items[i] ? drate : dy;
        const double term = source ? pencil->slopes[i] * source[entry.column] : 0;
        sums[entry.row] += absolute ? fabs(term) : term;
    }
    memcpy(product, sums, variables * sizeof *sums);
}

/* A let's unknown is measured in units of the largest entry of its row. Its diagonal is then never a
 * small pivot, which the solver would pass over at the price of its ordering. */
static void fill_values(flo_pencil *self, double c, bool leading)
{
    const size_t variables = self->network->variable_count;
    const flo_sparse_entry *links = self->entries.items;
    for (size_t i = self->entries.count; i-- > 0;)
        if (has_joined(self, links[i].column))
            self->weights[links[i].column] = self->weights[links[i].row] * self->slopes[i];
    double *units = memset(self->vector, 0, self->order * sizeof *units), *value = self->values;
    for (size_t i = 0; i < self->entries.count; i++) {
        const size_t row = self->rows[links[i].row], column = links[i].column;
        if (has_joined(self, column))
            continue;
        const double unit = column >= variables      ? units[self->rows[column]]
                            : self->by_rate.items[i] ? c
                                                     : !leading || self->algebraic[column];
        *value = self->weights[links[i].row] * self->slopes[i] * unit;
        units[row] = fabs(*value) > units[row] ? fabs(*value) : units[row];
        value++;
    }
    for (size_t row = variables; row < self->order; row++)
        *value++ = units[row] > 0 ? -units[row] : -1;
}

static bool factor(flo_pencil *self, double c, bool leading, size_t *culprit)
{
    const size_t variables = self->network->variable_count;
    fill_values(self, c, leading);
    self->dividing = false;
    if (flo_sparse_factor(self->sparse, self->values))
        return true;
    /* For a let, a variable that it reads. */
    *culprit = flo_sparse_culprit(self->sparse);
    for (size_t i = self->by_rate.count; *culprit >= variables && i-- > 0;)
        if (self->rows[self->entries.items[i].row] == *culprit)
            *culprit = self->rows[self->entries.items[i].column];
    return false;
}

bool flo_pencil_factor(flo_pencil *pencil, double c, size_t *culprit)
{
    return factor(pencil, c, false, culprit);
}

bool flo_pencil_factor_leading(flo_pencil *pencil, size_t *culprit)
{
    if (!pencil->diagonal)
        return factor(pencil, 1, true, culprit);
    const size_t variables = pencil->network->variable_count;
    memset(pencil->diagonal, 0, variables * sizeof(double));
    for (size_t i = 0; i < pencil->by_rate.count; i++)
        if (pencil->by_rate.items[i])
            pencil->diagonal[pencil->entries.items[i].row] += pencil->slopes[i];
    pencil->dividing = true;
    for (size_t i = 0; i < variables; i++) {
        if (pencil->diagonal[i] == 0) {
            *culprit = i;
            return false;
        }
    }
    return true;
}

void flo_pencil_solve(flo_pencil *pencil, double *vector)
{
    const size_t variables = pencil->network->variable_count;
    if (pencil->dividing) {
        for (size_t i = 0; i < variables; i++)
            vector[i] /= pencil->diagonal[i];
        return;
    }
    memcpy(pencil->vector, vector, variables * sizeof *vector);
    memset(pencil->vector + variables, 0, (pencil->order - variables) * sizeof *vector);
    flo_sparse_solve(pencil->sparse, pencil->vector);
    memcpy(vector, pencil->vector, variables * sizeof *vector);
}
