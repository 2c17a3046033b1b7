#!/usr/bin/env bash
# solve --sweep as it is typed: both formats, failed cases, grids, and bad input.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

cat >burst.yaml <<'END'
parameters: {k: 1, end: 1, n: 2, gains: [1, 2]}
variables:
  u[i in 1..n]: k*gains[1]/i
equations:
  - for i in 1..n: der(u[i]) = u[i]^2
time: {from: 0, to: end, every: 0.5}
END

printf 'k\n0.5\n1.5\n0.25\n' >k.csv
for format in csv nc; do
    exits 1 '1 of 3 cases failed.*case 2' "$flotilla" solve burst.yaml --sweep k.csv -o "k-out.$format" --report report.json
done
holds report.json '.cases == 3 and .failed_cases == 1'
[[ $(head -n 2 k-out.csv) == $'case,k,t,u[1],u[2],status\n1,0.5,0,0.5,0.25,ok' ]] || fail "the first rows"
[[ $(grep -c ',ok$' k-out.csv) == 6 ]] || fail "the other cases are harmed"
grep -qE '^2,1.5,1,nan,nan,".+"$' k-out.csv || fail "the failed case has no cause"
"$flotilla" compare k-out.csv k-out.nc --within 0 >compare.log
sed 's/^3,0.25,0,0.25/3,0.25,0,0.26/' k-out.csv >altered.csv
exits 1 'differ by' "$flotilla" compare altered.csv k-out.nc --within 1e-6

# Each case is a model of its own: its times differ, or it cannot be read at all.
printf 'end,gains[1]\n1,0.5\n-1,0.5\n1.5,0.5\n' >end.csv
exits 2 'case 3 has other times.*write a .csv' "$flotilla" solve burst.yaml --sweep end.csv -o end.nc
exits 1 '1 of 3 cases failed.*case 2: burst.yaml:' "$flotilla" solve burst.yaml --sweep end.csv -o end-out.csv
awk -F, '$1 == 3 && $4 == 1.5 && ($5 - 2)^2 < 1e-6 { found = 1 } END { exit !found }' end-out.csv || fail "case 3"

cat >rod.yaml <<'END'
parameters: {d: 1}
grid: {x: {from: 0, to: 1, points: 6}, y: {from: 0, to: 1, points: 3}}
variables: {u: x + 3*y, v: 1}
equations: [der(u) = d*laplace(u), der(v) = u]
time: {from: 0, to: 0.1, every: 0.05}
END
printf 'd\n0.1\n0.3\n' >d.csv
exits 0 'one at a time' "$flotilla" solve rod.yaml --sweep d.csv -o d-out.csv
exits 0 'one at a time' "$flotilla" solve rod.yaml --sweep d.csv -o d-out.nc
"$flotilla" compare d-out.csv d-out.nc --within 0 >compare.log
"$flotilla" solve rod.yaml --set d=0.3 -o - 2>solve.log | tail -n +2 >alone.csv
sed -n 's/^2,0.3,\(.*\),ok$/\1/p' d-out.csv | cmp - alone.csv

refused() {
    printf '%b' "$1" >bad.csv
    exits 2 "$2" "$flotilla" solve burst.yaml --sweep bad.csv -o refused.csv "${@:3}"
}
refused 'k,gains\n1,2\n' 'bad.csv:1:2: .*gains.* is a list'
refused 'gains[3]\n1\n' 'bad.csv:1:1: .*entries 1 to 2'
refused 'k\n1\n' 'bad.csv:1:1: .*--set too' --set k=2
refused 'n\n2\n3\n' 'cases 1 and 2 have different outputs'
refused 'k\n1\nx\n' 'bad.csv:3:1: '
exits 2 'would replace the cases' "$flotilla" solve burst.yaml --sweep k.csv -o ./k.csv
nothing_left refused
echo "sweeps write both formats, outlive their failed cases, take grids, and refuse bad cases first"
