# shellcheck shell=bash
# What the benchmarks share. bench/run sets BUILD and SCRATCH.

# shellcheck disable=SC2034 # The benchmarks use it.
diurnal=(examples/diurnal.yaml --integrator euler --step 0.1)

# measure FILTER COMMAND OPTION...: runs flotilla and prints a jq filter of its report.
measure() {
    local filter=$1
    shift
    "$BUILD/flotilla" "$@" -o "$SCRATCH/result.nc" --report "$SCRATCH/report.json" 2>"$SCRATCH/log" ||
        { cat "$SCRATCH/log" >&2 && return 1; }
    jq -r "$filter" "$SCRATCH/report.json"
}

# The same filter of the last report.
figure() { jq -r "$1" "$SCRATCH/report.json"; }

# calc EXPRESSION: to four digits.
calc() { awk "BEGIN { printf \"%.4g\", ($1) }"; }

# Reads numbers, one a line.
median() { sort -g | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'; }

# The largest relative difference between the last result and the one kept by keep_result.
keep_result() { mv "$SCRATCH/result.nc" "$SCRATCH/kept.nc"; }
difference() { "$BUILD/flotilla" compare "$SCRATCH/kept.nc" "$SCRATCH/result.nc" | awk '{ print $NF }' | sort -g | tail -n 1; }

row() { printf '  %-62s %s\n' "$1" "$2"; }
