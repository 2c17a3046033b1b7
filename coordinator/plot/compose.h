/* From a result, and what the user asks of it, to a scene. docs/plots.md tells what is drawn when. */
#ifndef FLO_COORDINATOR_PLOT_COMPOSE_H
#define FLO_COORDINATOR_PLOT_COMPOSE_H

#include "coordinator/plot/outline.h"
#include "coordinator/plot/scene.h"

/* NULL, NaN and 0 leave the choice to the result. */
typedef struct {
    const char *variables; /* Columns or arrays, with commas between. */
    const char *against;   /* A swept parameter. */
    uint64_t number;       /* Of a case. */
    double time, slice[FLO_AXES];
    enum {
        FLO_AS_SUITS,
        FLO_AS_CURVES,
        FLO_AS_MAP
    } kind;
    bool has_logs, is_log[FLO_SCALES];
    size_t cells; /* The most that a map needs each way; at least 1. */
} flo_wish;

/* The caller clears *scene whatever is returned. FLO_EINVAL or FLO_ENOMEM. */
flo_status flo_compose(const char *path, const flo_wish *wish, flo_scene *scene, flo_error *err);

/* The rest is shared by the files that compose. */

/* Neighbouring columns: a variable, or the elements of an array. */
typedef struct {
    size_t first, count;
} flo_column_run;

typedef struct {
    const flo_wish *wish;
    flo_outline outline;
    FLO_LIST(flo_column_run) chosen;
    size_t frame;           /* The one asked for, or the last. */
    size_t slice[FLO_AXES]; /* A point, or SIZE_MAX along a free axis. */
    unsigned free_axes[FLO_AXES], free_count;
    flo_scene *scene;
    size_t left_out; /* Variables for which there was no panel. */
} flo_composer;

/* A new panel, which takes the labels; NULL if the scene is full. */
flo_panel *flo_composer_panel(flo_composer *self, char *across, char *up);
/* As flo_walk_next, for the rows in the slice. */
bool flo_composer_next(const flo_composer *self, flo_walk *walk, flo_error *err);
/* Notes in the subtitle that a column has this value. */
void flo_composer_note(flo_composer *self, size_t column, double value);
/* Makes the panel a map. Along an axis whose ruler has no points, it has the outline's times. */
void flo_composer_map(const flo_composer *self, flo_panel *panel, flo_ruler across, flo_ruler up);
/* Whether the times are spread over decades. */
bool flo_composer_wants_log_time(const flo_composer *self);
/* The index-th of `count` curves that differ by degree. */
flo_stroke flo_composer_graded_pen(size_t index, size_t count);

flo_status flo_compose_fields(flo_composer *self, flo_error *err);     /* With free axes. */
flo_status flo_compose_series(flo_composer *composer, flo_error *err); /* Without. */
flo_status flo_compose_sweep(flo_composer *composer, flo_error *err);

#endif
