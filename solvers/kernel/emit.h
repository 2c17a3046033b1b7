/* From straight-line code to LLVM's intermediate form. Private to solvers/kernel. */
#ifndef FLO_SOLVERS_KERNEL_EMIT_H
#define FLO_SOLVERS_KERNEL_EMIT_H

#include <llvm-c/Core.h>

#include "solvers/kernel/code.h"

typedef struct {
    LLVMContextRef context;
    LLVMModuleRef module;
    LLVMBuilderRef builder;
} flo_emitter;

/* Adds a function of type flo_machine_code that takes `lanes` points at a time: 1, 4 or 8. */
LLVMValueRef flo_emit_function(const flo_emitter *emitter, const flo_code *code, unsigned lanes,
                               const char *name);

/* The same for FLO_ROUTINE_LANES: the first bank holds an aligned vector for each index. */
LLVMValueRef flo_emit_lanes(const flo_emitter *emitter, const flo_code *code, unsigned lanes,
                            const char *name);

/* One operation, on doubles or on vectors of them. */
LLVMValueRef flo_emit_operation(const flo_emitter *emitter, const flo_code *code,
                                const flo_instruction *instruction, LLVMValueRef arguments[3]);
/* The same for an operation on data. */
LLVMValueRef flo_emit_data(const flo_emitter *emitter, const flo_code *code,
                           const flo_instruction *instruction, LLVMValueRef arguments[2]);

#endif
