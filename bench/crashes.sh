# shellcheck shell=bash
# What a kill every minute adds to a run, in virtual time. docs/faults.md says how the setting is scaled.
source bench/common.sh

# one NAME PERIOD OPTION...: its report goes to NAME-PERIOD.json. The period seeds the choice of victims too.
one() {
    local churn=(--churn "$2" --seed "$2")
    [[ $2 != calm ]] || churn=()
    "$BUILD/flotilla" run examples/diurnal.yaml --simulate "${@:3}" "${churn[@]}" \
        -o "$SCRATCH/$1-$2.nc" --report "$SCRATCH/$1-$2.json" 2>"$SCRATCH/$1-$2.log" || cat "$SCRATCH/$1-$2.log" >&2
}

# trial NAME TITLE OPTION...: periods either side of 60 s meet the checkpoints in different phases.
trial() {
    local period added=()
    for period in calm 58 60 62; do
        while (($(jobs -rp | wc -l) >= $(nproc))); do wait -n; done
        one "$1" "$period" "${@:3}" &
    done
    wait
    for period in 58 60 62; do
        "$BUILD/flotilla" compare "$SCRATCH/$1-calm.nc" "$SCRATCH/$1-$period.nc" --within 1e-6 >/dev/null
        added+=("$(jq -rs '"\((.[1].solve_seconds / .[0].solve_seconds - 1) * 1000 | round / 10)% (\(.[1].failures))"' \
            "$SCRATCH/$1-calm.json" "$SCRATCH/$1-$period.json")")
    done
    row "$2, $(jq '.solve_seconds | round' "$SCRATCH/$1-calm.json") s" "${added[*]}"
}

# A gigabit, and for implicit steps the coupling between points, as they are at the paper's 2828 x 2828.
scaled_link() { echo "up=$((10 ** 9 * $1 ** 2 / 2828 ** 2)),down=$((10 ** 9 * $1 ** 2 / 2828 ** 2)),rtt=0.2ms"; }
implicit() {
    echo --set "n=$1" --set "kv0=1e-8*(2828/$1)^2" --set "kh=4e-6*(2828/$1)^2" --set "wind=1e-3*2828/$1" \
        --integrator backward-euler --method mn --link "$(scaled_link "$1")"
}

echo "Diurnal with a kill every 58, 60 and 62 s: the time added (and the kills)"
trial wr "wr, 100 peers, 2,000 steps" --peers 100 --split 10x10 --set n=400 --integrator euler --step 0.1 \
    --link "$(scaled_link 400)" --peer-speed 1.45e5
read -ra options < <(implicit 100)
trial classic "the paper's mn, 100 peers, 20 steps" --peers 100 --split 10x10 "${options[@]}" --step 10 \
    --exchange raw --overlap 0 --peer-speed 2.8e4
read -ra options < <(implicit 20)
trial long "mn, 4 peers, 20 steps" --peers 4 --split 2x2 "${options[@]}" --step 10 --peer-speed 6e3
