#!/usr/bin/env bash
# The coordinator is killed in the middle of a job and restarted; a peer is killed while it is down.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
start_clients a b c

"$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 3 --split 3x1 --wait -o followed.csv >id 2>submit.log &
follower=$!
await test -s id
job=$(<id)
reaches "$job" 0.2
kill -KILL "$coordinator"
ends "$coordinator" 137
kill_clients "$(holders 2)"
exits 1 'no coordinator is running' "$flotilla" status
exits 1 'is not finished' "$flotilla" fetch "$job" -o early.nc
nothing_left early

start_coordinator
finishes "$job" '.reassignments >= 1'
ends "$follower" 0
same alone.nc followed.csv

# Idle clients come back too.
names=("${!process_of[@]}")
kill -TERM "$coordinator"
ends "$coordinator" 0
await client_is "${names[0]}" '.state == "connecting"'
start_coordinator
await peers_are 'map(select(.state == "idle")) | length == 2'

stop_project
exits 0 'the result is in' "$flotilla" fetch "$job" -o offline.csv
cmp followed.csv offline.csv
echo "a restarted coordinator finishes its job, --wait rides it out, and fetch needs no coordinator"
