# shellcheck shell=bash
# A coordinator and its volunteers as real processes on loopback, in the default folders.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

declare -A process_of # By a client's name.
link=rtt=20ms         # Of the clients that are started next, like the next.
reach=(--listen 127.0.0.1:0)

# A job that lasts because of its link, not its arithmetic, and has many outputs.
sea=(pollutant.yaml --set n=16 --integrator rk4 --step 0.1)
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
        "$client" run "$invite" --dir "clients/$name" --name "$name" "${reach[@]}" --threads 1 \
            --link "$link" 2>>"$name.log" &
        process_of[$name]=$!
    done
    await peers_are "\"$*\" / \" \" - map(select(.state != \"offline\").name) == []"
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

# client_is NAME CONDITION
client_is() {
    "$client" status --dir "clients/$1" --json >client.json && jq -e "$2" client.json >/dev/null
}

# job_is JOB CONDITION
job_is() {
    "$flotilla" status "$1" --json >job.json && jq -e "$2" job.json >/dev/null
}

# reaches JOB SHARE: waits until it is that far. What is done to it next must be done at once.
reaches() {
    await job_is "$1" ".progress >= $2 or (.state | IN(\"queued\", \"running\") | not)"
}

# tell_clients COMMAND: pause or resume, to all at once.
tell_clients() {
    local name pids=()
    for name in "${!process_of[@]}"; do
        "$client" "$1" --dir "clients/$name" >>told.log 2>&1 &
        pids+=($!)
    done
    for name in "${pids[@]}"; do wait "$name"; done
}

# holders PARTS: prints the names of their clients, going by the last status, since the job does not wait.
holders() {
    jq -r --slurpfile job job.json ".[] | select(.id | IN(\$job[0].parts[$1].peer)) | .name" peers.json
}

# finishes JOB CONDITION: its result is that of `solve`, and the condition holds of its report.
finishes() {
    await job_is "$1" '.state | IN("queued", "running") | not'
    "$flotilla" fetch "$1" -o "job-$1.nc" --report report.json 2>>fetch.log
    [[ -e alone.nc ]] || "$flotilla" solve "${sea[@]}" -o alone.nc 2>solve.log
    same alone.nc "job-$1.nc"
    holds report.json "$2"
}
