#!/usr/bin/env bash
# A report never replaces a file that the command reads or writes, however its name is spelt; and a count
# of one reads as one.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

mkdir own
cd own
printf 't,q\n0,0\n1,1\n' >rain.csv
printf 'k\n1\n' >cases.csv
printf '%s\n' 'parameters: {k: 1}' 'data: {q: {file: rain.csv, column: q}}' 'variables: {u: 0}' \
    'equations: der(u) = k*q' 'time: {to: 1}' >tank.yaml
ln -s tank.yaml link.json
cksum tank.yaml rain.csv cases.csv >before
for report in ./tank.yaml link.json rain.csv "$PWD/cases.csv" tank.nc ../own/tank.nc; do
    exits 2 'a file of its own' "$flotilla" solve tank.yaml --sweep cases.csv --report "$report"
done
exits 2 'a file of its own' "$flotilla" solve tank.yaml -o out.csv --report ./out.csv
exits 2 'a file of its own' "$flotilla" solve tank.yaml -o - --report -
exits 2 'a file of its own' "$flotilla" run tank.yaml --simulate --timeline rain.csv
exits 2 'a file of its own' "$flotilla" run tank.yaml --simulate --report a.json --timeline ./a.json
cksum tank.yaml rain.csv cases.csv | cmp - before || fail "an input was replaced"
exits 0 'the result is in out.csv' "$flotilla" solve tank.yaml -o out.csv --report ../out.csv
holds ../out.csv '.unknowns == 1'

printf 't,u\n0\n' >short.csv
exits 2 'has 1 value, but the header has 2 columns' "$flotilla" compare short.csv out.csv
"$flotilla" check ../heat-rod.yaml --peers 2 --peer-speed 1e9 --integrator euler --window 1 >check.log
grep -q 'windows of 1 step,' check.log || fail "check printed $(<check.log)"
echo "reports spare the model, its data, the cases and the result"
