# shellcheck shell=bash
# Starts the script that sources it anew, with a loopback and mounts of its own that vanish with it.
PATH=$PATH:/usr/sbin:/sbin
if [[ ! -v FLO_ISOLATED ]]; then
    isolate=(unshare --net --mount)
    ((EUID == 0)) || isolate+=(--user --map-root-user)
    if ! refusal=$("${isolate[@]}" true 2>&1); then
        echo "SKIPPED: no namespace is to be had here: $refusal"
        exit 0
    fi
    FLO_ISOLATED=1 exec "${isolate[@]}" bash "$0" "$@"
fi
ip link set lo up
