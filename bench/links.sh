# shellcheck shell=bash
# Two real client processes on emulated home links.
source bench/common.sh

echo "Diurnal, n=2000, split 1x2, dsl, tolerance 1e-11"
measure . solve "${diurnal[@]}" --set n=2000 >/dev/null
keep_result
bytes=$(measure .bytes.boundary run "${diurnal[@]}" --set n=2000 --peers 2 --split 1x2 --tolerance 1e-11 --link dsl)
row "bytes for each boundary value, step and direction" "$(calc "$bytes / (4000 * 2000 * 2)")"
row "difference from solve" "$(difference)"

echo "The same to t=600 at the default tolerance (median of 3 pairs)"
long=("${diurnal[@]}" --set n=2000 --set end=600 --set every=600)
for _ in 1 2 3; do
    alone=$(measure .solve_seconds solve "${long[@]}" --threads 1)
    together=$(measure .solve_seconds run "${long[@]}" --peers 2 --link dsl)
    echo "$(calc "$alone / $together") $(figure '"\(.work_ratio) \(.checkpoints) \(.bytes | add)"')"
done | sort -g | sed -n 2p >"$SCRATCH/median"
read -r speed_up work checkpoints bytes <"$SCRATCH/median"
row "speed-up over one thread" "$speed_up x"
row "work_ratio; checkpoints; all bytes" "$(calc "$work"); $checkpoints; $bytes"

echo "The same job behind the kernel's tc tbf, with --link, and simulated"
tests/namespaces/shaped.sh --times | tail -n 1
