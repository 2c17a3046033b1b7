/* Matrix Market files. */
#include <math.h>
#include <string.h>

#include "solvers/model/market.h"
#include "tests/fuzz/fuzz.h"

void flo_fuzz_sow(void)
{
    static const char *const files[] = {
        "%%MatrixMarket matrix coordinate real general\n% A note.\n3 3 3\n1 2 1.5\n3 1 -2D0\n1 2 .5\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\r\n3 3 2\r\n1 1\r\n3 2\r\n",
        "%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n",
    };
    for (size_t i = 0; i < sizeof files / sizeof *files; i++)
        flo_fuzz_seed(files[i], strlen(files[i]));
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    flo_matrix matrix;
    flo_error err;
    flo_market_parse("a", bytes, size, &matrix, &err);
    for (size_t i = 0; i < matrix.entries.count; i++) {
        const flo_matrix_entry *entry = &matrix.entries.items[i];
        flo_fuzz_require(entry->row < matrix.rows && entry->column < matrix.columns &&
                         isfinite(entry->value));
    }
    free(matrix.entries.items);
}
