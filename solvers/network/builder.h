/* Makes a network's templates from expressions that arrive one instance at a time. Instances of
 * the same form share a template, and what is too long for one is cut into lets. */
#ifndef FLO_SOLVERS_NETWORK_BUILDER_H
#define FLO_SOLVERS_NETWORK_BUILDER_H

#include "solvers/network/network.h"

/* While building, a cell is a kind plus a number within that kind. */
enum {
    FLO_KIND_VARIABLE = 0,
    FLO_KIND_RATE = 1 << 28,
    FLO_KIND_INPUT = 2 << 28, /* The time, then the open parameters. */
    FLO_KIND_LET = 3 << 28,
};

/* What an operand depends on. */
enum {
    FLO_ON_STATE = 1,
    FLO_ON_RATE = 2,
    FLO_ON_TIME = 4,
    FLO_ON_PARAMETER = 8,
};

/* A value: a constant, a cell, or an expression that lasts until flo_builder_forget. */
typedef struct {
    double value;   /* Of a constant. */
    uint32_t place; /* The cell, or the expression's node. */
    uint16_t size;  /* Nodes: 0 for a constant, 1 for a cell. */
    uint8_t uses;
} flo_operand;

typedef struct flo_builder flo_builder;

flo_builder *flo_builder_create(void);
void flo_builder_destroy(flo_builder **builder);

static inline flo_operand flo_operand_constant(double value)
{
    return (flo_operand){.value = value};
}

static inline flo_operand flo_operand_cell(uint32_t cell, unsigned uses)
{
    return (flo_operand){.place = cell, .size = 1, .uses = (uint8_t)uses};
}

/* Folds constants. A rate times the constant 0 is 0, so that it leaves the pattern. */
flo_operand flo_builder_apply(flo_builder *builder, flo_op op, const flo_operand *arguments);
/* A cell that holds the operand: itself, or a new let. */
flo_operand flo_builder_let(flo_builder *builder, flo_operand operand);
/* Adds the next equation, 0 = residual. Equations are numbered as they come. */
void flo_builder_equation(flo_builder *builder, flo_operand residual);
void flo_builder_initial(flo_builder *builder, size_t variable, flo_operand value);
/* Ends the life of all operands but constants and cells. */
void flo_builder_forget(flo_builder *builder);
/* Whether a limit of networks has been passed. The caller watches this. */
bool flo_builder_is_full(const flo_builder *builder);

enum {
    FLO_TOTAL_LEVELS = 8
};

/* A sum of any length, added up as a tree of lets, which share a few templates. Zero is empty. */
typedef struct {
    flo_operand parts[FLO_TOTAL_LEVELS];
    unsigned counts[FLO_TOTAL_LEVELS];
} flo_total;

void flo_total_add(flo_builder *builder, flo_total *total, flo_operand term);
flo_operand flo_total_finish(flo_builder *builder, const flo_total *total);

/* The final number of a cell, once the network's variables and parameters are counted. */
uint32_t flo_builder_cell(const flo_network *network, uint32_t cell);
/* Fills in the templates, batches and let_count of a network whose variables and parameters are
 * counted. An equation's target is still its number. Nothing may be added afterwards. */
void flo_builder_finish(flo_builder *builder, flo_network *network);

#endif
