#!/usr/bin/env bash
# Removing jobs gives the disk back, spares the others, and frees no number.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

bytes_held() {
    cat "$XDG_STATE_HOME"/flotilla/coordinator/coordinator.db* | wc -c
}

jobs_are() {
    "$flotilla" status --json >jobs.json
    holds jobs.json "map(.id) == $1"
}

link=lan
start_coordinator
start_clients a
kept=$("$flotilla" submit "${sea[@]}" --peers 1)
waiting=$("$flotilla" submit "${sea[@]}" --peers 9)
large=$("$flotilla" submit "${sea[@]}" --set n=64 --tolerance 0 --peers 1)
await job_is "$large" '.state == "done"'
before=$(bytes_held)

exits 2 'either' "$flotilla" remove
exits 2 'either' "$flotilla" remove 1 --older-than 1d
exits 2 'as in 30d' "$flotilla" remove --older-than 30
exits 2 "not a job's number" "$flotilla" remove one
exits 2 'no job 99' "$flotilla" remove "$large" 99
exits 1 'cancel it first' "$flotilla" remove "$large" "$waiting"
exits 0 'removed 0 jobs' "$flotilla" remove --older-than 1h
jobs_are '[1, 2, 3]'

[[ $("$flotilla" remove "$large" 2>remove.log) == "$large" ]] || fail "it does not say what it removed"
after=$(bytes_held)
((after < before / 3)) || fail "$after of $before bytes are still held"
exits 2 "no job $large" "$flotilla" fetch "$large"
finishes "$kept" '.steps == 420'

kill -TERM "$coordinator"
ends "$coordinator" 0
start_coordinator
jobs_are '[1, 2]'
exits 0 'removed 1 job$' "$flotilla" remove --older-than 0s
jobs_are '[2]'
next=$("$flotilla" submit "${sea[@]}" --peers 1)
((next == 4)) || fail "the next job is $next"
finishes "$next" '.steps == 420'

stop_project
echo "removed jobs leave $after of $before bytes, and their numbers stay used"
