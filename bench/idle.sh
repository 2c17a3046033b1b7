#!/usr/bin/env bash
# What a client costs while its project has no work: one that has just started, and one after a job.
# IDLE_SECONDS is how long they are watched, in a network namespace where nobody else speaks.
# shellcheck source=tests/support/isolated.sh
source tests/support/isolated.sh
# shellcheck source=bench/common.sh
source bench/common.sh
# shellcheck source=tests/support/gauges.sh
source tests/support/gauges.sh
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

cpu_ns() {
    cat "/proc/$1"/task/*/schedstat | awk '{ sum += $1 } END { printf "%.0f\n", sum }'
}

seconds=${IDLE_SECONDS:-100}
export FLOTILLA_PRIORITY=normal
link=perfect
start_coordinator
start_clients used
"$flotilla" submit diurnal.yaml --set n=500 --set end=20 --peers 1 --wait -o result.nc >submit.log 2>&1
start_clients fresh
sleep 5

declare -A before
for name in fresh used; do before[$name]=$(cpu_ns "${process_of[$name]}"); done
bytes=$(loopback_bytes)
sleep "$seconds"
bytes=$(($(loopback_bytes) - bytes))

echo "An idle client, over $seconds s"
for name in fresh used; do
    pid=${process_of[$name]}
    row "$name: share of a core (goal: under 0.1%)" "$(calc "($(cpu_ns "$pid") - ${before[$name]}) / $seconds / 1e7")%"
    row "$name: resident memory (goal: under 80 MB)" "$(calc "$(memory_bytes "$pid" VmRSS) / 1e6") MB"
done
row "each: traffic a day with headers (goal: under 5 MB)" "$(calc "$bytes / 2 / $seconds * 86400 / 1e6") MB"
stop_project
