/* flotilla run: a coordinator and a fleet on this machine, for one job. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/process.h"
#include "coordinator/commands/commands.h"
#include "coordinator/lab/experiment.h"

static flo_status read_churn(const flo_arguments *arguments, flo_fleet *fleet, flo_error *err)
{
    const char *text = flo_argument(arguments, "churn");
    fleet->harsh_churn = text && strcmp(text, "harsh") == 0;
    if (text && !fleet->harsh_churn && isalpha((unsigned char)text[0]))
        return flo_fail(err, FLO_EINVAL, "--churn takes the seconds between kills, or harsh, not '%.40s'",
                        text);
    if (fleet->harsh_churn && !flo_argument(arguments, "simulate"))
        return flo_fail(err, FLO_EINVAL,
                        "--churn harsh needs --simulate, since its peers stay away for hours");
    return fleet->harsh_churn ? FLO_OK
                              : flo_argument_real(arguments, "churn", 1e-6, 1e12, &fleet->churn_seconds, err);
}

/* Leaves *peers at 0 for all of the fleet. */
static flo_status read_fleet(const flo_arguments *arguments, flo_fleet *fleet, uint64_t *peers,
                             flo_error *err)
{
    const char *file = flo_argument(arguments, "fleet");
    flo_link link = {0};
    *fleet = (flo_fleet){.peer_speed = 1e9, .seed = 1};
    flo_status status = flo_argument_whole(arguments, "peers", 1, FLO_FLEET_PEERS_MAX, peers, err);
    if (status == FLO_OK)
        status = flo_argument_real(arguments, "peer-speed", 1, 1e18, &fleet->peer_speed, err);
    if (status == FLO_OK)
        status = read_churn(arguments, fleet, err);
    if (status == FLO_OK)
        status = flo_argument_whole(arguments, "seed", 0, UINT64_MAX, &fleet->seed, err);
    if (status == FLO_OK)
        status = flo_options_link(arguments, &link, err);
    if (status == FLO_OK && file)
        status = flo_fleet_load(file, &link, fleet, err);
    else if (status == FLO_OK)
        flo_fleet_add(fleet, *peers ? *peers : flo_process_cores(),
                      &(flo_fleet_peer){.link = link, .speed = 1});
    if (status == FLO_OK && *peers > fleet->count)
        return flo_fail(err, FLO_EINVAL, "--peers asks for more than the %zu of %s", fleet->count, file);
    return status;
}

static flo_status conclude(const flo_arguments *arguments, const flo_experiment *experiment,
                           const flo_findings *findings, flo_error *err)
{
    if (!experiment->simulate)
        json_object_set_new(findings->report, "wall_seconds", json_real(flo_clock_now() - arguments->began));
    const flo_status status = flo_options_conclude(arguments, experiment->output, findings->report, err);
    return status == FLO_OK ? flo_options_write_json(arguments, "timeline", findings->timeline, err) : status;
}

static flo_status run(const flo_arguments *arguments, flo_error *err)
{
    flo_model model = {0};
    flo_bytes sweep = {0};
    flo_fleet fleet;
    flo_findings findings = {0};
    uint64_t peers = 0, kills = 0;
    char *output = flo_options_output(arguments, arguments->operands[0]);
    flo_status status = read_fleet(arguments, &fleet, &peers, err);
    if (status == FLO_OK)
        status = flo_argument_whole(arguments, "kills", 0, 1000, &kills, err);
    if (status == FLO_OK)
        status = flo_options_check_json(arguments, "report", err);
    if (status == FLO_OK)
        status = flo_options_check_json(arguments, "timeline", err);
    if (status == FLO_OK)
        status = flo_options_fleet_model(arguments, output, &model, &sweep, err);
    const flo_experiment experiment = {.model = &model,
                                       .sweep = sweep.size ? &sweep : NULL,
                                       .fleet = &fleet,
                                       .peers = (uint32_t)peers,
                                       .kills = (uint32_t)kills,
                                       .simulate = flo_argument(arguments, "simulate") != NULL,
                                       .output = output,
                                       .talkative = true};
    if (status == FLO_OK)
        status = flo_experiment_run(&experiment, &findings, err);
    if (status == FLO_OK)
        status = conclude(arguments, &experiment, &findings, err);
    flo_findings_clear(&findings);
    flo_bytes_clear(&sweep);
    flo_model_clear(&model);
    flo_fleet_clear(&fleet);
    free(output);
    return status;
}

static const flo_option options[] = {
    {"peers", "N", "how many peers work (default: all of --fleet, or one for each core)"},
    {"threads", "N", "the threads of each (default 1)"},
    {"link", "SPEC", "each one's access link: modem, dsl, cable, lan, or up=256k,down=2M,rtt=100ms"},
    {"fleet", "FILE", "unlike peers: a YAML list of groups with peers, link, speed and site"},
    {"churn", "SECONDS",
     "kills a working peer this often, and starts a fresh one; or harsh: as volunteers come and go"},
    {"kills", "N", "kills so many, evenly spaced by the job's progress"},
    {"seed", "N", "seeds the kills and the links (default 1)"},
    {"simulate", NULL, "runs the same protocol in this process, on a virtual clock"},
    {"peer-speed", "UPDATES", "a simulated peer's updates a second (default 1e9)"},
    {"timeline", "FILE", "when each peer started, computed and was killed, as JSON"},
    {0},
};

const flo_command flo_run_command = {
    .name = "run",
    .operands = "MODEL",
    .summary = "Solves a model on a fleet of client processes on this machine",
    .example = "examples/pollutant.yaml --set n=300 --peers 4 --churn 2 -o sea.nc",
    .options = {options, flo_output_options, flo_model_options, flo_relaxation_options},
    .run = run,
};
