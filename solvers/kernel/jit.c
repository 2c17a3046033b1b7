/* Turns a kernel's functions into machine code in this process, with LLVM's LLJIT. No optimiser
 * runs: the graph has shared what is equal, and the emitter has hoisted what is constant. */
#include <llvm-c/LLJIT.h>
#include <llvm-c/Target.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/kernel/emit.h"

struct flo_jit {
    LLVMOrcLLJITRef engine;
};

typedef struct {
    char text[32];
} function_name;

static function_name name_of(size_t routine)
{
    function_name name;
    snprintf(name.text, sizeof name.text, "routine_%zu", routine);
    return name;
}

static void start_llvm(void)
{
    LLVMInitializeNativeTarget();
    LLVMInitializeNativeAsmPrinter();
}

static bool succeeded(LLVMErrorRef error, flo_error *err)
{
    if (!error)
        return true;
    char *message = LLVMGetErrorMessage(error);
    flo_error_set(err, "the compiler cannot run (%.*s)", (int)strcspn(message, "\n"), message);
    LLVMDisposeErrorMessage(message);
    return false;
}

static void keep_quiet(void *context, LLVMErrorRef error)
{
    (void)context;
    LLVMConsumeError(error); /* The lookup fails too. */
}

/* By features: LLVM does not know the names of processors newer than itself. */
static const char *features_of(flo_backend backend)
{
    if (backend == FLO_BACKEND_AVX512)
        return "+avx512f,+avx512dq,+avx512vl,+avx2,+fma";
    return flo_backend_available(FLO_BACKEND_AVX2) ? "+avx2,+fma" : "";
}

static LLVMErrorRef create_engine(flo_backend backend, LLVMOrcLLJITRef *engine)
{
    char *triple = LLVMGetDefaultTargetTriple(), *message = NULL;
    LLVMTargetRef target;
    LLVMErrorRef error = NULL;
    if (LLVMGetTargetFromTriple(triple, &target, &message)) {
        error = LLVMCreateStringError(message);
    } else {
        const char *processor = strncmp(triple, "x86_64", 6) == 0 ? "x86-64" : "generic";
        LLVMTargetMachineRef machine =
            LLVMCreateTargetMachine(target, triple, processor, features_of(backend), LLVMCodeGenLevelDefault,
                                    LLVMRelocPIC, LLVMCodeModelSmall);
        LLVMOrcLLJITBuilderRef builder = LLVMOrcCreateLLJITBuilder();
        LLVMOrcLLJITBuilderSetJITTargetMachineBuilder(
            builder, LLVMOrcJITTargetMachineBuilderCreateFromTargetMachine(machine));
        error = LLVMOrcCreateLLJIT(engine, builder);
    }
    LLVMDisposeMessage(message);
    LLVMDisposeMessage(triple);
    return error;
}

/* An old processor has no instruction for floor, and the code then calls the C library's. */
static LLVMErrorRef expose_library(LLVMOrcLLJITRef engine)
{
    LLVMOrcDefinitionGeneratorRef generator;
    LLVMErrorRef error = LLVMOrcCreateDynamicLibrarySearchGeneratorForProcess(
        &generator, LLVMOrcLLJITGetGlobalPrefix(engine), NULL, NULL);
    if (!error)
        LLVMOrcJITDylibAddGenerator(LLVMOrcLLJITGetMainJITDylib(engine), generator);
    return error;
}

static LLVMErrorRef add_functions(LLVMOrcLLJITRef engine, const flo_code *codes, const bool *wanted,
                                  size_t count, flo_backend backend)
{
    LLVMOrcThreadSafeContextRef shared = LLVMOrcCreateNewThreadSafeContext();
    LLVMContextRef context = LLVMOrcThreadSafeContextGetContext(shared);
    const flo_emitter emitter = {context, LLVMModuleCreateWithNameInContext("kernel", context),
                                 LLVMCreateBuilderInContext(context)};
    LLVMAttributeRef no_unwinding =
        LLVMCreateEnumAttribute(context, LLVMGetEnumAttributeKindForName("nounwind", 8), 0);
    for (size_t i = 0; i < count; i++) {
        if (!wanted[i])
            continue;
        const unsigned lanes = codes[i].kind == FLO_ROUTINE_ROWS ? flo_backend_lanes(backend) : 1;
        LLVMValueRef function =
            codes[i].kind == FLO_ROUTINE_LANES
                ? flo_emit_lanes(&emitter, &codes[i], flo_backend_lanes(backend), name_of(i).text)
                : flo_emit_function(&emitter, &codes[i], lanes, name_of(i).text);
        LLVMAddAttributeAtIndex(function, (LLVMAttributeIndex)LLVMAttributeFunctionIndex, no_unwinding);
    }
    LLVMDisposeBuilder(emitter.builder);
    LLVMOrcThreadSafeModuleRef module = LLVMOrcCreateNewThreadSafeModule(emitter.module, shared);
    LLVMOrcDisposeThreadSafeContext(shared);
    return LLVMOrcLLJITAddLLVMIRModule(engine, LLVMOrcLLJITGetMainJITDylib(engine), module);
}

flo_jit *flo_jit_compile(flo_code *codes, const bool *wanted, size_t count, flo_backend backend,
                         flo_error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_llvm);
    flo_jit *jit = flo_alloc(1, sizeof *jit);
    bool good = succeeded(create_engine(backend, &jit->engine), err);
    if (good)
        LLVMOrcExecutionSessionSetErrorReporter(LLVMOrcLLJITGetExecutionSession(jit->engine), keep_quiet,
                                                NULL);
    good = good && succeeded(expose_library(jit->engine), err) &&
           succeeded(add_functions(jit->engine, codes, wanted, count, backend), err);
    for (size_t i = 0; good && i < count; i++) {
        LLVMOrcExecutorAddress address = 0;
        good = !wanted[i] || succeeded(LLVMOrcLLJITLookup(jit->engine, &address, name_of(i).text), err);
        memcpy(&codes[i].compiled, &address, sizeof codes[i].compiled);
    }
    for (size_t i = 0; !good && i < count; i++)
        codes[i].compiled = NULL;
    if (!good)
        flo_jit_destroy(&jit);
    return jit;
}

void flo_jit_destroy(flo_jit **jit)
{
    if (*jit && (*jit)->engine)
        succeeded(LLVMOrcDisposeLLJIT((*jit)->engine), NULL);
    free(*jit);
    *jit = NULL;
}
