# shellcheck shell=bash
source bench/common.sh

echo "Audits on 4 simulated peers with no spare: diurnal, n=100, cable (4 seeds together)"
row "share" "time and bytes over those without audits; stretches audited"
for share in 0 0.02 1; do
    for seed in 1 2 3 4; do
        measure '[.wall_seconds, (.bytes | add), .audits.passed, (.checkpoints + 1) * .subdomains] | @tsv' \
            run "${diurnal[@]}" --set n=100 --set end=20000 --set every=20000 --peers 4 --simulate --link cable \
            --peer-speed 2e5 --audit "$share" --seed "$seed"
    done | awk '{ for (i = 1; i <= 4; i++) sum[i] += $i } END { print sum[1], sum[2], sum[3], sum[4] }' >"$SCRATCH/sums"
    read -r seconds bytes audited stretches <"$SCRATCH/sums"
    [[ $share != 0 ]] || { plain_seconds=$seconds plain_bytes=$bytes && continue; }
    row "$share" "$(calc "$seconds / $plain_seconds") x, $(calc "$bytes / $plain_bytes") x; $audited of $stretches"
done

echo "Signatures alone: diurnal, n=2000, two real peers (median of 3 pairs)"
for _ in 1 2 3; do
    plain=$(measure .solve_seconds run "${diurnal[@]}" --set n=2000 --peers 2 --split 1x2)
    signed=$(measure .solve_seconds run "${diurnal[@]}" --set n=2000 --peers 2 --split 1x2 --audit 1e-9)
    calc "$signed / $plain" && echo
done | median >"$SCRATCH/median"
row "time over that without" "$(<"$SCRATCH/median") x"
