/* The messages of a sweep (sweep.proto), checked as hostile input. */
#ifndef FLO_PROTO_BATCH_H
#define FLO_PROTO_BATCH_H

#include "proto/job.h"
#include "solvers/model/model.h"

enum {
    FLO_SWEEP_BYTES_MAX = 256 << 20,
    FLO_BATCH_VALUES_MAX = 32 << 20, /* In the result of a batch, and so of a case. */
    FLO_BATCH_CASES_MAX = 1 << 16,
};

/* Gives *model only its problem or network and its settings; the caller clears it. FLO_EINVAL. */
flo_status flo_case_model_unpack(const ProtobufCBinaryData *packed, flo_model *model, flo_error *err);

/* Owns both. Zero is empty; release with flo_case_list_clear. */
typedef struct {
    Flo__Sweep *message;
    flo_model model;
    uint64_t count;
} flo_case_list;

/* On FLO_EINVAL, *list is empty. */
flo_status flo_case_list_unpack(const ProtobufCBinaryData *packed, flo_case_list *list, flo_error *err);
void flo_case_list_clear(flo_case_list *list);
/* The values in the results of a run of cases, which must exist. */
uint64_t flo_case_list_size(const flo_case_list *list, uint64_t first, uint64_t count);

/* Whether it has the form of a result of these cases. */
bool flo_harvest_fits(const Flo__Harvest *harvest, const flo_case_list *list);
/* The cause of its failure number `index`, which is not yet safe to print. */
const char *flo_harvest_cause(const Flo__Harvest *harvest, const flo_case_list *list, size_t index);

#endif
