#!/usr/bin/env bash
# In the middle of one job, a copy of a holder's folder starts up, and another holder is revoked.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_coordinator
once=$("$flotilla" invite --uses 1 --expires 1h)
exits 0 'joined' "$client" join "$once" --dir clients/a
exits 1 'used up' "$client" join "$once" --dir clients/b
exits 2 'expires takes' "$flotilla" invite --expires 7
exits 0 'revoked the invite' "$flotilla" revoke "$once"
exits 1 'has revoked this invite' "$client" join "$once" --dir clients/b
exits 2 'no peer, invite or server' "$flotilla" revoke nobody
chmod 644 clients/a/identity.key
start_clients a b c
[[ $(stat -c %a clients/a/identity.key) == 600 ]] || fail "a key stayed readable"

job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 3 --split 3x1)
reaches "$job" 0.05
mkdir clients/copy
cp clients/a/{identity.key,membership.json} clients/copy
"$client" run --dir clients/copy --name copy --listen 127.0.0.1:0 2>copy.log &
copy=$!
await grep -q 'another machine with this identity' copy.log
job_is "$job" '.report.reassignments == 0' || fail "the copy disturbed the job"
exits 0 'revoked the peer' "$flotilla" revoke b
await client_is b '.job == null and (.warning | contains("has revoked this machine"))'
finishes "$job" '.reassignments == 1'
holds job.json '.parts | map(.peer) | unique | length == 2'
grep -q 'two machines have the key' serve.log || fail "the operator was not told of the copy"

kill -TERM "$copy"
ends "$copy" 0
exits 0 'an identity of its own' "$client" join "$invite" --dir clients/copy
peers_are 'length == 4' || fail "the copy got no new identity"
kill_clients b
exits 1 'key has been revoked' "$client" join "$invite" --dir clients/b
stop_project
echo "invites run out, a copied identity is turned away, and a revoked holder is replaced"
