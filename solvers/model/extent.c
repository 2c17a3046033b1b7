/* What needs a model but not its reader, which is not linked into the client. */
#include <stdlib.h>

#include "solvers/model/data.h"
#include "solvers/model/model.h"

flo_extent flo_model_extent(const flo_model *model)
{
    const flo_network *network = &model->network;
    const flo_problem *problem = &model->problem;
    flo_extent extent =
        flo_model_is_gridless(model)
            ? (flo_extent){network->stops, network->stop_count, 0, flo_network_outputs(network), 1}
            : (flo_extent){problem->stops, problem->stop_count, 0, problem->output_count, 1};
    for (unsigned axis = 0; axis < problem->dimensions; axis++)
        extent.points *= (size_t)problem->axes[axis].points;
    for (size_t i = 0; i < extent.stop_count; i++)
        extent.frames += extent.stops[i].output;
    return extent;
}

void flo_model_clear(flo_model *model)
{
    for (size_t i = 0; i < model->parameter_count; i++)
        free(model->parameters[i]);
    free(model->parameters);
    for (size_t i = 0; i < model->data_paths.count; i++)
        free(model->data_paths.items[i]);
    free(model->data_paths.items);
    free(model->title);
    free(model->text);
    free(model->sets);
    flo_problem_clear(&model->problem);
    flo_network_clear(&model->network);
    flo_division_clear(&model->division);
    *model = (flo_model){0};
}

void flo_network_share_data(flo_network *network, flo_data *data)
{
    for (size_t i = 0; i < network->template_count; i++)
        network->templates[i].graph.data = flo_data_share(data);
}

flo_data *flo_network_data(const flo_network *network)
{
    return network->template_count ? network->templates[0].graph.data : NULL;
}
