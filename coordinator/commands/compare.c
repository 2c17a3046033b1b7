/* flotilla compare: how far apart two results are. */
#include "store/compare.h"

#include <float.h>
#include <math.h>

#include "common/terminal.h"
#include "coordinator/commands/commands.h"

static flo_status compare(const flo_arguments *arguments, flo_error *err)
{
    double within = INFINITY;
    flo_comparison comparison = {0};
    flo_status status = flo_argument_real(arguments, "within", 0, DBL_MAX, &within, err);
    if (status == FLO_OK)
        status = flo_compare(arguments->operands[0], arguments->operands[1], &comparison, err);
    for (size_t i = 0; i < comparison.count; i++)
        flo_print("%s %.3e", comparison.variables[i].name, comparison.variables[i].difference);
    fflush(stdout);
    if (status == FLO_OK && !(comparison.worst <= within))
        status = flo_fail(err, FLO_EFAILED, "the results differ by %.3e, which is not within %g",
                          comparison.worst, within);
    flo_comparison_clear(&comparison);
    return status;
}

static const flo_option options[] = {
    {"within", "R", "exits with 1 if any variable differs by more"},
    {0},
};

const flo_command flo_compare_command = {
    .name = "compare",
    .operands = "A B",
    .summary = "Prints the relative difference of two results for each variable",
    .example = "alone.nc fleet.csv --within 1e-8",
    .options = {options},
    .run = compare,
};
