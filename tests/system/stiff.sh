#!/usr/bin/env bash
# Multisplitting-Newton on real peers gives the answer of `solve`, under churn and with algebraic fields.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

model=(lengyel-epstein.yaml --set n=24 --set end=0.01 --integrator backward-euler --step 1e-3 --rtol 1e-10)
"$flotilla" solve "${model[@]}" -o alone.nc 2>solve.log
"$flotilla" run "${model[@]}" --peers 4 --method mn --churn 0.5 --link rtt=4ms -o fleet.nc --report report.json 2>run.log
same alone.nc fleet.nc
holds report.json '.method == "mn" and .failures >= 1 and .reassignments >= 1'

# A step lasts many times as long as the time between kills.
"$flotilla" run "${model[@]}" --peers 4 --method mn --simulate --peer-speed 1e3 --churn 1 -o fleet.nc 2>run.log
same alone.nc fleet.nc

cat >poisson.yaml <<END
grid: {x: {from: 0, to: 1, points: 12}, y: {from: 0, to: 1, points: 12}}
variables: {q: exp(-30*((x - 0.4)^2 + (y - 0.6)^2)), p: 0}
equations: [der(q) = 0.01*laplace(q) - 5*p*q, laplace(p) = -q]
boundary: {x: [p = 0]}
time: {from: 0, to: 1, every: 0.5}
solver: {step: 0.25, rtol: 1e-10, atol: 1e-12}
END
"$flotilla" solve poisson.yaml -o alone.csv 2>solve.log
"$flotilla" run poisson.yaml --peers 3 -o fleet.csv --report report.json 2>run.log
same alone.csv fleet.csv
grep -q '^chose bdf: .*; chose mn: ' run.log || fail "run did not say what it chose"

exits 2 "mn needs an implicit integrator" "$flotilla" run heat-rod.yaml --peers 2 --method mn --integrator rk4
echo "mn under churn, and with an algebraic field"
