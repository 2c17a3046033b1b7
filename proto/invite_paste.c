#include "proto/invite_paste.h"

#include "common/text.h"

#define PREFIX "flotilla"
#define DIGITS "0123456789"
#define TOKEN_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_"
#define GAPS " \t\n>\\" /* What wrapping puts between the pieces of a token. */

enum {
    TOKEN_BYTES_MAX = 8192
};

/* Where the first token's version begins, or NULL. An editor may have capitalised the prefix. */
static const char *find_version(const char *text)
{
    while ((text = strcasestr(text, PREFIX))) {
        text += strlen(PREFIX);
        const size_t digits = strspn(text, DIGITS);
        if (digits > 0 && text[digits] == '_')
            break;
    }
    return text;
}

/* Adds piece after piece until they make an invite. */
static flo_status join_pieces(const char *at, flo_invite *invite, flo_error *err)
{
    char token[TOKEN_BYTES_MAX] = PREFIX;
    size_t used = strlen(token);
    flo_status status = flo_fail(err, FLO_EINVAL, "the invite is damaged: copy the whole line again");
    for (size_t length;
         status != FLO_OK && (length = strspn(at, TOKEN_CHARACTERS)) > 0 && used + length < sizeof token;) {
        memcpy(token + used, at, length);
        used += length;
        at += length + strspn(at + length, GAPS);
        status = flo_invite_parse(token, invite, err);
    }
    return status;
}

flo_status flo_invite_find(const void *pasted, size_t size, flo_invite *invite, flo_error *err)
{
    flo_bytes text = {0};
    flo_text_decode(flo_text_encoding(pasted, size), pasted, size, &text);
    const char *version = find_version((const char *)text.data);
    const flo_status status =
        version ? join_pieces(version, invite, err) : flo_invite_parse((const char *)text.data, invite, err);
    flo_bytes_clear(&text);
    return status;
}
