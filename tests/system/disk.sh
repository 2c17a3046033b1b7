#!/usr/bin/env bash
# The coordinator's disk fills in the middle of a job, and later has room again.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
start_clients a b
job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 2)
await job_is "$job" '.state != "queued"'
prlimit --pid "$coordinator" --fsize=4096:
await grep -q 'going on from what is on the disk' serve.log
prlimit --pid "$coordinator" --fsize=unlimited:
finishes "$job" '.steps == 420'

stop_project
echo "a coordinator whose disk was full goes on and loses nothing"
