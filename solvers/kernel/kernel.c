/* Making a kernel: which backend, and which routines are worth compiling. */
#include <stdlib.h>

#include "solvers/kernel/code.h"

/* These bound the time and the stack that LLVM takes. */
enum {
    ROUTINE_INSTRUCTIONS_MAX = 8000,
    KERNEL_INSTRUCTIONS_MAX = 40000,
};

bool flo_backend_available(flo_backend backend)
{
#ifdef __x86_64__
    if (backend == FLO_BACKEND_AVX512)
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
               __builtin_cpu_supports("avx512vl");
    if (backend == FLO_BACKEND_AVX2)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    return backend != FLO_BACKEND_AVX512 && backend != FLO_BACKEND_AVX2;
}

flo_backend flo_backend_resolve(flo_backend backend)
{
    if (backend != FLO_BACKEND_AUTO)
        return backend;
    if (flo_backend_available(FLO_BACKEND_AVX512))
        return FLO_BACKEND_AVX512;
    return flo_backend_available(FLO_BACKEND_AVX2) ? FLO_BACKEND_AVX2 : FLO_BACKEND_SCALAR;
}

unsigned flo_backend_lanes(flo_backend backend)
{
    if (backend == FLO_BACKEND_SCALAR)
        return 1;
    return backend == FLO_BACKEND_AVX2 ? 4 : FLO_LINE;
}

static void compile(flo_kernel *kernel)
{
    bool *wanted = flo_alloc(kernel->count, sizeof *wanted);
    size_t total = 0;
    for (size_t i = 0; i < kernel->count; i++) {
        const flo_code *code = &kernel->codes[i];
        const size_t size = code->instructions.count + code->stores.count;
        if (code->kind == FLO_ROUTINE_RARE)
            continue;
        wanted[i] = size <= ROUTINE_INSTRUCTIONS_MAX && total + size <= KERNEL_INSTRUCTIONS_MAX;
        if (wanted[i])
            total += size;
        else
            flo_error_set(&kernel->excuse, "the equations are too long to compile");
    }
    if (total > 0)
        kernel->jit = flo_jit_compile(kernel->codes, wanted, kernel->count, kernel->backend, &kernel->excuse);
    free(wanted);
}

flo_kernel *flo_kernel_create(const flo_program *program, flo_backend backend)
{
    flo_kernel *kernel = flo_alloc(1, sizeof *kernel);
    kernel->problem = program->problem;
    kernel->backend = flo_backend_resolve(backend);
    flo_lower(program, kernel);
    if (backend != FLO_BACKEND_REFERENCE)
        compile(kernel);
    return kernel;
}

void flo_code_clear(flo_code *code)
{
    free(code->instructions.items);
    free(code->stores.items);
}

void flo_kernel_destroy(flo_kernel **kernel)
{
    flo_kernel *self = *kernel;
    if (!self)
        return;
    for (size_t i = 0; i < self->count; i++)
        flo_code_clear(&self->codes[i]);
    for (unsigned bank = 0; bank < FLO_BANKS; bank++)
        flo_code_clear(&self->tables[bank].code);
    flo_jit_destroy(&self->jit);
    free(self->codes);
    free(self);
    *kernel = NULL;
}

flo_backend flo_kernel_backend(const flo_kernel *kernel, size_t routine)
{
    return kernel->codes[routine].compiled ? kernel->backend : FLO_BACKEND_REFERENCE;
}

const char *flo_kernel_excuse(const flo_kernel *kernel)
{
    return kernel->excuse.text[0] ? kernel->excuse.text : NULL;
}
