#!/usr/bin/env bash
# Clients that do not listen, homed on different super-nodes; one of those dies in the middle of a job;
# then the leader dies for good, and the coordinator that stood by is restored to go on alone.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

# start_server NAME [OPTION...]
start_server() {
    "$flotilla" serve --dir "$1" --listen 127.0.0.1:0 "${@:2}" 2>>"$1.log" &
    process_of[$1]=$!
    await test -e "$1/address.json"
}

address_of() {
    jq -r .advertise "$1/address.json"
}

# is_homed CLIENT SERVER
is_homed() {
    [[ $(grep 'its super-node is' "$1.log" | tail -n 1) == *"$(address_of "$2")" ]]
}

file_is() {
    jq -e "$2" "$1" >/dev/null
}

servers_are() {
    "$flotilla" servers --json >servers.json && file_is servers.json "$1"
}

first=state/flotilla/coordinator
reach=(--no-listen)
start_coordinator
exits 2 'for a volunteer' "$flotilla" serve --dir wrong --join "$invite"
start_clients a
await servers_are '.servers[0].clients == 1'
pass=$("$flotilla" invite --role super-node --uses 1)
exits 2 'not a volunteer' "$client" join "$pass" --dir clients/wrong
start_server relay --join "$pass"
exits 1 'used up' "$flotilla" serve --dir spare --listen 127.0.0.1:0 --join "$pass"
exits 1 'is a super-node' "$flotilla" peers --dir relay
await servers_are '.servers | map(select(.up)) | length == 2'
start_clients b
await is_homed b relay

await file_is relay/register.json '.servers | length == 2'
cp relay/register.json stale.json
start_server second --join "$("$flotilla" invite --role coordinator)"
await servers_are '.servers | map(select(.up)) | length == 3'
await file_is clients/a/servers.json '.servers | length == 3'
[[ ! -e relay/project.key ]] || fail "a super-node has the project's secret"
cmp second/project.key $first/project.key
await servers_are 'any(.servers[]; .council == "stand-by")'
"$client" join "$("$flotilla" invite --dir second)" --dir clients/late 2>late.log # Both are sent on.
[[ $(jq -r .address clients/late/membership.json) == "$(address_of $first)" ]] || fail "a guest was not sent on"

job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 2 2>submit.log)
reaches "$job" 0.15
kill_clients relay
grep -q 'relaying for' relay.log || fail "the super-node relayed nothing"
await is_homed b second
reaches "$job" 0.4
kill -KILL "$coordinator"
ends "$coordinator" 137
kill -TERM "${process_of[second]}"
ends "${process_of[second]}" 0
rm -r $first
"$flotilla" backup --dir second -o saved 2>backup.log
"$flotilla" restore saved 2>>backup.log
unset 'process_of[second]'
start_coordinator
finishes "$job" '.reassignments == 0 and .dropped == 0 and .bytes.relayed > .bytes.boundary'
grep -q 'leads now' a.log || fail "a did not follow"

# The super-node comes back with a register from before the new leader joined, and is then revoked.
cp stale.json relay/register.json
start_server relay --join "$("$flotilla" invite --role super-node)"
await servers_are '.servers | map(select(.up)) | length == 2'
exits 0 'revoked the super-node' "$flotilla" revoke "$(address_of relay)"
ends "${process_of[relay]}" 1
grep -q 'has revoked this server' relay.log || fail "the super-node was not told"
unset 'process_of[relay]'
await file_is clients/b/servers.json '.servers | length == 1'
stop_project
echo "a job is relayed across super-nodes, and outlives one of them and its leader"
