/* One step of RODAS (solvers/integrators/rodas.h) as a graph without branches: six right-hand sides,
 * the Jacobian, its factors, the error and the controller. A lane accepts or rejects by selection,
 * after Kroshko and Spiteri, "Efficient SIMD solution of multiple systems of stiff IVPs". */
#include "solvers/sweep/recipe.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "solvers/integrators/rodas.h"
#include "solvers/model/data.h"
#include "solvers/model/model.h"
#include "solvers/sweep/factors.h"

/* Beyond this product of a step and a rate of decay, the dense output is not held to the tolerance,
 * so the step ends on the next output instead. */
static const double STIFF_STEP = 4;
/* A solution with the factors may be off by so much of itself, and of the tolerance. */
static const double SOLVE_RELATIVE = 1e-10, SOLVE_OF_TOLERANCE = 1e-3;
static const double REJECTIONS_MAX = 40, ATTEMPTS_MAX = 1e6;

typedef flo_ref state[FLO_FLAT_VARIABLES_MAX];

typedef struct {
    flo_flat flat;
    const flo_settings *settings;
    flo_recipe *recipe;
    flo_graph graph;
    flo_lane_routine routines[FLO_RECIPE_ROUTINES];
    flo_ref *hoisted; /* For each of the flat nodes, its slot, or 0. */
    /* Of the step. */
    flo_ref *slopes; /* f, df/dt, J and M at its start, laid out as in the flat form. */
    flo_ref *matrix;
    flo_lane_factors factors;
    flo_ref step, per_step, end, clipped, bad_pivot;
    state y, ahead, u[FLO_RODAS_STAGES];
} writer;

#define NUMBER(value) flo_graph_constant(&self->graph, (value))
#define SLOT(slot) flo_graph_variable(&self->graph, (slot))
#define UNARY(op, a) flo_graph_unary(&self->graph, FLO_OP_##op, (a))
#define BINARY(op, a, b) flo_graph_binary(&self->graph, FLO_OP_##op, (a), (b))
#define FUSED(a, b, c) flo_sparse_fused(&self->graph, (a), (b), (c))
#define IF(condition, a, b) flo_graph_if(&self->graph, (condition), (a), (b))

/* These are b if either is NaN, which makes each one instruction. */
static flo_ref least(writer *self, flo_ref a, flo_ref b)
{
    return IF(BINARY(LESS, a, b), a, b);
}

static flo_ref most(writer *self, flo_ref a, flo_ref b)
{
    return IF(BINARY(LESS, b, a), a, b);
}

static void store(writer *self, size_t routine, size_t slot, flo_ref value)
{
    *FLO_PUSH(self->routines[routine]) =
        (flo_store){value, {.bank = FLO_BANK_STATE, .index = (uint32_t)slot}};
}

/* A sum takes in a product that nothing else uses. FLO_NO_REF if it has none. */
static flo_ref fuse(writer *self, const flo_node *sum, const uint32_t *readers, const flo_ref *map)
{
    for (unsigned k = 2; k-- > 0;) {
        const flo_ref term = sum->arguments[k];
        const flo_node *product = &self->flat.graph.nodes[term];
        if (product->op != FLO_OP_MULTIPLY || readers[term] > 1 || !self->flat.varies[term])
            continue;
        flo_ref factor = map[product->arguments[0]], rest = map[sum->arguments[1 - k]];
        if (sum->op == FLO_OP_SUBTRACT && k == 1)
            factor = UNARY(NEGATE, factor);
        else if (sum->op == FLO_OP_SUBTRACT)
            rest = UNARY(NEGATE, rest);
        return flo_graph_fused(&self->graph, factor, map[product->arguments[1]], rest);
    }
    return FLO_NO_REF;
}

/* For each flat node, how many of the roots and of the nodes that are worked out for them read it. */
static uint32_t *count_readers(const flo_flat *flat, const flo_ref *roots, size_t count, bool hoisting)
{
    uint32_t *readers = flo_alloc(flat->graph.count, sizeof *readers);
    for (size_t i = 0; i < count; i++)
        readers[roots[i]]++;
    for (size_t i = flat->graph.count; i-- > 0;)
        for (unsigned k = 0;
             readers[i] && (flat->varies[i] || !hoisting) && k < flo_op_arity(flat->graph.nodes[i].op); k++)
            readers[flat->graph.nodes[i].arguments[k]]++;
    return readers;
}

/* Copies flat roots, at a time and a state. With `hoisting`, what depends on parameters alone is read
 * from slots, which the start fills. */
static void evaluate(writer *self, const flo_ref *roots, size_t count, flo_ref time, const flo_ref *y,
                     bool hoisting, flo_ref *values)
{
    const flo_flat *flat = &self->flat;
    uint32_t *readers = count_readers(flat, roots, count, hoisting);
    flo_ref *map = flo_alloc(flat->graph.count, sizeof *map);
    for (flo_ref ref = 0; ref < flat->graph.count; ref++) {
        flo_node node = flat->graph.nodes[ref];
        if (!readers[ref])
            continue;
        map[ref] = FLO_NO_REF;
        if (node.op == FLO_OP_VARIABLE) {
            map[ref] = node.index < flat->size ? y[node.index]
                       : node.index == flat->size
                           ? time
                           : SLOT(self->recipe->parameters + node.index - flat->size - 1);
        } else if (hoisting && !flat->varies[ref] && node.op != FLO_OP_CONSTANT) {
            self->hoisted[ref] = self->hoisted[ref] ? self->hoisted[ref] : (flo_ref)self->recipe->slots++;
            map[ref] = SLOT(self->hoisted[ref]);
        } else if ((node.op == FLO_OP_ADD || node.op == FLO_OP_SUBTRACT) && !flat->exact[ref]) {
            map[ref] = fuse(self, &node, readers, map);
        }
        for (unsigned k = 0; k < flo_op_arity(node.op); k++)
            node.arguments[k] = map[node.arguments[k]];
        map[ref] = map[ref] == FLO_NO_REF ? flo_graph_add(&self->graph, node) : map[ref];
    }
    for (size_t i = 0; i < count; i++)
        values[i] = map[roots[i]];
    free(map);
    free(readers);
}

static const flo_ref *jacobian_of(const writer *self)
{
    return self->slopes + (self->flat.jacobian - self->flat.f);
}

static const flo_ref *mass_of(const writer *self)
{
    return self->slopes + (self->flat.mass - self->flat.f);
}

static flo_ref on_this_side(writer *self, flo_ref time)
{
    return most(self, least(self, time, SLOT(FLO_SLOT_LATEST)), SLOT(FLO_SLOT_EARLIEST));
}

/* A slope that is not finite counts as 0, as it does in the ordinary solver. */
static void linearise(writer *self)
{
    const flo_flat *flat = &self->flat;
    for (size_t i = 0; i < flat->size; i++)
        self->y[i] = SLOT(self->recipe->y + i);
    evaluate(self, flat->f, (size_t)(flat->initial - flat->f), on_this_side(self, SLOT(FLO_SLOT_TIME)),
             self->y, true, self->slopes);
    for (flo_ref *slope = self->slopes + flat->size; flat->is_steep && slope < mass_of(self); slope++)
        *slope = IF(BINARY(LESS, UNARY(ABS, *slope), NUMBER(INFINITY)), *slope, NUMBER(0));
}

static void choose_step(writer *self)
{
    const size_t size = self->flat.size;
    const flo_ref time = SLOT(FLO_SLOT_TIME), wanted = SLOT(FLO_SLOT_STEP);
    flo_ref fastest = NUMBER(0);
    for (size_t k = 0; k < size * size; k += size + 1)
        if (!flo_graph_is(&self->graph, jacobian_of(self)[k], 0))
            fastest = most(self, UNARY(ABS, BINARY(DIVIDE, jacobian_of(self)[k], mass_of(self)[k])), fastest);
    const flo_ref stiff = BINARY(OR, BINARY(LESS, NUMBER(STIFF_STEP), BINARY(MULTIPLY, wanted, fastest)),
                                 SLOT(FLO_SLOT_IS_DAE));
    const flo_ref target = IF(stiff, SLOT(FLO_SLOT_NEXT), SLOT(FLO_SLOT_LIMIT));
    self->clipped = BINARY(LESS_EQUAL, target, FUSED(NUMBER(1.0001), wanted, time));
    self->end = IF(self->clipped, target, BINARY(ADD, time, wanted));
    self->step = BINARY(SUBTRACT, self->end, time);
    self->per_step = BINARY(DIVIDE, NUMBER(1), self->step);
}

static void factor(writer *self)
{
    const size_t size = self->flat.size;
    const flo_ref scale = BINARY(MULTIPLY, self->per_step, NUMBER(1 / FLO_RODAS_GAMMA));
    for (size_t k = 0; k < size * size; k++)
        self->matrix[k] = FUSED(mass_of(self)[k], scale, UNARY(NEGATE, jacobian_of(self)[k]));
    flo_lane_factor(&self->graph, self->matrix, size, &self->factors);
}

static flo_ref tolerance_of(writer *self, flo_ref magnitude)
{
    return FUSED(NUMBER(self->settings->rtol), magnitude, NUMBER(self->settings->atol + 1e-300));
}

/* Whatever the scales of the rows and columns, a bad pivot shows in the residual of a solution. */
static void check_pivots(writer *self, const flo_ref *side, const flo_ref *solution)
{
    const size_t size = self->flat.size;
    state slack;
    for (size_t j = 0; j < size; j++)
        slack[j] = FUSED(NUMBER(SOLVE_RELATIVE / SOLVE_OF_TOLERANCE), UNARY(ABS, solution[j]),
                         tolerance_of(self, UNARY(ABS, self->y[j])));
    self->bad_pivot = NUMBER(0);
    for (size_t i = 0; i < size; i++) {
        flo_ref residual = UNARY(NEGATE, side[i]), bound = NUMBER(0);
        for (size_t j = 0; j < size; j++) {
            residual = FUSED(self->matrix[i * size + j], solution[j], residual);
            bound = FUSED(UNARY(ABS, self->matrix[i * size + j]), slack[j], bound);
        }
        self->bad_pivot =
            most(self, FUSED(NUMBER(-SOLVE_OF_TOLERANCE), bound, UNARY(ABS, residual)), self->bad_pivot);
    }
    self->bad_pivot = BINARY(LESS, NUMBER(0), self->bad_pivot);
}

/* start + the sum of weights[j] u_j over the stages before `stages`. */
static flo_ref combine(writer *self, const double *weights, size_t stages, size_t i, flo_ref start)
{
    for (size_t j = 0; j < stages; j++)
        start = FUSED(NUMBER(weights[j]), self->u[j][i], start);
    return start;
}

static void take_stage(writer *self, size_t stage)
{
    const flo_flat *flat = &self->flat;
    const size_t size = flat->size;
    state side = {0}, past = {0};
    for (size_t i = 0; i < size; i++) {
        self->ahead[i] = combine(self, flo_rodas.a[stage], stage, i, self->y[i]);
        side[i] = self->slopes[i];
    }
    const flo_ref time = flo_rodas.time[stage] == 1
                             ? self->end
                             : FUSED(NUMBER(flo_rodas.time[stage]), self->step, SLOT(FLO_SLOT_TIME));
    if (stage > 0)
        evaluate(self, flat->f, size, on_this_side(self, time), self->ahead, true, side);
    for (size_t i = 0; i < size; i++)
        past[i] = combine(self, flo_rodas.c[stage], stage, i, NUMBER(0));
    const flo_ref lead = FUSED(NUMBER(flo_rodas.d[stage]), self->step, NUMBER(0));
    for (size_t i = 0; i < size; i++) {
        flo_ref inertia = NUMBER(0);
        for (size_t j = 0; j < size; j++)
            inertia = FUSED(mass_of(self)[i * size + j], past[j], inertia);
        self->u[stage][i] = side[i] =
            FUSED(inertia, self->per_step, FUSED(lead, self->slopes[size + i], side[i]));
    }
    flo_lane_solve(&self->graph, &self->factors, self->u[stage]);
    if (stage == 0)
        check_pivots(self, side, self->u[0]);
}

/* Completes the new state in `ahead`. Returns the error's square, which is NaN unless all is finite. */
static flo_ref measure_error(writer *self)
{
    const flo_ref *estimate = self->u[FLO_RODAS_STAGES - 1];
    flo_ref sum = NUMBER(0), all = NUMBER(0);
    for (size_t i = 0; i < self->flat.size; i++) {
        const flo_ref magnitude = most(self, UNARY(ABS, self->y[i]), UNARY(ABS, self->ahead[i]));
        const flo_ref share =
            BINARY(MULTIPLY, estimate[i], BINARY(DIVIDE, NUMBER(1), tolerance_of(self, magnitude)));
        self->ahead[i] = BINARY(ADD, self->ahead[i], estimate[i]);
        sum = FUSED(share, share, sum);
        all = BINARY(ADD, all, self->ahead[i]);
    }
    return FUSED(sum, NUMBER(1 / (double)self->flat.size), BINARY(SUBTRACT, all, all));
}

/* A step that was cut short for a stop says nothing of the trend, and does not lower the next. */
static flo_ref control(writer *self, flo_ref error_squared, flo_ref accepted)
{
    const flo_ref root = most(self, NUMBER(1e-3), UNARY(SQRT, UNARY(SQRT, UNARY(SQRT, error_squared))));
    const flo_ref old_step = SLOT(FLO_SLOT_OLD_STEP), wanted = SLOT(FLO_SLOT_STEP),
                  per_root = BINARY(DIVIDE, NUMBER(1), root);
    const flo_ref trend = BINARY(
        MULTIPLY, BINARY(MULTIPLY, BINARY(DIVIDE, self->step, old_step), SLOT(FLO_SLOT_OLD_ROOT)), per_root);
    const flo_ref regular = BINARY(AND, accepted, UNARY(NOT, self->clipped));
    const flo_ref ceiling =
        IF(BINARY(EQUAL, SLOT(FLO_SLOT_REJECTIONS), NUMBER(0)), NUMBER(FLO_RODAS_GROW), NUMBER(1));
    flo_ref growth = BINARY(MULTIPLY, BINARY(MULTIPLY, NUMBER(FLO_RODAS_SAFETY), per_root),
                            IF(regular, least(self, trend, NUMBER(1)), NUMBER(1)));
    growth = least(self, most(self, growth, NUMBER(FLO_RODAS_SHRINK)), ceiling);
    const flo_ref kept = BINARY(AND, self->clipped, BINARY(LESS_EQUAL, NUMBER(1), growth));
    const flo_ref next = most(self, BINARY(MULTIPLY, self->step, growth), IF(kept, wanted, NUMBER(0)));
    store(self, FLO_RECIPE_STEP, FLO_SLOT_STEP, least(self, next, NUMBER(self->settings->max_step)));
    store(self, FLO_RECIPE_STEP, FLO_SLOT_OLD_STEP,
          IF(regular, self->step, IF(accepted, NUMBER(0), old_step)));
    store(self, FLO_RECIPE_STEP, FLO_SLOT_OLD_ROOT,
          IF(accepted, most(self, root, NUMBER(sqrt(sqrt(FLO_RODAS_ERROR_FLOOR)))), SLOT(FLO_SLOT_OLD_ROOT)));
    return next;
}

static void conclude(writer *self, flo_ref accepted, flo_ref next_step)
{
    const flo_recipe *recipe = self->recipe;
    const flo_ref time = IF(accepted, self->end, SLOT(FLO_SLOT_TIME)),
                  attempts = BINARY(ADD, SLOT(FLO_SLOT_ATTEMPTS), NUMBER(1));
    const flo_ref rejections = IF(accepted, NUMBER(0), BINARY(ADD, SLOT(FLO_SLOT_REJECTIONS), NUMBER(1)));
    const flo_ref vanished =
        BINARY(LESS_EQUAL, next_step, FUSED(NUMBER(4 * DBL_EPSILON), UNARY(ABS, time), NUMBER(1e-290)));
    const flo_ref stuck = BINARY(OR, BINARY(LESS, NUMBER(REJECTIONS_MAX), rejections),
                                 BINARY(LESS, NUMBER(ATTEMPTS_MAX), attempts));
    store(self, FLO_RECIPE_STEP, FLO_SLOT_EVENT,
          IF(BINARY(OR, BINARY(OR, stuck, vanished), self->bad_pivot), NUMBER(FLO_EVENT_TROUBLE),
             BINARY(LESS_EQUAL, SLOT(FLO_SLOT_NEXT), time)));
    store(self, FLO_RECIPE_STEP, FLO_SLOT_FROM, SLOT(FLO_SLOT_TIME));
    store(self, FLO_RECIPE_STEP, FLO_SLOT_TIME, time);
    store(self, FLO_RECIPE_STEP, FLO_SLOT_REJECTIONS, rejections);
    store(self, FLO_RECIPE_STEP, FLO_SLOT_ATTEMPTS, attempts);
    store(self, FLO_RECIPE_STEP, FLO_SLOT_STEPS, BINARY(ADD, SLOT(FLO_SLOT_STEPS), accepted));
    for (size_t i = 0; i < self->flat.size; i++) {
        store(self, FLO_RECIPE_STEP, recipe->y + i, IF(accepted, self->ahead[i], self->y[i]));
        store(self, FLO_RECIPE_STEP, recipe->old + i, self->y[i]);
        for (size_t k = 0; k < 2; k++)
            store(self, FLO_RECIPE_STEP, recipe->dense[k] + i,
                  combine(self, flo_rodas.dense[k], FLO_RODAS_STAGES, i, NUMBER(0)));
    }
}

static void write_step(writer *self)
{
    linearise(self);
    choose_step(self);
    factor(self);
    for (size_t stage = 0; stage < FLO_RODAS_STAGES; stage++)
        take_stage(self, stage);
    const flo_ref error_squared = measure_error(self),
                  accepted = BINARY(LESS_EQUAL, error_squared, NUMBER(1));
    conclude(self, accepted, control(self, error_squared, accepted));
}

/* Adds stores of flat roots, at the sample, to a run of slots. */
static void store_sampled(writer *self, size_t routine, const flo_ref *roots, size_t count, size_t first_slot)
{
    state sample = {0};
    for (size_t i = 0; i < self->flat.size; i++)
        sample[i] = SLOT(self->recipe->sample + i);
    flo_ref *values = flo_alloc(count, sizeof *values);
    evaluate(self, roots, count, SLOT(FLO_SLOT_AT), sample, routine != FLO_RECIPE_START, values);
    for (size_t i = 0; i < count; i++)
        store(self, routine, first_slot + i, values[i]);
    free(values);
}

/* After the others, which decide what is hoisted. */
static void write_start(writer *self, size_t first_hoisted)
{
    const flo_flat *flat = &self->flat;
    const size_t count = self->recipe->slots - first_hoisted;
    flo_ref *roots = flo_alloc(count, sizeof *roots), *mass = self->matrix, is_dae = NUMBER(0);
    for (flo_ref ref = 0; ref < flat->graph.count; ref++)
        if (self->hoisted[ref])
            roots[self->hoisted[ref] - first_hoisted] = ref;
    store_sampled(self, FLO_RECIPE_START, roots, count, first_hoisted);
    store_sampled(self, FLO_RECIPE_START, flat->initial, flat->size, self->recipe->sample);
    evaluate(self, flat->mass, flat->size * flat->size, 0, self->y, false, mass);
    for (size_t k = 0; k < flat->size * flat->size; k++) {
        const flo_ref odd =
            k % (flat->size + 1) ? BINARY(NOT_EQUAL, mass[k], NUMBER(0)) : UNARY(NOT, mass[k]);
        is_dae = flo_graph_is(&self->graph, odd, 0) ? is_dae : BINARY(OR, is_dae, odd);
    }
    store(self, FLO_RECIPE_START, FLO_SLOT_IS_DAE, is_dae);
    free(roots);
}

static void lay_out(flo_recipe *recipe, const flo_network *network)
{
    size_t *const states[] = {&recipe->y,        &recipe->old,    &recipe->dense[0],
                              &recipe->dense[1], &recipe->sample, &recipe->parameters};
    for (size_t i = 0; i < sizeof states / sizeof *states; i++)
        *states[i] = FLO_SLOTS_FIXED + i * network->variable_count;
    recipe->outputs = recipe->parameters + network->parameter_count;
    recipe->slots = recipe->outputs + flo_network_outputs(network);
}

bool flo_recipe_make(const flo_network *network, const flo_settings *settings, flo_recipe *recipe,
                     flo_error *excuse)
{
    *recipe = (flo_recipe){0};
    flo_flat flat;
    if (!flo_flat_make(network, &flat, excuse))
        return false;
    writer *self = flo_alloc(1, sizeof *self);
    self->flat = flat;
    self->graph.data = flo_data_share(flo_network_data(network));
    self->settings = settings;
    self->recipe = recipe;
    self->hoisted = flo_alloc(flat.graph.count, sizeof(flo_ref));
    self->slopes = flo_alloc((size_t)(flat.initial - flat.f), sizeof(flo_ref));
    self->matrix = flo_alloc(flat.size * flat.size, sizeof(flo_ref));
    lay_out(recipe, network);
    const size_t first_hoisted = recipe->slots;
    write_step(self);
    store_sampled(self, FLO_RECIPE_OUTPUT, flat.outputs, flat.output_count, recipe->outputs);
    write_start(self, first_hoisted);
    recipe->code = flo_lane_code_create(&self->graph, self->routines, FLO_RECIPE_ROUTINES, settings->backend);
    if (!recipe->code)
        flo_error_set(excuse, "the model is too large for lanes");
    for (size_t i = 0; i < FLO_RECIPE_ROUTINES; i++)
        free(self->routines[i].items);
    free(self->matrix);
    free(self->slopes);
    free(self->hoisted);
    flo_graph_clear(&self->graph);
    flo_flat_clear(&self->flat);
    free(self);
    return recipe->code;
}
