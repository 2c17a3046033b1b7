# shellcheck shell=bash
source bench/common.sh

# sums SHARE END SEEDS: the seconds, bytes, audits passed and stretches of so many runs together.
sums() {
    for seed in $(seq "$3"); do
        measure '[.wall_seconds, (.bytes | add), .audits.passed, (.checkpoints + 1) * .subdomains] | @tsv' \
            run "${diurnal[@]}" --set n=100 --set "end=$2" --set "every=$2" --peers 4 --simulate --link cable \
            --peer-speed 2e5 --audit "$1" --seed "$seed"
    done | awk '{ for (i = 1; i <= 4; i++) sum[i] += $i } END { print sum[1], sum[2], sum[3], sum[4] }'
}

cost() {
    read -r plain_seconds plain_bytes _ <<<"$(sums 0 "$2" "$3")"
    read -r seconds bytes audited stretches <<<"$(sums "$@")"
    row "$1" "$(calc "$seconds / $plain_seconds") x, $(calc "$bytes / $plain_bytes") x; $audited of $stretches"
}

echo "Audits on 4 simulated peers with no spare: diurnal, n=100, cable"
row "share" "time and bytes over those without audits; stretches audited"
cost 0.02 20000 4
cost 1 2000 1

echo "Signatures alone: diurnal, n=2000, two real peers (median of 3 pairs)"
for _ in 1 2 3; do
    plain=$(measure .solve_seconds run "${diurnal[@]}" --set n=2000 --peers 2 --split 1x2)
    signed=$(measure .solve_seconds run "${diurnal[@]}" --set n=2000 --peers 2 --split 1x2 --audit 1e-9)
    calc "$signed / $plain" && echo
done | median >"$SCRATCH/median"
row "time over that without" "$(<"$SCRATCH/median") x"
