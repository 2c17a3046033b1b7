/* Files of measured data, for the model reader: series in CSV and fields in NetCDF. docs/models.md lists
 * their forms. Not linked into the client. All of these are thread-safe. */
#ifndef FLO_STORE_DATA_FILES_H
#define FLO_STORE_DATA_FILES_H

#include "solvers/model/data_file.h"

flo_data_opener flo_data_open;

/* Its half for NetCDF. */
flo_status flo_data_open_variable(const char *path, const char *name, flo_data_file *file, flo_error *err);

#endif
