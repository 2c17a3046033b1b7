#!/usr/bin/env bash
# A leader that has lost the other two reassigns nothing; a backup of it then goes on alone.
# shellcheck source=tests/support/council.sh
source tests/support/council.sh

start_first
seat_two_more
start_clients a b c
job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 2 --split 2x1)
reaches "$job" 0.2
find_leader
at "$leader"
spare=$(jq -r --slurpfile job job.json '.[] | select(.id | IN($job[0].parts[].peer) | not).name' peers.json)
kill_server "${followers[0]}"
kill_server "${followers[1]}"
kill_clients "$(holders 1)"
await servers_are '.leader == null'
await client_is "$spare" '.state == "connecting"'
! grep -q "job $job" "$spare.log" || fail "a minority gave $spare work"

exits 0 'secret keys' "$flotilla" backup -o saved
kill_server "$leader"
at restored
exits 0 'restored in' "$flotilla" restore saved
start_server restored
finishes "$job" '.reassignments == 1'
grep -q "job $job" "$spare.log" || fail "$spare never says that it has work, so the check above is blind"
servers_are '.servers | length == 1' || fail "the restored coordinator does not stand alone"

stop_council
echo "a minority reassigns nothing, and its backup finishes the job"
