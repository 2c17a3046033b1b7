# shellcheck shell=bash
# One coordinator with thousands of real connections on loopback: its processor time and its memory.
source bench/common.sh

clients=${CLIENTS:-2000} each=250 span=50 # Two heartbeats of every idle client.
flotilla=$BUILD/flotilla
export XDG_STATE_HOME=$SCRATCH/crowd
trap 'kill -KILL $(jobs -p) 2>/dev/null; wait 2>/dev/null' EXIT

# await COMMAND...: for at most five minutes.
await() {
    local limit=$((SECONDS + 300))
    until "$@"; do
        ((SECONDS < limit)) || return 1
        sleep 1
    done
}
are_online() { (($("$flotilla" peers --json 2>/dev/null | jq 'map(select(.state != "offline")) | length') + 0 == $1)); }
processor_seconds() { awk -v tick="$(getconf CLK_TCK)" '{ print ($14 + $15) / tick }' "/proc/$coordinator/stat"; }
megabytes() { awk '/^VmRSS/ { print $2 / 1000 }' "/proc/$coordinator/status"; }

# watch_for LABEL
watch_for() {
    local before began=$EPOCHREALTIME
    before=$(processor_seconds)
    sleep $span
    row "$1" "$(calc "100 * ($(processor_seconds) - $before) / ($EPOCHREALTIME - $began)")% of a core, $(megabytes) MB"
}

"$flotilla" serve --listen 127.0.0.1:0 2>"$SCRATCH/serve.log" &
coordinator=$!
await "$flotilla" invite >"$SCRATCH/invite" 2>/dev/null
for name in a b; do
    "$BUILD/flotilla-client" run "$(<"$SCRATCH/invite")" --dir "$SCRATCH/crowd/$name" --listen 127.0.0.1:0 --threads 1 \
        --scratch --link rtt=20ms 2>/dev/null &
done
await are_online 2

echo "One coordinator and $clients idle clients, beside two that work"
row "before they come" "$(megabytes) MB"
before=$(processor_seconds)
: >"$SCRATCH/enrolled"
for ((started = 0; started < clients; started += each)); do
    "$BUILD/tests/tools/crowd" "$("$flotilla" invite)" $((clients - started < each ? clients - started : each)) \
        >>"$SCRATCH/enrolled" &
done
have_enrolled() { (($(wc -l <"$SCRATCH/enrolled") * each >= clients)); }
await have_enrolled
row "processor time to enrol and greet them" "$(calc "$(processor_seconds) - $before") s"
await are_online $((clients + 2))
watch_for "idle"
job=$("$flotilla" submit "${diurnal[@]}" --set n=40 --set end=86400 --set every=600 --window 20 --peers 2 2>/dev/null)
watch_for "with a job on two peers"
"$flotilla" status "$job" --json | jq -e '.state == "running" and .progress > 0' >/dev/null
are_online $((clients + 2))
row "still connected" "$clients"

kill -KILL $coordinator
wait $coordinator 2>/dev/null || true
"$flotilla" serve 2>>"$SCRATCH/serve.log" &
coordinator=$!
await are_online $((clients + 2))
row "processor time to take them all back after a restart" "$(calc "$(processor_seconds)") s"
