# shellcheck shell=bash
# The implicit integrators against CVODE, their scaling, and the iterations of Multisplitting-Newton.
# SUNDIALS_PREFIX names an optimised SUNDIALS 6 or 7. SMALL=1 shrinks everything, to see that it runs.
source bench/common.sh

# size FULL SMALL
size() { if [[ ${SMALL:-} ]]; then echo "$2"; else echo "$1"; fi; }

# The last result, or a file, against the reference, in the norm of Charr, Couturier and Laiymani.
error() { "$BUILD/tests/tools/raw_difference" "$SCRATCH/reference" "${1:-$SCRATCH/result.nc}" c1 c2; }

build_cvode() {
    local prefix=${SUNDIALS_PREFIX:-/usr} version flags=() libraries=(-lsundials_cvode)
    version=$(sed -n 's/^#define SUNDIALS_VERSION "\(.*\)"/\1/p' "$prefix/include/sundials/sundials_config.h" 2>/dev/null) ||
        return 1
    [[ $version == 6.* ]] || libraries+=(-lsundials_core)
    [[ $prefix == /usr ]] ||
        flags=(-isystem "$prefix/include" "-L$prefix/lib" "-L$prefix/lib64" "-Wl,-rpath,$prefix/lib:$prefix/lib64")
    "${CC:-cc}" -O3 -march=native "${flags[@]}" bench/baselines/cvode.c "${libraries[@]}" -lm -o "$SCRATCH/cvode" ||
        return 1
    echo "CVODE is that of SUNDIALS $version in $prefix"
    [[ $prefix != /usr ]] ||
        echo "Debian's build is unoptimised, so its times do not count; set SUNDIALS_PREFIX to an optimised one"
}

# Each side's absolute tolerance is 100 times its relative one.
race_cvode() {
    local n end rival rival_error rtol seconds miss best=
    n=$(size 200 20) end=86400
    echo "Diurnal, n=$n, the whole day on one thread; errors against CVODE at rtol 1e-9"
    "$SCRATCH/cvode" "$n" $end 1e-9 "$SCRATCH/reference" >/dev/null
    rival=$("$SCRATCH/cvode" "$n" $end 1e-5 "$SCRATCH/rival" | cut -d ' ' -f 1)
    rival_error=$(error "$SCRATCH/rival")
    row "CVODE, rtol 1e-5" "$(calc "$rival") s, error $rival_error"
    for rtol in 1e-3 3e-4 1e-4 3e-5 1e-5 1e-6; do
        seconds=$(measure .solve_seconds solve examples/diurnal.yaml --set n="$n" --set end=$end --set every=$end \
            --integrator bdf --rtol $rtol --atol "$(calc "100 * $rtol")" --threads 1)
        miss=$(error)
        row "bdf, rtol $rtol" "$(calc "$seconds") s, error $miss, $(figure .steps) steps"
        (($(calc "$miss > $rival_error"))) || best+="$seconds"$'\n'
    done
    best=$(printf %s "$best" | sort -g | sed -n 1p)
    row "speed-up of the fastest with no larger error" "$([[ $best ]] && echo "$(calc "$rival / $best") x" || echo none)"
}

# table_column END PAPER_WR PAPER_MN
table_column() {
    local n model
    n=$(size 500 30)
    model=(examples/diurnal.yaml --set n="$n" --set end="$1" --set every="$1" --peers 2)
    "$SCRATCH/cvode" "$n" "$1" 1e-10 "$SCRATCH/reference" >/dev/null
    measure empty run "${model[@]}" --method wr --integrator euler --step 0.1
    row "t = $1, WR with euler, step 0.1" "$(error) (paper: $2)"
    measure empty run "${model[@]}" --method mn --integrator backward-euler --step 5
    row "t = $1, MN with backward-euler, step 5" "$(error) (paper: $3)"
}

if build_cvode; then
    race_cvode
    echo "Table 1 of Charr, Couturier and Laiymani: diurnal, n=$(size 500 30), two peers, against CVODE at rtol 1e-10"
    table_column 200 2.3e-5 3.9e-5
    table_column 1000 3.1e-4 1.8e-4
else
    echo "No SUNDIALS to build with in ${SUNDIALS_PREFIX:-/usr}: all that needs CVODE is left out. Set SUNDIALS_PREFIX."
fi

# lengyel UNKNOWNS THREADS
lengyel() {
    for _ in 1 2 3; do
        measure .solve_seconds solve examples/lengyel-epstein.yaml --set n=$(($1 / 2)) --integrator irk4 \
            --rtol 1e-5 --atol 1e-5 --threads "$2"
    done | median
}

echo "Lengyel-Epstein with irk4 at rtol and atol 1e-5 (medians of 3)"
for unknowns in $(size "300 800 3000 30000" 300); do
    one=$(lengyel "$unknowns" 1) two=$(lengyel "$unknowns" 2)
    row "$unknowns unknowns: one thread, two, and the gain" "$(calc "$one") s, $(calc "$two") s, $(calc "$one / $two") x"
done

# footprint MODEL OPTION...: prints the seconds for a step, and the peak memory in kilobytes.
footprint() {
    /usr/bin/time -f %M -o "$SCRATCH/memory" "$BUILD/flotilla" solve "$@" --integrator bdf --threads 1 \
        -o "$SCRATCH/result.nc" --report "$SCRATCH/report.json" 2>"$SCRATCH/log" || { cat "$SCRATCH/log" >&2 && return 1; }
    echo "$(figure '.solve_seconds / .steps') $(cat "$SCRATCH/memory")"
}

# tenfold NAME PARAMETER SMALLER LARGER OPTION...
tenfold() {
    local small large
    small=$(footprint "examples/$1.yaml" --set "$2=$3" "${@:5}")
    large=$(footprint "examples/$1.yaml" --set "$2=$4" "${@:5}")
    row "$1, $2=$3 to $4: time for a step, and memory" \
        "$(calc "${large% *} / ${small% *}") x, $(calc "${large#* } / ${small#* }") x"
}

echo "bdf at ten times the unknowns, on one thread; memory is the whole process's"
tenfold diurnal n "$(size 316 10)" "$(size 1000 32)" --rtol 1e-4 --atol 1e-2
tenfold lengyel-epstein n "$(size 10000 50)" "$(size 100000 500)" --rtol 1e-4

echo "Iterations a step of Multisplitting-Newton, on four peers"
iterations() { calc "$(measure '.iterations / .steps' run "$@" --peers 4 --method mn)"; }
n=$(size 1000 40)
row "diurnal, n=$n, split 2x2, backward-euler, step 10" "$(iterations examples/diurnal.yaml --set n="$n" \
    --integrator backward-euler --step 10 --rtol 1e-10 --atol 1e-3 --split 2x2) (paper: about 60)"
row "lengyel-epstein in four parts, bdf at rtol 1e-8" "$(iterations examples/lengyel-epstein.yaml \
    --set n="$(size 400 40)" --integrator bdf --rtol 1e-8 --atol 1e-12 --split 4)"
