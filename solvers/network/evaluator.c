/* A block of instances is gathered into rows, one for each slot, on which the grid's compiler or
 * its interpreter runs as along a row of points; the results are then scattered. */
#include "solvers/network/evaluator.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/kernel/code.h"

enum {
    BLOCK = 64,
    VECTOR_INSTANCES_MIN = 8, /* In a batch, on average. */
    /* These bound the time that LLVM takes. */
    COMPILED_INSTRUCTIONS_MAX = 20000,
    CALL_INSTRUCTIONS = 40,
};

enum {
    VALUE,
    SLOPES,
    CODES
};

struct flo_evaluator {
    const flo_network *network;
    uint8_t *uses;
    flo_code *codes; /* [template][CODES] */
    size_t slots, registers;
    bool constant_mass, constant_slopes;
    flo_backend backend;
    flo_jit *jit;
    flo_error excuse;
};

static flo_code make_code(const flo_graph *graph, const flo_ref *roots, size_t count, flo_routine_kind kind)
{
    flo_code code = {.kind = kind, .data = graph->data};
    bool *needed = flo_graph_needed(graph, roots, count);
    uint32_t *places = flo_alloc(graph->count, sizeof *places);
    for (flo_ref ref = 0; ref < graph->count; ref++) {
        const flo_node *node = &graph->nodes[ref];
        if (!needed[ref])
            continue;
        places[ref] = (uint32_t)code.slots++;
        flo_instruction made = {.op = node->op,
                                .cadence = node->op == FLO_OP_CONSTANT ? FLO_PER_CALL : FLO_PER_POINT,
                                .slot = places[ref],
                                .place = {.bank = FLO_BANK_STATE, .index = node->index},
                                .value = node->value};
        for (unsigned i = 0; i < flo_op_arity(node->op); i++)
            made.arguments[i] = places[node->arguments[i]];
        *FLO_PUSH(code.instructions) = made;
    }
    for (uint32_t i = 0; i < count; i++)
        *FLO_PUSH(code.stores) = (flo_store){places[roots[i]], {.bank = FLO_BANK_OUT, .index = i}};
    free(places);
    free(needed);
    return code;
}

static bool slot_is_used_for(const flo_evaluator *self, const flo_template *template, size_t slot,
                             unsigned uses)
{
    for (size_t i = 0; i < template->count; i++)
        if (self->uses[template->cells[i * template->inputs + slot]] & uses)
            return true;
    return false;
}

static bool reads_inputs(const flo_graph *graph, flo_ref root, uint32_t inputs)
{
    bool *needed = flo_graph_needed(graph, &root, 1), reads = false;
    for (flo_ref ref = 0; ref <= root; ref++)
        reads |= needed[ref] && graph->nodes[ref].op == FLO_OP_VARIABLE && graph->nodes[ref].index < inputs;
    free(needed);
    return reads;
}

static void make_codes(flo_evaluator *self, const flo_template *template, flo_routine_kind kind,
                       flo_code codes[CODES])
{
    flo_graph graph = flo_graph_copy(&template->graph);
    const flo_ref root = (flo_ref)graph.count - 1;
    flo_ref slopes[FLO_TEMPLATE_NODES_MAX] = {0};
    size_t count = 0;
    for (uint32_t slot = 0; template->purpose != FLO_FOR_INITIAL && slot < template->inputs; slot++) {
        slopes[slot] = flo_graph_constant(&graph, 0);
        if (!slot_is_used_for(self, template, slot, FLO_CELL_STATE | FLO_CELL_RATE))
            continue;
        flo_graph_differentiate(&graph, &root, 1, flo_graph_variable(&graph, slot), &slopes[slot]);
        count = slot + 1;
        self->constant_slopes =
            self->constant_slopes && !reads_inputs(&graph, slopes[slot], template->inputs);
        /* A slope of 0 may be that of a jump, as in sign(der(x)). */
        if (slot_is_used_for(self, template, slot, FLO_CELL_RATE))
            self->constant_mass &= !reads_inputs(&graph, slopes[slot], template->inputs) &&
                                   !flo_graph_is(&graph, slopes[slot], 0);
    }
    codes[VALUE] = make_code(&graph, &root, 1, kind);
    codes[SLOPES] = make_code(&graph, slopes, count, kind);
    flo_graph_clear(&graph);
}

/* Values before slopes, as they are needed more often, and loops before single instances. */
static void compile(flo_evaluator *self)
{
    const size_t count = self->network->template_count * CODES;
    bool *wanted = flo_alloc(count, sizeof *wanted);
    size_t total = 0;
    for (unsigned pass = 0; pass < 2 * CODES; pass++) {
        for (size_t i = pass % CODES; i < count; i += CODES) {
            const flo_code *code = &self->codes[i];
            const size_t size = code->instructions.count + code->stores.count + CALL_INSTRUCTIONS;
            if (code->stores.count == 0 ||
                code->kind != (pass < CODES ? FLO_ROUTINE_ROWS : FLO_ROUTINE_POINTS))
                continue;
            wanted[i] = total + size <= COMPILED_INSTRUCTIONS_MAX;
            total += wanted[i] ? size : 0;
            if (!wanted[i])
                flo_error_set(&self->excuse, "the equations are too varied to compile them all");
        }
    }
    self->jit = flo_jit_compile(self->codes, wanted, count, self->backend, &self->excuse);
    self->backend = self->jit ? self->backend : FLO_BACKEND_REFERENCE;
    free(wanted);
}

flo_evaluator *flo_evaluator_create(const flo_network *network, flo_backend backend)
{
    flo_evaluator *self = flo_alloc(1, sizeof *self);
    *self = (flo_evaluator){.network = network,
                            .uses = flo_network_uses(network),
                            .codes = flo_alloc(network->template_count * CODES, sizeof(flo_code)),
                            .constant_mass = true,
                            .constant_slopes = true,
                            .backend = backend};
    for (flo_backend next = FLO_BACKEND_AVX512; self->backend == FLO_BACKEND_AUTO; next++)
        self->backend = flo_backend_available(next) ? next : FLO_BACKEND_AUTO;
    size_t *batches = flo_alloc(network->template_count, sizeof *batches);
    for (size_t i = 0; i < network->batch_count; i++)
        batches[network->batches[i].template]++;
    for (size_t i = 0; i < network->template_count; i++) {
        const flo_template *template = &network->templates[i];
        const flo_routine_kind kind =
            template->count >= VECTOR_INSTANCES_MIN * batches[i] ? FLO_ROUTINE_ROWS : FLO_ROUTINE_POINTS;
        make_codes(self, template, template->purpose == FLO_FOR_INITIAL ? FLO_ROUTINE_RARE : kind,
                   &self->codes[i * CODES]);
        if (template->inputs + template->constants >= self->slots)
            self->slots = template->inputs + template->constants + 1;
    }
    free(batches);
    for (size_t i = 0; i < network->template_count * CODES; i++)
        if (flo_interpreter_room(&self->codes[i]) > self->registers)
            self->registers = flo_interpreter_room(&self->codes[i]);
    if (backend != FLO_BACKEND_REFERENCE)
        compile(self);
    return self;
}

void flo_evaluator_destroy(flo_evaluator **evaluator)
{
    flo_evaluator *self = *evaluator;
    if (!self)
        return;
    for (size_t i = 0; i < self->network->template_count * CODES; i++) {
        free(self->codes[i].instructions.items);
        free(self->codes[i].stores.items);
    }
    flo_jit_destroy(&self->jit);
    free(self->codes);
    free(self->uses);
    free(self);
    *evaluator = NULL;
}

const flo_network *flo_evaluator_network(const flo_evaluator *evaluator)
{
    return evaluator->network;
}

const uint8_t *flo_evaluator_uses(const flo_evaluator *evaluator)
{
    return evaluator->uses;
}

flo_backend flo_evaluator_backend(const flo_evaluator *evaluator)
{
    return evaluator->backend;
}

const char *flo_evaluator_excuse(const flo_evaluator *evaluator)
{
    return evaluator->excuse.text[0] ? evaluator->excuse.text : NULL;
}

bool flo_evaluator_has_constant_mass(const flo_evaluator *evaluator)
{
    return evaluator->constant_mass;
}

bool flo_evaluator_has_constant_slopes(const flo_evaluator *evaluator)
{
    return evaluator->constant_mass && evaluator->constant_slopes;
}

size_t flo_evaluator_room(const flo_evaluator *evaluator)
{
    return 2 * evaluator->slots * BLOCK + evaluator->registers;
}

/* Returns a row of BLOCK results for each store. Spare lanes repeat the last instance. */
static const double *run_block(const flo_evaluator *self, const flo_template *template, const flo_code *code,
                               size_t first, size_t count, const double *cells, double *scratch)
{
    const size_t inputs = template->inputs, constants = template->constants;
    const size_t padded =
        code->kind == FLO_ROUTINE_ROWS ? (count + FLO_LINE - 1) / FLO_LINE * FLO_LINE : count;
    for (size_t i = 0; i < padded; i++) {
        const size_t instance = first + (i < count ? i : count - 1);
        for (size_t slot = 0; slot < inputs; slot++)
            scratch[slot * BLOCK + i] = cells[template->cells[instance * inputs + slot]];
        for (size_t slot = 0; slot < constants; slot++)
            scratch[(inputs + slot) * BLOCK + i] = template->values[instance * constants + slot];
    }
    double *out = scratch + self->slots * BLOCK;
    const flo_view banks[FLO_BANKS] = {[FLO_BANK_STATE] = {.values = scratch, .volume = BLOCK},
                                       [FLO_BANK_OUT] = {.values = out, .volume = BLOCK}};
    if (code->compiled)
        code->compiled(banks, count, 1);
    else
        flo_interpret(code, banks, count, 1, out + self->slots * BLOCK);
    return out;
}

static size_t block_at(const flo_batch *batch, size_t first)
{
    const size_t left = batch->first + batch->count - first;
    return left < BLOCK ? left : BLOCK;
}

void flo_evaluate(const flo_evaluator *evaluator, const flo_batch *batch, const double *cells, double *out,
                  double *scratch)
{
    const flo_template *template = &evaluator->network->templates[batch->template];
    const flo_code *code = &evaluator->codes[batch->template * CODES + VALUE];
    for (size_t first = batch->first, count; (count = block_at(batch, first)) > 0; first += count) {
        const double *values = run_block(evaluator, template, code, first, count, cells, scratch);
        for (size_t i = 0; i < count; i++)
            out[template->targets[first + i]] = values[i];
    }
}

double *flo_evaluate_slopes(const flo_evaluator *evaluator, const flo_batch *batch, const double *cells,
                            double *slopes, double *scratch)
{
    const flo_template *template = &evaluator->network->templates[batch->template];
    const flo_code *code = &evaluator->codes[batch->template * CODES + SLOPES];
    for (size_t first = batch->first, count; code->stores.count && (count = block_at(batch, first)) > 0;
         first += count) {
        const double *values = run_block(evaluator, template, code, first, count, cells, scratch);
        for (size_t i = 0; i < count; i++)
            for (size_t slot = 0; slot < code->stores.count; slot++)
                if (evaluator->uses[template->cells[(first + i) * template->inputs + slot]])
                    *slopes++ = isfinite(values[slot * BLOCK + i]) ? values[slot * BLOCK + i] : 0;
    }
    return slopes;
}
