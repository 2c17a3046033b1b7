#!/usr/bin/env bash
# `flotilla run` gives the answer of `solve`: under churn, on 64 clients, on unlike peers, and simulated.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

model=(gray-scott.yaml --set n=16 --integrator rk4 --step 1)
"$flotilla" solve "${model[@]}" -o alone.nc --report alone.json 2>solve.log

run() {
    "$flotilla" run "${model[@]}" --tolerance 1e-12 -o fleet.nc --report report.json --timeline timeline.json "$@" 2>run.log
    ! grep -q warning run.log || fail "a warning from: run $*"
    same alone.nc fleet.nc
    rm fleet.nc
    nothing_left fleet.nc
}

run --peers 4 --churn 0.5 --link rtt=10ms --window 10
holds report.json '.failures >= 1 and .reassignments >= 1 and .steps == 400 and .wall_seconds > .solve_seconds'
holds timeline.json '(map(select(.killed)) | length) == length - 4 and length > 4 and any(.samples[-1][1] > 0)'
[[ $(jq -c '[paths] | sort' report.json) == "$(jq -c '[paths] | sort' alone.json)" ]] || fail "the reports differ in their fields"

cat >fleet.yaml <<END
- {peers: 2, link: lan, site: north}
- {peers: 1, speed: 0.5, site: south}
- between: rtt=4ms
END
run --fleet fleet.yaml
holds report.json '.peers == 3 and .failures == 0'

for take in first second; do
    run --simulate --peers 4 --link dsl --churn 5 --seed 7
    cat report.json timeline.json >"$take"
done
holds report.json '.failures >= 1 and .reassignments >= 1'
cmp first second || fail "one seed gave two simulations"

model=(gray-scott.yaml --set n=24 --set end=20 --integrator euler --step 1)
"$flotilla" solve "${model[@]}" -o alone.nc 2>solve.log
run --simulate --peers 36 --link dsl --peer-speed 60 --churn harsh
holds report.json '.failures >= 8'
holds timeline.json 'length > 36'
exits 2 'needs --simulate' "$flotilla" run "${model[@]}" --churn harsh
exits 2 'or harsh' "$flotilla" run "${model[@]}" --churn mild

model=(gray-scott.yaml --set n=32 --set end=5 --integrator euler --step 0.25)
"$flotilla" solve "${model[@]}" -o alone.nc 2>solve.log
run --peers 64
holds report.json '.peers == 64 and .subdomains == 64'
echo "run equals solve under churn, on unlike peers, simulated, and on 64 clients"
