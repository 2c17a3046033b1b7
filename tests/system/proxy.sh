#!/usr/bin/env bash
# Two clients enrol and work through a SOCKS5 proxy, by a name that only the proxy knows.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

"$BUILD/tests/tools/socks_mock" project.invalid >requests.log &
mock=$!
"$flotilla" serve --listen 127.0.0.1:0 --advertise project.invalid:0 2>serve.log &
coordinator=$!
await "$flotilla" peers >/dev/null 2>&1
await test -s requests.log
invite=$("$flotilla" invite)
link=perfect
reach+=(--proxy "127.0.0.1:$(head -n 1 requests.log)")
start_clients a b

finishes "$("$flotilla" submit "${sea[@]}" --tolerance 1e-12 --peers 2 2>submit.log)" '.failures == 0'
(($(grep -cx "$(jq -r .advertise state/flotilla/coordinator/address.json)" requests.log) >= 4)) ||
    fail "the enrolments and the connections did not all go through the proxy"
grep -qxFf <(jq -r '.[].address' peers.json) requests.log || fail "no neighbour was dialled through the proxy"

kill -TERM $mock
ends $mock 143
await grep -q 'no SOCKS5 proxy' a.log
stop_project
echo "enrolment, the coordinator and neighbours are all reached through a proxy that resolves the name"
