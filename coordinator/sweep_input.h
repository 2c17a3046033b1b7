/* A model and its cases, read and checked, on their way to being swept here or on a fleet. Either one
 * network with open parameters serves all cases, or each is read as a model of its own. */
#ifndef FLO_COORDINATOR_SWEEP_INPUT_H
#define FLO_COORDINATOR_SWEEP_INPUT_H

#include "common/bytes.h"
#include "common/command.h"
#include "store/cases.h"

/* Borrows the arguments and owns the rest. Zero is empty; release with flo_sweep_input_clear. */
typedef struct {
    const flo_arguments *arguments;
    flo_cases cases;
    flo_model model; /* With the swept parameters open; or else the first case that can be read. */
    bool is_open;
    flo_error excuse; /* Why it is not open. */
    size_t size_max;  /* Of a case's values. */
    size_t unlike;    /* The first case, from 1, whose times or grid are not those of the model; or 0. */
} flo_sweep_input;

/* Reads the first operand and --sweep, under the options' sets and settings. All bad input is
 * FLO_EINVAL here, before any work. Clear *input whatever is returned. */
flo_status flo_sweep_input_read(const flo_arguments *arguments, flo_sweep_input *input, flo_error *err);
/* FLO_EINVAL if a result of that name cannot hold the cases, or would replace them or the data. */
flo_status flo_sweep_input_check_output(const flo_sweep_input *input, const char *output, flo_error *err);
/* The model of the case with these values; FLO_EINVAL is that case's failure. Thread-safe. */
flo_status flo_sweep_input_lower(const flo_sweep_input *input, const double *parameters, flo_model *model,
                                 flo_error *err);
/* A packed Sweep message, which the caller owns. FLO_EINVAL: it is too large for a fleet. */
flo_status flo_sweep_input_pack(const flo_sweep_input *input, flo_bytes *packed, flo_error *err);
void flo_sweep_input_clear(flo_sweep_input *input);

/* FLO_EINVAL if the format of a result of that name cannot hold an unlike case. */
flo_status flo_sweep_check_format(const char *output, size_t unlike, flo_error *err);

#endif
