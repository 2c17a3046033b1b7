#!/usr/bin/env bash
# Runs as root in a fresh Debian that has the packages of /srv/old, and does what an operator and a volunteer
# would. No systemd runs there, so each service is started as its unit says, but without its sandbox.
set -euo pipefail
cd /root

fail() {
    echo "FAILED: $*" >&2
    tail ./*.log >&2
    exit 1
}

await() {
    local limit=$((SECONDS + 300))
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < limit)) || fail "never came true: $*"
        sleep 0.1
    done
}

says() {
    [[ $("${@:2}") == *"$1"* ]]
}

start_services() {
    local name unit user words
    services=()
    for name in flotilla flotilla-client; do
        unit=/lib/systemd/system/$name.service
        [[ -L /etc/systemd/system/multi-user.target.wants/$name.service ]] || fail "$name is not enabled"
        user=$(sed -n 's/^User=//p' "$unit")
        read -ra words < <(sed -n 's/ .FLOTILLA_OPTIONS//; s/^ExecStart=//p' "$unit")
        env -C / setpriv --reuid "$user" --regid "$user" --clear-groups --no-new-privs "${words[@]}" 2>>"$name.log" &
        services+=($!)
    done
    await flotilla peers
}

stop_services() {
    kill "${services[@]}"
    wait "${services[0]}" && wait "${services[1]}"
}

solves() {
    local model=/usr/share/flotilla/examples/heat-rod.yaml
    timeout 300 flotilla submit "$model" --set n=41 --peers 1 --wait -o "$1" 2>>submit.log >&2
    flotilla solve "$model" --set n=41 -o alone.nc 2>>solve.log
    flotilla compare alone.nc "$1" --within 1e-6 >/dev/null
}

start_services
flotilla-client set priority normal # Or a busy machine would never get to it.
flotilla-client join "$(flotilla invite)" 2>join.log
await says 'state:        idle' flotilla-client status
solves first.nc
flotilla run /usr/share/flotilla/examples/heat-rod.yaml --set n=41 --peers 2 -o run.nc 2>run.log
flotilla-client set cpu 50%
flotilla-client pause 2>>pause.log
says 'paused, because' flotilla-client status || fail "it did not pause"
says 'use sudo' setpriv --reuid nobody env HOME=/nonexistent sh -c 'flotilla-client resume 2>&1' || fail "a user gets no hint"
identity=$(flotilla-client status | grep '^id:')

stop_services
dpkg -i /srv/new/*.deb >upgrade.log 2>&1 || fail "no upgrade"
start_services
await says 'paused, because' flotilla-client status
says "$identity" flotilla-client status || fail "the identity is lost"
says 'jobs:         1' flotilla-client status || fail "the logbook is lost"
grep -qx 'cpu = 50%' /var/lib/flotilla-client/settings.conf || fail "the settings are lost"
flotilla fetch 1 -o again.nc 2>fetch.log
flotilla compare first.nc again.nc --within 0 >/dev/null
flotilla-client resume 2>>pause.log
solves second.nc
flotilla-client leave 2>>pause.log
await grep -q 'left the project' flotilla-client.log
stop_services

[[ -z $(find /var/lib/flotilla-* -user root) ]] || fail "root has left files with the services"
[[ ! -e /root/.local ]] || fail "root has a folder of its own"
dpkg --purge flotilla flotilla-client >purge.log 2>&1
[[ ! -e /var/lib/flotilla-client && -s /var/lib/flotilla-coordinator/project.key ]] || fail "the purge is wrong"
