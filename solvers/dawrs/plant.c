#include "solvers/dawrs/plant.h"

#include <stdlib.h>

#include "solvers/kernel/kernel.h"

enum {
    COMPILED_CELLS_MIN = 32 /* Fewer are interpreted in less time than compiling takes. */
};

typedef struct {
    uint32_t template, instance;
} source;

struct flo_plant {
    const flo_network *network;
    const flo_division *division;
    flo_backend backend;
    source *sources;        /* For each cell: a let's expression, or a variable's equation. */
    uint32_t *places;       /* For each variable, in the division's order. */
    flo_number_list *reads; /* For each part, the places of the variables outside it that it reads. */
};

static flo_number_list list_members(const flo_division *division, uint32_t part)
{
    flo_number_list members = {0};
    for (size_t i = division->starts[part]; i < division->starts[part + 1]; i++)
        *FLO_PUSH(members) = division->order[i];
    for (size_t i = division->halo_starts[part]; i < division->halo_starts[part + 1]; i++)
        *FLO_PUSH(members) = division->halo[i];
    return members;
}

static int by_number(const void *a, const void *b)
{
    return (*(const uint32_t *)a > *(const uint32_t *)b) - (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Adds the lets that the members' equations need to *cells, which starts as the members, and the
 * variables that they read outside to *reads. False if they read a rate outside. */
static bool trace(const flo_plant *plant, flo_number_list *cells, flo_number_list *reads, uint32_t mark,
                  uint32_t *marks)
{
    const flo_network *network = plant->network;
    const size_t variables = network->variable_count;
    for (size_t i = 0; i < cells->count; i++)
        marks[cells->items[i]] = marks[variables + cells->items[i]] = mark;
    for (size_t i = 0; i < cells->count; i++) {
        const source from = plant->sources[cells->items[i]];
        const flo_template *template = &network->templates[from.template];
        for (size_t slot = 0; slot < template->inputs; slot++) {
            const uint32_t cell = template->cells[(size_t)from.instance * template->inputs + slot];
            if (marks[cell] == mark)
                continue;
            marks[cell] = mark;
            if (cell < variables)
                *FLO_PUSH(*reads) = plant->places[cell];
            else if (cell < 2 * variables)
                return false;
            else if (cell >= flo_network_first_let(network))
                *FLO_PUSH(*cells) = cell;
        }
    }
    if (reads->count > 0)
        qsort(reads->items, reads->count, sizeof *reads->items, by_number);
    return true;
}

static flo_status list_reads(flo_plant *plant, flo_error *err)
{
    uint32_t *marks = flo_alloc(flo_network_cells(plant->network), sizeof *marks);
    flo_status status = FLO_OK;
    for (uint32_t part = 0; status == FLO_OK && part < plant->division->parts; part++) {
        flo_number_list cells = list_members(plant->division, part);
        if (!trace(plant, &cells, &plant->reads[part], part + 1, marks))
            status = flo_fail(err, FLO_EINVAL, "the partition cuts through a derivative");
        else if (plant->reads[part].count > 10000)
            status = flo_memory_check(2000 * (double)plant->reads[part].count,
                                      "what a part reads of the others", err);
        free(cells.items);
    }
    free(marks);
    return status;
}

flo_status flo_plant_create(const flo_network *network, const flo_division *division, flo_backend backend,
                            flo_plant **out, flo_error *err)
{
    *out = NULL;
    if (!flo_backend_available(backend))
        return flo_fail(err, FLO_EINVAL, "this processor cannot run the backend %s",
                        flo_backend_name(backend));
    flo_plant *plant = *out = flo_alloc(1, sizeof *plant);
    *plant = (flo_plant){network,
                         division,
                         backend,
                         flo_alloc(flo_network_cells(network), sizeof(source)),
                         flo_alloc(network->variable_count, sizeof(uint32_t)),
                         flo_alloc(division->parts, sizeof(flo_number_list))};
    for (uint32_t place = 0; place < network->variable_count; place++)
        plant->places[division->order[place]] = place;
    for (uint32_t number = 0; number < network->template_count; number++) {
        const flo_template *template = &network->templates[number];
        for (uint32_t i = 0; template->purpose != FLO_FOR_INITIAL && i < template->count; i++)
            plant->sources[template->targets[i]] = (source){number, i};
    }
    const flo_status status = list_reads(plant, err);
    if (status != FLO_OK)
        flo_plant_destroy(out);
    return status;
}

void flo_plant_destroy(flo_plant **handle)
{
    flo_plant *plant = *handle;
    if (!plant)
        return;
    for (size_t part = 0; part < plant->division->parts; part++)
        free(plant->reads[part].items);
    free(plant->reads);
    free(plant->places);
    free(plant->sources);
    free(plant);
    *handle = NULL;
}

size_t flo_plant_parts(const flo_plant *plant)
{
    return plant->division->parts;
}

static size_t count_below(const flo_number_list *list, uint32_t limit)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (list->items[middle] < limit)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const uint32_t *flo_plant_reads(const flo_plant *plant, uint32_t reader, uint32_t owner, size_t *count)
{
    const flo_number_list *reads = &plant->reads[reader];
    const size_t first = count_below(reads, plant->division->starts[owner]);
    *count = count_below(reads, plant->division->starts[owner + 1]) - first;
    return *count ? reads->items + first : NULL;
}

uint32_t *flo_plant_neighbours(const flo_plant *plant, uint32_t part, size_t *count)
{
    flo_number_list neighbours = {0};
    size_t width;
    for (uint32_t other = 0; other < plant->division->parts; other++)
        if (flo_plant_reads(plant, part, other, &width) || flo_plant_reads(plant, other, part, &width))
            *FLO_PUSH(neighbours) = other;
    *count = neighbours.count;
    return neighbours.items;
}

/* For each cell of the whole, its number in the excerpt plus one; or 0. The caller frees them. */
static uint32_t *renumber(const flo_plant *plant, uint32_t part, flo_excerpt *excerpt)
{
    const flo_network *whole = plant->network;
    const size_t count = excerpt->members.count;
    uint32_t *numbers = flo_alloc(flo_network_cells(whole), sizeof *numbers), next = 2 * (uint32_t)count;
    flo_number_list cells = list_members(plant->division, part), reads = {0};
    trace(plant, &cells, &reads, 1, numbers);
    for (uint32_t i = 0; i < count && i < cells.count; i++) {
        numbers[cells.items[i]] = i + 1;
        numbers[whole->variable_count + cells.items[i]] = (uint32_t)count + i + 1;
    }
    for (size_t cell = flo_network_time_cell(whole); cell < flo_network_first_let(whole); cell++)
        numbers[cell] = ++next;
    for (size_t i = 0; i < reads.count; i++)
        numbers[plant->division->order[reads.items[i]]] = ++next;
    for (size_t i = count; i < cells.count; i++)
        numbers[cells.items[i]] = ++next;
    excerpt->network.parameter_count = whole->parameter_count + reads.count;
    excerpt->network.let_count = cells.count - count;
    free(cells.items);
    free(reads.items);
    return numbers;
}

static bool is_needed(const flo_template *template, size_t instance, const uint32_t *numbers, size_t members)
{
    const uint32_t number = numbers[template->targets[instance]];
    return number > 0 &&
           (template->purpose == FLO_FOR_LET || (template->purpose == FLO_FOR_EQUATION && number <= members));
}

static flo_template narrow(const flo_template *from, const uint32_t *numbers, size_t members)
{
    size_t count = 0;
    for (size_t i = 0; i < from->count; i++)
        count += is_needed(from, i, numbers, members);
    if (count == 0)
        return (flo_template){0};
    flo_template to = {.purpose = from->purpose,
                       .graph = flo_graph_copy(&from->graph),
                       .inputs = from->inputs,
                       .constants = from->constants,
                       .targets = flo_alloc(count, sizeof(uint32_t)),
                       .cells = flo_alloc(count * from->inputs, sizeof(uint32_t)),
                       .values = flo_alloc(count * from->constants, sizeof(double))};
    for (size_t i = 0; i < from->count; i++) {
        if (!is_needed(from, i, numbers, members))
            continue;
        for (size_t slot = 0; slot < to.inputs; slot++)
            to.cells[to.count * to.inputs + slot] = numbers[from->cells[i * to.inputs + slot]] - 1;
        for (size_t slot = 0; slot < to.constants; slot++)
            to.values[to.count * to.constants + slot] = from->values[i * to.constants + slot];
        to.targets[to.count++] = numbers[from->targets[i]] - 1;
    }
    return to;
}

static void copy_expressions(const flo_plant *plant, const uint32_t *numbers, flo_excerpt *excerpt)
{
    const flo_network *whole = plant->network;
    flo_network *network = &excerpt->network;
    FLO_LIST(flo_template) templates = {0};
    FLO_LIST(flo_batch) batches = {0};
    flo_batch *next = flo_alloc(whole->template_count, sizeof *next);
    for (uint32_t number = 0; number < whole->template_count; number++) {
        const flo_template template = narrow(&whole->templates[number], numbers, network->variable_count);
        next[number].template = (uint32_t)templates.count;
        if (template.count > 0)
            *FLO_PUSH(templates) = template;
    }
    for (const flo_batch *batch = whole->batches; batch < whole->batches + whole->batch_count; batch++) {
        flo_batch made = next[batch->template];
        for (size_t i = batch->first; i < batch->first + batch->count; i++)
            made.count += is_needed(&whole->templates[batch->template], i, numbers, network->variable_count);
        next[batch->template].first += made.count;
        if (made.count > 0)
            *FLO_PUSH(batches) = made;
    }
    network->templates = templates.items;
    network->template_count = templates.count;
    network->batches = batches.items;
    network->batch_count = batches.count;
    free(next);
}

void flo_plant_excerpt(const flo_plant *plant, uint32_t part, flo_excerpt *excerpt)
{
    const flo_network *whole = plant->network;
    flo_network *network = &excerpt->network;
    *excerpt = (flo_excerpt){.members = list_members(plant->division, part)};
    const size_t count = excerpt->members.count;
    const flo_stop ends[] = {whole->stops[0], whole->stops[whole->stop_count - 1]};
    *network = (flo_network){.variable_count = count,
                             .lines = flo_alloc(count, sizeof(uint32_t)),
                             .semi_explicit = whole->semi_explicit,
                             .variables = flo_alloc(1, sizeof(flo_array)),
                             .variable_array_count = 1,
                             .stops = flo_copy(ends, 2, sizeof *ends),
                             .stop_count = 2};
    network->variables[0] =
        (flo_array){.name = flo_copy_text("y"), .shape = {.rank = 1, .length = {(uint32_t)count}}};
    uint32_t *numbers = renumber(plant, part, excerpt);
    network->parameters = flo_alloc(network->parameter_count, sizeof(double));
    for (size_t i = 0; i < whole->parameter_count; i++)
        network->parameters[i] = whole->parameters[i];
    copy_expressions(plant, numbers, excerpt);
    free(numbers);
    const bool tiny = plant->backend == FLO_BACKEND_AUTO && count + network->let_count < COMPILED_CELLS_MIN;
    excerpt->evaluator = flo_evaluator_create(network, tiny ? FLO_BACKEND_REFERENCE : plant->backend);
}

void flo_excerpt_clear(flo_excerpt *excerpt)
{
    flo_evaluator_destroy(&excerpt->evaluator);
    flo_network_clear(&excerpt->network);
    free(excerpt->members.items);
    *excerpt = (flo_excerpt){0};
}
