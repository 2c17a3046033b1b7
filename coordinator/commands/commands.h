/* The commands of `flotilla`, and the options that several of them share. */
#ifndef FLO_COORDINATOR_COMMANDS_COMMANDS_H
#define FLO_COORDINATOR_COMMANDS_COMMANDS_H

#include <jansson.h>

#include "common/bytes.h"
#include "common/command.h"
#include "proto/link.h"
#include "solvers/integrators/solve.h"
#include "solvers/model/model.h"

extern const flo_command flo_backup_command, flo_restore_command, flo_remove_command;
extern const flo_command flo_check_command, flo_solve_command, flo_run_command, flo_compare_command,
    flo_serve_command, flo_invite_command, flo_submit_command, flo_status_command, flo_peers_command,
    flo_fetch_command, flo_cancel_command, flo_revoke_command, flo_servers_command, flo_study_command,
    flo_generate_command, flo_plot_command;

/* --set and the solver's options; those of relaxation; -o and --report; --dir. */
extern const flo_option flo_model_options[], flo_relaxation_options[], flo_output_options[],
    flo_folder_options[];

/* Reads the model that the first operand names, with the options' sets and settings over its own.
 * The caller clears *model, which is empty on failure. */
flo_status flo_options_model(const flo_arguments *arguments, flo_model *model, flo_error *err);
/* The same for peers. With --sweep it fills *sweep, which the caller clears, and checks that the
 * result can hold the cases, unless `output` is NULL. */
flo_status flo_options_fleet_model(const flo_arguments *arguments, const char *output, flo_model *model,
                                   flo_bytes *sweep, flo_error *err);
/* Leaves *link alone without --link. */
flo_status flo_options_link(const flo_arguments *arguments, flo_link *link, flo_error *err);
/* The coordinator's folder, which the caller frees. */
flo_status flo_options_folder(const flo_arguments *arguments, char **folder, flo_error *err);
/* The number in the first operand, or 0 if there is no operand. */
flo_status flo_options_job(const flo_arguments *arguments, uint64_t *job, flo_error *err);

/* -o, or else the stem of `fallback` with .nc, in the current folder. The caller frees it. */
char *flo_options_output(const flo_arguments *arguments, const char *fallback);
/* Refuses, before the work and not after, a file named by this option that could not be written. */
flo_status flo_options_check_json(const flo_arguments *arguments, const char *option, flo_error *err);
/* Writes the file that this option names, if it was given. */
flo_status flo_options_write_json(const flo_arguments *arguments, const char *option, const json_t *value,
                                  flo_error *err);
/* Writes --report, and says where the result is. Then FLO_EFAILED if any case of a sweep failed. */
flo_status flo_options_conclude(const flo_arguments *arguments, const char *output, const json_t *report,
                                flo_error *err);

/* What `solve` reports, which the caller owns. */
json_t *flo_solve_report(flo_integrator integrator, uint64_t unknowns, const flo_solve_figures *figures,
                         double wall_seconds);
/* `solve` with --sweep. */
flo_status flo_solve_sweep(const flo_arguments *arguments, const char *output, flo_error *err);

#endif
