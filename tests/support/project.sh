# shellcheck shell=bash
# A coordinator and its volunteers as real processes on loopback, in the default folders.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

declare -A process_of # By a client's name.

# A job that lasts because of its link, not its arithmetic, and has many outputs.
sea=(pollutant.yaml --set n=16 --set end=42 --integrator rk4 --step 0.1)
# shellcheck disable=SC2034 # The tests use it.
slowly=(--tolerance 1e-12 --window 10)

start_coordinator() {
    "$flotilla" serve --listen 127.0.0.1:0 2>>serve.log &
    coordinator=$!
    await "$flotilla" peers >/dev/null 2>&1
    [[ -v invite ]] || invite=$("$flotilla" invite)
}

# start_clients NAME...: all at once, with one invite.
start_clients() {
    local name
    for name; do
        "$client" run "$invite" --dir "clients/$name" --name "$name" --listen 127.0.0.1:0 --threads 1 \
            --link rtt=10ms 2>>"$name.log" &
        process_of[$name]=$!
    done
    for name; do await peers_are "any(.name == \"$name\" and .state != \"offline\")"; done
}

# Stops them politely, which is when the sanitizers look for leaks.
stop_project() {
    local pid
    for pid in "${process_of[@]}" "$coordinator"; do kill -TERM "$pid"; done
    for pid in "${process_of[@]}" "$coordinator"; do ends "$pid" 0; done
}

kill_clients() {
    local name pids=()
    for name; do
        pids+=("${process_of[$name]}")
        unset "process_of[$name]"
    done
    kill -KILL "${pids[@]}"
    wait "${pids[@]}" 2>/dev/null || true
}

peers_are() {
    "$flotilla" peers --json >peers.json && jq -e "$1" peers.json >/dev/null
}

# job_is JOB CONDITION
job_is() {
    "$flotilla" status "$1" --json >job.json && jq -e "$2" job.json >/dev/null
}

# reaches JOB SHARE: waits until it is that far, and fails if it is over by then.
reaches() {
    await job_is "$1" ".progress >= $2 or (.state | IN(\"queued\", \"running\") | not)"
    holds job.json '.state == "running"'
}

# holder JOB PART: prints the client's name.
holder() {
    job_is "$1" true && peers_are true
    jq -r --slurpfile job job.json ".[] | select(.id == \$job[0].parts[$2].peer) | .name" peers.json
}

# finishes JOB CONDITION: its result is that of `solve`, and the condition holds of its report.
finishes() {
    await job_is "$1" '.state | IN("queued", "running") | not'
    "$flotilla" fetch "$1" -o "job-$1.nc" --report report.json 2>>fetch.log
    [[ -e alone.nc ]] || "$flotilla" solve "${sea[@]}" -o alone.nc 2>solve.log
    same alone.nc "job-$1.nc"
    holds report.json "$2"
}
