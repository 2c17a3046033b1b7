#!/usr/bin/env bash
# The owner's limits, changed while a job runs and measured from outside. Load only lowers what is measured.
# shellcheck source=tests/support/gauges.sh
source tests/support/gauges.sh
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

limit() {
    "$client" set "$1" "$2" --dir clients/a 2>>set.log
}

has_passed() {
    (($("${@:2}") >= $1))
}

# keeps_to PER_SECOND SLACK AMOUNT GAUGE...: once the gauge has risen by the amount, it has kept to the rate.
keeps_to() {
    local began before used allowed
    began=$(clock_ms)
    before=$("${@:4}")
    await has_passed $((before + $3)) "${@:4}"
    used=$(($("${@:4}") - before))
    allowed=$(($1 * ($(clock_ms) - began) / 1000 + $2))
    ((used <= allowed)) || fail "${*:4} rose by $used, where $allowed were allowed"
    echo "${*:4}: $used of $allowed" >>measured.log
}

export FLOTILLA_PRIORITY=normal # Or the other tests would keep it below every limit.
start_coordinator
"$client" run "$invite" --dir clients/a --name a --listen 127.0.0.1:0 --threads 2 2>>a.log &
a=$!
process_of[a]=$a
await client_is a .connected
exits 2 "cpu takes 1% to 100%" "$client" set cpu fast --dir clients/a
exits 2 "did you mean 'memory'" "$client" set memroy 1GB --dir clients/a

# Cores and their share, on a grid and in a sweep's long batches.
heavy=(diurnal.yaml --set n=400 --set end=1e5 --set every=1e5 --integrator euler --step 0.1)
job=$("$flotilla" submit "${heavy[@]}" --peers 1)
await client_is a '.updates > 0'
limit cores 1
keeps_to 1000 100 500 cpu_ms "$a"
limit cpu 20%
keeps_to 200 100 250 cpu_ms "$a"
"$flotilla" cancel "$job" 2>>cancel.log
{ echo wind && seq -f '%ge-4' 4; } >winds.csv
job=$("$flotilla" submit "${heavy[@]}" --set n=100 --sweep winds.csv --peers 1)
await client_is a ".job == $job"
keeps_to 200 100 250 cpu_ms "$a"
"$flotilla" cancel "$job" 2>>cancel.log
limit cpu default

# Memory: a part that cannot fit is refused with the reason, before it is allocated.
if ! ldd "$client" | grep -q libasan; then
    limit memory 200MB
    job=$("$flotilla" submit "${heavy[@]}" --set n=2000 --peers 1)
    await job_is "$job" '.state == "failed"'
    holds job.json '.error | test("owner allows 0.2 GB")'
    (($(memory_bytes "$a" VmHWM) <= 200000000)) || fail "it held $(memory_bytes "$a" VmHWM) bytes"
    limit memory default
fi

# Rates, with a neighbour that would trade boundaries as fast as loopback goes.
link=perfect
start_clients b
limit upload 100kB/s
job=$("$flotilla" submit "${heavy[@]}" --set n=100 --peers 2 --exchange raw --window 20)
await job_is "$job" '.report.windows > 0'
keeps_to 100000 30000 80000 tcp_bytes "$a" bytes_sent
limit download 400kbit/s
limit upload none
keeps_to 50000 40000 60000 tcp_bytes "$a" bytes_received
"$flotilla" cancel "$job" 2>>cancel.log
limit download none

# Disk: a checkpoint larger than the limit is left to the others.
held_most=0
is_refused_room() {
    local held
    held=$(folder_bytes clients/a)
    held_most=$((held > held_most ? held : held_most))
    client_is a '.warning | test("disk limit")'
}
head -c 9000000 /dev/zero >clients/a/shelf.db.old
limit disk 8MB
await client_is a '.disk_held < 1e6 and .state == "idle"'
cat >noise.yaml <<'END'
grid: {x: {from: 0, to: 1, points: 800}, y: {from: 0, to: 1, points: 800}}
variables: {u: sin(1e7*x*y + 1e5*x^2)}
equations: [der(u) = 1e-12*laplace(u)]
time: {from: 0, to: 1e4, every: 1e4}
END
job=$("$flotilla" submit noise.yaml --integrator euler --step 0.1 --tolerance 0 --peers 2)
await job_is "$job" '.report.windows > 0'
limit hours "$(date -d '+3 hours' +%H:00)-$(date -d '+4 hours' +%H:00)" # Which makes it save a checkpoint.
await is_refused_room
await client_is a '.state == "waiting" and (.reason | test("hours"))'
is_refused_room
((held_most <= 8000000)) || fail "it held $held_most bytes of disk"
"$flotilla" cancel "$job" 2>>cancel.log

# Priority: only what computes is in the idle class.
limit priority idle
limit hours always
await client_is a '.state == "idle"'
kill_clients b
await peers_are 'map(select(.state != "offline")) | length == 1'
"$flotilla" submit "${sea[@]}" --peers 1 >/dev/null
has_idle_thread() {
    [[ $(ps -Lo cls= -p "$a") == *IDL* ]]
}
await has_idle_thread
[[ $(ps -o cls= -p "$a") == *TS ]] || fail "the main thread is not at normal priority"

kill_clients a
stop_project
echo "cores, share, memory, rates, disk, hours and priority hold: $(cut -d : -f 2 measured.log | paste -sd ,)"
