#!/usr/bin/env bash
# Many machines enrol under one invite at the same moment, while operators' commands overlap too.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
started=()
for ((i = 0; i < 24; i++)); do
    "$client" join "$invite" --dir "clients/$i" 2>>join.log &
    started+=($!)
    if ((i % 4 == 0)); then
        "$flotilla" status --json >"status-$i" 2>>status.log &
        started+=($!)
    fi
done
for pid in "${started[@]}"; do ends "$pid" 0; done
peers_are 'length == 24' || fail "not all were enrolled"
[[ $(cat status-* | sort -u) == '[]' ]] || fail "a command got another's answer"

stop_project
echo "24 enrolments under one invite and 6 commands, all at once"
