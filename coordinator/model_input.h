/* The model that a command names, under the command's options. */
#ifndef FLO_COORDINATOR_MODEL_INPUT_H
#define FLO_COORDINATOR_MODEL_INPUT_H

#include "common/command.h"
#include "solvers/model/model.h"

/* Reads the first operand, or `text` in its place unless that is NULL, and its data. The options' sets come
 * before those of `terms`, and their settings go over the model's. The caller clears *model, which is empty
 * on failure. Thread-safe. */
flo_status flo_model_input_read(const flo_arguments *arguments, const char *text,
                                const flo_model_terms *terms, flo_model *model, flo_error *err);

#endif
