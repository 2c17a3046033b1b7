#!/usr/bin/env bash
# Joining, and what a coordinator and a client do with unknown keys, garbage and a damaged disk.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

exits 2 'has not joined' "$client" run --listen 127.0.0.1:0
exits 2 'invite' "$client" join nonsense
start_coordinator
exits 0 'joined' "$client" join "$invite" --dir clients/a
echo 'not a database, though long enough to be taken for one' >clients/a/shelf.db
start_clients a b
grep -q 'setting it aside' a.log || fail "the damaged shelf went unnoticed"
[[ $(stat -c %a clients/a/identity.key state/flotilla/coordinator/*.key | sort -u) == 600 ]] || fail "a key is readable"

# The same membership under a key that was never enrolled.
mkdir stranger
cp clients/a/membership.json stranger
cp state/flotilla/coordinator/coordinator.key stranger/identity.key
"$client" run --dir stranger --listen 127.0.0.1:0 2>stranger.log &
process_of[stranger]=$!
await grep -q 'refuses our key' stranger.log

job=$("$flotilla" submit "${sea[@]}" --tolerance 1e-12 --peers 2)
await client_is b .connected
for port in "$(jq -r '.listen | split(":")[1]' state/flotilla/coordinator/address.json)" "$(jq .port client.json)"; do
    yes garbage | head -c 3000 2>/dev/null >"/dev/tcp/127.0.0.1/$port" || true
done
await client_is b '.dropped >= 1'
finishes "$job" ".failures == 0"
holds job.json ".report.dropped >= 2"
peers_are 'length == 2' || fail "a stranger got in"

stop_project
grep -qE 'dropped so far: [1-9][0-9]* from unknown keys, [1-9][0-9]* malformed' serve.log || fail "nothing was counted"
exits 1 'does not answer' "$client" join "$invite" --dir late

# A coordinator that has lost its database knows no invite.
rm state/flotilla/coordinator/coordinator.db*
process_of=()
start_coordinator
exits 1 'refuses this invite' "$client" join "$invite" --dir late
stop_project
echo "unknown keys and garbage are dropped and counted, and joining fails with its cause"
