/* Doubles as text and back, with a decimal point. */
#ifndef FLO_COMMON_NUMBER_H
#define FLO_COMMON_NUMBER_H

#include <stdbool.h>
#include <stddef.h>

enum {
    FLO_NUMBER_BYTES = 32
};

/* Writes the shortest text that reads back as `value` (0.1, 250000, 1e-9, nan, -inf) and a NUL,
 * and returns its length. Thread-safe. */
size_t flo_number_write(double value, char text[FLO_NUMBER_BYTES]);

typedef struct {
    char text[FLO_NUMBER_BYTES];
} flo_number_text;
/* The same, for use as an argument: printf("%s", flo_number(x).text). */
flo_number_text flo_number(double value);

/* Reads the unsigned decimal number that `text` starts with (2, .5, 1e-5, 1.0D-5) and returns its
 * length, or 0 if there is none. A point that another follows is left, as in 1..n. */
size_t flo_number_scan(const char *text, double *value);
/* Whether all of `text` is such a number, or nan or inf, with an optional sign. */
bool flo_number_parse(const char *text, double *value);

#endif
