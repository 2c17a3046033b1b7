# shellcheck shell=bash
# A thousand simulated peers, which come and go as volunteers do. It fails unless the answer is right.
source bench/common.sh

model=("${diurnal[@]}" --set n=320 --set end=8 --set every=4)
echo "Diurnal, n=320, 80 Euler steps, on 1,000 simulated dsl peers under harsh churn"
measure empty solve "${model[@]}"
keep_result
measure empty run "${model[@]}" --simulate --peers 1000 --link dsl --peer-speed 2e4 --churn harsh --tolerance 1e-11 \
    --timeline "$SCRATCH/timeline.json"
"$BUILD/flotilla" compare "$SCRATCH/kept.nc" "$SCRATCH/result.nc" --within 1e-9 >/dev/null
row "virtual time" "$(calc "$(figure .wall_seconds)") s"
row "departures" "$(jq 'map(select(.killed)) | length' "$SCRATCH/timeline.json")"
row "peers lost at work, and parts that changed hands" "$(figure '"\(.failures), \(.reassignments)"')"
row "control traffic for each peer, the coordinator's included" \
    "$(calc "$(figure '.bytes.control / .wall_seconds / 1000')") bytes/s"
row "difference from solve" "$(difference)"
