/* flotilla generate: writes a benchmark and its exact solution. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "common/folder.h"
#include "common/number.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "solvers/network/heat.h"
#include "store/result.h"

typedef struct {
    flo_heat heat;
    const char *folder;
    double *vector;
} benchmark;

static void print_matrix(const benchmark *self, FILE *file)
{
    flo_matrix matrix = flo_heat_matrix(&self->heat);
    fprintf(file, "%%%%MatrixMarket matrix coordinate real symmetric\n%zu %zu %zu\n", matrix.rows,
            matrix.columns, matrix.entries.count);
    for (size_t i = 0; i < matrix.entries.count; i++) {
        const flo_matrix_entry *entry = &matrix.entries.items[i];
        fprintf(file, "%u %u %s\n", entry->row + 1, entry->column + 1, flo_number(entry->value).text);
    }
    free(matrix.entries.items);
}

static void print_vector(const benchmark *self, FILE *file)
{
    fprintf(file, "%%%%MatrixMarket matrix array real general\n%zu 1\n", self->heat.nodes);
    for (size_t i = 0; i < self->heat.nodes; i++)
        fprintf(file, "%s\n", flo_number(self->vector[i]).text);
}

static void print_model(const benchmark *self, FILE *file)
{
    fprintf(file,
            "# After Gallois, Brac and Soriano, \"Benchmark of adjustable size and coupling to test ODEs "
            "solvers\".\n"
            "# A rod of length 1 and diffusivity 0.25 starts at 20, with its ends held at 100 and 40.\n"
            "# Rotation k turns axes k and k + 1 by 60 degrees. exact.csv holds the exact solution.\n"
            "title: Heat rod of %zu nodes after %zu rotations\n"
            "linear: {matrix: a.mtx, source: b.mtx, initial: x0.mtx}\n"
            "time: {from: 0, at: [1/1024, 1/128, 1/16, 1/4, 1/2, 1]}\n",
            self->heat.nodes, self->heat.rotations);
}

/* Whole or not at all. */
static flo_status write_file(const benchmark *self, const char *name,
                             void (*print)(const benchmark *, FILE *), flo_error *err)
{
    char *path = flo_format("%s/%s", self->folder, name),
         *temporary = flo_format("%s/.%s.part", self->folder, name);
    FILE *file = fopen(temporary, "we");
    const flo_status failure = file ? FLO_EIO : FLO_EINVAL;
    if (file)
        print(self, file);
    const bool written = file && (ferror(file) | fclose(file)) == 0 && rename(temporary, path) == 0;
    if (!written) {
        flo_error_set(err, "cannot write %s: %s", path, strerror(errno));
        remove(temporary);
    }
    free(path);
    free(temporary);
    return written ? FLO_OK : failure;
}

/* The model is read back, so that the solution has its very times and columns. */
static flo_status write_solution(const benchmark *self, flo_error *err)
{
    char *source = flo_format("%s/model.yaml", self->folder),
         *path = flo_format("%s/exact.csv", self->folder);
    flo_model model;
    flo_result *result = NULL;
    flo_status status = flo_model_load(source, NULL, 0, &model, err);
    if (status == FLO_OK)
        status = flo_result_open(path, &model, &result, err);
    for (size_t i = 0; status == FLO_OK && i < model.network.stop_count; i++) {
        flo_heat_solution(&self->heat, model.network.stops[i].time, self->vector);
        status = flo_result_write_row(result, model.network.stops[i].time, self->vector, err);
    }
    if (status == FLO_OK)
        status = flo_result_finish(result, err);
    flo_result_destroy(&result);
    flo_model_clear(&model);
    free(source);
    free(path);
    return status;
}

static flo_status write_all(benchmark *self, flo_error *err)
{
    self->vector = flo_alloc(self->heat.nodes, sizeof *self->vector);
    flo_status status = write_file(self, "a.mtx", print_matrix, err);
    flo_heat_source(&self->heat, self->vector);
    if (status == FLO_OK)
        status = write_file(self, "b.mtx", print_vector, err);
    flo_heat_solution(&self->heat, 0, self->vector);
    if (status == FLO_OK)
        status = write_file(self, "x0.mtx", print_vector, err);
    if (status == FLO_OK)
        status = write_file(self, "model.yaml", print_model, err);
    if (status == FLO_OK)
        status = write_solution(self, err);
    free(self->vector);
    return status;
}

static flo_status generate(const flo_arguments *arguments, flo_error *err)
{
    const char *folder = flo_argument(arguments, "output");
    uint64_t nodes = 100, rotations = 0;
    if (strcmp(arguments->operands[0], "heat") != 0)
        return flo_fail(err, FLO_EINVAL, "unknown benchmark '%.60s'; the only one is 'heat'",
                        arguments->operands[0]);
    if (!folder || !*folder || strcmp(folder, "-") == 0)
        return flo_fail(err, FLO_EINVAL, "give the folder to write with -o DIR");
    if (flo_argument_whole(arguments, "nodes", 1, FLO_HEAT_NODES_MAX, &nodes, err) != FLO_OK ||
        flo_argument_whole(arguments, "rotations", 0,
                           nodes > FLO_HEAT_ROTATIONS_MAX ? FLO_HEAT_ROTATIONS_MAX : nodes - 1, &rotations,
                           err) != FLO_OK)
        return FLO_EINVAL;
    /* A plain folder if that can be made; otherwise its parents are missing, or it says what is wrong. */
    flo_status status =
        mkdir(folder, 0777) == 0 || flo_folder_has(folder, ".") ? FLO_OK : flo_folder_make(folder, err);
    if (status == FLO_OK)
        status = write_all(&(benchmark){.heat = {nodes, rotations}, .folder = folder}, err);
    if (status == FLO_OK)
        flo_say("wrote %s/model.yaml with its matrices, and %s/exact.csv", folder, folder);
    return status;
}

static const flo_option options[] = {
    {"nodes", "N", "the number of unknowns (default 100)"},
    {"rotations", "K", "from 0, which is tridiagonal, to N - 1, which is dense (default 0)"},
    {"output", "DIR", "the folder for model.yaml, its matrices and exact.csv"},
    {0},
};

const flo_command flo_generate_command = {
    .name = "generate",
    .operands = "BENCHMARK",
    .summary = "Writes the heat benchmark of adjustable size and coupling, with its exact solution",
    .example = "heat --nodes 1000 --rotations 100 -o heat",
    .options = {options},
    .run = generate,
};
