#!/usr/bin/env bash
# A client on a machine whose battery, user, disk and month's traffic give out. The test makes all of them.
# shellcheck source=tests/support/isolated.sh
source tests/support/isolated.sh
# shellcheck source=tests/support/gauges.sh
source tests/support/gauges.sh
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

# Each change of a setting also makes the client look at the machine at once.
limit() {
    "$client" set "$1" "$2" --dir clients/a 2>>set.log
}
waits_for() {
    await client_is a ".state == \"waiting\" and (.reason | test(\"$1\"))"
}
takes_work() {
    await client_is a '.state == "idle"'
}

mkdir clients
mount -t tmpfs -o size=250M tmpfs clients
trap 'status=$?; umount -l "$work/clients"; (exit "$status") && tidy_up || tidy_up' EXIT
mount -t tmpfs tmpfs /sys/class
battery=/sys/class/power_supply/BAT0
mkdir -p "$battery"
echo Battery >"$battery/type"
echo Discharging >"$battery/status"
export DBUS_SYSTEM_BUS_ADDRESS=unix:path=$work/bus
echo busy >desktop
"$BUILD/tests/tools/mock_logind" bus desktop 2>logind.log &
link=perfect
export FLOTILLA_PRIORITY=normal
start_coordinator
start_clients a

limit not-on-battery yes
waits_for battery
echo Charging >"$battery/status"
limit idle-after 0s
takes_work

limit only-when-idle yes
waits_for 'in use, or'
holds client.json '.idle_source == "logind"'
echo idle >desktop
limit idle-after 0.01s
takes_work
limit only-when-idle no

fallocate -l 240M clients/filler
cat /dev/zero >clients/last-bytes 2>/dev/null || true
waits_for 'disk is nearly full'
exits 1 'No space left' "$client" set cpu 50% --dir clients/a
rm clients/last-bytes
limit cpu 99%
await grep -q 'disk is nearly full' a.log
rm clients/filler
limit cpu default
takes_work

# A job of 16 MB of results. Nobody else speaks on this loopback meanwhile.
limit monthly-transfer 2MB
"$flotilla" submit diurnal.yaml --set n=100 --set every=2 --integrator euler --step 0.1 --tolerance 0 --peers 1 >/dev/null
before=$(loopback_bytes)
waits_for 'monthly transfer'
kill_clients a
used=$(($(loopback_bytes) - before))
((used <= 2100000)) || fail "$used bytes crossed the wire" # The cap leaves out TCP's bare acknowledgements.
"$client" run --dir clients/a --listen 127.0.0.1:0 2>>a.log &
process_of[a]=$!
waits_for 'monthly transfer'
holds client.json ".contributed.month.bytes > 0.8 * $used and .contributed.latest[0].job == 1"

stop_project
echo "battery, logind, a full disk, and a cap of 2000000 bytes of which it used $used"
