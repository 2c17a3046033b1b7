/* Finds the known name that a misspelt one was most likely meant to be. */
#ifndef FLO_COMMON_SUGGEST_H
#define FLO_COMMON_SUGGEST_H

#include <stddef.h>

/* The nearest of `count` candidates, or NULL if none is near. The first of equals wins. */
const char *flo_suggest(const char *name, const char *const *candidates, size_t count);

typedef struct {
    char text[160];
} flo_hint;
/* The end of a message: "; did you mean 'nearest'?", or nothing if none is near. */
flo_hint flo_suggest_hint(const char *name, const char *const *candidates, size_t count);
/* The same, but where none is near it lists them: "; expected a, b or c". */
flo_hint flo_suggest_choice(const char *name, const char *const *candidates, size_t count);

#endif
