/* Operations as machine code. Nothing is reordered or contracted here, so a point's value is the
 * same in whichever lane, routine or loop it is worked out. */
#include <dlfcn.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "solvers/kernel/emit.h"

enum {
    POWER_MAX = 16 /* Whole and half exponents up to this become products. */
};

typedef void any_function(void);

#define LIBRARY(op, name) [op] = {#name, (any_function *)(name)}
static const struct {
    const char *name;
    any_function *scalar;
} library[FLO_OP_COUNT] = {
    LIBRARY(FLO_OP_SIN, sin),   LIBRARY(FLO_OP_COS, cos),   LIBRARY(FLO_OP_TAN, tan),
    LIBRARY(FLO_OP_ASIN, asin), LIBRARY(FLO_OP_ACOS, acos), LIBRARY(FLO_OP_ATAN, atan),
    LIBRARY(FLO_OP_SINH, sinh), LIBRARY(FLO_OP_COSH, cosh), LIBRARY(FLO_OP_TANH, tanh),
    LIBRARY(FLO_OP_EXP, exp),   LIBRARY(FLO_OP_LOG, log),   LIBRARY(FLO_OP_LOG10, log10),
    LIBRARY(FLO_OP_ERF, erf),   LIBRARY(FLO_OP_POWER, pow), LIBRARY(FLO_OP_ATAN2, atan2),
};

static void *vector_library;

static void open_vector_library(void)
{
    vector_library = dlopen("libmvec.so.1", RTLD_NOW | RTLD_LOCAL);
}

/* glibc's version of a function for 4 or 8 lanes, or NULL. */
static void *vector_function(flo_op op, unsigned lanes)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, open_vector_library);
    char name[32];
    snprintf(name, sizeof name, "_ZGV%cN%u%s_%s", lanes == 8 ? 'e' : 'd', lanes,
             flo_op_arity(op) == 2 ? "vv" : "v", library[op].name);
    return vector_library ? dlsym(vector_library, name) : NULL;
}

static unsigned lanes_of(LLVMValueRef value)
{
    LLVMTypeRef type = LLVMTypeOf(value);
    return LLVMGetTypeKind(type) == LLVMVectorTypeKind ? LLVMGetVectorSize(type) : 1;
}

static LLVMValueRef constant_like(LLVMValueRef other, double value)
{
    return LLVMConstReal(LLVMTypeOf(other), value);
}

static LLVMValueRef call_address(const flo_emitter *self, uintptr_t address, LLVMValueRef *arguments,
                                 unsigned count)
{
    LLVMTypeRef real = LLVMTypeOf(arguments[0]), parameters[] = {real, real};
    LLVMTypeRef type = LLVMFunctionType(real, parameters, count, false);
    LLVMValueRef function = LLVMConstIntToPtr(
        LLVMConstInt(LLVMInt64TypeInContext(self->context), address, false), LLVMPointerType(type, 0));
    return LLVMBuildCall2(self->builder, type, function, arguments, count, "");
}

static LLVMValueRef call_library(const flo_emitter *self, flo_op op, LLVMValueRef *arguments)
{
    const unsigned lanes = lanes_of(arguments[0]), count = flo_op_arity(op);
    const uintptr_t scalar = (uintptr_t)library[op].scalar;
    const uintptr_t whole = lanes == 1 ? scalar : (uintptr_t)vector_function(op, lanes);
    if (whole)
        return call_address(self, whole, arguments, count);
    LLVMValueRef result = arguments[0];
    for (unsigned lane = 0; lane < lanes; lane++) {
        LLVMValueRef index = LLVMConstInt(LLVMInt32TypeInContext(self->context), lane, false), parts[3] = {0};
        for (unsigned i = 0; i < count; i++)
            parts[i] = LLVMBuildExtractElement(self->builder, arguments[i], index, "");
        result = LLVMBuildInsertElement(self->builder, result, call_address(self, scalar, parts, count),
                                        index, "");
    }
    return result;
}

static LLVMValueRef intrinsic(const flo_emitter *self, const char *name, LLVMValueRef *arguments,
                              unsigned count)
{
    const unsigned id = LLVMLookupIntrinsicID(name, strlen(name));
    LLVMTypeRef real = LLVMTypeOf(arguments[0]);
    return LLVMBuildCall2(self->builder, LLVMIntrinsicGetType(self->context, id, &real, 1),
                          LLVMGetIntrinsicDeclaration(self->module, id, &real, 1), arguments, count, "");
}

static LLVMValueRef small_power(const flo_emitter *self, LLVMValueRef base, double exponent)
{
    const unsigned halves = (unsigned)fabs(2 * exponent);
    LLVMValueRef one = constant_like(base, 1),
                 result = halves % 2 ? intrinsic(self, "llvm.sqrt", &base, 1) : one;
    for (unsigned rest = halves / 2; rest > 0; rest /= 2) {
        if (rest % 2)
            result = result == one ? base : LLVMBuildFMul(self->builder, result, base, "");
        if (rest > 1)
            base = LLVMBuildFMul(self->builder, base, base, "");
    }
    return exponent < 0 ? LLVMBuildFDiv(self->builder, one, result, "") : result;
}

static LLVMValueRef is_true(const flo_emitter *self, LLVMValueRef value)
{
    return LLVMBuildFCmp(self->builder, LLVMRealUNE, value, constant_like(value, 0), "");
}

/* A flag for each lane, or NULL if the operation does not give one. */
static LLVMValueRef condition(const flo_emitter *self, flo_op op, LLVMValueRef a, LLVMValueRef b)
{
    LLVMBuilderRef builder = self->builder;
    switch (op) {
    case FLO_OP_NOT:
        return LLVMBuildFCmp(builder, LLVMRealOEQ, a, constant_like(a, 0), "");
    case FLO_OP_LESS:
        return LLVMBuildFCmp(builder, LLVMRealOLT, a, b, "");
    case FLO_OP_LESS_EQUAL:
        return LLVMBuildFCmp(builder, LLVMRealOLE, a, b, "");
    case FLO_OP_EQUAL:
        return LLVMBuildFCmp(builder, LLVMRealOEQ, a, b, "");
    case FLO_OP_NOT_EQUAL:
        return LLVMBuildFCmp(builder, LLVMRealUNE, a, b, "");
    case FLO_OP_AND:
    case FLO_OP_OR:
        return LLVMBuildBinOp(builder, op == FLO_OP_AND ? LLVMAnd : LLVMOr, is_true(self, a),
                              is_true(self, b), "");
    default:
        return NULL;
    }
}

/* The flag that a condition's 1 or 0 was made from, so that an `if` need not compare again. */
static LLVMValueRef flag_of(const flo_emitter *self, LLVMValueRef value)
{
    if (LLVMIsASelectInst(value) && LLVMGetOperand(value, 1) == constant_like(value, 1) &&
        LLVMGetOperand(value, 2) == constant_like(value, 0))
        return LLVMGetOperand(value, 0);
    return is_true(self, value);
}

static LLVMValueRef extreme(const flo_emitter *self, LLVMRealPredicate beats, LLVMValueRef a, LLVMValueRef b)
{
    LLVMBuilderRef builder = self->builder;
    LLVMValueRef plain = LLVMBuildSelect(builder, LLVMBuildFCmp(builder, beats, a, b, ""), a, b, "");
    return LLVMBuildSelect(builder, LLVMBuildFCmp(builder, LLVMRealUNO, a, a, ""), a, plain, "");
}

static LLVMValueRef sign(const flo_emitter *self, LLVMValueRef a)
{
    LLVMBuilderRef builder = self->builder;
    LLVMValueRef zero = constant_like(a, 0), result = LLVMBuildFAdd(builder, a, zero, ""); /* NaN or +0. */
    result = LLVMBuildSelect(builder, LLVMBuildFCmp(builder, LLVMRealOGT, a, zero, ""), constant_like(a, 1),
                             result, "");
    return LLVMBuildSelect(builder, LLVMBuildFCmp(builder, LLVMRealOLT, a, zero, ""), constant_like(a, -1),
                           result, "");
}

static LLVMValueRef modulo(const flo_emitter *self, LLVMValueRef a, LLVMValueRef b)
{
    LLVMValueRef ratio = LLVMBuildFDiv(self->builder, a, b, "");
    return LLVMBuildFSub(self->builder, a,
                         LLVMBuildFMul(self->builder, b, intrinsic(self, "llvm.floor", &ratio, 1), ""), "");
}

LLVMValueRef flo_emit_operation(const flo_emitter *emitter, const flo_code *code,
                                const flo_instruction *instruction, LLVMValueRef arguments[3])
{
    LLVMBuilderRef builder = emitter->builder;
    LLVMValueRef a = arguments[0], b = arguments[1], flag = condition(emitter, instruction->op, a, b);
    if (flag)
        return LLVMBuildSelect(builder, flag, constant_like(a, 1), constant_like(a, 0), "");
    if (flo_op_reads_data(instruction->op))
        return flo_emit_data(emitter, code, instruction, arguments);
    const flo_instruction *second = &code->instructions.items[instruction->arguments[1]];
    switch (instruction->op) {
    case FLO_OP_NEGATE:
        return LLVMBuildFNeg(builder, a, "");
    case FLO_OP_SQRT:
        return intrinsic(emitter, "llvm.sqrt", arguments, 1);
    case FLO_OP_ABS:
        return intrinsic(emitter, "llvm.fabs", arguments, 1);
    case FLO_OP_FLOOR:
        return intrinsic(emitter, "llvm.floor", arguments, 1);
    case FLO_OP_SIGN:
        return sign(emitter, a);
    case FLO_OP_ADD:
        return instruction->fused ? intrinsic(emitter, "llvm.fmuladd", arguments, 3)
                                  : LLVMBuildFAdd(builder, a, b, "");
    case FLO_OP_SUBTRACT:
        return LLVMBuildFSub(builder, a, b, "");
    case FLO_OP_MULTIPLY:
        return LLVMBuildFMul(builder, a, b, "");
    case FLO_OP_DIVIDE:
        return LLVMBuildFDiv(builder, a, b, "");
    case FLO_OP_MOD:
        return modulo(emitter, a, b);
    case FLO_OP_MIN:
        return extreme(emitter, LLVMRealOLT, a, b);
    case FLO_OP_MAX:
        return extreme(emitter, LLVMRealOGT, a, b);
    case FLO_OP_IF:
        return LLVMBuildSelect(builder, flag_of(emitter, a), b, arguments[2], "");
    case FLO_OP_POWER:
        if (second->op == FLO_OP_CONSTANT && fabs(second->value) <= POWER_MAX &&
            2 * second->value == floor(2 * second->value))
            return small_power(emitter, a, second->value);
        return call_library(emitter, FLO_OP_POWER, arguments);
    default:
        return call_library(emitter, instruction->op, arguments);
    }
}
