#!/usr/bin/env bash
# A sweep on real processes outlives a killed peer and a killed coordinator; grids and failures travel too.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

cat >decay.yaml <<'END'
parameters: {k: 1}
variables: {u: sqrt(k)}
equations: [der(u) = -k*u]
time: {from: 0, to: 1, every: 0.05}
END
(echo k && seq 3000 && echo -1) >k.csv
exits 1 '1 of 3001 cases failed' "$flotilla" solve decay.yaml --sweep k.csv --rtol 1e-3 -o alone.csv

link=up=800k,rtt=10ms # So that the job lasts.
start_coordinator
start_clients a b c
"$flotilla" submit decay.yaml --sweep k.csv --rtol 1e-3 --peers 3 --wait -o followed.csv >id 2>submit.log &
follower=$!
await test -s id
reaches "$(<id)" 0.05
kill -KILL "$coordinator"
ends "$coordinator" 137
kill_clients b
exits 1 'is not finished' "$flotilla" fetch "$(<id)" -o early.nc
start_coordinator
ends "$follower" 1
cmp alone.csv followed.csv

# The same peers then take each case of a grid as a model of its own; one cannot be read.
printf 'n\n6\n2.5\n9\n' >n.csv
grid=(pollutant.yaml --integrator rk4 --sweep n.csv)
exits 1 '1 of 3 cases failed.*case 2: pollutant' "$flotilla" solve "${grid[@]}" -o grid-alone.csv
exits 1 '1 of 3 cases failed.*case 2: pollutant' "$flotilla" submit "${grid[@]}" --wait -o grid.csv
cmp grid-alone.csv grid.csv

# A cancelled sweep drops the case in hand, which would take hours, and frees its peers for a relaxation.
printf 'n\n100\n' >long.csv
job=$("$flotilla" submit pollutant.yaml --integrator rk4 --step 1e-7 --sweep long.csv 2>>submit.log)
await job_is "$job" '.state == "running"'
"$flotilla" cancel "$job" 2>>submit.log
exits 0 'the result is in' "$flotilla" submit "${sea[@]}" --peers 1 --wait -o relaxed.nc
stop_project

exits 1 '1 of 3001 cases failed.*case 3001' "$flotilla" fetch "$(<id)" -o fetched.nc
"$flotilla" compare alone.csv fetched.nc --within 0 >compare.log
exits 2 'write a .csv' "$flotilla" fetch 2 -o grid.nc
exits 1 '1 peer lost' "$flotilla" run decay.yaml --sweep k.csv --rtol 1e-3 --peers 2 --kills 1 --link dsl --simulate -o simulated.csv
cmp alone.csv simulated.csv
echo "sweeps on the fleet find every case once, through kills and a restart"
