/* Looking into a network: its names, sizes and dependences. */
#include "solvers/network/network.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/memory.h"

size_t flo_shape_size(const flo_shape *shape)
{
    double size = 1;
    for (unsigned i = 0; i < shape->rank; i++)
        size *= shape->length[i];
    return (size_t)fmin(size, 1e15);
}

void flo_shape_indices(const flo_shape *shape, size_t element, double indices[FLO_RANK_MAX])
{
    for (unsigned i = shape->rank; i-- > 0; element /= shape->length[i])
        indices[i] = shape->low[i] + (double)(element % shape->length[i]);
}

flo_element_name flo_shape_name(const char *name, const flo_shape *shape, size_t element)
{
    flo_element_name result;
    double indices[FLO_RANK_MAX];
    flo_shape_indices(shape, element, indices);
    int used = snprintf(result.text, sizeof result.text, "%.*s", FLO_NAME_BYTES_MAX, name);
    for (unsigned i = 0; i < shape->rank; i++)
        used += snprintf(result.text + used, sizeof result.text - (size_t)used, "%c%d%s", i ? ',' : '[',
                         (int)indices[i], i + 1 == shape->rank ? "]" : "");
    return result;
}

flo_element_name flo_network_name(const flo_network *network, size_t variable)
{
    const flo_array *array = network->variables;
    for (; variable >= flo_shape_size(&array->shape); array++)
        variable -= flo_shape_size(&array->shape);
    return flo_shape_name(array->name, &array->shape, variable);
}

size_t flo_network_residual_batches(const flo_network *network)
{
    size_t count = network->batch_count;
    while (count > 0 && network->templates[network->batches[count - 1].template].purpose != FLO_FOR_EQUATION)
        count--;
    return count;
}

size_t flo_network_outputs(const flo_network *network)
{
    size_t count = 0;
    for (size_t i = 0; i < network->output_array_count; i++)
        count += flo_shape_size(&network->outputs[i].shape);
    return count;
}

uint8_t *flo_network_uses(const flo_network *network)
{
    uint8_t *uses = flo_alloc(flo_network_cells(network), 1);
    for (size_t cell = 0; cell < flo_network_time_cell(network); cell++)
        uses[cell] = cell < network->variable_count ? FLO_CELL_STATE : FLO_CELL_RATE;
    for (const flo_batch *batch = network->batches; batch < network->batches + network->batch_count;
         batch++) {
        const flo_template *template = &network->templates[batch->template];
        for (size_t i = batch->first; template->purpose == FLO_FOR_LET && i < batch->first + batch->count;
             i++)
            for (size_t slot = 0; slot < template->inputs; slot++)
                uses[template->targets[i]] |= uses[template->cells[i * template->inputs + slot]];
    }
    return uses;
}

static void free_arrays(flo_array *arrays, size_t count)
{
    for (size_t i = 0; arrays && i < count; i++) {
        free(arrays[i].name);
        free(arrays[i].cells);
    }
    free(arrays);
}

void flo_network_clear(flo_network *network)
{
    for (size_t i = 0; network->templates && i < network->template_count; i++) {
        flo_graph_clear(&network->templates[i].graph);
        free(network->templates[i].targets);
        free(network->templates[i].cells);
        free(network->templates[i].values);
    }
    free(network->templates);
    free(network->batches);
    free(network->parameters);
    free(network->lines);
    free_arrays(network->variables, network->variable_array_count);
    free_arrays(network->outputs, network->output_array_count);
    free(network->stops);
    *network = (flo_network){0};
}
