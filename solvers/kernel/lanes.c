/* From a graph to code for lanes, compiled or interpreted. */
#include "solvers/kernel/lanes.h"

#include <stdlib.h>

#include "solvers/kernel/code.h"

enum {
    EXP_INSTRUCTIONS = 20
};

struct flo_lane_code {
    flo_code *codes;
    size_t count, width, room;
    flo_backend backend;
    flo_jit *jit;
};

/* Its arguments are still nodes. */
static flo_instruction instruction_of(const flo_graph *graph, flo_ref ref)
{
    const flo_node *node = &graph->nodes[ref], *first = &graph->nodes[node->arguments[0]];
    if (node->op == FLO_OP_ADD && node->index == 1 && first->op == FLO_OP_MULTIPLY)
        return (flo_instruction){.op = FLO_OP_ADD,
                                 .fused = true,
                                 .cadence = FLO_PER_POINT,
                                 .arguments = {first->arguments[0], first->arguments[1], node->arguments[1]}};
    return (flo_instruction){
        .op = node->op,
        .cadence = node->op == FLO_OP_CONSTANT ? FLO_PER_CALL : FLO_PER_POINT,
        .arguments = {node->arguments[0], node->arguments[1], node->arguments[2]},
        .place = {.bank = FLO_BANK_STATE, .index = node->op == FLO_OP_VARIABLE ? node->index : 0},
        .value = node->value};
}

/* Returns the size of its machine code, in instructions. */
static size_t lower_routine(const flo_graph *graph, const flo_lane_routine *routine, flo_code *code)
{
    bool *needed = flo_alloc(graph->count, sizeof *needed);
    uint32_t *places = flo_alloc(graph->count, sizeof *places);
    size_t size = routine->count;
    for (size_t i = 0; i < routine->count; i++)
        needed[routine->items[i].value] = true;
    for (flo_ref ref = (flo_ref)graph->count; ref-- > 0;) {
        const flo_instruction made = instruction_of(graph, ref);
        for (unsigned k = 0; needed[ref] && k < flo_instruction_arity(&made); k++)
            needed[made.arguments[k]] = true;
    }
    *code = (flo_code){.kind = FLO_ROUTINE_LANES, .data = graph->data};
    for (flo_ref ref = 0; ref < graph->count; ref++) {
        if (!needed[ref])
            continue;
        flo_instruction made = instruction_of(graph, ref);
        made.slot = places[ref] = (uint32_t)code->slots++;
        for (unsigned k = 0; k < 3; k++)
            made.arguments[k] = k < flo_instruction_arity(&made) ? places[made.arguments[k]] : 0;
        *FLO_PUSH(code->instructions) = made;
        size += made.op == FLO_OP_EXP ? EXP_INSTRUCTIONS : made.op != FLO_OP_CONSTANT;
    }
    for (size_t i = 0; i < routine->count; i++)
        *FLO_PUSH(code->stores) = (flo_store){places[routine->items[i].value], routine->items[i].place};
    free(places);
    free(needed);
    return size;
}

static void compile(flo_lane_code *self)
{
    bool *wanted = flo_alloc(self->count, sizeof *wanted);
    for (size_t i = 0; i < self->count; i++)
        wanted[i] = true;
    self->jit = flo_jit_compile(self->codes, wanted, self->count, self->backend, NULL);
    self->backend = self->jit ? self->backend : FLO_BACKEND_REFERENCE;
    free(wanted);
}

flo_lane_code *flo_lane_code_create(const flo_graph *graph, const flo_lane_routine *routines, size_t count,
                                    flo_backend backend)
{
    flo_lane_code *self = flo_alloc(1, sizeof *self);
    *self = (flo_lane_code){
        .codes = flo_alloc(count, sizeof(flo_code)), .count = count, .backend = flo_backend_resolve(backend)};
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        size += lower_routine(graph, &routines[i], &self->codes[i]);
        if (flo_interpreter_room(&self->codes[i]) > self->room)
            self->room = flo_interpreter_room(&self->codes[i]);
    }
    if (size > FLO_LANE_INSTRUCTIONS_MAX) {
        flo_lane_code_destroy(&self);
        return NULL;
    }
    if (self->backend != FLO_BACKEND_REFERENCE)
        compile(self);
    self->width = flo_backend_lanes(self->backend);
    self->room = self->jit ? 0 : self->room;
    return self;
}

void flo_lane_code_destroy(flo_lane_code **code)
{
    flo_lane_code *self = *code;
    if (!self)
        return;
    for (size_t i = 0; i < self->count; i++)
        flo_code_clear(&self->codes[i]);
    flo_jit_destroy(&self->jit);
    free(self->codes);
    free(self);
    *code = NULL;
}

flo_backend flo_lane_code_backend(const flo_lane_code *code)
{
    return code->backend;
}

size_t flo_lane_code_width(const flo_lane_code *code)
{
    return code->width;
}

size_t flo_lane_code_room(const flo_lane_code *code)
{
    return code->room;
}

void flo_lane_code_run(const flo_lane_code *code, size_t routine, double *slots, double *scratch)
{
    flo_view banks[FLO_BANKS]; /* Only the first is read. */
    banks[FLO_BANK_STATE] = (flo_view){.volume = code->width};
    banks[FLO_BANK_STATE].values = slots;
    if (code->jit)
        code->codes[routine].compiled(banks, code->width, 1);
    else
        flo_interpret(&code->codes[routine], banks, code->width, 1, scratch);
}
