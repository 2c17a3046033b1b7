/* flotilla-client: the volunteer's command. */
#include "client/commands/commands.h"

static const flo_command *const commands[] = {
    &flo_client_join,   &flo_client_run, &flo_client_status, &flo_client_pause,
    &flo_client_resume, &flo_client_set, &flo_client_leave,  &flo_client_self_test,
};

int main(int argc, char **argv)
{
    const flo_cli program = {"flotilla-client", "Lends this machine to a Flotilla project.", commands,
                             sizeof commands / sizeof *commands};
    return flo_cli_run(&program, argc, argv);
}
