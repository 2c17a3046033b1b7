/* The compiler's middle: straight-line code for one point, which the interpreter runs and the
 * emitter turns into machine code. Private to solvers/kernel. */
#ifndef FLO_SOLVERS_KERNEL_CODE_H
#define FLO_SOLVERS_KERNEL_CODE_H

#include "common/memory.h"
#include "solvers/kernel/kernel.h"

/* The innermost loop in which a value changes. */
typedef enum {
    FLO_PER_CALL,
    FLO_PER_ROW,
    FLO_PER_POINT
} flo_cadence;

/* FLO_OP_VARIABLE loads from `place`, whatever the bank. Arguments are earlier instructions. */
typedef struct {
    flo_op op;
    bool fused; /* An addition of arguments 0 times 1, and 2. */
    flo_cadence cadence;
    uint32_t arguments[3];
    uint32_t slot; /* The interpreter's register. */
    flo_place place;
    double value;
} flo_instruction;

static inline unsigned flo_instruction_arity(const flo_instruction *instruction)
{
    return instruction->fused ? 3 : flo_op_arity(instruction->op);
}

/* A bank, from the first point of the box. */
typedef struct {
    double *values;
    size_t row, plane, volume;
} flo_view;

/* Evaluates `rows` rows of `length` points, both at least 1. */
typedef void flo_machine_code(const flo_view banks[FLO_BANKS], size_t length, size_t rows);

typedef struct {
    flo_routine_kind kind;
    FLO_LIST(flo_instruction) instructions;
    FLO_LIST(flo_store) stores; /* Their values are instructions. */
    size_t slots;
    const flo_data *data;       /* Its graph's. */
    flo_machine_code *compiled; /* Or NULL. */
} flo_code;

enum {
    /* A table's first arrays are given: the coordinate at each shift from -2 to 2 half spacings, or
     * the time and the step. Its code works out the rest. */
    FLO_TABLE_GIVEN = 5
};

typedef struct {
    flo_code code; /* Runs along the table's axis, and stores to FLO_BANK_OUT. */
    size_t arrays;
    bool given[FLO_TABLE_GIVEN]; /* Which of those are used. */
} flo_axis_table;

typedef struct flo_jit flo_jit;

struct flo_kernel {
    const flo_problem *problem;
    flo_code *codes;
    size_t count;
    flo_axis_table tables[FLO_BANKS]; /* From FLO_BANK_WAVE on. */
    flo_backend backend;
    flo_jit *jit;
    flo_error excuse;
};

/* Fills in the kernel's codes and tables. */
void flo_lower(const flo_program *program, flo_kernel *kernel);

/* The doubles of registers that the interpreter needs for this code. */
size_t flo_interpreter_room(const flo_code *code);
void flo_interpret(const flo_code *code, const flo_view banks[FLO_BANKS], size_t length, size_t rows,
                   double *registers);

/* Compiles the codes that are `wanted`, and sets their `compiled`, which lives as long as the
 * result. NULL if the compiler cannot run, and err says why. */
flo_jit *flo_jit_compile(flo_code *codes, const bool *wanted, size_t count, flo_backend backend,
                         flo_error *err);
void flo_jit_destroy(flo_jit **jit);

void flo_code_clear(flo_code *code);

/* The backend itself, or for FLO_BACKEND_AUTO the best that this processor has. */
flo_backend flo_backend_resolve(flo_backend backend);

/* The values that a resolved backend takes at a time. The interpreter takes whole lines. */
unsigned flo_backend_lanes(flo_backend backend);

#endif
