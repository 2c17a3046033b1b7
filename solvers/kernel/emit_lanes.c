/* Straight-line code on one vector for each slot. It has no loop, and exp is written out in place:
 * a call would spill every register. All widths do the same arithmetic, so they give the same bits
 * wherever the C library is not called. */
#include <math.h>
#include <stdlib.h>

#include "solvers/kernel/emit.h"

enum {
    EXP_DEGREE = 10
};

/* exp(r) for |r| <= log(2)/2, to 5e-16: the Taylor series of (exp(r) - 1)/r, economised. */
static const double EXP_SERIES[EXP_DEGREE + 1] = {1,
                                                  1.0000000000000013,
                                                  0.5000000000000006,
                                                  0.1666666666661561,
                                                  0.04166666666657308,
                                                  0.008333333367329769,
                                                  0.0013888888932511072,
                                                  0.0001984119061989548,
                                                  2.4801504318888373e-05,
                                                  2.763265362096721e-06,
                                                  2.7626368812298976e-07};

typedef struct {
    const flo_emitter *emitter;
    const flo_code *code;
    LLVMTypeRef vector, words;
    LLVMValueRef slots;
} lane_function;

static LLVMValueRef real(const lane_function *self, double value)
{
    return LLVMConstReal(self->vector, value);
}

static LLVMValueRef fused(const lane_function *self, LLVMValueRef a, LLVMValueRef b, LLVMValueRef c)
{
    return flo_emit_operation(self->emitter, self->code, &(flo_instruction){.op = FLO_OP_ADD, .fused = true},
                              (LLVMValueRef[]){a, b, c});
}

/* A NaN passes. */
static LLVMValueRef bounded(const lane_function *self, LLVMValueRef x, LLVMRealPredicate beyond, double bound)
{
    LLVMBuilderRef builder = self->emitter->builder;
    return LLVMBuildSelect(builder, LLVMBuildFCmp(builder, beyond, x, real(self, bound), ""),
                           real(self, bound), x, "");
}

/* exp(x) = 2^(k - 1) 2 exp(r), where x = k log(2) + r. At the bounds this is 0 and infinity. */
static LLVMValueRef emit_exp(const lane_function *self, LLVMValueRef x)
{
    LLVMBuilderRef builder = self->emitter->builder;
    x = bounded(self, bounded(self, x, LLVMRealOLT, -708.4), LLVMRealOGT, 710);
    LLVMValueRef shift =
        real(self, 0x1.8p52 + 1022); /* Rounds, and leaves the biased k - 1 in the low bits. */
    LLVMValueRef biased = fused(self, x, real(self, M_LOG2E), shift),
                 k = LLVMBuildFSub(builder, biased, shift, "");
    LLVMValueRef r =
        fused(self, k, real(self, -0x1.a39ef35793c76p-33), fused(self, k, real(self, -0x1.62e42feep-1), x));
    LLVMValueRef square = LLVMBuildFMul(builder, r, r, ""), halves[2] = {NULL, NULL};
    for (unsigned i = EXP_DEGREE + 1; i-- > 0;) {
        LLVMValueRef term = real(self, 2 * EXP_SERIES[i]);
        halves[i % 2] = halves[i % 2] ? fused(self, halves[i % 2], square, term) : term;
    }
    LLVMValueRef power = LLVMBuildShl(builder, LLVMBuildBitCast(builder, biased, self->words, ""),
                                      LLVMConstFPToUI(real(self, 52), self->words), "");
    return LLVMBuildFMul(builder, fused(self, halves[1], r, halves[0]),
                         LLVMBuildBitCast(builder, power, self->vector, ""), "");
}

static LLVMValueRef slot_address(const lane_function *self, uint32_t slot)
{
    LLVMValueRef index = LLVMConstInt(LLVMInt64TypeInContext(self->emitter->context), slot, false);
    return LLVMBuildGEP2(self->emitter->builder, self->vector, self->slots, &index, 1, "");
}

static LLVMValueRef emit_instruction(const lane_function *self, const flo_instruction *instruction,
                                     LLVMValueRef *values)
{
    if (instruction->op == FLO_OP_CONSTANT)
        return real(self, instruction->value);
    if (instruction->op == FLO_OP_VARIABLE)
        return LLVMBuildLoad2(self->emitter->builder, self->vector,
                              slot_address(self, instruction->place.index), "");
    LLVMValueRef arguments[3] = {0};
    for (unsigned k = 0; k < flo_instruction_arity(instruction); k++)
        arguments[k] = values[instruction->arguments[k]];
    return instruction->op == FLO_OP_EXP
               ? emit_exp(self, arguments[0])
               : flo_emit_operation(self->emitter, self->code, instruction, arguments);
}

LLVMValueRef flo_emit_lanes(const flo_emitter *emitter, const flo_code *code, unsigned lanes,
                            const char *name)
{
    LLVMTypeRef number = LLVMDoubleTypeInContext(emitter->context),
                word = LLVMInt64TypeInContext(emitter->context);
    lane_function self = {emitter, code, lanes == 1 ? number : LLVMVectorType(number, lanes),
                          lanes == 1 ? word : LLVMVectorType(word, lanes), NULL};
    LLVMTypeRef pointer = LLVMPointerType(self.vector, 0),
                parameters[] = {LLVMPointerType(pointer, 0), word, word};
    LLVMValueRef made =
        LLVMAddFunction(emitter->module, name,
                        LLVMFunctionType(LLVMVoidTypeInContext(emitter->context), parameters, 3, false));
    LLVMPositionBuilderAtEnd(emitter->builder, LLVMAppendBasicBlockInContext(emitter->context, made, ""));
    self.slots =
        LLVMBuildLoad2(emitter->builder, pointer, LLVMGetParam(made, 0), ""); /* The first view's values. */
    LLVMValueRef *values = flo_alloc(code->instructions.count, sizeof(LLVMValueRef));
    for (size_t i = 0; i < code->instructions.count; i++)
        values[i] = emit_instruction(&self, &code->instructions.items[i], values);
    for (const flo_store *store = code->stores.items; store < code->stores.items + code->stores.count;
         store++)
        LLVMBuildStore(emitter->builder, values[store->value], slot_address(&self, store->place.index));
    LLVMBuildRetVoid(emitter->builder);
    free(values);
    return made;
}
