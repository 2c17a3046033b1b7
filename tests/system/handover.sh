#!/usr/bin/env bash
# Pausing, leaving and signals hand the work over, and the logbook outlives them.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

export FLOTILLA_PRIORITY=normal
start_coordinator
exits 2 'has not joined' "$client" pause --dir clients/a
start_clients a b c d
job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 4)
reaches "$job" 0.05
exits 0 'paused until' "$client" pause --dir clients/a
client_is a '.state == "paused" and .contributed.updates > 0' || fail "pause came back early"
reaches "$job" 0.15
kill -TERM "${process_of[b]}"
ends "${process_of[b]}" 0
reaches "$job" 0.25
kill -USR1 "${process_of[c]}"
ends "${process_of[c]}" 0
exits 0 'resumed' "$client" resume --dir clients/a
reaches "$job" 0.35
exits 0 'left the project' "$client" leave --dir clients/d
ends "${process_of[d]}" 0
unset 'process_of[b]' 'process_of[c]' 'process_of[d]'
finishes "$job" '.failures == 0 and .rollbacks == 0 and .reassignments >= 4'

client_is b '.state == "stopped" and .contributed.jobs == 1 and .contributed.latest[0].bytes > 0' || fail "b forgot"
client_is d '.state == "not joined" and .disk_held == 0 and .contributed.updates > 0' || fail "d did not leave"
"$client" status --dir clients/b >status.log
grep -q "job $job: .* updates in" status.log || fail "status does not tell of the job"

# As a service, it works from a join until it leaves, and adds to its logbook.
given=$(jq .contributed.updates client.json)
"$client" run --wait --dir clients/d --name d --listen 127.0.0.1:0 --threads 1 2>>d.log &
process_of[d]=$!
await grep -q "waiting for" d.log
printf 'Here it is:\r\n> %s\r\n> %s\r\n' "${invite::70}" "${invite:70}" >mail.txt
exits 0 joined "$client" join - --dir clients/d <mail.txt
await client_is d ".state == \"idle\" and .contributed.updates == $given"
exits 1 'leave' "$client" join "$invite" --dir clients/d
echo 'cpu = half' >>clients/d/settings.conf
await client_is d '.reason | test("settings.conf:[0-9]+:1: cpu takes")'
exits 0 'left the project' "$client" leave --dir clients/d

# A hand-over that cannot finish ends with its time, or with a second signal.
job=$("$flotilla" submit pollutant.yaml --set n=16 --integrator rk4 --step 1e-5 --peers 1)
await client_is a '.state == "working"'
"$client" set hand-over 0.1s --dir clients/a
kill -STOP "$coordinator"
exits 0 'paused until' "$client" pause --dir clients/a
grep -q 'without a hand-over' a.log || fail "a handed over to nobody"
kill -CONT "$coordinator"
"$client" set hand-over 1h --dir clients/a
exits 0 'resumed' "$client" resume --dir clients/a
await client_is a '.state == "working"'
kill -STOP "$coordinator"
kill -TERM "${process_of[a]}"
await client_is a '.state != "working"'
kill -TERM "${process_of[a]}" 2>/dev/null || true # Unless it has already given the coordinator up.
ends "${process_of[a]}" 0
unset 'process_of[a]'
kill -CONT "$coordinator"

stop_project
echo "pause, leave, SIGTERM and SIGUSR1 hand over without a failure, and within their time"
