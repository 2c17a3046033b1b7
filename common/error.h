/* How a call fails: a status to act on, and one line for a person to read. */
#ifndef FLO_COMMON_ERROR_H
#define FLO_COMMON_ERROR_H

typedef enum {
    FLO_OK = 0,
    FLO_EINVAL,  /* Bad input or usage; a command exits with 2. */
    FLO_ENOMEM,  /* Too large for this machine, and refused before allocating; exit 2. */
    FLO_EIO,     /* A file, database or socket failed; exit 1. */
    FLO_EFAILED, /* The run failed or was interrupted; exit 1. */
} flo_status;

typedef struct {
    char text[768];
} flo_error;

/* Writes the text, cut to fit. err may be NULL. */
__attribute__((format(printf, 2, 3))) void flo_error_set(flo_error *err, const char *format, ...);
/* Sets the text and is worth `status`. A macro, so that the analyser sees the value. */
#define flo_fail(err, status, ...) (flo_error_set((err), __VA_ARGS__), (status))
/* Puts "context: " in front of the text. err may be NULL. */
__attribute__((format(printf, 2, 3))) void flo_error_prefix(flo_error *err, const char *format, ...);

/* A command's exit status. */
int flo_exit_status(flo_status status);

#endif
