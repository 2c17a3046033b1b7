#!/usr/bin/env bash
# A study runs here, simulated and on volunteers; it survives SIGKILL, a failed run and a changed model.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

# column FOLDER NAME: prints that column of runs.csv, on one line.
column() {
    sqlite3 :memory: ".import --csv $1/runs.csv runs" "select group_concat(\"$2\", ' ') from runs"
}

expect_column() {
    [[ $(column "$1" "$2") == "$3" ]] || fail "$2 is '$(column "$1" "$2")', not '$3'"
}

agrees_with_solve() {
    column "$1" difference | jq -s . >differences.json
    holds differences.json "length == $2 and max < 1e-7"
}

made_runs() {
    [[ $(grep -c '^run ' said.log) == "$1" ]] || fail "it did not make $1 runs"
}

mkdir plans
cp pollutant.yaml plans/sea.yaml
cat >base.yaml <<'END'
model: sea.yaml
parameters: {n: 16, end: 6}
solver: {integrator: rk4, step: 0.1}
compare: true
methods:
  ours: {window: 10}
  classic: {exchange: raw, sync: true, window: 10, overlap: 1}
END

{ cat base.yaml && echo 'links: [dsl, lan]'; } >plans/ladder.yaml
exits 2 'with -o' "$flotilla" study plans/ladder.yaml
exits 2 'ladder.yaml:8:8: links cannot be imposed' "$flotilla" study plans/ladder.yaml -o refused --dir elsewhere
nothing_left refused
exits 0 'report.html' "$flotilla" study plans/ladder.yaml -o ladder --simulate
expect_column ladder network 'dsl dsl lan lan'
agrees_with_solve ladder 4
column ladder bytes_boundary | jq -s . >bytes.json
holds bytes.json '.[0] < .[1]'
for plot in time bytes timeline-4; do grep -q '</svg>' ladder/$plot.svg || fail "no $plot.svg"; done
grep -q 'one machine' ladder/time.svg || fail "no reference line"

# Only what has changed or is damaged is made again.
exits 0 'resuming with 4 of 4' "$flotilla" study plans/ladder.yaml -o ladder --simulate
made_runs 0
records=(ladder/state/run-*.json)
truncate -s 40 "${records[0]}"
exits 0 'damaged' "$flotilla" study plans/ladder.yaml -o ladder --simulate
made_runs 1
sed -i 's/"version": 1/"version": 2/' "${records[0]}"
exits 1 'newer release' "$flotilla" study plans/ladder.yaml -o ladder --simulate
sed -i 's/"version": 2/"version": 1/' "${records[0]}"
sed -i 's/dsl, lan/cable, dsl/; s/ours/renamed/' plans/ladder.yaml
exits 0 'has changed: leaving out 2' "$flotilla" study plans/ladder.yaml -o ladder --simulate
made_runs 2
echo '# Another model.' >>plans/sea.yaml
sed -i 's/cable, dsl/dsl/' plans/ladder.yaml
exits 0 'has changed' "$flotilla" study plans/ladder.yaml -o ladder --simulate
made_runs 2
[[ ! -e ladder/timeline-4.svg ]] || fail "a plot of the earlier study is left"

# A model's data are part of it.
printf '%s\n' 'grid: {x: {from: 0, to: 1, points: 12}}' 'data: {inflow: {file: river.csv, column: q}}' 'variables: {u: x}' \
    'equations: [der(u) = 0.01*dxx(u) + inflow]' 'time: {from: 0, to: 1, every: 1}' >plans/fed.yaml
printf '%s\n' 'model: fed.yaml' 'simulate: true' >plans/flood.yaml
printf '%s\n' t,q 0,1 1,2 >plans/river.csv
exits 0 'report.html' "$flotilla" study plans/flood.yaml -o flood
printf '%s\n' t,q 0,1 1,3 >plans/river.csv
exits 0 'has changed' "$flotilla" study plans/flood.yaml -o flood
made_runs 1

# A run that blows up is a row, and the next one is made.
sed 's/alpha\*dxx(u)/& + boost*u^2/; s/^parameters:/&\n  boost: 0/' heat-rod.yaml >plans/rod.yaml
printf '%s\n' 'model: rod.yaml' 'parameters: [{boost: 1}, {boost: 0}]' 'simulate: true' >plans/ruin.yaml
exits 1 '1 of 2 runs failed' "$flotilla" study plans/ruin.yaml -o ruin
expect_column ruin status 'failed done'
[[ $(column ruin error) == *u* ]] || fail "the row lacks its cause"

# Real processes. The study is stopped dead as soon as its first run is over.
{ cat base.yaml && printf '%s\n' 'links: rtt=30ms' 'churn: [none, 0.3]'; } >plans/real.yaml
"$flotilla" study plans/real.yaml -o real 2>killed.log &
study=$!
await grep -q 'done in' killed.log
kill -STOP $study
exits 1 'already running' "$flotilla" study plans/real.yaml -o real
kill -KILL $study
ends $study 137
finished=$(find real/state -name 'run-*.json' | wc -l)
exits 0 "resuming with $finished of 4" "$flotilla" study plans/real.yaml -o real
made_runs $((4 - finished))
expect_column real mode 'local local local local'
agrees_with_solve real 4
grep -q 'class=tag' real/report.html || fail "the overhead of crashes is missing"

# On volunteers, a job that outlives the study is taken up and not submitted again.
cp base.yaml plans/live.yaml
exits 1 'coordinator' "$flotilla" study plans/live.yaml -o live --dir nowhere
start_coordinator
live=("$flotilla" study plans/live.yaml -o live --dir "$XDG_STATE_HOME/flotilla/coordinator")
"${live[@]}" 2>live.log &
study=$!
await grep -qs '"job": 1' -r live/state --include 'run-*.json'
kill -TERM $study
ends $study 1
expect_column live status 'pending pending'
start_clients a b
exits 0 'report.html' "${live[@]}"
agrees_with_solve live 2
"$flotilla" status --json >jobs.json
holds jobs.json 'length == 2'
stop_project
echo "studies run, resume and report"
