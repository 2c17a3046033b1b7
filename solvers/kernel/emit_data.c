/* The operations on data, a lane at a time. An element of a known array is loaded in place; the rest
 * call flo_data_apply. The code holds the data's addresses, so they must outlive it. */
#include "solvers/kernel/emit.h"
#include "solvers/model/data.h"

static LLVMValueRef address(const flo_emitter *self, uintptr_t value, LLVMTypeRef target)
{
    return LLVMConstIntToPtr(LLVMConstInt(LLVMInt64TypeInContext(self->context), value, false),
                             LLVMPointerType(target, 0));
}

/* Keeps an index from 0 to `last`, even a NaN, and makes it whole. */
static LLVMValueRef bounded_index(const flo_emitter *self, LLVMValueRef index, size_t last)
{
    LLVMBuilderRef builder = self->builder;
    LLVMTypeRef type = LLVMTypeOf(index), whole = LLVMInt32TypeInContext(self->context);
    LLVMValueRef low = LLVMConstReal(type, 0), high = LLVMConstReal(type, (double)last);
    index = LLVMBuildSelect(builder, LLVMBuildFCmp(builder, LLVMRealOGT, index, low, ""), index, low, "");
    index = LLVMBuildSelect(builder, LLVMBuildFCmp(builder, LLVMRealOLT, index, high, ""), index, high, "");
    if (LLVMGetTypeKind(type) == LLVMVectorTypeKind)
        whole = LLVMVectorType(whole, LLVMGetVectorSize(type));
    return LLVMBuildFPToSI(builder, index, whole, "");
}

static LLVMValueRef call_apply(const flo_emitter *self, const flo_data *data, flo_op op, LLVMValueRef number,
                               LLVMValueRef argument)
{
    LLVMTypeRef real = LLVMTypeOf(argument), whole = LLVMInt32TypeInContext(self->context);
    LLVMValueRef arguments[] = {address(self, (uintptr_t)data, whole), LLVMConstInt(whole, op, false), number,
                                argument};
    LLVMTypeRef type =
        LLVMFunctionType(real, (LLVMTypeRef[]){LLVMTypeOf(arguments[0]), whole, real, real}, 4, false);
    return LLVMBuildCall2(self->builder, type, address(self, (uintptr_t)flo_data_apply, type), arguments, 4,
                          "");
}

LLVMValueRef flo_emit_data(const flo_emitter *emitter, const flo_code *code,
                           const flo_instruction *instruction, LLVMValueRef arguments[2])
{
    LLVMBuilderRef builder = emitter->builder;
    LLVMTypeRef real = LLVMDoubleTypeInContext(emitter->context), type = LLVMTypeOf(arguments[1]);
    const flo_instruction *number = &code->instructions.items[instruction->arguments[0]];
    size_t length = 0;
    const double *array = instruction->op == FLO_OP_FETCH && number->op == FLO_OP_CONSTANT
                              ? flo_data_array(code->data, number->value, &length)
                              : NULL;
    LLVMValueRef result = arguments[1], second = array ? bounded_index(emitter, result, length - 1) : result;
    const bool is_vector = type != real;
    for (unsigned lane = 0; lane < (is_vector ? LLVMGetVectorSize(type) : 1); lane++) {
        LLVMValueRef at = LLVMConstInt(LLVMInt32TypeInContext(emitter->context), lane, false), value;
        LLVMValueRef own = is_vector ? LLVMBuildExtractElement(builder, second, at, "") : second;
        if (array)
            value = LLVMBuildLoad2(
                builder, real,
                LLVMBuildGEP2(builder, real, address(emitter, (uintptr_t)array, real), &own, 1, ""), "");
        else
            value = call_apply(
                emitter, code->data, instruction->op,
                is_vector ? LLVMBuildExtractElement(builder, arguments[0], at, "") : arguments[0], own);
        result = is_vector ? LLVMBuildInsertElement(builder, result, value, at, "") : value;
    }
    return result;
}
