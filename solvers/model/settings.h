/* The options of a run, from the command line or a model's `solver:` section. */
#ifndef FLO_SOLVERS_MODEL_SETTINGS_H
#define FLO_SOLVERS_MODEL_SETTINGS_H

#include "solvers/model/graph.h"

enum {
    FLO_PARTS_MAX = 4096,
    FLO_WINDOW_STEPS_MAX = 1 << 20,
    FLO_OVERLAP_MAX = 4096,
    FLO_THREADS_MAX = 1024,
};

/* The numbers of these enumerations are part of the protocol: add at the end only. */
typedef enum {
    FLO_METHOD_AUTO,
    FLO_METHOD_WR,
    FLO_METHOD_MN
} flo_method;
typedef enum {
    FLO_INTEGRATOR_AUTO,
    FLO_INTEGRATOR_EULER,
    FLO_INTEGRATOR_RK4,
    FLO_INTEGRATOR_BACKWARD_EULER,
    FLO_INTEGRATOR_BDF,
    FLO_INTEGRATOR_IRK4,
    FLO_INTEGRATOR_RODAS4
} flo_integrator;
typedef enum {
    FLO_BACKEND_AUTO,
    FLO_BACKEND_AVX512,
    FLO_BACKEND_AVX2,
    FLO_BACKEND_SCALAR,
    FLO_BACKEND_REFERENCE
} flo_backend;
typedef enum {
    FLO_EXCHANGE_ADAPTIVE,
    FLO_EXCHANGE_RAW
} flo_exchange;
typedef enum {
    FLO_PARTITION_GRAPH,
    FLO_PARTITION_BLOCK,
    FLO_PARTITION_LINE
} flo_partition;
/* What Waveform Relaxation does on a network to converge sooner; docs/networks.md describes them. */
enum {
    FLO_TECHNIQUE_ORDER = 1,
    FLO_TECHNIQUE_TAIL = 2,
    FLO_TECHNIQUE_MERGING = 4,
    FLO_TECHNIQUE_PREDICTION = 8,
    FLO_TECHNIQUE_INSERTION = 16,
    FLO_TECHNIQUE_RELAXATION = 32,
    FLO_TECHNIQUE_LOOSENESS = 64,
    FLO_TECHNIQUE_REUSE = 128,
};

typedef struct {
    flo_method method;
    flo_integrator integrator;
    flo_backend backend;
    flo_exchange exchange;
    double step; /* 0: automatic. */
    double rtol, atol;
    double max_step; /* Infinity: none. */
    double tolerance;
    uint32_t split[FLO_AXES]; /* All 0: automatic. Otherwise each is at least 1. */
    uint32_t window;          /* Steps; 0: adapted. */
    int32_t overlap;          /* Points; -1: adapted. */
    uint32_t threads;         /* 0: all cores. */
    bool sync;
    flo_partition partition;
    uint32_t without; /* The techniques that are switched off. */
    double audit; /* The share of the work that a second peer checks; -1: not said. It goes beside a job. */
} flo_settings;

flo_settings flo_settings_default(void);
/* Whether `name` (as in "max-step") is an option. */
bool flo_settings_knows(const char *name);
/* Whether the option takes a number. */
bool flo_settings_is_number(const char *name);
/* Sets one option from its text; a flag takes "true" or "false". FLO_EINVAL names the option, what
 * it takes and the nearest choice, and leaves *settings as it was. */
flo_status flo_settings_set(flo_settings *settings, const char *name, const char *value, flo_error *err);
/* Checks every range, as for hostile input: FLO_EINVAL. */
flo_status flo_settings_validate(const flo_settings *settings, flo_error *err);
/* The options that are set, as a command line. The caller frees it. */
char *flo_settings_describe(const flo_settings *settings);

const char *flo_method_name(flo_method method);
const char *flo_integrator_name(flo_integrator integrator);
const char *flo_partition_name(flo_partition partition);
const char *flo_backend_name(flo_backend backend);

#endif
