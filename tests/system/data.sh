#!/usr/bin/env bash
# Measured data through every command: against an exact solution, alone, in sweeps, and on real peers
# through a kill and a restart.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

mkdir 'my data'
ncgen -k nc4 -o 'my data/bed.nc' <<'END'
netcdf bed {
dimensions: x = 4, y = 2;
variables: float x(x), y(y); short h(x, y); h:scale_factor = 0.125; h:add_offset = 1.;
data: x = 1, 0.625, 0.25, 0; y = 0, 1; h = 8, 8, 5, 5, 2, 2, 0, 0;
}
END
printf 't,q\n0,0\n0.5,1\n1,1\n' >'my data/rain.csv'
# With depth = 1 + x, u = x + t + (the rain so far) solves this, and the differences of it are exact.
cat >'my data/bay.yaml' <<'END'
parameters: {k: 0.01}
data:
  depth: {file: bed.nc, variable: h}
  rain: {file: rain.csv, column: q}
grid:
  x: {from: 0, to: 1, points: 17}
  y: {from: 0, to: 1, points: 9}
let: {above: u - depth}
variables: {u: depth - 1}
equations: der(u) = k*laplace(u, depth) + 1 - k + rain
boundary: {x: dx(u) = 1}
time: {to: 1, every: 0.125}
output: [u, above]
END
sed -e '/^data:/,+2d' -e 's/^let: .*/let: {u: "x + t + if(t < 0.5, t^2, t - 0.25)", above: u - 1 - x}/' \
    -e 's/^variables: .*/variables: {v: 0}/' -e 's/^equations: .*/equations: der(v) = 0/' -e '/^boundary/d' \
    'my data/bay.yaml' >exact.yaml
bay=('my data/bay.yaml' --integrator rk4 --step 0.015625)
"$flotilla" solve exact.yaml --backend reference -o exact.nc 2>solve.log
"$flotilla" check "${bay[@]}" >check.log
"$flotilla" solve "${bay[@]}" -o alone.nc 2>solve.log
same exact.nc alone.nc
exits 2 "would replace the model's data" "$flotilla" solve "${bay[@]}" -o 'my data/bed.nc'
"$flotilla" run "${bay[@]}" --peers 2 --simulate -o simulated.nc 2>run.log
same exact.nc simulated.nc
printf 'k\n0.01\n0.02\n' >k.csv
"$flotilla" solve "${bay[@]}" --sweep k.csv -o swept.nc 2>solve.log
printf 'area\n20\n40\n' >areas.csv
"$flotilla" solve reservoir.yaml --sweep areas.csv -o reservoirs.csv 2>solve.log

start_coordinator
start_clients a b c
job=$("$flotilla" submit "${bay[@]}" --peers 2 --split 2x1 --overlap 1 --window 1 2>submit.log)
reaches "$job" 0.1
kill -KILL "$coordinator"
ends "$coordinator" 137
kill_clients "$(holders 1)"
start_coordinator
"$flotilla" submit "${bay[@]}" --sweep k.csv --wait -o fleet-swept.nc >id 2>>submit.log
same swept.nc fleet-swept.nc
"$flotilla" submit reservoir.yaml --sweep areas.csv --wait -o fleet-reservoirs.csv >id 2>>submit.log
same reservoirs.csv fleet-reservoirs.csv
rm 'my data/bed.nc' 'my data/rain.csv' # The coordinator has all that fetch needs.
finishes "$job" '.peers == 2'
same exact.nc "job-$job.nc"
stop_project
echo "fields and series give the exact answer alone, in sweeps, and on peers through a kill and a restart"
