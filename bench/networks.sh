# shellcheck shell=bash
# Models without a grid on peers. PARTS chooses among dawrs, distillation and rod. The largest
# columns run only to t = 30, unless LARGE_TIMES and COLUMN_SECONDS allow more.
source bench/common.sh

# within SECONDS FILTER COMMAND OPTION...: as measure, with the peak memory of a process in $SCRATCH/memory.
within() {
    local seconds=$1 filter=$2
    shift 2
    rm -f "$SCRATCH/result.nc"
    if /usr/bin/time -f %M -o "$SCRATCH/memory" timeout "$seconds" "$BUILD/flotilla" "$@" -o "$SCRATCH/result.nc" \
        --report "$SCRATCH/report.json" 2>"$SCRATCH/log"; then
        figure "def r: . * 100 | round / 100; $filter"
    else
        echo "no result within $seconds s: $(tail -n 1 "$SCRATCH/log")"
    fi
}

megabytes() { echo $(($(tail -n 1 "$SCRATCH/memory") / 1024)); }

# counts PEERS OPTION...: iterations and residuals of the three examples, with one output at the end as in the paper.
counts() {
    local example
    for example in 1 2 3; do
        sed 's/^time:.*/time: {from: 0, at: [1]}/' "examples/dawrs-$example.yaml" >"$SCRATCH/dawrs.yaml"
        printf '%-16s' "$(within 10 '"\(.iterations)/\(.rhs_evaluations)"' run "$SCRATCH/dawrs.yaml" --simulate --split 2 \
            --method wr --rtol 1e-8 --atol 0 --tolerance 1e-7 --peers "$@")"
    done
}

dawrs() {
    local without
    echo "The examples of DAWRS, one equation a subsystem: iterations/residual evaluations"
    row "the paper's best" "94/10685        419/30349       53/3089"
    row "one peer (Gauss-Seidel)" "$(counts 1)"
    row "two peers (asynchronous)" "$(counts 2)"
    for without in order tail tail,insertion merging prediction relaxation looseness reuse \
        tail,insertion,merging,prediction,relaxation,looseness,reuse; do
        row "one peer, without ${without/tail,insertion,*/all but the order}" "$(counts 1 --without "$without")"
    done
    row "two peers, --window 1000, which makes windows split" "$(counts 2 --window 1000)"
    row "the same without merging" "$(counts 2 --window 1000 --without merging)"
}

# columns TRAYS TIMES METHOD...
columns() {
    local trays=$1 times=$2 method result
    local model=("$SCRATCH/columns.yaml" --set "trays=$trays") name="trays=$trays to t = ${times##* }"
    shift 2
    sed "s/^time:.*/time: {from: 0, at: [$times]}/" examples/distillation.yaml >"$SCRATCH/columns.yaml"
    result=$(within "${COLUMN_SECONDS:-60}" '"\(.wall_seconds | r) s; \(.solve_seconds / .steps * 1e3 | r) ms a step"' \
        solve "${model[@]}")
    row "$name, solve" "$result; $(megabytes) MB"
    rm -f "$SCRATCH/kept.nc"
    [[ ! -e $SCRATCH/result.nc ]] || keep_result
    for method; do
        result=$(within "${COLUMN_SECONDS:-60}" \
            '"start-up \(.wall_seconds - .solve_seconds | r) s, then \(.solve_seconds | r) s; imbalance \(.imbalance | r)"' \
            run "${model[@]}" --peers 4 --method "$method")
        [[ -e $SCRATCH/result.nc && -e $SCRATCH/kept.nc ]] &&
            result+="; largest process $(megabytes) MB; off by $(difference)"
        row "$name, $method" "$result"
    done
}

distillation() {
    echo "Distillation on four peers"
    columns 334 "2, 10, 30, 100, 300" mn wr
    columns 334 "${LARGE_TIMES:-2, 10, 30}" mn wr
    columns 3340 "${LARGE_TIMES:-2, 10, 30}" mn wr
}

rod() {
    local rotations partition result
    echo "The rod of 1,000 nodes on four peers, by mn"
    for rotations in ${ROTATIONS:-0 100 999}; do
        "$BUILD/flotilla" generate heat --nodes 1000 --rotations "$rotations" -o "$SCRATCH/rod" 2>"$SCRATCH/log"
        for partition in block line graph; do
            result=$(within "${ROD_SECONDS:-60}" '"\(.solve_seconds | r) s; imbalance \(.imbalance | r); \(.bytes.boundary / 1e6 | r) MB"' \
                run "$SCRATCH/rod/model.yaml" --peers 4 --method mn --partition "$partition")
            [[ -e $SCRATCH/result.nc ]] &&
                result+="; off by $("$BUILD/flotilla" compare "$SCRATCH/rod/exact.csv" "$SCRATCH/result.nc" | awk '{ print $NF }' | sort -g | tail -n 1)"
            row "$rotations rotations, $partition$(sed -n 's/.*regrouped the lines\( in runs of [0-9]*\).*/\1/p' "$SCRATCH/log")" "$result"
        done
    done
}

for part in ${PARTS:-dawrs distillation rod}; do "$part"; done
