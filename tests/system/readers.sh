#!/usr/bin/env bash
# Other programs open our results, units and all; and files as people save them give the same results.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

cat >plate.yaml <<'END'
# Köln
parameters: {k: 0.5}
grid:
  x: {from: -1, to: 1, points: 3}
  y: {from: 0, to: 2, points: 2}
let: {flux: -k*dx(u)}
variables: {u: x + 10*y}
equations: der(u) = k
time: {to: 36, every: 12}
output: [u, flux]
units: {t: hours since 2020-02-28 12:00, x: km, u: °C, k: K h-1}
solver: {backend: reference}
END
printf 'k\n1\n2\n' >k.csv
"$flotilla" solve plate.yaml -o plate.nc 2>solve.log
"$flotilla" run plate.yaml --sweep k.csv --peers 1 --simulate -o swept.nc 2>run.log
"$flotilla" solve reservoir.yaml -o reservoir.nc 2>solve.log
"$flotilla" solve distillation.yaml --backend reference -o plain.nc 2>solve.log

ncdump -t plate.nc >dump.log
for line in 'double u(t, y, x)' 'u:units = "°C"' 'x:units = "km"' 'flux:units = "1"' '"2020-02-29 12"'; do
    grep -qF "$line" dump.log || fail "ncdump does not show $line"
done

/usr/bin/python3 - >xarray.log 2>&1 <<'END' || fail "xarray"
import warnings, netCDF4, numpy, xarray
xarray.backends.list_engines()
warnings.simplefilter("error")
plate, swept, lake, plain = (xarray.open_dataset(n + ".nc").load() for n in ("plate", "swept", "reservoir", "plain"))
assert plate.u.dims == ("t", "y", "x") and plate.u.units == "°C" and plate.x.units == "km"
assert abs(plate.u.sel(t="2020-03-01T00:00", x=1, y=2) - 39) < 1e-9
assert swept.k.units == "K h-1" and list(swept.status) == ["ok", "ok"] and swept.t.equals(plate.t)
assert lake.level.units == "m" and lake.inflow.sel(t=numpy.timedelta64(12, "h")) == 61
assert plain.t.dtype == float and plain.t[0] == 0
END

# A result is a field for the next model.
cat >next.yaml <<'END'
data: {u: {file: plate.nc, variable: u}, flux: {file: plate.nc, variable: flux}}
grid: {x: {from: -1, to: 1, points: 3}, y: {from: 0, to: 2, points: 2}}
variables: {v: 0}
equations: der(v) = 0
time: {to: 36, every: 12}
output: [u, flux]
END
"$flotilla" solve next.yaml --backend reference -o next.nc 2>solve.log
same plate.nc next.nc

# saved HOW: the standard input as some program would save it.
saved() {
    case $1 in
    notepad) printf '\xef\xbb\xbf' && sed 's/$/\r/' ;;
    utf-16) iconv -f UTF-8 -t UTF-16 ;;
    latin-1) iconv -f UTF-8 -t ISO-8859-1 ;;
    pasted) echo '```' && sed 's/ /\xc2\xa0/g; s/-\([0-9k]\)/\xe2\x88\x92\1/g' && echo '```' ;;
    clean) cat ;;
    esac
}

for how in clean notepad utf-16 latin-1 pasted; do
    mkdir "as $how" && cd "as $how"
    saved "$how" <../plate.yaml >'a model.yaml'
    printf '# Köln\nk\n-1\n' | saved "$how" >'the cases.csv'
    printf '# Köln\n- {peers: 1, site: nîmes}\n' | saved "$how" >'the fleet.yaml'
    printf '# Köln\nt,q\n0, -1\n1, 2\n' | saved "$how" >'a series.csv'
    printf '%%%%MatrixMarket matrix array real general\n%% Köln\n1 1\n-2\n' | saved "$how" >'a matrix.mtx'
    printf 'linear: {matrix: a matrix.mtx, initial: 1}\ndata: {q: {file: a series.csv, column: q}}\n%b' \
        'time: {to: 1}\noutput: [x, q]\n' | saved "$how" >linear.yaml
    printf '# Köln\nmodel: a model.yaml\nparameters: {k: -1}\npeers: 1\nsimulate: true\n' | saved "$how" >study.yaml
    {
        "$flotilla" run 'a model.yaml' --sweep 'the cases.csv' --fleet 'the fleet.yaml' --simulate -o -
        "$flotilla" solve linear.yaml --backend reference --rtol 1e−7 -o -
        "$flotilla" study study.yaml -o out >/dev/null && cat out/runs.csv
    } >../"$how.out" 2>../saved.log
    cd ..
    cmp clean.out "$how.out"
done
echo "ncdump and xarray read results with their units, and saved or pasted files read as clean ones"
