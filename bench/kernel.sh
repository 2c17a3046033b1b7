# shellcheck shell=bash
# Explicit Euler on one thread against hand-written, hand-tiled C; start-up; memory.
source bench/common.sh

"${CC:-cc}" -O3 -march=native -mprefer-vector-width=512 bench/baselines/euler.c -lm -o "$SCRATCH/euler"
model=("${diurnal[@]}" --set n=2000 --set end=64 --threads 1)
for _ in 1 2 3 4 5; do
    rival=$("$SCRATCH/euler" 2000 640 16 | cut -d ' ' -f 1)
    ours=$(measure .solve_seconds solve "${model[@]}")
    echo "$(calc "$rival / $ours") $rival $ours"
done | sort -g | sed -n 3p >"$SCRATCH/median"
read -r ratio rival ours <"$SCRATCH/median"
echo "Diurnal, n=2000, 640 Euler steps on one thread (median of 5 pairs)"
row "hand-written C, tiled 16 deep" "$(calc "5.12 / $rival") G updates/s"
row "flotilla solve" "$(calc "5.12 / $ours") G updates/s, $ratio x"

/usr/bin/time -f %M -o "$SCRATCH/memory" "$BUILD/flotilla" solve "${model[@]}" -o "$SCRATCH/result.nc" 2>/dev/null
row "peak memory" "$(calc "$(cat "$SCRATCH/memory") * 1024 / 8e6") bytes an unknown"

# `check` loads, compiles and surveys the whole grid, as `solve` does before it fills its fields.
for n in 50 2000; do
    seconds=$(for _ in 1 2 3 4 5; do
        /usr/bin/time -f %e "$BUILD/flotilla" check "${diurnal[@]}" --set n=$n --threads 1 2>&1 >/dev/null | tail -n 1
    done | median)
    row "start-up at n=$n: load, compile and survey" "$seconds s"
done
