#!/usr/bin/env bash
# A peer that was suspended comes back after being replaced, and does no harm.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
start_clients a b c d

job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 3 --split 3x1)
reaches "$job" 0.1
sleeper=$(holders 1)
kill -STOP "${process_of[$sleeper]}"
await job_is "$job" '.report.reassignments >= 1'
holds job.json '.state == "running"'
kill -CONT "${process_of[$sleeper]}"
finishes "$job" '.failures >= 1 and .reassignments >= 1'
await peers_are 'length == 4 and all(.state == "idle")'

stop_project
echo "a stopped peer is replaced, returns and is ready for more"
