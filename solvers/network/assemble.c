/* From drafts to templates. A constant that all instances share goes into the graph, slots that
 * are always equal become one, and the instances are sorted into batches. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/network/draft.h"

uint32_t flo_builder_cell(const flo_network *network, uint32_t cell)
{
    const size_t starts[] = {0, network->variable_count, flo_network_time_cell(network),
                             flo_network_first_let(network)};
    return (uint32_t)starts[cell / FLO_KIND_RATE] + cell % FLO_KIND_RATE;
}

/* One of a draft's tables, and the columns of it that the template keeps. */
typedef struct {
    const char *items;
    size_t size, rows, width;
    uint32_t kept[FLO_TEMPLATE_NODES_MAX], count;
    uint32_t
        slots[FLO_TEMPLATE_NODES_MAX]; /* For each column, its place among those; UINT32_MAX if folded. */
} table;

static const char *item_at(const table *self, size_t row, size_t column)
{
    return self->items + (row * self->width + column) * self->size;
}

/* With a `stride` of 0, column a is compared with the top of column b. */
static bool columns_agree(const table *self, size_t a, size_t b, size_t stride)
{
    for (size_t row = 0; row < self->rows; row++)
        if (memcmp(item_at(self, row, a), item_at(self, row * stride, b), self->size) != 0)
            return false;
    return true;
}

static void choose_columns(table *self, bool fold)
{
    for (uint32_t column = 0; column < self->width; column++) {
        self->slots[column] = UINT32_MAX;
        if (fold && columns_agree(self, column, column, 0))
            continue;
        uint32_t slot = 0;
        while (slot < self->count && !columns_agree(self, column, self->kept[slot], 1))
            slot++;
        if (slot == self->count)
            self->kept[self->count++] = column;
        self->slots[column] = slot;
    }
}

static flo_node leaf_of(unsigned word, const table *cells, const table *values, size_t taken[2])
{
    if (word == FLO_WORD_INPUT)
        return (flo_node){.op = FLO_OP_VARIABLE, .index = cells->slots[taken[0]++]};
    flo_node node = {.op = FLO_OP_CONSTANT,
                     .value = ((double)word - FLO_WORD_EXPONENT) / 2 - FLO_EXPONENT_MAX};
    if (word != FLO_WORD_CONSTANT)
        return node;
    const size_t column = taken[1]++;
    if (values->slots[column] != UINT32_MAX)
        return (flo_node){.op = FLO_OP_VARIABLE, .index = cells->count + values->slots[column]};
    memcpy(&node.value, item_at(values, 0, column), sizeof node.value);
    return node;
}

static flo_graph make_graph(const flo_draft *draft, const table *cells, const table *values)
{
    flo_graph graph = {0};
    flo_ref stack[FLO_TEMPLATE_NODES_MAX] = {0};
    size_t depth = 0, taken[2] = {0};
    for (size_t i = 0; i < draft->words.count; i++) {
        const unsigned word = draft->words.items[i];
        flo_node node =
            word < FLO_OP_COUNT ? (flo_node){.op = (flo_op)word} : leaf_of(word, cells, values, taken);
        for (unsigned k = flo_op_arity(node.op); k > 0 && depth > 0; k--)
            node.arguments[k - 1] = stack[--depth];
        stack[depth++] = flo_graph_add(&graph, node);
    }
    graph.count = stack[0] + 1; /* An identity may have made the value an earlier node. */
    const flo_graph copy = flo_graph_copy(&graph);
    flo_graph_clear(&graph);
    return copy;
}

/* An instance, and when it runs. */
typedef struct {
    uint32_t stage, level, draft, instance;
} turn;

enum {
    NEEDED_LETS,
    EQUATIONS,
    OTHER_LETS,
    INITIAL_VALUES
};

static int by_turn(const void *left, const void *right)
{
    const turn *a = left, *b = right;
    const uint32_t first[] = {a->stage, a->level, a->draft, a->instance},
                   second[] = {b->stage, b->level, b->draft, b->instance};
    for (size_t i = 0; i < 4; i++)
        if (first[i] != second[i])
            return first[i] < second[i] ? -1 : 1;
    return 0;
}

static void need_inputs(const flo_draft *draft, size_t instance, turn *lets)
{
    const size_t width = draft->cells.count / draft->targets.count;
    for (size_t i = instance * width; i < (instance + 1) * width; i++)
        if (draft->cells.items[i] >= FLO_KIND_LET)
            lets[draft->cells.items[i] - FLO_KIND_LET].stage = NEEDED_LETS;
}

static turn *order_turns(const flo_builder *builder, size_t total)
{
    turn *turns = flo_alloc(total, sizeof *turns);
    size_t count = 0;
    for (; count < builder->lets.count; count++) {
        const flo_draft_let *let = &builder->lets.items[count];
        turns[count] = (turn){OTHER_LETS, let->level, let->draft, let->instance};
    }
    for (uint32_t i = 0; i < builder->drafts.count; i++) {
        const flo_draft *draft = &builder->drafts.items[i];
        for (uint32_t k = 0; draft->purpose != FLO_FOR_LET && k < draft->targets.count; k++) {
            turns[count++] = (turn){draft->purpose == FLO_FOR_EQUATION ? EQUATIONS : INITIAL_VALUES, 0, i, k};
            if (draft->purpose == FLO_FOR_EQUATION)
                need_inputs(draft, k, turns);
        }
    }
    for (size_t i = builder->lets.count; i-- > 0;)
        if (turns[i].stage == NEEDED_LETS)
            need_inputs(&builder->drafts.items[turns[i].draft], turns[i].instance, turns);
    qsort(turns, total, sizeof *turns, by_turn);
    return turns;
}

/* Instance k of the template is order[k] of the draft. */
static void make_template(const flo_network *network, const flo_draft *draft, const uint32_t *order,
                          flo_template *template)
{
    const size_t rows = draft->targets.count;
    assert(rows > 0); /* A draft is made for its first instance. */
    table cells = {.items = (const char *)draft->cells.items,
                   .size = sizeof(uint32_t),
                   .rows = rows,
                   .width = draft->cells.count / rows};
    table values = {.items = (const char *)draft->values.items,
                    .size = sizeof(double),
                    .rows = rows,
                    .width = draft->values.count / rows};
    choose_columns(&cells, false);
    choose_columns(&values, true);
    *template = (flo_template){.purpose = draft->purpose,
                               .graph = make_graph(draft, &cells, &values),
                               .inputs = cells.count,
                               .constants = values.count,
                               .count = rows,
                               .targets = flo_alloc(rows, sizeof(uint32_t)),
                               .cells = flo_alloc(rows * cells.count, sizeof(uint32_t)),
                               .values = flo_alloc(rows * values.count, sizeof(double))};
    for (size_t k = 0; k < rows; k++) {
        const size_t row = order[k];
        template->targets[k] = flo_builder_cell(network, draft->targets.items[row]);
        for (size_t slot = 0; slot < cells.count; slot++)
            template->cells[k * cells.count + slot] =
                flo_builder_cell(network, draft->cells.items[row * cells.width + cells.kept[slot]]);
        for (size_t slot = 0; slot < values.count; slot++)
            template->values[k * values.count + slot] =
                draft->values.items[row * values.width + values.kept[slot]];
    }
}

void flo_builder_finish(flo_builder *builder, flo_network *network)
{
    const size_t count = builder->drafts.count;
    FLO_LIST(uint32_t) *orders = flo_alloc(count, sizeof *orders);
    FLO_LIST(flo_batch) batches = {0};
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += builder->drafts.items[i].targets.count;
    turn *turns = order_turns(builder, total);
    for (size_t first = 0, end = 0; first < total; first = end) {
        const turn *head = &turns[first];
        const size_t start = orders[head->draft].count;
        for (; end < total && memcmp(head, &turns[end], offsetof(turn, instance)) == 0; end++)
            *FLO_PUSH(orders[head->draft]) = turns[end].instance;
        *FLO_PUSH(batches) = (flo_batch){head->draft, (uint32_t)start, (uint32_t)(end - first)};
    }
    free(turns);
    network->let_count = builder->lets.count;
    network->batches = batches.items;
    network->batch_count = batches.count;
    network->templates = flo_alloc(count, sizeof *network->templates);
    network->template_count = count;
    for (size_t i = 0; i < count; i++) {
        make_template(network, &builder->drafts.items[i], orders[i].items, &network->templates[i]);
        flo_draft_clear(&builder->drafts.items[i]);
        free(orders[i].items);
    }
    free(orders);
}
