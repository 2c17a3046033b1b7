#!/usr/bin/env bash
# A coordinator and two clients in network namespaces, on links that the kernel shapes with tc tbf. The
# report's bytes must match the interfaces' counters, and each client must find its uplink's rate.
#
#     BUILD=$PWD/build tests/namespaces/shaped.sh [--times]
#
# With --times it also makes the same run with --link and with --simulate, and its last line is JSON with
# the three times and their ratios.
PATH=$PATH:/usr/sbin:/sbin

skip() {
    echo "SKIPPED: $*"
    exit 0
}

# All that follows happens in a namespace of its own, which vanishes with its processes.
if [[ ${1-} != --inside ]]; then
    isolate=(unshare --net)
    ((EUID == 0)) || isolate+=(--user --map-root-user)
    refusal=$("${isolate[@]}" true 2>&1) || skip "no network namespace is to be had here: $refusal"
    exec "${isolate[@]}" bash "$0" --inside "$@"
fi
mode=${2-}

# shellcheck source=tests/support/project.sh
source tests/support/project.sh

up=256000 down=2000000 # Bits a second.
headers=66             # Ethernet, IP, and TCP with timestamps.
job=(diurnal.yaml --set n=20 --set end=30 --set every=30 --integrator euler --step 0.1 --peers 2 --split 1x2
    --exchange raw --sync --window 50 --overlap 0)
declare -A namespace_of

inside() {
    nsenter --net="${namespace_of[$1]}" "${@:2}"
}

is_apart() {
    [[ $(readlink "$1") != "$(readlink "/proc/$$/ns/net")" ]]
}

# plug NAME ADDRESS: a host on the bridge. Packets are shaped one by one, and none is dropped.
plug() {
    unshare --net sleep 900 &
    local keeper=$! bucket=(burst 1600 limit 1m)
    namespace_of[$1]=/proc/$keeper/ns/net
    await is_apart "${namespace_of[$1]}"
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
for name in a b; do
    nsenter --net="${namespace_of[$name]}" "$client" run "$invite" --dir $name --name $name --threads 1 \
        2>$name.log &
    process_of[$name]=$!
done
await peers_are 'map(select(.state == "idle")) | length == 2'

before=$(payload)
"$flotilla" submit "${job[@]}" --wait -o shaped.nc --report shaped.json >/dev/null 2>submit.log
seen=$(($(payload) - before))
stop_project

holds shaped.json '.failures == 0 and .bytes.boundary > 100000'
holds shaped.json "(.bytes | add) / $seen | . > 0.9 and . < 1.1"
for name in a b; do
    "$client" status --dir $name --json >$name.json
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
