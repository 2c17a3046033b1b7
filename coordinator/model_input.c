#include "coordinator/model_input.h"

#include <stdlib.h>
#include <string.h>

#include "common/text.h"
#include "store/data_files.h"

/* A value may have been pasted from a paper, with its minus and its spaces. */
static flo_status apply_setting(flo_settings *settings, const char *name, const char *value, flo_error *err)
{
    flo_bytes clean = {0};
    if (value)
        flo_text_decode((flo_encoding){.unit = 1}, (const uint8_t *)value, strlen(value), &clean);
    const flo_status status = flo_settings_set(settings, name, (const char *)clean.data, err);
    flo_bytes_clear(&clean);
    return status;
}

flo_status flo_model_input_read(const flo_arguments *arguments, const char *text,
                                const flo_model_terms *terms, flo_model *model, flo_error *err)
{
    FLO_LIST(const char *) sets = {0};
    for (size_t i = 0; i < arguments->option_count; i++)
        if (strcmp(arguments->options[i].name, "set") == 0)
            *FLO_PUSH(sets) = arguments->options[i].value;
    for (size_t i = 0; i < terms->set_count; i++)
        *FLO_PUSH(sets) = terms->sets[i];
    const flo_model_terms all = {sets.items, sets.count, terms->open, terms->open_count, flo_data_open};
    const char *path = arguments->operands[0];
    flo_status status = text ? flo_model_read(path, text, strlen(text), &all, model, err)
                             : flo_model_read_file(path, &all, model, err);
    free(sets.items);
    for (size_t i = 0; status == FLO_OK && i < arguments->option_count; i++)
        if (flo_settings_knows(arguments->options[i].name))
            status =
                apply_setting(&model->settings, arguments->options[i].name, arguments->options[i].value, err);
    if (status != FLO_OK)
        flo_model_clear(model);
    return status;
}
