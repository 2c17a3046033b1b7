#!/usr/bin/env bash
# Volunteers die in the middle of a job, and the answer is still that of `solve`.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
start_clients a b c d e

job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 4 --split 4x1)
reaches "$job" 0.2
mapfile -t neighbours <<<"$(holders 1,2)"
kill_clients "${neighbours[@]}"
finishes "$job" '.failures == 2 and .reassignments >= 2'

start_clients f
job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 4 --split 2x2)
reaches "$job" 0.2
names=("${!process_of[@]}")
kill_clients "${names[@]:1}"
finishes "$job" '.failures == 3 and .reassignments >= 3'

stop_project
echo "two neighbours killed together, and all peers but one"
