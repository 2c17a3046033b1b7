#!/usr/bin/env bash
# Two peers behind different NATs and one public peer, each a neighbour of both others: only the first two
# are relayed. Then the public peer's address changes in the middle of a job, and a peer joins over IPv6.
# shellcheck source=tests/support/namespaces.sh
source tests/support/namespaces.sh

# plug NAME ADDRESS: a host on the internet, which is a bridge.
plug() {
    add_host "$1"
    ip link add name "to-$1" type veth peer name uplink netns "${keeper_of[$1]}"
    ip link set dev "to-$1" master switch up
    [[ $2 != *:* ]] || local flags=(nodad)
    inside "$1" ip address add "$2" dev uplink "${flags[@]}"
    inside "$1" ip link set dev uplink up
}

# hide NAME ADDRESS: a host behind a router that masquerades, and ignores whatever was not asked for.
hide() {
    plug "nat-$1" "$2"
    add_host "$1"
    inside "nat-$1" ip link add name lan type veth peer name uplink netns "${keeper_of[$1]}"
    inside "nat-$1" ip -batch - <<<$'address add 10.0.0.1/24 dev lan\nlink set dev lan up'
    inside "$1" ip -batch - <<<$'address add 10.0.0.2/24 dev uplink\nlink set dev uplink up\nroute add default via 10.0.0.1'
    refusal=$(inside "nat-$1" bash -c 'echo 1 >/proc/sys/net/ipv4/ip_forward && nft -f -' 2>&1 <<'RULES'
table ip router {
    chain out { type nat hook postrouting priority srcnat; oifname "uplink" masquerade; }
    chain in { type filter hook input priority filter; iifname "uplink" drop; }
}
RULES
    ) || skip "there is no NAT to be had here: $refusal"
}

id_of() {
    jq -r --arg name "$1" '.[] | select(.name == $name).id[:12]' peers.json
}

refusal=$({
    ip link add name switch type bridge && ip link add name trial type veth peer name trial-end && ip link delete dev trial
} 2>&1) || skip "this kernel has no bridge or veth for us: $refusal"
ip link set dev lo up
ip address add 192.0.2.1/24 dev switch
ip link set dev switch up
hide a 192.0.2.2/24
hide b 192.0.2.3/24
plug public 192.0.2.4/24

"$flotilla" serve 2>serve.log &
coordinator=$!
await "$flotilla" peers >/dev/null 2>&1
invite=$("$flotilla" invite)
for name in a b public; do start_client_on $name --link "$link"; done
await peers_are 'map(select(.state == "idle")) | length == 3'

job=$("$flotilla" submit "${sea[@]}" --tolerance 1e-12 --peers 3 --split 3x2 2>submit.log)
finishes "$job" '.failures == 0 and .dropped == 0 and .bytes.relayed > 0'
[[ $(sed -n 's/^relaying for the peer //p' serve.log | sort) == "$(printf '%s\n' "$(id_of a)" "$(id_of b)" | sort)" ]] ||
    fail "the relay carried others than a and b"

job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 3 --split 3x1 2>submit.log)
reaches "$job" 0.2
inside public ip -batch - <<<$'address flush dev uplink\naddress add 192.0.2.5/24 dev uplink'
finishes "$job" true
await peers_are 'any(.name == "public" and .state == "idle" and (.address | startswith("192.0.2.5:")))'

said="two NATs need the relay and a public peer does not; an address may change"
if ip address add 2001:db8::1/64 dev switch nodad 2>/dev/null; then
    plug six 2001:db8::2/64
    "$client" join "$invite" --dir clients/six 2>join.log
    jq '.address = "[2001:db8::1]:7470"' clients/six/membership.json >moved.json
    mv moved.json clients/six/membership.json
    nsenter --net="${namespace_of[six]}" "$client" run --dir clients/six --name six --threads 1 2>six.log &
    process_of[six]=$!
    kill_clients a b
    await peers_are 'map(select(.state == "idle").address[:5]) | sort == ["192.0", "[2001"]'
    finishes "$("$flotilla" submit "${sea[@]}" --tolerance 1e-12 --peers 2 2>submit.log)" '.bytes.relayed > 0'
    said+="; IPv6 alone works with IPv4 alone"
fi
stop_project
echo "$said"
