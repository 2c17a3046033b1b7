/* A bipartite matching by augmenting paths. Which field gets which equation matters at a held edge,
 * where the field's equation gives way, so the closest fits are tried first. */
#include "solvers/model/algebraic.h"

#include <stdlib.h>

/* How an equation holds a field. */
enum {
    ABSENT,
    PRESENT,
    ALONE,   /* As one whole side. */
    DIFFUSED /* At the point and beside it, as under laplace(). */
};

typedef struct {
    size_t fields;
    uint8_t *fits;                   /* For each equation, for each field. */
    size_t owner[FLO_VARIABLES_MAX]; /* A field's equation, plus one. */
    bool visited[FLO_VARIABLES_MAX];
} matcher;

static void find_fits(const flo_problem *problem, const flo_constraint *constraint, uint8_t *fits)
{
    const flo_graph *graph = &problem->graph;
    bool *needed = flo_graph_needed(graph, &constraint->residual, 1);
    bool here[FLO_VARIABLES_MAX] = {0}, beside[FLO_VARIABLES_MAX] = {0};
    for (flo_ref ref = 0; ref < graph->count; ref++) {
        const flo_node *node = &graph->nodes[ref];
        if (!needed[ref] || node->op != FLO_OP_VARIABLE || !problem->variables[node->index].algebraic)
            continue;
        (node->shift[0] || node->shift[1] || node->shift[2] ? beside : here)[node->index] = true;
        const bool alone = ref == constraint->sides[0] || ref == constraint->sides[1];
        fits[node->index] = here[node->index] && beside[node->index] ? DIFFUSED : alone ? ALONE : PRESENT;
    }
    free(needed);
}

static bool augment(matcher *match, size_t equation, unsigned least)
{
    for (size_t field = 0; field < match->fields; field++) {
        if (match->fits[equation * match->fields + field] < least || match->visited[field])
            continue;
        match->visited[field] = true;
        if (!match->owner[field] || augment(match, match->owner[field] - 1, least)) {
            match->owner[field] = equation + 1;
            return true;
        }
    }
    return false;
}

/* Returns the first equation that is left over, or `count`. */
static size_t match_all(matcher *match, size_t count)
{
    bool *placed = flo_alloc(count, sizeof *placed);
    for (unsigned least = DIFFUSED; least >= PRESENT; least--) {
        for (size_t equation = 0; equation < count; equation++) {
            for (size_t field = 0; field < match->fields; field++)
                match->visited[field] = false;
            placed[equation] = placed[equation] || augment(match, equation, least);
        }
    }
    size_t spare = 0;
    while (spare < count && placed[spare])
        spare++;
    free(placed);
    return spare;
}

static flo_ref falling(flo_graph *graph, flo_ref residual, unsigned field)
{
    flo_ref slope;
    const flo_ref leaf = flo_graph_add(graph, (flo_node){.op = FLO_OP_VARIABLE, .index = field});
    flo_graph_differentiate(graph, &residual, 1, leaf, &slope);
    return graph->nodes[slope].value > 0 ? flo_graph_unary(graph, FLO_OP_NEGATE, residual) : residual;
}

static bool report(const flo_entry *spare, const flo_entry *bare)
{
    if (spare && bare)
        return flo_fault(
            spare,
            "this equation has no der() and cannot be solved for '%s' (line %zu), which lacks an "
            "equation: the system is singular, or its index is above 1",
            bare->text, bare->line + 1);
    if (spare)
        return flo_fault(spare,
                         "there are too many equations: this one has no der(), and every variable in it "
                         "has an equation already");
    return !bare ||
           flo_fault(bare, "'%s' has no equation: none holds der(%s), and none without der() is left for it",
                     bare->text, bare->text);
}

bool flo_match_constraints(flo_problem *problem, const flo_constraint_list *constraints,
                           const flo_entry *variables)
{
    /* With one more than there can be fields, one is left over. */
    const size_t count = constraints->count > FLO_VARIABLES_MAX ? FLO_VARIABLES_MAX + 1 : constraints->count;
    matcher match = {.fields = problem->variable_count, .fits = flo_alloc(count, problem->variable_count)};
    for (size_t i = 0; i < count; i++)
        find_fits(problem, &constraints->items[i], match.fits + i * match.fields);
    const size_t spare = match_all(&match, count);
    free(match.fits);
    const flo_entry *bare = NULL;
    for (unsigned field = 0; field < match.fields; field++) {
        if (match.owner[field])
            problem->variables[field].rate =
                falling(&problem->graph, constraints->items[match.owner[field] - 1].residual, field);
        else if (problem->variables[field].algebraic && !bare)
            bare = flo_entry_key(variables, field);
    }
    return report(spare < count ? constraints->items[spare].entry : NULL, bare);
}
