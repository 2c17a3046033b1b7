/* Opens a result file with the reader for its format. */
#include "store/table.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

flo_status flo_table_open(const char *path, flo_table *table, flo_error *err)
{
    *table = (flo_table){.path = path, .file = fopen(path, "rbe")};
    unsigned char head[4] = {0};
    const size_t size = table->file ? fread(head, 1, sizeof head, table->file) : 0;
    if (!table->file || ferror(table->file))
        return flo_fail(err, FLO_EINVAL, "%s: %s", path, strerror(errno));
    const bool netcdf = (memcmp(head, "CDF", 3) == 0 && head[3] <= 5) || memcmp(head, "\x89HDF", 4) == 0;
    const flo_status status =
        netcdf ? flo_table_open_netcdf(table, err) : flo_table_open_csv(table, head, size, err);
    table->row = flo_alloc(table->names.count, sizeof *table->row);
    return status;
}

flo_status flo_table_next(flo_table *table, bool *ended, flo_error *err)
{
    *ended = false;
    return table->next(table, ended, err);
}

bool flo_table_is_sweep(const flo_table *table)
{
    if (table->names.count == 0 || strcmp(table->names.items[table->names.count - 1], "status") != 0)
        return false;
    for (size_t i = 0; i < table->names.count; i++)
        if (strcmp(table->names.items[i], "case") == 0)
            return true;
    return false;
}

void flo_table_close(flo_table *table)
{
    if (table->reader)
        table->destroy(table->reader);
    if (table->file)
        fclose(table->file);
    for (size_t i = 0; i < table->names.count; i++)
        free(table->names.items[i]);
    free(table->names.items);
    free(table->row);
    *table = (flo_table){0};
}
