/* What the programs say to a person. Titles, names and errors may come from anyone, so nothing
 * reaches a terminal as a control character. For the main thread only. */
#ifndef FLO_COMMON_TERMINAL_H
#define FLO_COMMON_TERMINAL_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* One line on standard error, in place of any progress line. */
__attribute__((format(printf, 1, 2))) void flo_say(const char *format, ...);
/* For a program that runs for months: from now on, after a burst of lines, flo_say lets one through in
 * a minute, and tells how many it left out. */
void flo_say_sparingly(void);
/* One line on standard output. */
__attribute__((format(printf, 1, 2))) void flo_print(const char *format, ...);
/* Indented, in ASCII, with a final newline. */
void flo_print_json(FILE *stream, const json_t *value);

/* Whether flo_progress_show would show anything now: a few times a second on a terminal, where the
 * line is rewritten in place, and ever more seldom elsewhere. */
bool flo_progress_is_due(void);
/* `share` is 0 to 1. Pass NAN for seconds that are not known. */
void flo_progress_show(double share, double seconds_left, const char *detail);

typedef struct {
    char text[32];
} flo_amount;
/* As in "0.25 s", "3 min 20 s" and "1.5 MB", for use as an argument. */
flo_amount flo_amount_seconds(double seconds);
flo_amount flo_amount_bytes(double bytes);
/* "s" unless there is one. */
const char *flo_plural(double count);

/* A member of an object that may be NULL; "" or 0 where it is absent or of another type. */
const char *flo_json_text(const json_t *object, const char *name);
double flo_json_number(const json_t *object, const char *name);

#endif
