/* The words and signs of an expression. */
#ifndef FLO_SOLVERS_MODEL_TOKEN_H
#define FLO_SOLVERS_MODEL_TOKEN_H

#include "solvers/model/document.h"

typedef enum {
    FLO_TOKEN_END,
    FLO_TOKEN_NUMBER,
    FLO_TOKEN_NAME,
    FLO_TOKEN_SIGN, /* Also the words and, or, not. */
} flo_token_kind;

typedef struct {
    flo_token_kind kind;
    size_t offset, length; /* Bytes of the entry's text. */
    double value;
} flo_token;

/* Reads the first token at or after `offset`. */
bool flo_token_read(const flo_entry *entry, size_t offset, flo_token *token);
bool flo_token_is(const flo_entry *entry, const flo_token *token, const char *text);
/* The bytes of the name that `text` starts with. */
size_t flo_token_name_length(const char *text);

#endif
