#!/usr/bin/env bash
# A coordinator and two clients in network namespaces, on links that the kernel shapes with tc tbf. The
# report's bytes must match the interfaces' counters, and each client must find its uplink's rate.
#
#     BUILD=$PWD/build tests/namespaces/shaped.sh [--times]
#
# With --times it also makes the same run with --link and with --simulate, and its last line is JSON with
# the three times and their ratios.
# shellcheck source=tests/support/namespaces.sh
source tests/support/namespaces.sh
mode=${2-}

up=256000 down=2000000 # Bits a second.
headers=66             # Ethernet, IP, and TCP with timestamps.
job=(diurnal.yaml --set n=20 --set end=30 --set every=30 --integrator euler --step 0.1 --peers 2 --split 1x2
    --exchange raw --sync --window 50 --overlap 0)

# plug NAME ADDRESS: a host on the bridge. Packets are shaped one by one, and none is dropped.
plug() {
    add_host "$1"
    local keeper=${keeper_of[$1]} bucket=(burst 1600 limit 1m)
    ip link add name "to-$1" type veth peer name uplink netns "$keeper"
    ip link set dev "to-$1" addrgenmode none 2>/dev/null || true # There may be no IPv6 to silence.
    inside "$1" ip link set dev uplink addrgenmode none 2>/dev/null || true
    ip link set dev "to-$1" master switch up
    inside "$1" ip address add "$2/24" dev uplink
    inside "$1" ip link set dev uplink gso_max_segs 1 up
    tc qdisc add dev "to-$1" root tbf rate "$down" "${bucket[@]}"
    inside "$1" tc qdisc add dev uplink root tbf rate "$up" "${bucket[@]}"
}

# What the clients and the coordinator have sent, less the headers.
payload() {
    ip -json -statistics link | jq --argjson headers $headers '
        map(if .ifname == "switch" then .stats64.tx elif .ifname | startswith("to-") then .stats64.rx else empty end
            | .bytes - $headers * .packets) | add'
}

refusal=$({
    ip link add name switch type bridge && ip link add name trial type veth peer name trial-end &&
        tc qdisc add dev trial root tbf rate $up burst 1600 limit 1m && ip link delete dev trial
} 2>&1) || skip "this kernel has no bridge, veth or tbf for us: $refusal"
ip link set dev lo up
ip address add 192.0.2.1/24 dev switch
ip link set dev switch up
plug a 192.0.2.2
plug b 192.0.2.3

"$flotilla" serve --listen 192.0.2.1:0 2>serve.log &
coordinator=$!
await "$flotilla" peers >/dev/null 2>&1
invite=$("$flotilla" invite)
for name in a b; do start_client_on $name; done
await peers_are 'map(select(.state == "idle")) | length == 2'

before=$(payload)
"$flotilla" submit --audit 0 "${job[@]}" --wait -o shaped.nc --report shaped.json >/dev/null 2>submit.log
seen=$(($(payload) - before))
stop_project

holds shaped.json '.failures == 0 and .bytes.boundary > 100000'
holds shaped.json "(.bytes | add) / $seen | . > 0.9 and . < 1.1"
for name in a b; do
    "$client" status --dir clients/$name --json >$name.json
    holds $name.json ".upload_rate * 8 / $up | . > 0.75 and . < 1.25"
done
jq -rs --argjson seen $seen --argjson up $up '
    "the report has \(.[0].bytes | add) bytes of \($seen) seen; the clients found " +
    "\(.[1].upload_rate * 8 | round) and \(.[2].upload_rate * 8 | round) bit/s of \($up)"' shaped.json a.json b.json
[[ $mode == --times ]] || exit 0

"$flotilla" run "${job[@]}" --link up=$up,down=$down -o link.nc --report link.json 2>link.log
"$flotilla" run "${job[@]}" --link up=$up,down=$down --simulate -o simulate.nc --report simulate.json 2>simulate.log
jq -cs --argjson seen $seen --argjson up $up '
    map(.solve_seconds) as [$tbf, $link, $simulate]
    | {tbf_seconds: $tbf, link_seconds: $link, simulate_seconds: $simulate,
       link_ratio: ($link / $tbf), simulate_ratio: ($simulate / $tbf),
       bytes_ratio: ((.[0].bytes | add) / $seen), rate_ratios: (.[3:] | map(.upload_rate * 8 / $up))}
    ' shaped.json link.json simulate.json a.json b.json
