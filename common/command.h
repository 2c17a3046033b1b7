/* The command line of both programs. One table of commands, each with its tables of options, drives
 * parsing, dispatch, help and the manual (manual.h). */
#ifndef FLO_COMMON_COMMAND_H
#define FLO_COMMON_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/error.h"

#define FLO_VERSION "0.1.0"

/* A table of them ends with a NULL name. "output" may be written -o. */
typedef struct {
    const char *name;  /* Without dashes. */
    const char *value; /* What it takes, as in "FILE"; NULL for a flag. */
    const char *help;
} flo_option;

typedef struct {
    const char *name, *value; /* A flag's value is "true". */
} flo_given;

/* All borrowed from the command line, in its order. */
typedef struct {
    const char **operands;
    size_t operand_count;
    flo_given *options;
    size_t option_count;
    double began; /* By flo_clock_now. */
} flo_arguments;

enum {
    FLO_OPTION_TABLES_MAX = 6
};

typedef struct {
    const char *name;
    const char *operands; /* As in "A B", "[JOB]" or "[JOB...]", from which their number follows. */
    const char *summary, *example;
    const flo_option *options[FLO_OPTION_TABLES_MAX];
    flo_status (*run)(const flo_arguments *arguments, flo_error *err);
    /* NULL, or what its first operand may be, each with its default as its `value`. */
    const flo_option *keys;
} flo_command;

typedef struct {
    const char *name, *summary;
    const flo_command *const *commands;
    size_t command_count;
} flo_cli;

/* Does all that `main` does, prints any error, and returns the exit status. */
int flo_cli_run(const flo_cli *program, int argc, char **argv);

/* Option number `index` over all of the command's tables; NULL after the last. */
const flo_option *flo_command_option(const flo_command *command, size_t index);
typedef struct {
    char text[64];
} flo_usage;
/* As in "-o, --output FILE". */
flo_usage flo_option_usage(const flo_option *option);

/* The last value given, or NULL. */
const char *flo_argument(const flo_arguments *arguments, const char *name);
/* These leave *value alone if the option is absent. FLO_EINVAL names it and its range. */
flo_status flo_argument_real(const flo_arguments *arguments, const char *name, double low, double high,
                             double *value, flo_error *err);
flo_status flo_argument_whole(const flo_arguments *arguments, const char *name, uint64_t low, uint64_t high,
                              uint64_t *value, flo_error *err);
/* Whether all of `text` is decimal digits that fit. */
bool flo_whole_parse(const char *text, uint64_t *value);

#endif
