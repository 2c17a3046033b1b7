/* The reference backend. It takes each instruction over a stretch of a row, so the cost of
 * choosing what to do is shared by many points. Its meanings are those of flo_op_apply. */
#include <string.h>

#include "solvers/kernel/code.h"
#include "solvers/model/data.h"

enum {
    STRETCH_MAX = 128,
    REGISTER_DOUBLES = 1 << 16, /* Stretches shrink to keep within this, down to one line. */
};

static size_t stretch_of(const flo_code *code)
{
    size_t stretch = STRETCH_MAX;
    while (stretch > FLO_LINE && stretch * code->slots > REGISTER_DOUBLES)
        stretch /= 2;
    return stretch;
}

size_t flo_interpreter_room(const flo_code *code)
{
    return code->slots * stretch_of(code);
}

static double *address(const flo_view *banks, const flo_place *place, size_t x, size_t y)
{
    const flo_view *view = &banks[place->bank];
    return view->values + place->index * view->volume + y * view->row + x +
           (place->shift[0] + place->shift[1] * (ptrdiff_t)view->row +
            place->shift[2] * (ptrdiff_t)view->plane);
}

/* Whole lines, which the C compiler turns into vector code. Registers have room for them. */
#define EACH(expression)                                                                                     \
    for (size_t line = 0; line < count; line += FLO_LINE)                                                    \
        for (size_t lane = 0; lane < FLO_LINE; lane++) {                                                     \
            const size_t i = line + lane;                                                                    \
            out[i] = (expression);                                                                           \
        }

static void apply(const flo_instruction *instruction, double *restrict out, const double *restrict a,
                  const double *restrict b, const double *restrict c, size_t count)
{
    if (instruction->fused) {
        EACH(a[i] * b[i] + c[i])
    } else if (instruction->op == FLO_OP_ADD) {
        EACH(a[i] + b[i])
    } else if (instruction->op == FLO_OP_SUBTRACT) {
        EACH(a[i] - b[i])
    } else if (instruction->op == FLO_OP_MULTIPLY) {
        EACH(a[i] * b[i])
    } else if (instruction->op == FLO_OP_DIVIDE) {
        EACH(a[i] / b[i])
    } else {
        const unsigned arity = flo_op_arity(instruction->op);
        for (size_t i = 0; i < count; i++)
            out[i] = flo_op_apply(instruction->op, a[i], arity > 1 ? b[i] : 0, arity > 2 ? c[i] : 0);
    }
}

typedef struct {
    const flo_code *code;
    const flo_view *banks;
    double *registers;
    size_t stretch;
} machine;

static double *register_of(const machine *self, uint32_t instruction)
{
    return self->registers + self->code->instructions.items[instruction].slot * self->stretch;
}

/* Takes the instructions of one cadence for `count` points. */
static void execute(const machine *self, flo_cadence cadence, size_t x, size_t y, size_t count)
{
    const size_t distinct = cadence == FLO_PER_POINT ? count : 1;
    for (uint32_t i = 0; i < self->code->instructions.count; i++) {
        const flo_instruction *instruction = &self->code->instructions.items[i];
        if (instruction->cadence != cadence)
            continue;
        double *out = register_of(self, i);
        const uint32_t *arguments = instruction->arguments;
        if (instruction->op == FLO_OP_CONSTANT)
            out[0] = instruction->value;
        else if (instruction->op == FLO_OP_VARIABLE)
            memcpy(out, address(self->banks, &instruction->place, x, y), distinct * sizeof *out);
        else if (flo_op_reads_data(instruction->op))
            for (size_t k = 0; k < distinct; k++)
                out[k] = flo_data_apply(self->code->data, instruction->op, register_of(self, arguments[0])[k],
                                        register_of(self, arguments[1])[k]);
        else
            apply(instruction, out, register_of(self, arguments[0]), register_of(self, arguments[1]),
                  register_of(self, arguments[2]), distinct);
        for (size_t k = distinct; k < count; k++)
            out[k] = out[0];
    }
}

void flo_interpret(const flo_code *code, const flo_view banks[FLO_BANKS], size_t length, size_t rows,
                   double *registers)
{
    const machine self = {code, banks, registers, stretch_of(code)};
    const size_t longest = length < self.stretch ? length : self.stretch;
    execute(&self, FLO_PER_CALL, 0, 0, longest);
    for (size_t y = 0; y < rows; y++) {
        execute(&self, FLO_PER_ROW, 0, y, longest);
        for (size_t x = 0; x < length; x += longest) {
            const size_t count = length - x < longest ? length - x : longest;
            execute(&self, FLO_PER_POINT, x, y, count);
            for (size_t i = 0; i < code->stores.count; i++) {
                const flo_store *store = &code->stores.items[i];
                memcpy(address(banks, &store->place, x, y), register_of(&self, store->value),
                       count * sizeof(double));
            }
        }
    }
}
