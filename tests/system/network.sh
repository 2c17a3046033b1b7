#!/usr/bin/env bash
# A model without a grid on real peers: its partition, lets among its outputs, churn, and a fetch.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

{ cat distillation.yaml && echo 'output: [x, mean]'; } >columns.yaml
columns=(columns.yaml --set trays=12)
"$flotilla" check "${columns[@]}" --peers 2 >check.log
grep -q 'partition: .* in 2 parts' check.log || fail "check does not show the partition"
exits 2 'one number' "$flotilla" run "${columns[@]}" --split 2x2

"$flotilla" solve "${columns[@]}" -o alone.nc 2>solve.log
# The link makes the run outlast a few kills on any machine.
"$flotilla" run "${columns[@]}" --peers 2 --method wr --link rtt=20ms --churn 0.7 -o fleet.nc --report fleet.json 2>run.log
"$flotilla" compare alone.nc fleet.nc --within 2e-5 >compare.log || fail "churn changed the answer"
holds fleet.json '.failures >= 1 and .method == "wr" and .unknowns == 288 and .imbalance >= 1'

start_coordinator
start_clients a b
job=$("$flotilla" submit "${columns[@]}" --peers 2 --method mn)
await job_is "$job" '.state == "done"'
"$flotilla" fetch "$job" -o fetched.nc 2>fetch.log
"$flotilla" compare alone.nc fetched.nc --within 2e-5 >compare.log || fail "the fetched result is not that of solve"
