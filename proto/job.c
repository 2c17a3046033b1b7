#include "proto/job.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/data.h"
#include "proto/network.h"
#include "solvers/integrators/choice.h"
#include "solvers/model/model.h"

enum {
    EDGE_WORDS = 2 * 2 * FLO_AXES,
    NODE_WORDS_MAX = 2 + FLO_AXES
};

static bool is_placed(flo_op op)
{
    return op == FLO_OP_COORDINATE || op == FLO_OP_VARIABLE;
}

static void write_graph(const flo_graph *graph, Flo__Problem *out, flo_scaffold *scaffold)
{
    out->nodes = flo_scaffold_add(scaffold, graph->count * NODE_WORDS_MAX, sizeof *out->nodes);
    out->constants = flo_scaffold_add(scaffold, graph->count, sizeof *out->constants);
    for (size_t i = 0; i < graph->count; i++) {
        const flo_node *node = &graph->nodes[i];
        out->nodes[out->n_nodes++] = (int32_t)node->op;
        if (node->op == FLO_OP_CONSTANT)
            out->constants[out->n_constants++] = node->value;
        if (is_placed(node->op))
            out->nodes[out->n_nodes++] = (int32_t)node->index;
        for (unsigned axis = 0; is_placed(node->op) && axis < FLO_AXES; axis++)
            out->nodes[out->n_nodes++] = (int32_t)node->shift[axis];
        for (unsigned argument = 0; argument < flo_op_arity(node->op); argument++)
            out->nodes[out->n_nodes++] = (int32_t)node->arguments[argument];
    }
}

static bool read_graph(const Flo__Problem *in, flo_graph *graph)
{
    size_t constants = 0;
    for (size_t at = 0; at < in->n_nodes;) {
        const int32_t op = in->nodes[at++];
        if (op < 0 || op >= FLO_OP_COUNT || graph->count == FLO_NODES_MAX)
            return false;
        flo_node node = {.op = (flo_op)op};
        if (in->n_nodes - at < (is_placed(node.op) ? 1 + FLO_AXES : flo_op_arity(node.op)) ||
            (node.op == FLO_OP_CONSTANT && constants == in->n_constants))
            return false;
        if (node.op == FLO_OP_CONSTANT)
            node.value = in->constants[constants++];
        if (is_placed(node.op))
            node.index = (uint32_t)in->nodes[at++];
        for (unsigned axis = 0; is_placed(node.op) && axis < FLO_AXES; axis++, at++) {
            if (in->nodes[at] < INT8_MIN || in->nodes[at] > INT8_MAX)
                return false;
            node.shift[axis] = (int8_t)in->nodes[at];
        }
        for (unsigned argument = 0; argument < flo_op_arity(node.op); argument++)
            node.arguments[argument] = (flo_ref)in->nodes[at++];
        flo_graph_append(graph, node);
    }
    return true;
}

static Flo__Variable *write_variable(const flo_variable *variable, flo_scaffold *scaffold)
{
    Flo__Variable *out = flo_scaffold_message(scaffold, &flo__variable__descriptor);
    out->name = variable->name;
    out->initial = variable->initial;
    out->rate = variable->rate;
    out->algebraic = variable->algebraic;
    out->edges = flo_scaffold_add(scaffold, EDGE_WORDS, sizeof *out->edges);
    for (size_t edge = 0; edge < EDGE_WORDS / 2; edge++) {
        out->edges[out->n_edges++] = variable->edges[edge / 2][edge % 2].kind;
        out->edges[out->n_edges++] = variable->edges[edge / 2][edge % 2].value;
    }
    return out;
}

static bool read_variable(const Flo__Variable *in, flo_variable *variable)
{
    *variable = (flo_variable){.name = flo_copy_text(in->name),
                               .initial = in->initial,
                               .rate = in->rate,
                               .algebraic = in->algebraic != 0};
    for (size_t edge = 0; in->n_edges == EDGE_WORDS && edge < EDGE_WORDS / 2; edge++)
        variable->edges[edge / 2][edge % 2] =
            (flo_edge){(flo_edge_kind)in->edges[2 * edge], in->edges[2 * edge + 1]};
    return in->n_edges == EDGE_WORDS;
}

static Flo__Problem *write_problem(const flo_problem *problem, flo_scaffold *scaffold)
{
    Flo__Problem *out = flo_scaffold_message(scaffold, &flo__problem__descriptor);
    out->dimensions = problem->dimensions;
    out->axes = flo_scaffold_add(scaffold, FLO_AXES, sizeof *out->axes);
    for (const flo_axis *axis = problem->axes; axis < problem->axes + FLO_AXES; axis++) {
        Flo__Axis *to = out->axes[out->n_axes++] = flo_scaffold_message(scaffold, &flo__axis__descriptor);
        *to = (Flo__Axis){to->base, axis->from, axis->to, (uint64_t)axis->points, axis->periodic};
    }
    write_graph(&problem->graph, out, scaffold);
    out->variables = flo_scaffold_add(scaffold, problem->variable_count, sizeof *out->variables);
    for (size_t i = 0; i < problem->variable_count; i++)
        out->variables[out->n_variables++] = write_variable(&problem->variables[i], scaffold);
    out->outputs = flo_scaffold_add(scaffold, problem->output_count, sizeof *out->outputs);
    for (size_t i = 0; i < problem->output_count; i++) {
        Flo__Output *to = out->outputs[out->n_outputs++] =
            flo_scaffold_message(scaffold, &flo__output__descriptor);
        to->name = problem->outputs[i].name;
        to->value = problem->outputs[i].value;
    }
    out->stops = flo_scaffold_add(scaffold, 3 * problem->stop_count, sizeof *out->stops);
    out->stop_is_output = flo_scaffold_add(scaffold, problem->stop_count, sizeof *out->stop_is_output);
    for (const flo_stop *stop = problem->stops; stop < problem->stops + problem->stop_count; stop++) {
        out->stops[out->n_stops++] = stop->time;
        out->stops[out->n_stops++] = stop->before;
        out->stops[out->n_stops++] = stop->after;
        out->stop_is_output[out->n_stop_is_output++] = stop->output;
    }
    return out;
}

static bool read_problem(const Flo__Problem *in, flo_problem *problem)
{
    if (!in || in->n_axes != FLO_AXES || in->n_variables > FLO_VARIABLES_MAX ||
        in->n_outputs > FLO_OUTPUTS_MAX || in->n_stop_is_output > FLO_STOPS_MAX ||
        in->n_stops != 3 * in->n_stop_is_output)
        return false;
    problem->dimensions = in->dimensions;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const Flo__Axis *from = in->axes[axis];
        problem->axes[axis] = (flo_axis){from->from, from->to, (int64_t)from->points, from->periodic != 0};
    }
    problem->outputs = flo_alloc(in->n_outputs, sizeof *problem->outputs);
    for (size_t i = 0; i < in->n_outputs; i++)
        problem->outputs[problem->output_count++] =
            (flo_output){flo_copy_text(in->outputs[i]->name), in->outputs[i]->value};
    problem->stops = flo_alloc(in->n_stop_is_output, sizeof *problem->stops);
    for (size_t i = 0; i < in->n_stop_is_output; i++)
        problem->stops[problem->stop_count++] = (flo_stop){in->stops[3 * i], in->stops[3 * i + 1],
                                                           in->stops[3 * i + 2], in->stop_is_output[i] != 0};
    problem->variables = flo_alloc(in->n_variables, sizeof *problem->variables);
    for (size_t i = 0; i < in->n_variables; i++)
        if (!read_variable(in->variables[i], &problem->variables[problem->variable_count++]))
            return false;
    return read_graph(in, &problem->graph);
}

static Flo__Settings *write_settings(const flo_settings *settings, flo_scaffold *scaffold)
{
    Flo__Settings *out = flo_scaffold_message(scaffold, &flo__settings__descriptor);
    *out = (Flo__Settings){
        .base = out->base,
        .method = settings->method,
        .integrator = settings->integrator,
        .backend = settings->backend,
        .exchange = settings->exchange,
        .step = settings->step,
        .rtol = settings->rtol,
        .atol = settings->atol,
        .max_step = settings->max_step,
        .tolerance = settings->tolerance,
        .n_split = FLO_AXES,
        .split = (uint32_t *)settings->split,
        .window = settings->window,
        .overlap = settings->overlap,
        .threads = settings->threads,
        .sync = settings->sync,
        .partition = settings->partition,
        .without = settings->without,
    };
    return out;
}

static bool read_settings(const Flo__Settings *in, flo_settings *settings)
{
    if (!in || in->n_split != FLO_AXES)
        return false;
    *settings = (flo_settings){
        .method = (flo_method)in->method,
        .integrator = (flo_integrator)in->integrator,
        .backend = (flo_backend)in->backend,
        .exchange = (flo_exchange)in->exchange,
        .step = in->step,
        .rtol = in->rtol,
        .atol = in->atol,
        .max_step = in->max_step,
        .tolerance = in->tolerance,
        .split = {in->split[0], in->split[1], in->split[2]},
        .window = in->window,
        .overlap = in->overlap,
        .threads = in->threads,
        .sync = in->sync != 0,
        .partition = (flo_partition)in->partition,
        .without = in->without,
        .audit = -1,
    };
    return true;
}

/* The survey only guides plans, so a figure out of range is replaced rather than refused. */
static double guide(double figure)
{
    return figure > 0 ? fmin(figure, 1e100) : 0;
}

static bool read_survey(const Flo__Survey *in, flo_survey *survey)
{
    if (!in || in->n_diffusion != FLO_AXES || in->n_advection != FLO_AXES)
        return false;
    *survey = (flo_survey){.step = guide(in->step), .steps = guide(in->steps)};
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        survey->diffusion[axis] = guide(in->diffusion[axis]);
        survey->advection[axis] = guide(in->advection[axis]);
    }
    return true;
}

static flo_bytes pack(const flo_problem *problem, const flo_settings *settings, const flo_survey *survey,
                      bool whole)
{
    flo_scaffold scaffold = {0};
    Flo__Survey guides = FLO__SURVEY__INIT;
    guides.step = survey->step;
    guides.steps = survey->steps;
    guides.n_diffusion = guides.n_advection = FLO_AXES;
    guides.diffusion = (double *)survey->diffusion;
    guides.advection = (double *)survey->advection;
    Flo__Job job = FLO__JOB__INIT;
    job.problem = write_problem(problem, &scaffold);
    job.settings = write_settings(settings, &scaffold);
    job.survey = &guides;
    job.data = flo_data_pack(problem->graph.data, whole, &scaffold);
    const flo_bytes bytes = flo_pack(&job.base);
    flo_scaffold_clear(&scaffold);
    return bytes;
}

flo_bytes flo_job_pack(const flo_problem *problem, const flo_settings *settings, const flo_survey *survey)
{
    return pack(problem, settings, survey, false);
}

flo_bytes flo_job_pack_whole(const flo_problem *problem, const flo_settings *settings)
{
    return pack(problem, settings, &(flo_survey){0}, true);
}

flo_bytes flo_job_pack_network(const flo_network *network, const flo_division *division,
                               const flo_settings *settings)
{
    flo_scaffold scaffold = {0};
    Flo__Job job = FLO__JOB__INIT;
    job.settings = write_settings(settings, &scaffold);
    job.network = flo_network_write(network, &scaffold);
    job.data = flo_data_pack(flo_network_data(network), true, &scaffold);
    job.division = division ? flo_division_write(division, &scaffold) : NULL;
    const flo_bytes bytes = flo_pack(&job.base);
    flo_scaffold_clear(&scaffold);
    return bytes;
}

static flo_status read_divided(const Flo__Job *in, flo_job *job, flo_error *err)
{
    const flo_network *network = &job->network;
    if (flo_network_read(in->network, &job->network, err) != FLO_OK ||
        flo_division_read(in->division, network, &job->division, err) != FLO_OK)
        return FLO_EINVAL;
    if (job->settings.integrator != FLO_INTEGRATOR_BDF || job->settings.step != 0)
        return flo_fail(err, FLO_EINVAL, "peers solve a network by bdf with automatic steps");
    job->problem = flo_stand_in(network->variable_count, network->stops, network->stop_count);
    memcpy(job->settings.split, (uint32_t[]){(uint32_t)job->division.parts, 1, 1},
           sizeof job->settings.split);
    job->survey = (flo_survey){
        .step = (network->stops[network->stop_count - 1].time - network->stops[0].time) / 100, .steps = 100};
    return FLO_OK;
}

static flo_status read_data(const Flo__Job *in, bool whole, flo_job *job, flo_error *err)
{
    flo_data *data;
    if (!flo_data_unpack(&in->data, in->network ? 0 : job->problem.dimensions, whole, &data))
        return flo_fail(err, FLO_EINVAL, "the job's data are malformed or too large");
    if (in->network)
        flo_network_share_data(&job->network, data);
    else
        job->problem.graph.data = flo_data_share(data);
    flo_data_release(&data);
    return FLO_OK;
}

static flo_status unpack(const uint8_t *bytes, size_t size, bool whole, flo_job *job, flo_error *err)
{
    *job = (flo_job){0};
    Flo__Job *in = size <= FLO_JOB_BYTES_MAX ? flo_unpack(&flo__job__descriptor, bytes, size) : NULL;
    flo_status status = FLO_OK;
    if (!in || !read_settings(in->settings, &job->settings) ||
        (!in->network &&
         (!read_problem(in->problem, &job->problem) || !read_survey(in->survey, &job->survey))))
        status = flo_fail(err, FLO_EINVAL, "the job is malformed or too large");
    else if (in->network)
        status = whole ? flo_network_read(in->network, &job->network, err) : read_divided(in, job, err);
    else if (!whole && job->settings.integrator == FLO_INTEGRATOR_RODAS4)
        status = flo_fail(err, FLO_EINVAL, "peers run rodas4 only in sweeps; use bdf, or 'flotilla solve'");
    if (status == FLO_OK && !(whole && in->network))
        status = flo_problem_validate(&job->problem, err);
    if (status == FLO_OK)
        status = flo_settings_validate(&job->settings, err);
    if (status == FLO_OK)
        status = read_data(in, whole, job, err);
    if (status != FLO_OK)
        flo_job_clear(job);
    flo_unpack_free(in);
    return status;
}

flo_status flo_job_unpack(const uint8_t *bytes, size_t size, flo_job *job, flo_error *err)
{
    return unpack(bytes, size, false, job, err);
}

flo_status flo_job_unpack_whole(const uint8_t *bytes, size_t size, flo_job *job, flo_error *err)
{
    return unpack(bytes, size, true, job, err);
}

void flo_job_clear(flo_job *job)
{
    flo_problem_clear(&job->problem);
    flo_network_clear(&job->network);
    flo_division_clear(&job->division);
    *job = (flo_job){0};
}

double flo_job_progress(const flo_job *job, const Flo__Headway *headway)
{
    const double from = job->problem.stops[0].time, to = job->problem.stops[job->problem.stop_count - 1].time;
    return headway->window == 0 ? 0 : fmin(1, fmax(0, (headway->time - from) / (to - from)));
}

uint32_t flo_job_first_frame(const flo_job *job)
{
    return flo_first_algebraic(&job->problem) ? 0 : 1;
}
