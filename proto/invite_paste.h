/* An invite as people paste or save it: in any encoding, in quotes, among other words, or wrapped and
 * quoted by a mail program. Its checksum tells where it ends. */
#ifndef FLO_PROTO_INVITE_PASTE_H
#define FLO_PROTO_INVITE_PASTE_H

#include "proto/invite.h"

/* Reads the first invite in the text. Fails as flo_invite_parse does. */
flo_status flo_invite_find(const void *pasted, size_t size, flo_invite *invite, flo_error *err);

#endif
