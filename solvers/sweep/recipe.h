/* rodas4 for one model as three routines for lanes, and the slots through which their driver talks
 * to them. Private to solvers/sweep. */
#ifndef FLO_SOLVERS_SWEEP_RECIPE_H
#define FLO_SOLVERS_SWEEP_RECIPE_H

#include "solvers/kernel/lanes.h"
#include "solvers/network/network.h"

enum {
    /* From the parameters and FLO_SLOT_AT: the initial values into the sample, FLO_SLOT_IS_DAE and what
     * the others need of the parameters alone. Running it again harms no lane. */
    FLO_RECIPE_START,
    FLO_RECIPE_STEP,   /* Tries one step, and takes it or not. */
    FLO_RECIPE_OUTPUT, /* From the sample and FLO_SLOT_AT to the outputs. */
    FLO_RECIPE_ROUTINES
};

enum {
    FLO_SLOT_TIME,
    FLO_SLOT_STEP,     /* The next that the controller wants. */
    FLO_SLOT_NEXT,     /* The next stop. */
    FLO_SLOT_LIMIT,    /* The next jump, or the end. */
    FLO_SLOT_EARLIEST, /* The equations are evaluated between these two times. */
    FLO_SLOT_LATEST,
    FLO_SLOT_OLD_STEP, /* The controller's memory: the last step taken, or 0, and its error's fourth root. */
    FLO_SLOT_OLD_ROOT,
    FLO_SLOT_REJECTIONS, /* In a row. */
    FLO_SLOT_ATTEMPTS,   /* Since the driver last cleared them, like the steps. */
    FLO_SLOT_STEPS,
    FLO_SLOT_FROM,   /* Where the last attempt began. */
    FLO_SLOT_EVENT,  /* 0, or one of the next enumeration. */
    FLO_SLOT_IS_DAE, /* Or may be: the mass matrix is not a diagonal without zeros. */
    FLO_SLOT_AT,
    FLO_SLOTS_FIXED
};

enum {
    FLO_EVENT_STOP = 1, /* The time has reached or passed the next stop. */
    FLO_EVENT_TROUBLE,  /* A bad pivot, or steps that get nowhere. The lane's values are worthless. */
};

/* Zero is empty; release its code with flo_lane_code_destroy. */
typedef struct {
    flo_lane_code *code;
    size_t slots;
    /* The first slot of each run. `old` is y at FLO_SLOT_FROM, and `dense` the p_0 and p_1 of rodas.h. */
    size_t y, old, dense[2], sample, parameters, outputs;
} flo_recipe;

/* The backend must be available. False, with the reason, if the network does not suit lanes. */
bool flo_recipe_make(const flo_network *network, const flo_settings *settings, flo_recipe *recipe,
                     flo_error *excuse);

#endif
