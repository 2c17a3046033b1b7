/* Expressions as a flat list of nodes, each of which refers only to earlier ones. This is all of
 * a model's mathematics that a volunteer receives: differential operators are already written
 * out as differences of shifted variables. */
#ifndef FLO_SOLVERS_MODEL_GRAPH_H
#define FLO_SOLVERS_MODEL_GRAPH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/memory.h"

enum {
    FLO_AXES = 3,
    FLO_NODES_MAX = 200000,
};

/* The numbers are part of the protocol: add at the end only. */
typedef enum {
    FLO_OP_CONSTANT, /* value */
    FLO_OP_TIME,
    FLO_OP_COORDINATE, /* Along axis `index`, shift[index] half spacings away (-2 to 2). */
    FLO_OP_VARIABLE,   /* Variable `index`, shift[] points away (each -1 to 1). */
    /* One argument. */
    FLO_OP_NEGATE,
    FLO_OP_NOT,
    FLO_OP_SIN,
    FLO_OP_COS,
    FLO_OP_TAN,
    FLO_OP_ASIN,
    FLO_OP_ACOS,
    FLO_OP_ATAN,
    FLO_OP_SINH,
    FLO_OP_COSH,
    FLO_OP_TANH,
    FLO_OP_EXP,
    FLO_OP_LOG,
    FLO_OP_LOG10,
    FLO_OP_SQRT,
    FLO_OP_ABS,
    FLO_OP_SIGN,
    FLO_OP_FLOOR,
    FLO_OP_ERF,
    /* Two. A comparison or a logical operation gives 1 or 0; whatever is not 0 is true. */
    FLO_OP_ADD,
    FLO_OP_SUBTRACT,
    FLO_OP_MULTIPLY,
    FLO_OP_DIVIDE,
    FLO_OP_POWER,
    FLO_OP_ATAN2,
    FLO_OP_MOD, /* a - b*floor(a/b) */
    FLO_OP_MIN, /* NaN if either argument is; likewise max. */
    FLO_OP_MAX,
    FLO_OP_LESS,
    FLO_OP_LESS_EQUAL,
    FLO_OP_EQUAL,
    FLO_OP_NOT_EQUAL,
    FLO_OP_AND,
    FLO_OP_OR,
    /* Three: the condition, then, else. */
    FLO_OP_IF,
    /* Two, of which the first is the number of an array of the graph's data: see data.h. */
    FLO_OP_LOCATE, /* The cell of these knots that holds a place. */
    FLO_OP_FETCH,  /* The element at an index, which is kept within the array. */
    FLO_OP_SERIES, /* The next array, interpolated over these knots at a place. */
    FLO_OP_COUNT
} flo_op;

/* The position of a node in its graph. */
typedef uint32_t flo_ref;
#define FLO_NO_REF UINT32_MAX /* No node. Never in a graph. */

/* Members that the operation does not use are zero. */
typedef struct {
    flo_op op;
    uint32_t index;
    int8_t shift[FLO_AXES];
    flo_ref arguments[3];
    double value;
} flo_node;

typedef FLO_LIST(flo_ref) flo_ref_list;
typedef struct flo_data flo_data;

/* Zero is the empty graph. Release with flo_graph_clear. */
typedef struct {
    flo_node *nodes;
    size_t count, capacity;
    flo_ref *table; /* Private: finds equal nodes. */
    size_t table_size;
    flo_data *data; /* A share of what its nodes look into, or NULL. */
} flo_graph;

static inline bool flo_op_reads_data(flo_op op)
{
    return op >= FLO_OP_LOCATE;
}

unsigned flo_op_arity(flo_op op);
/* The meaning of every operation that has arguments and reads no data; those it lacks are ignored. */
double flo_op_apply(flo_op op, double a, double b, double c);

/* Adds a node as it is, unchecked, for graphs that arrive whole. */
flo_ref flo_graph_append(flo_graph *graph, flo_node node);
/* Returns a node worth the same as `node`: an equal one if there is one, with constants folded
 * and identities (x + 0, 1*x, x^1, if of a constant) removed. The caller watches the count. */
flo_ref flo_graph_add(flo_graph *graph, flo_node node);
flo_ref flo_graph_constant(flo_graph *graph, double value);
flo_ref flo_graph_unary(flo_graph *graph, flo_op op, flo_ref a);
flo_ref flo_graph_binary(flo_graph *graph, flo_op op, flo_ref a, flo_ref b);
flo_ref flo_graph_if(flo_graph *graph, flo_ref condition, flo_ref then, flo_ref otherwise);
/* Whether the node is the constant `value`. */
bool flo_graph_is(const flo_graph *graph, flo_ref ref, double value);
/* A copy in which every reference means the same. The caller owns it. */
flo_graph flo_graph_copy(const flo_graph *graph);
void flo_graph_clear(flo_graph *graph);

/* What a node's value depends on. FLO_USES_X << axis is that axis's coordinate. */
enum {
    FLO_USES_X = 1,
    FLO_USES_Y = 2,
    FLO_USES_Z = 4,
    FLO_USES_TIME = 8,
    FLO_USES_VARIABLES = 16,
    FLO_USES_NEIGHBOURS = 32, /* A shifted variable. */
};
/* One set of FLO_USES_ flags for each node. The caller frees it. */
uint8_t *flo_graph_uses(const flo_graph *graph);
/* For each node, whether it is one of the roots or goes into one. The caller frees it. */
bool *flo_graph_needed(const flo_graph *graph, const flo_ref *roots, size_t count);

/* Adds the derivative of each of `count` roots with respect to the node `leaf` (a variable at one
 * shift, or time), and writes them to derivatives[]; one that vanishes is the constant 0. A NaN in
 * the branch of an `if` that is not taken does not reach them. */
void flo_graph_differentiate(flo_graph *graph, const flo_ref *roots, size_t count, flo_ref leaf,
                             flo_ref *derivatives);

#endif
