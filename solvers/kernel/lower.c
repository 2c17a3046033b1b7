/* From a graph to straight-line code. A node that depends only on time, or on one coordinate,
 * becomes a load from a table, and the table gets code of its own. */
#include <stdlib.h>
#include <string.h>

#include "solvers/kernel/code.h"
#include "solvers/kernel/rewrite.h"

enum {
    TABLE_ARRAYS_MAX = 512, /* Beyond these, nodes stay where they are used. */
    WAVE_ARRAYS_MAX = 16,
    NO_TABLE = FLO_BANKS,
};

typedef struct {
    const flo_program *program;
    flo_kernel *kernel;
    uint8_t *uses;
    bool *costly_wave;
    uint32_t *array;       /* A node's array in its table, plus one; 0: none yet. */
    uint32_t *instruction; /* In the code being made. */
    uint8_t *role;
    FLO_LIST(flo_store) tabled[FLO_BANKS];
    unsigned making; /* The table whose code is being made, or NO_TABLE. */
} lowering;

enum {
    UNUSED,
    COMPUTED,
    FUSED,
    LOADED
};

static unsigned table_for(const lowering *self, flo_ref ref)
{
    if (self->program->graph.nodes[ref].op == FLO_OP_CONSTANT)
        return NO_TABLE;
    switch (self->uses[ref]) {
    case 0:
    case FLO_USES_TIME:
        return FLO_BANK_TIME;
    case FLO_USES_X:
        return FLO_BANK_X;
    case FLO_USES_Y:
        return FLO_BANK_Y;
    case FLO_USES_Z:
        return FLO_BANK_Z;
    case FLO_USES_X | FLO_USES_TIME:
        return self->costly_wave[ref] ? FLO_BANK_WAVE : NO_TABLE;
    default:
        return NO_TABLE;
    }
}

/* Whether the code being made loads this node from a table; it gets an array there if so. */
static bool take_from_table(lowering *self, flo_ref ref, bool waves)
{
    const unsigned bank = table_for(self, ref);
    if (bank == NO_TABLE || (bank == FLO_BANK_WAVE && !waves))
        return false;
    const flo_node *node = &self->program->graph.nodes[ref];
    flo_axis_table *table = &self->kernel->tables[bank];
    if (flo_op_arity(node->op) == 0) {
        const uint32_t given =
            node->op == FLO_OP_TIME ? node->index : (uint32_t)(node->shift[node->index] + 2);
        table->given[given] = true;
        self->array[ref] = given + 1;
        return true;
    }
    if (bank == self->making || (self->uses[ref] == 0 && self->making != NO_TABLE))
        return false;
    if (!self->array[ref] && table->arrays < (bank == FLO_BANK_WAVE ? WAVE_ARRAYS_MAX : TABLE_ARRAYS_MAX)) {
        *FLO_PUSH(self->tabled[bank]) = (flo_store){ref, {FLO_BANK_OUT, (uint32_t)table->arrays, {0}}};
        self->array[ref] = (uint32_t)++table->arrays;
    }
    return self->array[ref] != 0;
}

static bool can_fuse(const lowering *self, const flo_node *node)
{
    const flo_ref product = node->arguments[0];
    return node->op == FLO_OP_ADD && node->index == 1 &&
           self->program->graph.nodes[product].op == FLO_OP_MULTIPLY &&
           self->uses[product] & (FLO_USES_X | FLO_USES_VARIABLES) && table_for(self, product) == NO_TABLE;
}

static unsigned arguments_of(const lowering *self, flo_ref ref, flo_ref arguments[3])
{
    const flo_node *nodes = self->program->graph.nodes, *node = &nodes[ref];
    if (self->role[ref] == FUSED) {
        memcpy(arguments, nodes[node->arguments[0]].arguments, sizeof node->arguments);
        arguments[2] = node->arguments[1];
        return 3;
    }
    memcpy(arguments, node->arguments, sizeof node->arguments);
    return self->role[ref] == LOADED ? 0 : flo_op_arity(node->op);
}

static void assign_roles(lowering *self, const flo_routine *routine)
{
    const flo_graph *graph = &self->program->graph;
    /* A table of x and time pays only when many rows share it. */
    const bool waves = routine->kind == FLO_ROUTINE_ROWS && self->program->problem->dimensions > 1;
    memset(self->role, UNUSED, graph->count);
    for (size_t i = 0; i < routine->count; i++)
        self->role[routine->stores[i].value] = COMPUTED;
    for (flo_ref ref = (flo_ref)graph->count; ref-- > 0;) {
        if (self->role[ref] == UNUSED)
            continue;
        if (take_from_table(self, ref, waves))
            self->role[ref] = LOADED;
        else if (can_fuse(self, &graph->nodes[ref]))
            self->role[ref] = FUSED;
        flo_ref arguments[3];
        for (unsigned i = arguments_of(self, ref, arguments); i-- > 0;)
            self->role[arguments[i]] = COMPUTED;
    }
}

static flo_instruction table_load(const lowering *self, flo_ref ref)
{
    const unsigned bank = table_for(self, ref);
    flo_instruction load = {.op = FLO_OP_VARIABLE, .place = {(flo_bank)bank, self->array[ref] - 1, {0}}};
    if (bank == self->making || bank == FLO_BANK_X || bank == FLO_BANK_WAVE)
        load.cadence = FLO_PER_POINT;
    else if (bank == FLO_BANK_Y || self->making == FLO_BANK_WAVE) /* Whose rows are the moments. */
        load.cadence = FLO_PER_ROW;
    return load;
}

static flo_instruction instruction_for(const lowering *self, const flo_instruction *earlier, flo_ref ref)
{
    if (self->role[ref] == LOADED)
        return table_load(self, ref);
    const flo_node *node = &self->program->graph.nodes[ref];
    flo_instruction made = {.op = node->op, .fused = self->role[ref] == FUSED, .value = node->value};
    if (node->op == FLO_OP_VARIABLE) {
        const uint32_t variables = (uint32_t)self->program->problem->variable_count;
        made.cadence = FLO_PER_POINT;
        made.place.bank = node->index < variables ? FLO_BANK_STATE : FLO_BANK_SIDE;
        made.place.index = node->index < variables ? node->index : node->index - variables;
        memcpy(made.place.shift, node->shift, sizeof node->shift);
    }
    flo_ref arguments[3];
    for (unsigned i = arguments_of(self, ref, arguments); i-- > 0;) {
        made.arguments[i] = self->instruction[arguments[i]];
        const flo_cadence cadence = earlier[made.arguments[i]].cadence;
        made.cadence = cadence > made.cadence ? cadence : made.cadence;
    }
    return made;
}

/* A value that changes along the row gives up its register after its last use. Others keep theirs,
 * since they are not worked out again for each part of the row. */
static void assign_slots(flo_code *code)
{
    flo_instruction *instructions = code->instructions.items;
    const size_t count = code->instructions.count;
    size_t *last_use = flo_alloc(count, sizeof *last_use), spare_count = 0;
    uint32_t *spare = flo_alloc(count, sizeof *spare);
    for (size_t i = 0; i < count; i++)
        for (unsigned k = 0; k < flo_instruction_arity(&instructions[i]); k++)
            last_use[instructions[i].arguments[k]] = i;
    for (size_t i = 0; i < code->stores.count; i++)
        last_use[code->stores.items[i].value] = count;
    for (size_t i = 0; i < count; i++) {
        const bool reuse = instructions[i].cadence == FLO_PER_POINT && spare_count > 0;
        instructions[i].slot = reuse ? spare[--spare_count] : (uint32_t)code->slots++;
        for (unsigned k = 0; k < flo_instruction_arity(&instructions[i]); k++) {
            const uint32_t argument = instructions[i].arguments[k];
            if (last_use[argument] == i && instructions[argument].cadence == FLO_PER_POINT) {
                spare[spare_count++] = instructions[argument].slot;
                last_use[argument] = count;
            }
        }
    }
    free(spare);
    free(last_use);
}

static flo_code lower_routine(lowering *self, const flo_routine *routine)
{
    flo_code code = {.kind = routine->kind, .data = self->program->graph.data};
    if (routine->count == 0)
        return code;
    assign_roles(self, routine);
    code.instructions.items =
        flo_grow(NULL, &code.instructions.capacity, routine->count, sizeof(flo_instruction));
    for (flo_ref ref = 0; ref < self->program->graph.count; ref++) {
        if (self->role[ref] == UNUSED)
            continue;
        const flo_instruction made = instruction_for(self, code.instructions.items, ref);
        self->instruction[ref] = (uint32_t)code.instructions.count;
        *FLO_PUSH(code.instructions) = made;
    }
    for (size_t i = 0; i < routine->count; i++)
        *FLO_PUSH(code.stores) =
            (flo_store){self->instruction[routine->stores[i].value], routine->stores[i].place};
    assign_slots(&code);
    return code;
}

static bool uses_x_and_time(uint8_t uses)
{
    return uses == (FLO_USES_X | FLO_USES_TIME);
}

void flo_lower(const flo_program *program, flo_kernel *kernel)
{
    const size_t nodes = program->graph.count;
    lowering self = {.program = program,
                     .kernel = kernel,
                     .uses = flo_graph_uses(&program->graph),
                     .array = flo_alloc(nodes, sizeof *self.array),
                     .instruction = flo_alloc(nodes, sizeof *self.instruction),
                     .role = flo_alloc(nodes, 1),
                     .making = NO_TABLE};
    self.costly_wave = flo_graph_costly(&program->graph, self.uses, uses_x_and_time);
    for (unsigned bank = FLO_BANK_X; bank < FLO_BANKS; bank++)
        kernel->tables[bank].arrays = FLO_TABLE_GIVEN;
    kernel->count = program->count;
    kernel->codes = flo_alloc(program->count, sizeof *kernel->codes);
    for (size_t i = 0; i < program->count; i++)
        kernel->codes[i] = lower_routine(&self, &program->routines[i]);
    /* The wave table comes first, as its code adds to the others. */
    for (self.making = FLO_BANK_WAVE; self.making < FLO_BANKS; self.making++) {
        const flo_routine routine = {FLO_ROUTINE_RARE, self.tabled[self.making].items,
                                     self.tabled[self.making].count};
        kernel->tables[self.making].code = lower_routine(&self, &routine);
        free(routine.stores);
    }
    free(self.role);
    free(self.instruction);
    free(self.array);
    free(self.costly_wave);
    free(self.uses);
}
