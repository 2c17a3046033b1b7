#include "common/error.h"

#include <stdarg.h>
#include <stdio.h>

void flo_error_set(flo_error *err, const char *format, ...)
{
    if (!err)
        return;
    flo_error fresh; /* An argument may be the old text. */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, arguments);
    va_end(arguments);
    *err = fresh;
}

void flo_error_prefix(flo_error *err, const char *format, ...)
{
    if (!err)
        return;
    flo_error context;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context.text, sizeof context.text, format, arguments);
    va_end(arguments);
    flo_error_set(err, "%s: %s", context.text, err->text);
}

int flo_exit_status(flo_status status)
{
    if (status == FLO_OK)
        return 0;
    return status == FLO_EINVAL || status == FLO_ENOMEM ? 2 : 1;
}
