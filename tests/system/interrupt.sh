#!/usr/bin/env bash
# However `solve` or `run` is ended, it leaves no process, scratch folder or partial result.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

endless=(heat-rod.yaml --set end=1e5 --step 1e-6 --threads 1)

has_begun() {
    [[ -n $(find . -maxdepth 1 -name '*partial*') ]] && (($(pgrep -c -P "$1" flotilla-client) == $2))
}

all_gone() {
    local pid
    for pid; do is_gone "$pid" || return 1; done
}

for signal in INT TERM HUP; do
    env --default-signal "$flotilla" solve "${endless[@]}" -o partial.nc 2>solve.log &
    await has_begun $! 0
    kill -$signal $!
    ends $! 1
    nothing_left partial

    env --default-signal "$flotilla" run "${endless[@]}" --peers 3 -o partial.csv 2>run.log &
    await has_begun $! 3
    mapfile -t clients <<<"$(pgrep -P $!)"
    kill -$signal $!
    ends $! 1
    grep -q interrupted run.log || fail "no word of SIG$signal"
    all_gone "${clients[@]}" || fail "SIG$signal left a client"
    nothing_left partial
done

status=0
"$flotilla" run "${endless[@]}" --peers 2 -o - 2>run.log | head -n 1 >header || status=$?
[[ $status == 1 && $(<header) == t,x,u ]] || fail "a closed pipe gave exit $status"
nothing_left partial

# A reader that stalls does not hold up an interrupt.
mkfifo stalled
exec 3<>stalled
"$flotilla" run heat-rod.yaml --set end=100 --peers 1 -o - >stalled 2>run.log &
await eval "grep -qs pipe_write /proc/$!/task/*/wchan || grep -q % run.log"
kill -INT $!
ends $! 1
nothing_left partial

# Clients that cannot start end the run with their last words.
mkdir broken
cp "$flotilla" broken
exits 1 'cannot run .*flotilla-client' broken/flotilla run heat-rod.yaml --peers 2 -o partial.nc
printf '#!/bin/sh\necho "out of order" >&2\nexit 3\n' >broken/flotilla-client
chmod +x broken/flotilla-client
exits 1 'keep dying: .*exited with 3.*out of order' broken/flotilla run heat-rod.yaml --peers 2 -o partial.nc
nothing_left partial

"$flotilla" run "${endless[@]}" --peers 3 -o partial.nc 2>run.log &
await has_begun $! 3
mapfile -t clients <<<"$(pgrep -P $!)"
kill -KILL $!
await all_gone "${clients[@]}"
[[ ! -e partial.nc ]] || fail "SIGKILL left what looks like a result"
echo "signals, a closed pipe and dying clients leave nothing behind"
