/* The verdict on a network's structure, in the model's own names and lines. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/model/gridless.h"
#include "solvers/network/structure.h"

enum {
    SHOWN_MAX = 5
};

typedef struct {
    char text[320];
} phrase;

static const flo_symbol *symbol_of(const flo_gridless *self, size_t variable)
{
    const flo_symbol *symbol = self->expander->lowering->scope.symbols.items;
    while (symbol->kind != FLO_SYMBOL_VARIABLE ||
           variable >= flo_family_of(self->expander, symbol)->first + flo_shape_size(&symbol->shape))
        symbol++;
    return symbol;
}

#define append(words, ...)                                                                                   \
    snprintf((words).text + strlen((words).text), sizeof(words).text - strlen((words).text), __VA_ARGS__)

static phrase name_variables(const flo_gridless *self, const flo_number_list *variables)
{
    phrase words = {""};
    for (size_t i = 0; i < variables->count && i < SHOWN_MAX; i++)
        append(words, "%s'%.40s' (line %zu)", i ? ", " : "",
               flo_network_name(self->expander->network, variables->items[i]).text,
               symbol_of(self, variables->items[i])->key->line + 1);
    if (variables->count > SHOWN_MAX)
        append(words, " and %zu more", variables->count - SHOWN_MAX);
    return words;
}

static phrase name_equations(const flo_gridless *self, const flo_number_list *equations)
{
    size_t lines[SHOWN_MAX + 1], count = 0;
    for (size_t i = 0; i < equations->count && count <= SHOWN_MAX; i++) {
        size_t known = 0;
        lines[count] = self->equations.items[equations->items[i]]->line + 1;
        while (lines[known] != lines[count])
            known++;
        count += known == count;
    }
    phrase words = {""};
    append(words, "the equation%s on line%s", equations->count > 1 ? "s" : "", count > 1 ? "s" : "");
    for (size_t i = 0; i < count; i++)
        append(words, i < SHOWN_MAX ? "%s %zu" : " and others", i ? "," : "", lines[i]);
    return words;
}

/* The variables in the equations that are too many, for a reader to see what they fight over. */
static flo_number_list variables_in(const flo_network *network, uint32_t equation)
{
    flo_number_list found = {0};
    for (const flo_template *template = network->templates;
         template <network->templates + network->template_count; template ++) {
        for (size_t k = 0; template->purpose == FLO_FOR_EQUATION && k < template->count; k++) {
            for (size_t slot = 0; template->targets[k] == equation && slot < template->inputs; slot++) {
                const uint32_t cell = template->cells[k * template->inputs + slot],
                               variable = cell % (uint32_t)network->variable_count;
                size_t known = 0;
                while (known < found.count && found.items[known] != variable)
                    known++;
                if (cell < flo_network_time_cell(network) && known == found.count)
                    *FLO_PUSH(found) = variable;
            }
        }
    }
    return found;
}

static bool refuse(const flo_gridless *self, const flo_structure *structure, const flo_entry *section)
{
    const flo_network *network = self->expander->network;
    const flo_number_list *equations = &structure->equations, *variables = &structure->variables;
    const bool few = self->equations.count < network->variable_count;
    phrase cause = {""}, lacking = {""}, spare = {""};
    if (structure->verdict == FLO_STRUCTURE_MISCOUNTED)
        append(cause, "there are too %s equations, %zu for %zu variable%s", few ? "few" : "many",
               self->equations.count, network->variable_count, network->variable_count > 1 ? "s" : "");
    else
        append(cause, "%s",
               structure->verdict == FLO_STRUCTURE_SINGULAR ? "the system is structurally singular"
                                                            : "the system's index is above 1");
    const flo_entry *place = variables->count ? symbol_of(self, variables->items[0])->key : section;
    if (variables->count)
        append(lacking, "%s %.260s",
               variables->count > 1 ? "too few equations determine" : "no equation determines",
               name_variables(self, variables).text);
    if (equations->count) {
        flo_number_list held = variables_in(network, equations->items[0]);
        append(spare, "%.90s %s %.190s", name_equations(self, equations).text,
               !held.count            ? "can be solved for no variable"
               : equations->count > 1 ? "overdetermine"
                                      : "overdetermines",
               name_variables(self, &held).text);
        free(held.items);
        place = few ? place : self->equations.items[equations->items[0]];
    }
    return flo_fault(place, "%s: %s%s%s%s", cause.text, spare.text,
                     *spare.text && *lacking.text ? ", and " : "", lacking.text,
                     structure->verdict == FLO_STRUCTURE_HIGH_INDEX
                         ? "; differentiate the constraint until it holds an algebraic variable"
                         : "");
}

bool flo_gridless_match(const flo_gridless *self, const flo_entry *section)
{
    flo_network *network = self->expander->network;
    flo_builder_finish(self->expander->builder, network);
    flo_structure structure = flo_structure_analyse(network, self->equations.count);
    const bool sound = structure.verdict == FLO_STRUCTURE_SOUND || refuse(self, &structure, section);
    network->semi_explicit = structure.semi_explicit;
    network->lines = flo_alloc(network->variable_count, sizeof *network->lines);
    for (size_t i = 0; sound && i < network->template_count; i++) {
        const flo_template *template = &network->templates[i];
        for (size_t k = 0; template->purpose == FLO_FOR_EQUATION && k < template->count; k++) {
            const uint32_t equation = template->targets[k];
            template->targets[k] = structure.matches[equation];
            network->lines[template->targets[k]] = (uint32_t)self->equations.items[equation]->line + 1;
        }
    }
    flo_structure_clear(&structure);
    return sound;
}
