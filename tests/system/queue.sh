#!/usr/bin/env bash
# An operator's day: jobs wait for peers and for each other, one is cancelled, and one blows up.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
exits 1 'already running' "$flotilla" serve --listen 127.0.0.1:0
exits 2 'stable' "$flotilla" submit heat-rod.yaml --integrator euler --step 1 --peers 1
exits 2 'split' "$flotilla" submit heat-rod.yaml --split 2x2 --peers 1
exits 2 'no job' "$flotilla" status 1
exits 2 'no job' "$flotilla" fetch 1
exits 2 'unknown role' "$flotilla" invite --role admiral

sed 's/^title:.*/title: "rod \\e[31m\\x9b"/' heat-rod.yaml >coloured.yaml
endless=$("$flotilla" submit coloured.yaml --set end=1e5 --peers 2)
doomed=$("$flotilla" submit "${sea[@]}" --peers 1)
second=$("$flotilla" submit "${sea[@]}" --tolerance 1e-12 --peers 2)
exits 0 'cancelled' "$flotilla" cancel "$doomed"
start_clients a
job_is "$endless" '.state == "queued"' || fail "a job for two peers started on one"
start_clients b
await job_is "$endless" '.state == "running" and .progress > 0'
job_is "$second" '.state == "queued"' || fail "a job started without free peers"
exits 1 'is not finished' "$flotilla" fetch "$endless"

await grep -q "working on job $endless" a.log
await client_is a ".state == \"working\" and .job == $endless"
exits 1 'already running' "$client" run --dir clients/a --listen 127.0.0.1:0
{ "$flotilla" status && "$flotilla" status "$endless" && "$flotilla" status --json && "$flotilla" peers; } >tables
grep -q 'rod ?\[31m' tables || fail "the title is missing"
! LC_ALL=C grep -q '[^[:print:]]' tables || fail "a control character reached the terminal"

exits 0 'cancelled' "$flotilla" cancel "$endless"
exits 1 'was cancelled' "$flotilla" fetch "$endless"
finishes "$second" '.peers == 2 and .failures == 0 and .bytes.boundary > 0'
job_is "$doomed" '.state == "cancelled" and .progress == 0' || fail "a cancelled job ran"

sed 's/alpha\*dxx(u)/& + u^2/' heat-rod.yaml >explosive.yaml
exits 1 'failed: .*u.* t' "$flotilla" submit explosive.yaml --wait -o ruin.nc
nothing_left ruin

stop_project
client_is a '.state == "stopped" and .updates > 0 and .job == null' || fail "a stopped client has no status"
echo "jobs queue, wait for peers, are cancelled and fail cleanly"
