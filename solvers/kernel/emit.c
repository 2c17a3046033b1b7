/* The loops around a routine's code: over rows, and along each row a vector at a time. There is no
 * scalar tail. Each instruction goes in the outermost loop that its cadence allows. */
#include "solvers/kernel/emit.h"

#include <stdlib.h>

enum {
    /* Rows whose vectors are carried from one turn to the next, so that neighbours along x come
     * from a shuffle and not from a load across two cache lines. Each takes two registers. */
    CARRIED_MAX = 6,
    VIEW_WORDS = sizeof(flo_view) / sizeof(size_t),
};

typedef struct {
    flo_place place; /* Not shifted along x. */
    LLVMValueRef start, first[2], before, here, after;
} carried_row;

typedef struct {
    const flo_emitter *emitter;
    LLVMBuilderRef builder;
    const flo_code *code;
    unsigned lanes;
    LLVMTypeRef word, real, vector;
    LLVMValueRef views[FLO_BANKS][VIEW_WORDS];
    LLVMValueRef x, y;
    LLVMValueRef *values;  /* Of each instruction. */
    LLVMValueRef *vectors; /* The same in every lane, for those that the inner loop uses. */
    LLVMValueRef *starts;  /* Where the row of each load begins, and then of each store. */
    bool *inner;           /* Whether the inner loop uses it. */
    carried_row carried[CARRIED_MAX];
    size_t carried_count;
} function;

static LLVMValueRef word(const function *self, int64_t value)
{
    return LLVMConstInt(self->word, (unsigned long long)value, true);
}

static LLVMValueRef advance(const function *self, LLVMValueRef pointer, LLVMValueRef doubles)
{
    return LLVMBuildGEP2(self->builder, self->real, pointer, &doubles, 1, "");
}

static void read_views(function *self, LLVMValueRef banks)
{
    for (unsigned bank = 0; bank < FLO_BANKS; bank++) {
        LLVMValueRef *view = self->views[bank];
        for (unsigned i = 0; i < VIEW_WORDS; i++) {
            LLVMValueRef index = word(self, bank * VIEW_WORDS + i);
            view[i] = LLVMBuildLoad2(self->builder, self->word,
                                     LLVMBuildGEP2(self->builder, self->word, banks, &index, 1, ""), "");
        }
        view[0] = LLVMBuildIntToPtr(self->builder, view[0], LLVMPointerType(self->real, 0), "");
    }
}

/* The address of a place at the start of row y. */
static LLVMValueRef row_start(const function *self, const flo_place *place, LLVMValueRef y)
{
    LLVMValueRef const *view = self->views[place->bank];
    LLVMValueRef counts[VIEW_WORDS] = {NULL, LLVMBuildAdd(self->builder, y, word(self, place->shift[1]), ""),
                                       word(self, place->shift[2]), word(self, place->index)};
    LLVMValueRef pointer = view[0];
    /* Of the tables, only that of y changes from row to row. */
    const unsigned first = place->bank <= FLO_BANK_OUT || place->bank == FLO_BANK_Y ? 1 : 3;
    for (unsigned i = VIEW_WORDS; i-- > first;)
        if (!LLVMIsNull(counts[i]))
            pointer = advance(self, pointer, LLVMBuildMul(self->builder, counts[i], view[i], ""));
    return advance(self, pointer, word(self, place->shift[0]));
}

static LLVMValueRef vector_pointer(const function *self, LLVMValueRef start, LLVMValueRef x)
{
    return LLVMBuildBitCast(self->builder, advance(self, start, x), LLVMPointerType(self->vector, 0), "");
}

static LLVMValueRef load_vector(const function *self, LLVMValueRef start, LLVMValueRef x)
{
    LLVMValueRef load = LLVMBuildLoad2(self->builder, self->vector, vector_pointer(self, start, x), "");
    LLVMSetAlignment(load, sizeof(double));
    return load;
}

/* Lanes first, first + stride, ... of a followed by b. */
static LLVMValueRef shuffle(const function *self, LLVMValueRef a, LLVMValueRef b, unsigned first,
                            unsigned stride)
{
    LLVMValueRef lanes[FLO_LINE];
    for (unsigned i = 0; i < self->lanes; i++)
        lanes[i] = LLVMConstInt(LLVMInt32TypeInContext(self->emitter->context), first + i * stride, false);
    return LLVMBuildShuffleVector(self->builder, a, b, LLVMConstVector(lanes, self->lanes), "");
}

static LLVMValueRef broadcast(const function *self, LLVMValueRef scalar)
{
    if (self->lanes == 1)
        return scalar;
    LLVMValueRef none = LLVMGetUndef(self->vector);
    return shuffle(self, LLVMBuildInsertElement(self->builder, none, scalar, word(self, 0), ""), none, 0, 0);
}

static carried_row *carrier_of(function *self, const flo_place *place)
{
    for (size_t i = 0; i < self->carried_count; i++) {
        const flo_place *row = &self->carried[i].place;
        if (row->bank == place->bank && row->index == place->index && row->shift[1] == place->shift[1] &&
            row->shift[2] == place->shift[2])
            return &self->carried[i];
    }
    return NULL;
}

static void study(function *self)
{
    const flo_code *code = self->code;
    for (size_t i = 0; i < code->stores.count; i++)
        self->inner[code->stores.items[i].value] = true;
    for (size_t i = 0; i < code->instructions.count; i++) {
        const flo_instruction *instruction = &code->instructions.items[i];
        for (unsigned k = 0; k < flo_instruction_arity(instruction); k++)
            self->inner[instruction->arguments[k]] |= instruction->cadence == FLO_PER_POINT;
        if (self->lanes == FLO_LINE && instruction->place.shift[0] && self->carried_count < CARRIED_MAX &&
            !carrier_of(self, &instruction->place)) {
            self->carried[self->carried_count].place = instruction->place;
            self->carried[self->carried_count++].place.shift[0] = 0;
        }
    }
}

static LLVMValueRef operate(const function *self, const flo_instruction *instruction, LLVMValueRef *operands)
{
    LLVMValueRef arguments[3] = {0};
    for (unsigned k = 0; k < flo_instruction_arity(instruction); k++)
        arguments[k] = operands[instruction->arguments[k]];
    return flo_emit_operation(self->emitter, self->code, instruction, arguments);
}

static void emit_scalars(function *self, flo_cadence cadence, LLVMValueRef y)
{
    for (size_t i = 0; i < self->code->instructions.count; i++) {
        const flo_instruction *instruction = &self->code->instructions.items[i];
        if (instruction->cadence != cadence)
            continue;
        if (instruction->op == FLO_OP_CONSTANT)
            self->values[i] = LLVMConstReal(self->real, instruction->value);
        else if (instruction->op == FLO_OP_VARIABLE)
            self->values[i] =
                LLVMBuildLoad2(self->builder, self->real, row_start(self, &instruction->place, y), "");
        else
            self->values[i] = operate(self, instruction, self->values);
        if (self->inner[i])
            self->vectors[i] = broadcast(self, self->values[i]);
    }
}

static void emit_row_start(function *self)
{
    const flo_code *code = self->code;
    emit_scalars(self, FLO_PER_ROW, self->y);
    for (size_t i = 0; i < code->instructions.count; i++) {
        const flo_instruction *instruction = &code->instructions.items[i];
        if (instruction->op == FLO_OP_VARIABLE && instruction->cadence == FLO_PER_POINT)
            self->starts[i] = row_start(self, &instruction->place, self->y);
    }
    for (size_t i = 0; i < code->stores.count; i++)
        self->starts[code->instructions.count + i] = row_start(self, &code->stores.items[i].place, self->y);
    for (size_t i = 0; i < self->carried_count; i++) {
        carried_row *row = &self->carried[i];
        row->start = row_start(self, &row->place, self->y);
        /* Only the last lane is used, and it may have just been stored on its own. */
        LLVMValueRef last = advance(self, row->start, word(self, -1));
        row->first[0] = broadcast(self, LLVMBuildLoad2(self->builder, self->real, last, ""));
        row->first[1] = load_vector(self, row->start, word(self, 0));
    }
}

static LLVMValueRef load_point(function *self, size_t instruction)
{
    const flo_place *place = &self->code->instructions.items[instruction].place;
    const carried_row *row = carrier_of(self, place);
    if (!row)
        return load_vector(self, self->starts[instruction], self->x);
    if (place->shift[0] == 0)
        return row->here;
    return place->shift[0] < 0 ? shuffle(self, row->before, row->here, self->lanes - 1, 1)
                               : shuffle(self, row->here, row->after, 1, 1);
}

static void emit_points(function *self)
{
    const flo_code *code = self->code;
    for (size_t i = 0; i < code->instructions.count; i++) {
        const flo_instruction *instruction = &code->instructions.items[i];
        if (instruction->cadence == FLO_PER_POINT)
            self->vectors[i] = instruction->op == FLO_OP_VARIABLE ? load_point(self, i)
                                                                  : operate(self, instruction, self->vectors);
    }
    for (size_t i = 0; i < code->stores.count; i++) {
        LLVMValueRef pointer = vector_pointer(self, self->starts[code->instructions.count + i], self->x);
        LLVMSetAlignment(LLVMBuildStore(self->builder, self->vectors[code->stores.items[i].value], pointer),
                         sizeof(double));
    }
}

static void connect(LLVMValueRef phi, LLVMValueRef first, LLVMBasicBlockRef from, LLVMValueRef next,
                    LLVMBasicBlockRef again)
{
    LLVMAddIncoming(phi, (LLVMValueRef[]){first, next}, (LLVMBasicBlockRef[]){from, again}, 2);
}

static void emit_inner_loop(function *self, LLVMValueRef length, LLVMBasicBlockRef from,
                            LLVMBasicBlockRef loop, LLVMBasicBlockRef exit)
{
    LLVMBuilderRef builder = self->builder;
    self->x = LLVMBuildPhi(builder, self->word, "x");
    for (size_t i = 0; i < self->carried_count; i++) {
        self->carried[i].before = LLVMBuildPhi(builder, self->vector, "");
        self->carried[i].here = LLVMBuildPhi(builder, self->vector, "");
    }
    LLVMValueRef next = LLVMBuildNSWAdd(builder, self->x, word(self, self->lanes), "");
    connect(self->x, word(self, 0), from, next, loop);
    for (size_t i = 0; i < self->carried_count; i++) {
        carried_row *row = &self->carried[i];
        row->after = load_vector(self, row->start, next);
        connect(row->before, row->first[0], from, row->here, loop);
        connect(row->here, row->first[1], from, row->after, loop);
    }
    emit_points(self);
    LLVMBuildCondBr(builder, LLVMBuildICmp(builder, LLVMIntSLT, next, length, ""), loop, exit);
}

static void emit_loops(function *self, LLVMValueRef made)
{
    enum {
        ENTRY,
        ROW,
        POINT,
        ROW_END,
        DONE,
        BLOCKS
    };
    LLVMBuilderRef builder = self->builder;
    LLVMBasicBlockRef blocks[BLOCKS];
    for (unsigned i = 0; i < BLOCKS; i++)
        blocks[i] = LLVMAppendBasicBlockInContext(self->emitter->context, made, "");
    LLVMPositionBuilderAtEnd(builder, blocks[ENTRY]);
    read_views(self, LLVMGetParam(made, 0));
    emit_scalars(self, FLO_PER_CALL, word(self, 0));
    LLVMBuildBr(builder, blocks[ROW]);

    LLVMPositionBuilderAtEnd(builder, blocks[ROW]);
    self->y = LLVMBuildPhi(builder, self->word, "y");
    emit_row_start(self);
    LLVMBuildBr(builder, blocks[POINT]);

    LLVMPositionBuilderAtEnd(builder, blocks[POINT]);
    emit_inner_loop(self, LLVMGetParam(made, 1), blocks[ROW], blocks[POINT], blocks[ROW_END]);

    LLVMPositionBuilderAtEnd(builder, blocks[ROW_END]);
    LLVMValueRef next = LLVMBuildNSWAdd(builder, self->y, word(self, 1), "");
    connect(self->y, word(self, 0), blocks[ENTRY], next, blocks[ROW_END]);
    LLVMBuildCondBr(builder, LLVMBuildICmp(builder, LLVMIntSLT, next, LLVMGetParam(made, 2), ""), blocks[ROW],
                    blocks[DONE]);
    LLVMPositionBuilderAtEnd(builder, blocks[DONE]);
    LLVMBuildRetVoid(builder);
}

LLVMValueRef flo_emit_function(const flo_emitter *emitter, const flo_code *code, unsigned lanes,
                               const char *name)
{
    const size_t count = code->instructions.count;
    function self = {.emitter = emitter,
                     .builder = emitter->builder,
                     .code = code,
                     .lanes = lanes,
                     .word = LLVMInt64TypeInContext(emitter->context),
                     .real = LLVMDoubleTypeInContext(emitter->context),
                     .values = flo_alloc(count, sizeof(LLVMValueRef)),
                     .vectors = flo_alloc(count, sizeof(LLVMValueRef)),
                     .starts = flo_alloc(count + code->stores.count, sizeof(LLVMValueRef)),
                     .inner = flo_alloc(count, sizeof(bool))};
    self.vector = lanes == 1 ? self.real : LLVMVectorType(self.real, lanes);
    LLVMTypeRef parameters[] = {LLVMPointerType(self.word, 0), self.word, self.word};
    LLVMValueRef made =
        LLVMAddFunction(emitter->module, name,
                        LLVMFunctionType(LLVMVoidTypeInContext(emitter->context), parameters, 3, false));
    study(&self);
    emit_loops(&self, made);
    free(self.inner);
    free(self.starts);
    free(self.vectors);
    free(self.values);
    return made;
}
