#include "proto/network.h"

#include <string.h>

static Flo__Form *write_form(const flo_template *template, flo_scaffold *scaffold)
{
    Flo__Form *out = flo_scaffold_message(scaffold, &flo__form__descriptor);
    const flo_graph *graph = &template->graph;
    out->purpose = template->purpose;
    out->nodes = flo_scaffold_add(scaffold, 4 * graph->count, sizeof *out->nodes);
    out->numbers = flo_scaffold_add(scaffold, graph->count, sizeof *out->numbers);
    for (const flo_node *node = graph->nodes; node < graph->nodes + graph->count; node++) {
        out->nodes[out->n_nodes++] = node->op;
        if (node->op == FLO_OP_CONSTANT)
            out->numbers[out->n_numbers++] = node->value;
        if (node->op == FLO_OP_VARIABLE)
            out->nodes[out->n_nodes++] = node->index;
        for (unsigned i = 0; i < flo_op_arity(node->op); i++)
            out->nodes[out->n_nodes++] = node->arguments[i];
    }
    out->inputs = template->inputs;
    out->constants = template->constants;
    out->n_targets = template->count;
    out->targets = template->targets;
    out->n_cells = template->count * template->inputs;
    out->cells = template->cells;
    out->n_values = template->count * template->constants;
    out->values = template->values;
    return out;
}

static bool read_form(const Flo__Form *in, flo_template *template)
{
    if (in->inputs > FLO_TEMPLATE_NODES_MAX || in->constants > FLO_TEMPLATE_NODES_MAX ||
        in->n_cells != in->n_targets * in->inputs || in->n_values != in->n_targets * in->constants)
        return false;
    *template = (flo_template){.purpose = (flo_purpose)in->purpose,
                               .inputs = in->inputs,
                               .constants = in->constants,
                               .count = in->n_targets,
                               .targets = flo_copy(in->targets, in->n_targets, sizeof *in->targets),
                               .cells = flo_copy(in->cells, in->n_cells, sizeof *in->cells),
                               .values = flo_copy(in->values, in->n_values, sizeof *in->values)};
    for (size_t at = 0, numbers = 0; at < in->n_nodes;) {
        if (in->nodes[at] >= FLO_OP_COUNT || template->graph.count == FLO_TEMPLATE_NODES_MAX)
            return false;
        flo_node node = {.op = (flo_op)in->nodes[at++]};
        if (in->n_nodes - at < (node.op == FLO_OP_VARIABLE ? 1 : flo_op_arity(node.op)) ||
            (node.op == FLO_OP_CONSTANT && numbers == in->n_numbers))
            return false;
        node.value = node.op == FLO_OP_CONSTANT ? in->numbers[numbers++] : 0;
        node.index = node.op == FLO_OP_VARIABLE ? in->nodes[at++] : 0;
        for (unsigned i = 0; i < flo_op_arity(node.op); i++)
            node.arguments[i] = in->nodes[at++];
        flo_graph_append(&template->graph, node);
    }
    return true;
}

static Flo__Array **write_arrays(const flo_array *arrays, size_t count, flo_scaffold *scaffold)
{
    Flo__Array **all = flo_scaffold_add(scaffold, count, sizeof(Flo__Array *));
    for (size_t i = 0; i < count; i++) {
        const flo_shape *shape = &arrays[i].shape;
        Flo__Array *out = all[i] = flo_scaffold_message(scaffold, &flo__array__descriptor);
        out->name = arrays[i].name;
        out->n_low = out->n_length = shape->rank;
        out->low = (int32_t *)shape->low;
        out->length = (uint32_t *)shape->length;
        out->n_cells = flo_shape_size(shape);
        out->cells = arrays[i].cells;
    }
    return all;
}

static bool read_arrays(Flo__Array *const *all, size_t count, flo_array *arrays)
{
    for (size_t i = 0; i < count; i++) {
        const Flo__Array *in = all[i];
        if (in->n_low > FLO_RANK_MAX || in->n_length != in->n_low)
            return false;
        arrays[i] = (flo_array){flo_copy_text(in->name),
                                {.rank = (unsigned)in->n_low},
                                flo_copy(in->cells, in->n_cells, sizeof *in->cells)};
        for (size_t axis = 0; axis < in->n_low; axis++) {
            arrays[i].shape.low[axis] = in->low[axis];
            arrays[i].shape.length[axis] = in->length[axis];
        }
        if (flo_shape_size(&arrays[i].shape) != in->n_cells)
            return false;
    }
    return true;
}

Flo__Network *flo_network_write(const flo_network *network, flo_scaffold *scaffold)
{
    Flo__Network *out = flo_scaffold_message(scaffold, &flo__network__descriptor);
    out->lets = (uint32_t)network->let_count;
    out->forms = flo_scaffold_add(scaffold, network->template_count, sizeof(Flo__Form *));
    for (size_t i = 0; i < network->template_count; i++)
        out->forms[out->n_forms++] = write_form(&network->templates[i], scaffold);
    out->batches = flo_scaffold_add(scaffold, 3 * network->batch_count, sizeof *out->batches);
    for (size_t i = 0; i < network->batch_count; i++) {
        out->batches[out->n_batches++] = network->batches[i].template;
        out->batches[out->n_batches++] = network->batches[i].first;
        out->batches[out->n_batches++] = network->batches[i].count;
    }
    out->n_parameters = network->parameter_count;
    out->parameters = network->parameters;
    out->n_lines = network->variable_count;
    out->lines = network->lines;
    out->semi_explicit = network->semi_explicit;
    out->n_variables = network->variable_array_count;
    out->variables = write_arrays(network->variables, out->n_variables, scaffold);
    out->n_outputs = network->output_array_count;
    out->outputs = write_arrays(network->outputs, out->n_outputs, scaffold);
    out->stops = flo_scaffold_add(scaffold, 3 * network->stop_count, sizeof *out->stops);
    out->stop_is_output = flo_scaffold_add(scaffold, network->stop_count, sizeof *out->stop_is_output);
    for (size_t i = 0; i < network->stop_count; i++, out->n_stops += 3) {
        const flo_stop *stop = &network->stops[i];
        memcpy(out->stops + 3 * i, (double[]){stop->time, stop->before, stop->after}, 3 * sizeof(double));
        out->stop_is_output[out->n_stop_is_output++] = stop->output;
    }
    return out;
}

static bool read_network(const Flo__Network *in, flo_network *network)
{
    if (!in || in->n_batches % 3 != 0 || in->n_stops != 3 * in->n_stop_is_output)
        return false;
    *network = (flo_network){.variable_count = in->n_lines,
                             .parameter_count = in->n_parameters,
                             .let_count = in->lets,
                             .templates = flo_alloc(in->n_forms, sizeof(flo_template)),
                             .template_count = in->n_forms,
                             .batches = flo_alloc(in->n_batches / 3, sizeof(flo_batch)),
                             .batch_count = in->n_batches / 3,
                             .parameters = flo_copy(in->parameters, in->n_parameters, sizeof(double)),
                             .lines = flo_copy(in->lines, in->n_lines, sizeof *in->lines),
                             .semi_explicit = in->semi_explicit != 0,
                             .variables = flo_alloc(in->n_variables, sizeof(flo_array)),
                             .variable_array_count = in->n_variables,
                             .outputs = flo_alloc(in->n_outputs, sizeof(flo_array)),
                             .output_array_count = in->n_outputs,
                             .stops = flo_alloc(in->n_stop_is_output, sizeof(flo_stop)),
                             .stop_count = in->n_stop_is_output};
    for (size_t i = 0; i < network->batch_count; i++)
        network->batches[i] = (flo_batch){in->batches[3 * i], in->batches[3 * i + 1], in->batches[3 * i + 2]};
    for (size_t i = 0; i < network->stop_count; i++)
        network->stops[i] = (flo_stop){in->stops[3 * i], in->stops[3 * i + 1], in->stops[3 * i + 2],
                                       in->stop_is_output[i] != 0};
    for (size_t i = 0; i < in->n_forms; i++)
        if (!read_form(in->forms[i], &network->templates[i]))
            return false;
    return read_arrays(in->variables, in->n_variables, network->variables) &&
           read_arrays(in->outputs, in->n_outputs, network->outputs);
}

flo_status flo_network_read(const Flo__Network *in, flo_network *network, flo_error *err)
{
    *network = (flo_network){0};
    flo_status status = FLO_EINVAL;
    if (read_network(in, network))
        status = flo_network_validate(network, err);
    else
        flo_error_set(err, "the network is malformed");
    if (status != FLO_OK)
        flo_network_clear(network);
    return status;
}

Flo__Division *flo_division_write(const flo_division *division, flo_scaffold *scaffold)
{
    Flo__Division *out = flo_scaffold_message(scaffold, &flo__division__descriptor);
    out->n_order = out->n_initial = division->starts[division->parts];
    out->order = division->order;
    out->initial = division->initial;
    out->n_starts = out->n_halo_starts = division->parts + 1;
    out->starts = division->starts;
    out->halo_starts = division->halo_starts;
    out->n_halo = division->halo_starts[division->parts];
    out->halo = division->halo;
    out->cut_rate = division->cut_rate;
    return out;
}

flo_status flo_division_read(const Flo__Division *in, const flo_network *network, flo_division *division,
                             flo_error *err)
{
    *division = (flo_division){0};
    if (in && in->n_order == network->variable_count && in->n_initial == in->n_order && in->n_starts > 1 &&
        in->n_halo_starts == in->n_starts && in->halo_starts[in->n_starts - 1] == in->n_halo)
        *division = (flo_division){.parts = in->n_starts - 1,
                                   .order = flo_copy(in->order, in->n_order, sizeof(uint32_t)),
                                   .starts = flo_copy(in->starts, in->n_starts, sizeof(uint32_t)),
                                   .halo = flo_copy(in->halo, in->n_halo, sizeof(uint32_t)),
                                   .halo_starts = flo_copy(in->halo_starts, in->n_starts, sizeof(uint32_t)),
                                   .initial = flo_copy(in->initial, in->n_initial, sizeof(double)),
                                   .cut_rate = in->cut_rate};
    if (flo_division_is_sound(division, network->variable_count))
        return FLO_OK;
    flo_division_clear(division);
    return flo_fail(err, FLO_EINVAL, "the network's partition is malformed");
}
