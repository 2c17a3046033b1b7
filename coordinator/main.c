/* flotilla: the operator's and the scientist's command. */
#include "coordinator/commands/commands.h"

static const flo_command *const commands[] = {
    &flo_check_command,  &flo_solve_command,   &flo_run_command,      &flo_compare_command,
    &flo_serve_command,  &flo_invite_command,  &flo_submit_command,   &flo_status_command,
    &flo_peers_command,  &flo_servers_command, &flo_fetch_command,    &flo_cancel_command,
    &flo_remove_command, &flo_backup_command,  &flo_restore_command,  &flo_revoke_command,
    &flo_plot_command,   &flo_study_command,   &flo_generate_command,
};

int main(int argc, char **argv)
{
    const flo_cli program = {"flotilla",
                             "Solves large systems of differential equations, here or on a fleet of peers.",
                             commands, sizeof commands / sizeof *commands};
    return flo_cli_run(&program, argc, argv);
}
