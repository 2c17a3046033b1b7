#!/usr/bin/env bash
# Models without a grid from the command line: results in both formats, `generate`, and refusals.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

for shape in "1 0" "5 4" "60 20" "60 59"; do
    "$flotilla" generate heat --nodes "${shape% *}" --rotations "${shape#* }" -o rod 2>generate.log
    "$flotilla" solve rod/model.yaml --rtol 1e-10 --atol 1e-12 -o rod.nc 2>solve.log
    "$flotilla" compare rod.nc rod/exact.csv --within 1e-6 >compare.log || fail "the rod of $shape is not exact"
done
exits 2 'rotations' "$flotilla" generate heat --nodes 5 --rotations 5 -o other

printf '%%%%MatrixMarket matrix array real general\n1 2\n1\n2\n' >rod/row.mtx
linear() {
    printf 'parameters: {s: 2}\nlinear: {%s}\ntime: {to: 1}\n' "$1" >rod/other.yaml
}
linear 'matrix: a.mtx, source: s, initial: 2*s'
[[ $("$flotilla" solve rod/other.yaml -o - 2>solve.log | sed -n 2p) == 0,4,4,* ]] || fail "one number is not the start of all"
linear 'matrix: row.mtx, initial: 0'
exits 2 'must be square' "$flotilla" check rod/other.yaml
linear 'matrix: a.mtx, initial: row.mtx'
exits 2 'vector of 60 x 1' "$flotilla" check rod/other.yaml
linear 'matrix: a.mtx, initial: lost.mtx'
exits 2 'other.yaml:2:34: there is no file' "$flotilla" check rod/other.yaml

cat >arrays.yaml <<'END'
variables:
  x: 1
  w[i in 0..1, k in -1..0]: 10*i + k
equations:
  - der(x) = 0
  - for i in 0..1, k in -1..0: der(w[i,k]) = 0
time: {to: 1}
END
"$flotilla" solve arrays.yaml -o arrays.csv --report gridless.json 2>solve.log
[[ $(head -2 arrays.csv) == $'t,x,"w[0,-1]","w[0,0]","w[1,-1]","w[1,0]"\n0,1,-1,0,9,10' ]] || fail "the CSV is laid out otherwise"
"$flotilla" solve arrays.yaml -o arrays.nc 2>solve.log
same arrays.nc arrays.csv
holds gridless.json '.integrator == "rodas4" and .unknowns == 5 and .steps > 0 and .rhs_evaluations > 0'

"$flotilla" check robertson.yaml >check.log
grep -q '3 unknowns without a grid' check.log || fail "check does not give the size"
exits 2 'by bdf, not rk4' "$flotilla" run robertson.yaml --peers 2 --integrator rk4
