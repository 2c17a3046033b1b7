/* The rules that a network obeys wherever it came from. */
#include <stdlib.h>

#include "common/memory.h"
#include "solvers/network/network.h"

static bool node_is_sound(const flo_template *template, size_t position)
{
    const flo_node *node = &template->graph.nodes[position];
    if (!flo_node_is_sound(node, position) || node->op == FLO_OP_TIME || node->op == FLO_OP_COORDINATE)
        return false;
    return node->index < (node->op == FLO_OP_VARIABLE ? template->inputs + template->constants : 1) &&
           !node->shift[0] && !node->shift[1] && !node->shift[2];
}

static bool templates_are_sound(const flo_network *network)
{
    size_t nodes = 0, slots = 0;
    for (size_t i = 0; i < network->template_count; i++) {
        const flo_template *template = &network->templates[i];
        const size_t width = (size_t) template->inputs + template->constants;
        if ((unsigned)template->purpose > FLO_FOR_INITIAL || template->graph.count < 1 ||
            template->graph.count > FLO_TEMPLATE_NODES_MAX || width > FLO_TEMPLATE_NODES_MAX ||
            template->count < 1 || template->count > FLO_NETWORK_LETS_MAX)
            return false;
        nodes += template->graph.count;
        slots += template->count * width;
        if (nodes > FLO_NETWORK_NODES_MAX || slots > FLO_NETWORK_SLOTS_MAX)
            return false;
        for (size_t k = 0; k < template->graph.count; k++)
            if (!node_is_sound(template, k))
                return false;
    }
    return true;
}

typedef struct {
    const flo_network *network;
    bool *written[FLO_FOR_INITIAL + 1]; /* By purpose and target. */
    size_t *taken;                      /* For each template, the instances in batches so far. */
    size_t total;
} auditor;

static bool batch_is_sound(auditor *audit, const flo_batch *batch)
{
    const flo_network *network = audit->network;
    if (batch->template >= network->template_count)
        return false;
    const flo_template *template = &network->templates[batch->template];
    const size_t first = batch->first, end = first + batch->count, cells = flo_network_cells(network);
    if (first != audit->taken[batch->template] || end == first || end > template->count)
        return false;
    for (size_t i = first * template->inputs; i < end * template->inputs; i++)
        if (template->cells[i] >= cells || !audit->written[FLO_FOR_LET][template->cells[i]])
            return false;
    bool *written = audit->written[template->purpose];
    for (size_t i = first; i < end; i++) {
        const uint32_t target = template->targets[i];
        if (target >= (template->purpose == FLO_FOR_LET ? cells : network->variable_count) || written[target])
            return false;
        written[target] = true;
    }
    audit->taken[batch->template] = end;
    audit->total += batch->count;
    return true;
}

static bool batches_are_sound(const flo_network *network)
{
    auditor audit = {.network = network, .taken = flo_alloc(network->template_count, sizeof(size_t))};
    for (unsigned purpose = 0; purpose <= FLO_FOR_INITIAL; purpose++)
        audit.written[purpose] = flo_alloc(flo_network_cells(network), sizeof(bool));
    for (size_t cell = 0; cell < flo_network_first_let(network); cell++)
        audit.written[FLO_FOR_LET][cell] = true;
    bool sound = true;
    for (size_t i = 0; sound && i < network->batch_count; i++)
        sound = batch_is_sound(&audit, &network->batches[i]);
    for (size_t i = 0; sound && i < network->template_count; i++)
        sound = audit.taken[i] == network->templates[i].count;
    for (unsigned purpose = 0; purpose <= FLO_FOR_INITIAL; purpose++)
        free(audit.written[purpose]);
    free(audit.taken);
    return sound && audit.total == network->let_count + 2 * network->variable_count;
}

static bool shape_is_sound(const flo_shape *shape)
{
    for (unsigned i = 0; i < shape->rank && i < FLO_RANK_MAX; i++)
        if (shape->low[i] < -FLO_INDEX_MAX || (int64_t)shape->low[i] + shape->length[i] > FLO_INDEX_MAX + 1)
            return false;
    return shape->rank <= FLO_RANK_MAX && flo_shape_size(shape) > 0;
}

/* The number of their elements, or 0 if they are malformed. */
static size_t count_elements(const flo_array *arrays, size_t count, size_t cells, bool counting_up)
{
    size_t total = 0;
    for (const flo_array *array = arrays; count-- > 0; array++) {
        if (!flo_name_is_sound(array->name) || !shape_is_sound(&array->shape) ||
            flo_shape_size(&array->shape) > FLO_ELEMENTS_MAX - total)
            return 0;
        for (size_t i = 0, size = flo_shape_size(&array->shape); i < size; i++, total++)
            if (array->cells[i] >= cells || (counting_up && array->cells[i] != total))
                return 0;
    }
    return total;
}

flo_status flo_network_validate(const flo_network *network, flo_error *err)
{
    if (network->variable_count < 1 || network->variable_count > FLO_ELEMENTS_MAX ||
        network->parameter_count > FLO_ELEMENTS_MAX || network->let_count > FLO_NETWORK_LETS_MAX)
        return flo_fail(err, FLO_EINVAL, "a network has 1 to %d variables, and lets within the limit of %d",
                        FLO_ELEMENTS_MAX, FLO_NETWORK_LETS_MAX);
    if (!templates_are_sound(network))
        return flo_fail(
            err, FLO_EINVAL,
            "the expressions are malformed, or pass the limit of %d distinct operations or of %d operands",
            FLO_NETWORK_NODES_MAX, FLO_NETWORK_SLOTS_MAX);
    if (!batches_are_sound(network))
        return flo_fail(err, FLO_EINVAL, "an expression is missing, repeated or out of order");
    const size_t cells = flo_network_cells(network);
    if (count_elements(network->variables, network->variable_array_count, cells, true) !=
            network->variable_count ||
        count_elements(network->outputs, network->output_array_count, cells, false) == 0)
        return flo_fail(err, FLO_EINVAL, "the variables or the outputs are malformed");
    return flo_stops_validate(network->stops, network->stop_count, err);
}
