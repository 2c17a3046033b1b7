#!/usr/bin/env bash
# A peer's disk is full for a whole job. The coordinator's fills in the middle, and later has room again.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

export FLOTILLA_PRIORITY=normal
link=rtt=30ms
start_coordinator
start_clients a b
prlimit --pid "${process_of[a]}" --fsize=4096:
job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 2 --audit 0)
reaches "$job" 0.1
tell_clients pause # Which calls for a checkpoint, and holds the job there.
await job_is "$job" '.report.checkpoints >= 1'
committed=$(jq .frames job.json)
prlimit --pid "$coordinator" --fsize=4096:
tell_clients resume
await grep -q 'going on from what is on the disk' serve.log
prlimit --pid "$coordinator" --fsize=unlimited:
await job_is "$job" true 2>/dev/null
holds job.json ".frames >= $committed"
finishes "$job" '.steps == 420'
grep -q 'warning: .*shelf.db' a.log || fail "a did not say that its disk was full"

stop_project
echo "a peer and a coordinator whose disks were full go on and lose nothing"
