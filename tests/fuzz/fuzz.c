/* The entry points that libFuzzer calls, and the making of seeds. */
#include "tests/fuzz/fuzz.h"

#include <glob.h>
#include <math.h>
#include <string.h>

#include "common/text.h"

const char flo_fuzz_field_model[] =
    "data:\n  h: {file: reservoir.yaml, variable: h, missing: 1}\n  q: {file: reservoir.yaml, column: q}\n"
    "grid: {x: {from: 0, to: 1, points: 24}, y: {from: 0, to: 1, points: 4}}\n"
    "variables: {u: h}\nequations: der(u) = 0.01*laplace(u, h) + if(q > 1.5, q, 0)\n"
    "boundary: {x: periodic}\ntime: {to: 0.2, every: 0.1}\nunits: {t: days since 2020-01-01, u: m}\n"
    "solver: {integrator: euler, step: 0.01, backend: reference, window: 4, split: 2, overlap: 1}\n";

int LLVMFuzzerInitialize(const int *count, char ***words)
{
    (void)count, (void)words;
    flo_fuzz_sow();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    flo_fuzz_try(bytes, size);
    return 0;
}

void flo_fuzz_seed(const void *bytes, size_t size)
{
    static unsigned count;
    const char *folder = getenv("FLO_FUZZ_SEEDS");
    if (!folder)
        return;
    char *path = flo_format("%s/seed-%u", folder, ++count);
    FILE *file = fopen(path, "wbe");
    flo_fuzz_require(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
    free(path);
}

void flo_fuzz_seed_files(const char *pattern)
{
    glob_t found;
    flo_fuzz_require(glob(pattern, 0, NULL, &found) == 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        flo_bytes bytes = {0};
        flo_fuzz_require(flo_text_read_file(found.gl_pathv[i], FLO_MODEL_BYTES_MAX, &bytes, NULL) == FLO_OK);
        flo_fuzz_seed(bytes.data, bytes.size);
        flo_bytes_clear(&bytes);
    }
    globfree(&found);
}

static flo_status make_up(void *state, const size_t start[FLO_DATA_RANK_MAX], unsigned along, size_t count,
                          double *values, flo_error *err)
{
    (void)state, (void)along, (void)err;
    for (size_t i = 0; i < count; i++)
        values[i] = start[1] == 1 && i == 2 ? NAN : 1 + (double)((start[0] + start[1] + i) % 2);
    return FLO_OK;
}

flo_status flo_fuzz_open_data(const char *path, const char *name, bool is_column, flo_data_file *file,
                              flo_error *err)
{
    (void)path, (void)name, (void)err;
    static const char *const names[] = {"t", "y", "x"};
    static const double places[][5] = {
        {0, 0.05, 0.15, 1, 100}, {1, 0.7, 0.5, 0.1, 0}, {0, 0.25, 0.5, 0.6, 0.9}};
    const unsigned rank = is_column ? 1 : 3;
    *file = (flo_data_file){.rank = rank, .read = make_up};
    for (unsigned i = 0; i < rank; i++)
        file->dimensions[i] = (flo_data_dimension){.name = flo_copy_text(names[i]),
                                                   .length = 5,
                                                   .places = flo_copy(places[i], 5, sizeof(double)),
                                                   .precision = 1e-7};
    return FLO_OK;
}

flo_status flo_fuzz_read_model(const void *text, size_t size, flo_model *model)
{
    flo_error err = {""};
    const flo_status status = flo_model_read(
        "examples/m", text, size, &(flo_model_terms){.open_data = flo_fuzz_open_data}, model, &err);
    flo_fuzz_require(status == FLO_OK || strncmp(err.text, "examples/m:", 11) == 0);
    return status;
}
