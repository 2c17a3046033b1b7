/* Chooses the window, the overlap and when to checkpoint, from a model of what a window costs.
 * The model starts from the survey and is corrected by what the parts measure. */
#ifndef FLO_SOLVERS_RELAX_PLANNER_H
#define FLO_SOLVERS_RELAX_PLANNER_H

#include "solvers/partition/layout.h"
#include "solvers/relax/forecast.h"
#include "solvers/relax/shape.h"

/* Reports travel up a tree in which part i is the parent of parts 8i + 1 to 8i + 8. */
enum {
    FLO_TREE_FAN_OUT = 8
};
/* What coding one value costs, in updates. */
#define FLO_CODING_UPDATES 6.0
/* What a window costs each unknown besides its steps: measuring, and a pass over memory. */
#define FLO_WINDOW_UPDATES 6.0

/* What the parts measure in a window; the planner sees the largest of each. 0 is unknown. The
 * numbers are part of the protocol: add at the end only. */
typedef enum {
    FLO_LOAD_SWEEPS,
    FLO_LOAD_REACH,
    FLO_LOAD_STAGE_SECONDS, /* For a peer to take all its cores through one stage. */
    FLO_LOAD_BYTES,         /* Of boundaries, from one peer. */
    FLO_LOAD_BYTE_SECONDS,  /* To send one. */
    FLO_LOAD_ROUND_TRIP,
    FLO_LOAD_CHECKPOINT_SECONDS, /* That the last one took from computing. */
    FLO_LOAD_LOG_BYTES,
    FLO_LOAD_EVALUATIONS, /* Of the right-hand side at a point, in one sweep. */
    FLO_LOAD_SLACKS,      /* The residual of an implicit window, as in port.h. */
    FLO_LOAD_LIMITS,
    FLO_LOADS
} flo_load_kind;

/* Plain data that borrows the settings and the survey. */
typedef struct {
    const flo_settings *settings;
    const flo_survey *survey;
    double length[FLO_AXES], faces[FLO_AXES]; /* Of the part with the most to send. */
    bool cut[FLO_AXES];
    double variables, hops;
    double stages; /* What a step costs each unknown, in updates. */
    bool implicit;
    double thinnest, widest; /* Along the cut axes, in points: a part, and the grid. */
    bool algebraic;
    uint32_t overlap_limit;

    double stage_seconds, byte_seconds, round_trip, checkpoint_seconds, log_bytes;
    double reach_factor, bytes_factor; /* What was measured, over what the survey suggests. */
    double seconds_between_failures;
    double surplus_seconds; /* By which windows take longer than the model says. */
    double hidden_seconds;  /* Of waiting that work ahead filled, in the last window. */
} flo_planner;

/* The split of the settings, or else the best into that many parts. */
void flo_planner_split(const flo_problem *problem, const flo_settings *settings, const flo_survey *survey,
                       size_t peers, uint32_t split[FLO_AXES]);

flo_planner flo_planner_make(const flo_problem *problem, const flo_settings *settings,
                             const flo_survey *survey, const flo_layout *layout, size_t peers,
                             const flo_conditions *conditions);
/* Takes in the loads of a window of this shape, with steps of this length, and how long it took: 0
 * if that was not typical. */
void flo_planner_learn(flo_planner *planner, const flo_window_shape *shape, double step,
                       const float loads[FLO_LOADS], double seconds);

/* What a step costs each unknown, in updates; for an implicit integrator, a rough figure. */
double flo_step_updates(const flo_settings *settings);
/* The shape with its reach and gain filled in. */
flo_window_shape flo_planner_complete(const flo_planner *planner, flo_window_shape shape, double step);
/* The best shape, where a window can hold `available` steps and the run has `remaining`. It keeps
 * the `overlap` in use unless another is clearly better. */
flo_window_shape flo_planner_choose(const flo_planner *planner, double step, double available,
                                    double remaining, uint32_t overlap);

typedef struct {
    double seconds; /* From one commit to the next. */
    double waiting; /* From the first boundary to the commit. */
    double hidden;  /* Of that, what work ahead fills. */
    double bytes;   /* Of boundaries, from one peer. */
} flo_window_cost;
flo_window_cost flo_planner_cost(const flo_planner *planner, const flo_window_shape *shape);

/* Whether to checkpoint, this long after the last and with this long to go. */
bool flo_planner_wants_checkpoint(const flo_planner *planner, uint64_t windows_since, double seconds_since,
                                  double seconds_left);

#endif
