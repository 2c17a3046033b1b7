/* Splits an expression into tokens, and recognises the habits of other languages and of print. */
#include "solvers/model/token.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "common/number.h"
#include "common/text.h"
#include "solvers/model/problem.h"

bool flo_token_is(const flo_entry *entry, const flo_token *token, const char *text)
{
    return strlen(text) == token->length && memcmp(entry->text + token->offset, text, token->length) == 0;
}

size_t flo_token_name_length(const char *text)
{
    size_t total = 0, length = 1;
    while (flo_text_is_letter(flo_text_character(text + total, &length)) || text[total] == '_')
        total += length;
    return total;
}

/* Longer signs come before those that they start with. */
static size_t sign_length(const char *text)
{
    static const char *const signs[] = {"**", "<=", ">=", "==", "!=", "..", "+", "-", "*", "/",
                                        "^",  "<",  ">",  "=",  "(",  ")",  ",", "[", "]"};
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++)
        if (strncmp(text, signs[i], strlen(signs[i])) == 0)
            return strlen(signs[i]);
    return 0;
}

static bool refuse_character(const flo_entry *entry, size_t offset)
{
    static const struct {
        const char *characters, *hint;
    } hints[] = {
        {"{}", "; only ( and ) group"},
        {"&", "; write 'and'"},
        {"|", "; write 'or', or abs(a)"},
        {"!~", "; write 'not' or '!='"},
        {"%", "; write mod(a, b)"},
        {"?", "; write if(condition, a, b)"},
        {"#", "; a comment needs a space before it"},
        {":", "; a range is written 1..n, and a key needs a space after its colon"},
        {"'′", "; a derivative in time is der(u)"},
        {"×·⋅∗", "; write '*'"},
        {"÷", "; write '/'"},
        {"‐‑‒–—", "; write '-'"},
        {"≤≥≠", "; write '<=', '>=' or '!='"},
        {"⁰¹²³⁴⁻", "; write a power as in u^2"},
        {"“”‘’„", "; YAML knows only straight quotes"},
    };
    char character[5] = {0};
    size_t length;
    flo_text_character(entry->text + offset, &length);
    memcpy(character, entry->text + offset, length);
    const char *hint = "";
    for (size_t i = 0; i < sizeof hints / sizeof *hints; i++)
        if (strstr(hints[i].characters, character))
            hint = hints[i].hint;
    return flo_fault_at(entry, offset, "unexpected '%s'%s", character, hint);
}

bool flo_token_read(const flo_entry *entry, size_t offset, flo_token *token)
{
    while (isspace((unsigned char)entry->text[offset]))
        offset++;
    const char *text = entry->text + offset;
    *token = (flo_token){.offset = offset};
    if (!*text)
        return true;
    token->length = flo_number_scan(text, &token->value);
    if (token->length) {
        token->kind = FLO_TOKEN_NUMBER;
        return isfinite(token->value) || flo_fault_at(entry, offset, "this number is too large for a double");
    }
    token->length = flo_token_name_length(text);
    if (token->length) {
        const bool word = flo_token_is(entry, token, "and") || flo_token_is(entry, token, "or") ||
                          flo_token_is(entry, token, "not");
        token->kind = word ? FLO_TOKEN_SIGN : FLO_TOKEN_NAME;
        return token->length <= FLO_NAME_BYTES_MAX ||
               flo_fault_at(entry, offset, "this name is longer than the limit of %d bytes",
                            FLO_NAME_BYTES_MAX);
    }
    token->kind = FLO_TOKEN_SIGN;
    token->length = sign_length(text);
    return token->length || refuse_character(entry, offset);
}
