/* A study file, read, checked and multiplied out into runs. docs/studies.md describes the format. */
#ifndef FLO_COORDINATOR_STUDY_STUDY_H
#define FLO_COORDINATOR_STUDY_STUDY_H

#include "common/bytes.h"
#include "coordinator/lab/experiment.h"
#include "solvers/model/document.h"

enum {
    FLO_STUDY_RUNS_MAX = 10000
};

/* What a study varies. The last varies fastest. */
typedef enum {
    FLO_FACTOR_PARAMETERS,
    FLO_FACTOR_NETWORK,
    FLO_FACTOR_PEERS,
    FLO_FACTOR_SPLIT,
    FLO_FACTOR_CHURN,
    FLO_FACTOR_METHOD,
    FLO_FACTOR_SEED,
    FLO_FACTORS
} flo_factor;

/* One value of a factor. */
typedef struct {
    char *label;
    const flo_entry *entry;  /* Where the file gives it; NULL for a default. */
    double number;           /* Peers (0: not given), seconds between kills (0: none), or a seed. */
    flo_model model;         /* Under a set of parameters. */
    uint8_t data_digest[16]; /* Of that model's data files, as they were when it was read. */
    flo_link link;           /* A network is a link for every peer, */
    flo_fleet fleet;         /* or, if this has peers, a fleet. */
} flo_factor_level;

typedef struct {
    size_t at[FLO_FACTORS]; /* Its level of each. */
    flo_settings settings;
    uint32_t peers;
    /* Once it is done: "report", "strips" (strips.h), and if it was compared "difference" and
     * "one_machine_seconds". */
    json_t *outcome;
    char *failure; /* Or why it failed. Neither: it is still to do. */
} flo_study_run;

typedef enum {
    FLO_STUDY_LOCAL,
    FLO_STUDY_SIMULATED,
    FLO_STUDY_LIVE
} flo_study_mode;

/* Owns all that it points to, but borrows its path, and must not be moved. Zero is empty. */
typedef struct {
    flo_bytes text;
    flo_source source;
    flo_entry root;
    const char *title, *description;
    flo_study_mode mode;
    double peer_speed;
    bool compare;
    FLO_LIST(flo_factor_level) levels[FLO_FACTORS]; /* At least one of each. */
    FLO_LIST(flo_study_run) runs;
} flo_study;

/* `mode` is what the command line asks for; the file may turn LOCAL into SIMULATED. FLO_EINVAL reads
 * "FILE:LINE:COLUMN: cause". Clear *study whatever is returned. */
flo_status flo_study_load(const char *path, flo_study_mode mode, flo_study *study, flo_error *err);
void flo_study_clear(flo_study *study);

/* The two halves of flo_study_load. They fail as document.h says. */
bool flo_study_read(flo_study *study);
bool flo_study_multiply(flo_study *study);

const flo_factor_level *flo_study_level(const flo_study *study, const flo_study_run *run, flo_factor factor);
/* The run's model, which borrows from the study: do not clear it. */
flo_model flo_study_model(const flo_study *study, const flo_study_run *run);
/* The run's fleet, which the caller clears. */
flo_fleet flo_study_fleet(const flo_study *study, const flo_study_run *run);
const char *flo_study_mode_name(flo_study_mode mode);

/* Sets of factors are masks of 1 << factor. */
enum {
    FLO_ALL_FACTORS = (1 << FLO_FACTORS) - 1
};
/* Whether two runs have the same levels of these factors. */
bool flo_study_alike(const flo_study_run *a, const flo_study_run *b, unsigned factors);
/* Whether the run has the first level of each of these factors. */
bool flo_study_leads(const flo_study_run *run, unsigned factors);
/* The run's levels of those of these factors that vary, in words; may be empty. The caller frees it. */
char *flo_study_name(const flo_study *study, const flo_study_run *run, unsigned factors);

#endif
