/* The commands of flotilla-client, and what they share. */
#ifndef FLO_CLIENT_COMMANDS_COMMANDS_H
#define FLO_CLIENT_COMMANDS_COMMANDS_H

#include "common/command.h"

extern const flo_command flo_client_join, flo_client_run, flo_client_self_test;
extern const flo_command flo_client_pause, flo_client_resume, flo_client_set, flo_client_leave;
extern const flo_command flo_client_status;

extern const flo_option flo_client_folder_options[];

/* Chooses the folder and, as root, becomes its owner. With `existing`, a user who has no client of their
 * own is sent to the packaged service: FLO_EINVAL. The caller frees *folder, whatever the status. */
flo_status flo_client_folder(const flo_arguments *arguments, bool existing, char **folder, flo_error *err);
/* Whether that is the packaged service's. */
bool flo_client_is_service(const char *folder);

#endif
