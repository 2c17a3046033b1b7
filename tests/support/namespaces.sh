# shellcheck shell=bash
# For tests with hosts of their own. Sourcing it runs the test again inside a network namespace, which
# vanishes with its processes, or skips it where there is none to be had.
PATH=$PATH:/usr/sbin:/sbin

skip() {
    echo "SKIPPED: $*"
    exit 0
}

if [[ ${1-} != --inside ]]; then
    isolate=(unshare --net)
    ((EUID == 0)) || isolate+=(--user --map-root-user)
    refusal=$("${isolate[@]}" true 2>&1) || skip "no network namespace is to be had here: $refusal"
    exec "${isolate[@]}" bash "$0" --inside "$@"
fi

# shellcheck source=tests/support/project.sh
source tests/support/project.sh

declare -A namespace_of keeper_of

inside() {
    nsenter --net="${namespace_of[$1]}" "${@:2}"
}

is_apart() {
    [[ $(readlink "$1") != "$(readlink "/proc/$$/ns/net")" ]]
}

# add_host NAME: a namespace without any link.
add_host() {
    unshare --net sleep 900 &
    # shellcheck disable=SC2034 # The tests use it.
    keeper_of[$1]=$!
    namespace_of[$1]=/proc/$!/ns/net
    await is_apart "${namespace_of[$1]}"
}

# start_client_on NAME [OPTION...]: a client on the host of that name.
start_client_on() {
    nsenter --net="${namespace_of[$1]}" "$client" run "$invite" --dir "clients/$1" --name "$1" --threads 1 \
        "${@:2}" 2>"$1.log" &
    process_of[$1]=$!
}
