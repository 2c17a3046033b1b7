# shellcheck shell=bash
# Two real client processes against one thread, on loopback.
source bench/common.sh

echo "Diurnal, n=2000, 2,000 Euler steps, split 1x2 on loopback (median of 3 pairs)"
for _ in 1 2 3; do
    alone=$(measure .solve_seconds solve "${diurnal[@]}" --set n=2000 --threads 1)
    together=$(measure .solve_seconds run "${diurnal[@]}" --set n=2000 --peers 2 --split 1x2)
    echo "$(calc "$alone / $together") $(figure .work_ratio)"
done | sort -g | sed -n 2p >"$SCRATCH/median"
read -r speed_up work <"$SCRATCH/median"
row "speed-up over one thread" "$speed_up x"
row "work_ratio" "$(calc "$work")"

echo "Recovery on loopback"
row "from a killed peer's last word until its part is loaded elsewhere" \
    "$(calc "$(measure .recovery_seconds run "${diurnal[@]}" --set n=2000 --set end=400 --peers 2 --kills 2)") s"
echo "64 real clients"
row "diurnal, n=400, whole command" "$(calc "$(measure .wall_seconds run "${diurnal[@]}" --set n=400 --peers 64)") s"
