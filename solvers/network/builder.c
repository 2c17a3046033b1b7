/* Gathering instances: each expression is written out in postfix order with its leaves taken
 * aside, and joins the draft that has the same words. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "solvers/network/draft.h"

enum {
    OPERAND_NODES_MAX = 96, /* Three of them fit in a template. */
    LIVE_NODES_MAX = 1 << 22,
    TERMS_PER_LEVEL = 16,
};

flo_builder *flo_builder_create(void)
{
    return flo_alloc(1, sizeof(flo_builder));
}

void flo_draft_clear(flo_draft *draft)
{
    free(draft->words.items);
    free(draft->targets.items);
    free(draft->cells.items);
    free(draft->values.items);
    *draft = (flo_draft){0};
}

void flo_builder_destroy(flo_builder **builder)
{
    flo_builder *self = *builder;
    if (!self)
        return;
    for (size_t i = 0; i < self->drafts.count; i++)
        flo_draft_clear(&self->drafts.items[i]);
    flo_draft_clear(&self->current);
    free(self->drafts.items);
    free(self->nodes.items);
    free(self->table);
    free(self->lets.items);
    free(self);
    *builder = NULL;
}

static bool is_zero(const flo_operand *operand)
{
    return operand->size == 0 && operand->value == 0;
}

/* Whether a constant argument settles the value, which is then *value. */
static bool is_settled(flo_op op, const flo_operand *a, const flo_operand *b, double *value)
{
    *value = op == FLO_OP_OR;
    if (op == FLO_OP_MULTIPLY)
        return (is_zero(a) && b->uses & FLO_ON_RATE) || (is_zero(b) && a->uses & FLO_ON_RATE);
    if (op == FLO_OP_OR)
        return (a->size == 0 && a->value != 0) || (b->size == 0 && b->value != 0);
    return op == FLO_OP_AND && (is_zero(a) || is_zero(b));
}

flo_operand flo_builder_apply(flo_builder *builder, flo_op op, const flo_operand *arguments)
{
    const unsigned arity = flo_op_arity(op);
    flo_draft_node node = {.op = op};
    flo_operand *own = memcpy(node.arguments, arguments, arity * sizeof *arguments);
    if (own[0].size + own[1].size + own[2].size == 0)
        return flo_operand_constant(flo_op_apply(op, own[0].value, own[1].value, own[2].value));
    double value;
    if (is_settled(op, &own[0], &own[1], &value))
        return flo_operand_constant(value);
    flo_operand result = {.size = 1};
    for (unsigned i = 0; i < arity; i++) {
        if (own[i].size > OPERAND_NODES_MAX)
            own[i] = flo_builder_let(builder, own[i]);
        result.size = (uint16_t)(result.size + (own[i].size ? own[i].size : 1));
        result.uses |= own[i].uses;
    }
    result.place = (uint32_t)builder->nodes.count;
    *FLO_PUSH(builder->nodes) = node;
    return result;
}

/* A small exponent stays in the form, so that it can become products. */
static void write_out(flo_builder *builder, const flo_operand *operand, bool exponent)
{
    flo_draft *current = &builder->current;
    unsigned word = FLO_WORD_INPUT;
    if (operand->size > 1) {
        const flo_draft_node *node = &builder->nodes.items[operand->place];
        for (unsigned i = 0; i < flo_op_arity(node->op); i++)
            write_out(builder, &node->arguments[i], node->op == FLO_OP_POWER && i == 1);
        word = node->op;
    } else if (operand->size == 1) {
        *FLO_PUSH(current->cells) = operand->place;
    } else if (exponent && fabs(operand->value) <= FLO_EXPONENT_MAX &&
               2 * operand->value == floor(2 * operand->value)) {
        word = FLO_WORD_EXPONENT + (unsigned)(2 * (operand->value + FLO_EXPONENT_MAX));
    } else {
        word = FLO_WORD_CONSTANT;
        *FLO_PUSH(current->values) = operand->value;
    }
    *FLO_PUSH(current->words) = (uint8_t)word;
    current->hash = (current->hash ^ word) * 0x100000001b3;
}

static uint32_t *slot_of(const flo_builder *builder, const flo_draft *wanted)
{
    for (uint64_t hash = flo_mix(wanted->hash);; hash++) {
        uint32_t *slot = &builder->table[hash & (builder->table_size - 1)];
        const flo_draft *draft = *slot ? &builder->drafts.items[*slot - 1] : NULL;
        if (!draft || (draft->purpose == wanted->purpose && draft->words.count == wanted->words.count &&
                       memcmp(draft->words.items, wanted->words.items, wanted->words.count) == 0))
            return slot;
    }
}

static uint32_t find_draft(flo_builder *builder)
{
    const flo_draft *current = &builder->current;
    if (2 * builder->drafts.count >= builder->table_size) {
        free(builder->table);
        builder->table_size = builder->table_size ? 4 * builder->table_size : 64;
        builder->table = flo_alloc(builder->table_size, sizeof *builder->table);
        for (uint32_t i = 0; i < builder->drafts.count; i++)
            *slot_of(builder, &builder->drafts.items[i]) = i + 1;
    }
    uint32_t *slot = slot_of(builder, current);
    if (!*slot) {
        const size_t count = current->words.count;
        *FLO_PUSH(builder->drafts) =
            (flo_draft){.purpose = current->purpose,
                        .hash = current->hash,
                        .words = {flo_copy(current->words.items, count, 1), count, count}};
        builder->words += count;
        *slot = (uint32_t)builder->drafts.count;
    }
    return *slot - 1;
}

static flo_draft_let add_instance(flo_builder *builder, flo_purpose purpose, size_t target,
                                  const flo_operand *operand)
{
    flo_draft *current = &builder->current;
    current->words.count = current->cells.count = current->values.count = 0;
    current->hash = current->purpose = purpose;
    write_out(builder, operand, false);
    flo_draft_let added = {.draft = find_draft(builder)};
    flo_draft *draft = &builder->drafts.items[added.draft];
    added.instance = (uint32_t)draft->targets.count;
    *FLO_PUSH(draft->targets) = (uint32_t)target;
    for (size_t i = 0; i < current->cells.count; i++) {
        const uint32_t cell = *FLO_PUSH(draft->cells) = current->cells.items[i];
        if (cell >= FLO_KIND_LET && builder->lets.items[cell - FLO_KIND_LET].level >= added.level)
            added.level = builder->lets.items[cell - FLO_KIND_LET].level + 1;
    }
    for (size_t i = 0; i < current->values.count; i++)
        *FLO_PUSH(draft->values) = current->values.items[i];
    builder->slots += current->cells.count + current->values.count;
    return added;
}

flo_operand flo_builder_let(flo_builder *builder, flo_operand operand)
{
    if (operand.size == 1)
        return operand;
    const uint32_t cell = FLO_KIND_LET + (uint32_t)builder->lets.count;
    const flo_draft_let let = add_instance(builder, FLO_FOR_LET, cell, &operand);
    *FLO_PUSH(builder->lets) = let;
    return flo_operand_cell(cell, operand.uses);
}

void flo_builder_equation(flo_builder *builder, flo_operand residual)
{
    add_instance(builder, FLO_FOR_EQUATION, builder->equations++, &residual);
}

void flo_builder_initial(flo_builder *builder, size_t variable, flo_operand value)
{
    add_instance(builder, FLO_FOR_INITIAL, variable, &value);
}

void flo_builder_forget(flo_builder *builder)
{
    builder->nodes.count = 0;
}

bool flo_builder_is_full(const flo_builder *builder)
{
    return builder->lets.count > FLO_NETWORK_LETS_MAX || builder->slots > FLO_NETWORK_SLOTS_MAX ||
           builder->words > FLO_NETWORK_NODES_MAX || builder->nodes.count > LIVE_NODES_MAX;
}

static flo_operand plus(flo_builder *builder, flo_operand a, flo_operand b)
{
    return is_zero(&a) ? b : is_zero(&b) ? a : flo_builder_apply(builder, FLO_OP_ADD, (flo_operand[]){a, b});
}

static void add_at(flo_builder *builder, flo_total *total, unsigned level, flo_operand term)
{
    flo_operand *part = &total->parts[level];
    if (total->counts[level] == TERMS_PER_LEVEL && level + 1 < FLO_TOTAL_LEVELS) {
        add_at(builder, total, level + 1, flo_builder_let(builder, *part));
        *part = flo_operand_constant(0);
        total->counts[level] = 0;
    }
    *part = plus(builder, *part, term);
    total->counts[level] += term.size > 0;
}

void flo_total_add(flo_builder *builder, flo_total *total, flo_operand term)
{
    add_at(builder, total, 0, term);
}

flo_operand flo_total_finish(flo_builder *builder, const flo_total *total)
{
    flo_operand sum = total->parts[0];
    for (unsigned level = 1; level < FLO_TOTAL_LEVELS && total->counts[level] > 0; level++)
        sum = plus(builder, total->parts[level], sum.size ? flo_builder_let(builder, sum) : sum);
    return sum;
}
