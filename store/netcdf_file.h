/* What libnetcdf must be guarded against, for the writer and the readers. */
#ifndef FLO_STORE_NETCDF_FILE_H
#define FLO_STORE_NETCDF_FILE_H

#include <stdbool.h>
#include <stdio.h>

enum {
    FLO_NETCDF_VERSION = 1 /* Of our layout: the attribute flotilla_format. */
};

typedef struct {
    char text[32];
} flo_netcdf_path;
/* A name for an open file. libnetcdf takes some paths for URLs and rewrites others; not this one. */
flo_netcdf_path flo_netcdf_path_of(int file);

/* Whether a file in one of the classic formats has a sound header and all the data that this
 * promises; libnetcdf reads what is missing as zeros. True for NetCDF-4, which checks itself. */
bool flo_netcdf_is_whole(FILE *file);

/* libnetcdf is not thread-safe. A sweep reads its cases' data on several threads while it writes its
 * result, and those calls are made under this lock. */
void flo_netcdf_lock(void);
void flo_netcdf_unlock(void);

#endif
