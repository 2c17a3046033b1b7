# shellcheck shell=bash
# What audits cost: four simulated peers with no spare, over hundreds of stretches; and what
# signatures alone cost two real ones.
source bench/common.sh

figure() { jq -r "$1" "$SCRATCH/report.json"; }
fleet() { "$BUILD/flotilla" run examples/diurnal.yaml --integrator euler --step 0.1 "$@" \
    -o "$SCRATCH/result.nc" --report "$SCRATCH/report.json" 2>"$SCRATCH/log"; }

echo "audits: share, virtual seconds over none, audits passed, stretches, bytes over none (mean of 4 seeds)"
for share in 0 0.02 1; do
    for seed in 1 2 3 4; do
        fleet --set n=200 --set end=4000 --set every=4000 --peers 4 --simulate --link cable --peer-speed 2e5 \
            --audit "$share" --seed "$seed"
        figure "[$share, .wall_seconds, .audits.passed, (.checkpoints + 1)*.subdomains, (.bytes | add)] | @tsv"
    done
done | awk '{ n[$1]++; t[$1] += $2; p[$1] += $3; s[$1] += $4; b[$1] += $5; if (n[$1] == 1) order[++k] = $1 }
    END { for (i = 1; i <= k; i++) { a = order[i]
        printf "  %-5s %.3f %5d %5d %.2f\n", a, t[a]/t[0], p[a], s[a], b[a]/b[0] } }'

echo "audits: two real peers, seconds without and with signatures"
for _ in 1 2 3; do
    for share in 0 1e-9; do
        fleet --set n=2000 --set end=300 --set every=300 --peers 2 --audit "$share"
        printf '  %.2f' "$(figure .solve_seconds)"
    done
    echo
done
