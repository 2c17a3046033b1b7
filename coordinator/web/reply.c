#include "coordinator/web/reply.h"

#include <string.h>

struct MHD_Response *flo_reply_make(const char *type, const char *text)
{
    const char *const headers[][2] = {
        {"Content-Type", type},
        {"Content-Security-Policy",
         "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
         "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"},
        {"X-Content-Type-Options", "nosniff"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "no-referrer"},
        {"Cache-Control", "no-store"},
        {"Allow", "GET, HEAD"},
    };
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);
    for (size_t i = 0; response && i < sizeof headers / sizeof *headers; i++)
        if (MHD_add_response_header(response, headers[i][0], headers[i][1]) != MHD_YES) {
            MHD_destroy_response(response);
            response = NULL;
        }
    return response;
}

enum MHD_Result flo_reply_send(struct MHD_Connection *connection, unsigned code, const char *type,
                               const char *text)
{
    struct MHD_Response *response = flo_reply_make(type, text);
    if (!response)
        return MHD_NO;
    const enum MHD_Result result = MHD_queue_response(connection, code, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result flo_reply_refuse(struct MHD_Connection *connection, unsigned code, const char *why)
{
    return flo_reply_send(connection, code, "text/plain; charset=utf-8", why);
}
