/* Responses of libmicrohttpd, each with the headers that confine the page. */
#ifndef FLO_COORDINATOR_WEB_REPLY_H
#define FLO_COORDINATOR_WEB_REPLY_H

#include <microhttpd.h>

#define FLO_TYPE_JSON "application/json"

/* Copies the text. The caller destroys the response, which is NULL without memory. */
struct MHD_Response *flo_reply_make(const char *type, const char *text);
enum MHD_Result flo_reply_send(struct MHD_Connection *connection, unsigned code, const char *type,
                               const char *text);
/* As plain text. */
enum MHD_Result flo_reply_refuse(struct MHD_Connection *connection, unsigned code, const char *why);

#endif
