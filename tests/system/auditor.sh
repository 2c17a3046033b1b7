#!/usr/bin/env bash
# A job that must be audited waits for a second volunteer, and `status` says so.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh
link=lan

start_coordinator
start_clients a
"$flotilla" submit "${sea[@]}" --peers 1 --tolerance 1e-12 --audit 1 >/dev/null
await job_is 1 .awaits_auditor
"$flotilla" status >status.txt
grep -q 'job 1 is waiting for another volunteer' status.txt || fail "the list does not say why the job waits"
"$flotilla" status 1 >status.txt
grep -q '^waiting: .*audit' status.txt || fail "the job's status does not say why it waits"

start_clients b
finishes 1 '.audits.passed > 0'
"$flotilla" status 1 >status.txt
grep -q '^audits: *[1-9][0-9]* passed, 0 unsure, 0 peers banned' status.txt || fail "the audits are not counted"
! grep -q waiting status.txt || fail "a job that is done still waits"
stop_project
