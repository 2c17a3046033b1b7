# shellcheck shell=bash
# Cases of reforming on one thread: each backend, a loop over CVODE at equal error, and memory.
# SUNDIALS_PREFIX names an optimised SUNDIALS 7; SWEEP_CASES and SWEEP_MANY change the counts.
source bench/common.sh

count=${SWEEP_CASES:-20000}
many=${SWEEP_MANY:-1000000}

# Spread evenly over the three ranges, in no order.
make_cases() {
    awk -v n="$1" 'BEGIN {
        print "T_in,P_in,ratio"
        for (i = 1; i <= n; i++)
            printf "%.3f,%.4f,%.4f\n", 850 + 225 * (i * 0.8191725 % 1), 2 + 8 * (i * 0.6710436 % 1), 1 + i * 0.5497005 % 1
    }'
}
worst() { "$BUILD/flotilla" compare "$SCRATCH/kept.nc" "$1" | awk '{ print $NF }' | sort -g | tail -n 1; }

make_cases "$count" >"$SCRATCH/cases.csv"
sweep=(solve examples/reforming.yaml --sweep "$SCRATCH/cases.csv")
measure .cases "${sweep[@]}" --rtol 1e-11 --atol 1e-14 >/dev/null
keep_result

echo "Reforming, $count cases on one thread at the default tolerances (median of 5)"
backends=(scalar)
for backend in avx2 avx512; do
    ! grep -q "\b${backend/512/512dq}\b" /proc/cpuinfo || backends+=("$backend")
done
# In turns, so that a change in the machine's speed falls on all alike.
for _ in 1 2 3 4 5; do
    for backend in "${backends[@]}"; do
        measure .solve_seconds "${sweep[@]}" --threads 1 --backend "$backend" >>"$SCRATCH/times-$backend"
    done
done
for backend in "${backends[@]}"; do
    ours=$(median <"$SCRATCH/times-$backend")
    scalar=${scalar:-$ours}
    row "flotilla solve --backend $backend" "$(calc "$ours") s, $(calc "$scalar / $ours") x scalar"
done
error=$(difference)
row "its error" "$error"

sundials=(-lsundials_cvode -lsundials_core -lm)
[[ -z ${SUNDIALS_PREFIX:-} ]] ||
    sundials=(-I"$SUNDIALS_PREFIX/include" -L"$SUNDIALS_PREFIX/lib" "-Wl,-rpath,$SUNDIALS_PREFIX/lib" "${sundials[@]}")
if "${CC:-cc}" -O3 -march=native -fno-math-errno bench/baselines/cvode_sweep.c "${sundials[@]}" -o "$SCRATCH/cvode" 2>"$SCRATCH/log"; then
    cvode() { "$SCRATCH/cvode" "$SCRATCH/cases.csv" "$1" "$(calc "$1 / 1000")" "$SCRATCH/cvode.csv"; }
    # It is timed at the last tolerance at which it is still the less accurate, which favours it.
    for tighter in 1e-5 3e-6 1e-6 3e-7 1e-7 3e-8 1e-8 3e-9 1e-9 3e-10 1e-10; do
        cvode $tighter >/dev/null
        found=$(worst "$SCRATCH/cvode.csv")
        [[ -v rtol && $(calc "$found < $error") == 1 ]] && break
        rtol=$tighter rival_error=$found
    done
    rival=$(for _ in 1 2 3; do cvode "$rtol"; done | median)
    version=$(echo SUNDIALS_VERSION | "${CC:-cc}" -E -P ${SUNDIALS_PREFIX:+-I"$SUNDIALS_PREFIX/include"} -include sundials/sundials_config.h - | tail -n 1)
    row "SUNDIALS build" "$version in ${SUNDIALS_PREFIX:-the system, which may not be optimised}"
    row "CVODE, dense analytic Jacobian, rtol $rtol" "$(calc "$rival") s, error $rival_error"
    row "flotilla solve, best backend" "$(calc "$rival / $ours") x CVODE"
else
    row "CVODE" "left out: set SUNDIALS_PREFIX to a SUNDIALS 7 ($(head -n 1 "$SCRATCH/log"))"
fi

make_cases "$many" >"$SCRATCH/cases.csv"
/usr/bin/time -f %M -o "$SCRATCH/memory" "$BUILD/flotilla" "${sweep[@]}" -o "$SCRATCH/result.nc" 2>/dev/null
row "peak memory for $many cases" "$(calc "$(cat "$SCRATCH/memory") * 1024 / 1e6") MB"
