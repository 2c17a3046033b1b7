/* What the fuzz targets share. Each other file here is a program, which defines the first two functions
 * and is run from the project's root. */
#ifndef FLO_TESTS_FUZZ_H
#define FLO_TESTS_FUZZ_H

#include <stdio.h>
#include <stdlib.h>

#include "solvers/model/model.h"

/* Makes the first inputs, with flo_fuzz_seed. It is called once, before any is tried. */
void flo_fuzz_sow(void);
void flo_fuzz_try(const uint8_t *bytes, size_t size);

/* Writes an input to the folder that FLO_FUZZ_SEEDS names, if it names one. */
void flo_fuzz_seed(const void *bytes, size_t size);
/* The same for each file that matches a pattern. */
void flo_fuzz_seed_files(const char *pattern);

/* Whatever the path and the name, a small made-up series or field, with a gap. It opens no file. */
flo_data_opener flo_fuzz_open_data;
/* Reads a model that stands among the examples, with such data. */
flo_status flo_fuzz_read_model(const void *text, size_t size, flo_model *model);
/* A small model on a grid that reads a field and a series. */
extern const char flo_fuzz_field_model[];

/* What must hold of whatever a parser accepts. */
#define flo_fuzz_require(condition)                                                                          \
    ((condition) ? (void)0                                                                                   \
                 : (fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition), abort()))

#endif
