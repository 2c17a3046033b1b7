# shellcheck shell=bash
# Three coordinators as real processes on loopback: `first`, in the default folder, `second` and `third`.
# shellcheck disable=SC2016 # The dollars in quotes are jq's.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

declare -A server_pid

# at SERVER: from now on, commands use its folder.
at() {
    export XDG_STATE_HOME=$work/$1
}

folder_of() {
    echo "$work/$1/flotilla/coordinator"
}

# start_server NAME [OPTION...]
start_server() {
    "$flotilla" serve --dir "$(folder_of "$1")" --listen 127.0.0.1:0 "${@:2}" 2>>"$1.log" &
    server_pid[$1]=$!
    await test -e "$(folder_of "$1")/address.json"
}

kill_server() {
    kill -KILL "${server_pid[$1]}"
    ends "${server_pid[$1]}" 137
    unset "server_pid[$1]"
}

address_of() {
    jq -r .advertise "$(folder_of "$1")/address.json"
}

servers_are() {
    "$flotilla" servers --json >servers.json && jq -e "$1" servers.json >/dev/null
}

# Sets `leader` and `followers` to their names, as the present folder's server sees it.
find_leader() {
    local name address
    await servers_are '.leader as $id | any(.servers[]; .id == $id and .up)'
    address=$(jq -r '.leader as $id | .servers[] | select(.id == $id).address' servers.json)
    followers=()
    for name in "${!server_pid[@]}"; do
        # shellcheck disable=SC2034 # The tests use it.
        if [[ $(address_of "$name") == "$address" ]]; then leader=$name; else followers+=("$name"); fi
    done
}

start_first() {
    at first
    start_server first
    invite=$("$flotilla" invite)
}

seat_two_more() {
    local pass
    pass=$("$flotilla" invite --role coordinator --uses 2)
    start_server second --join "$pass"
    start_server third --join "$pass"
    await servers_are '.servers | map(select(.council == "voter")) | length == 3'
}

stop_council() {
    local pid
    for pid in "${process_of[@]}" "${server_pid[@]}"; do kill -TERM "$pid"; done
    for pid in "${process_of[@]}" "${server_pid[@]}"; do ends "$pid" 0; done
}
