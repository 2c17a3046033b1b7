/* Model files. One that is accepted must pass the checks that peers make. */
#include <string.h>

#include "common/text.h"
#include "tests/fuzz/fuzz.h"

void flo_fuzz_sow(void)
{
    flo_fuzz_seed_files("examples/*.yaml");
    flo_fuzz_seed(flo_fuzz_field_model, strlen(flo_fuzz_field_model));
}

/* A linear system opens the files that it names, which might be any on this machine. */
static bool may_open_files(const uint8_t *bytes, size_t size)
{
    flo_bytes text = {0};
    flo_text_decode(flo_text_encoding(bytes, size), bytes, size, &text);
    const bool may = strstr((const char *)text.data, "matrix") ||
                     (strchr((const char *)text.data, '\\') && strchr((const char *)text.data, '"'));
    flo_bytes_clear(&text);
    return may;
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    flo_model model;
    if (may_open_files(bytes, size) || flo_fuzz_read_model(bytes, size, &model) != FLO_OK)
        return;
    flo_fuzz_require((flo_model_is_gridless(&model) ? flo_network_validate(&model.network, NULL)
                                                    : flo_problem_validate(&model.problem, NULL)) == FLO_OK);
    flo_model_clear(&model);
}
