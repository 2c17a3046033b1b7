/* A builder's insides, shared by builder.c, which gathers instances, and assemble.c. */
#ifndef FLO_SOLVERS_NETWORK_DRAFT_H
#define FLO_SOLVERS_NETWORK_DRAFT_H

#include "common/memory.h"
#include "solvers/network/builder.h"

/* A form is its operations in postfix order. Beyond a flo_op, a word is one of these. */
enum {
    FLO_WORD_INPUT = FLO_OP_COUNT,
    FLO_WORD_CONSTANT,
    FLO_WORD_EXPONENT, /* Plus twice an exponent's distance from the lowest. */
    FLO_EXPONENT_MAX = 16,
};

/* A template in the making, in which every leaf has a slot of its own. */
typedef struct {
    flo_purpose purpose;
    uint64_t hash;
    FLO_LIST(uint8_t) words;
    FLO_LIST(uint32_t) targets, cells;
    FLO_LIST(double) values;
} flo_draft;

typedef struct {
    uint32_t draft, instance;
    uint32_t level; /* Above that of each let that it reads. */
} flo_draft_let;

typedef struct {
    flo_op op;
    flo_operand arguments[3];
} flo_draft_node;

struct flo_builder {
    FLO_LIST(flo_draft_node) nodes;
    flo_draft current; /* The instance being added. */
    FLO_LIST(flo_draft) drafts;
    uint32_t *table; /* Drafts plus one, by hash. */
    size_t table_size;
    FLO_LIST(flo_draft_let) lets;
    size_t equations, slots, words;
};

void flo_draft_clear(flo_draft *draft);

#endif
