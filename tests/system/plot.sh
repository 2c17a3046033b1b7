#!/usr/bin/env bash
# `plot` from the command line: both kinds of result, both kinds of picture, and refusals.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

# says FILE TEXT...: the picture has each of these as a whole text.
says() {
    local text
    for text in "${@:2}"; do grep -qF -- ">$text</text>" "$1" || fail "$1 does not say '$text'"; done
}

cat >decay.cdl <<'END'
netcdf decay {
dimensions: t = 2 ; x = 2 ;
variables:
  double t(t) ; t:units = "h" ;
  double x(x) ; x:units = "1" ;
  double c(t, x) ; c:units = "µg/l" ;
  :title = "<b>Decay</b> of β" ;
data: t = 0, 2 ; x = 0, 1 ; c = 4, 3, 2, 1 ;
}
END
ncgen -o decay.nc decay.cdl
exits 0 'decay.png' "$flotilla" plot decay.nc
[[ $(head -c 4 decay.png | tail -c 3) == PNG ]] || fail "decay.png is no PNG"
exits 0 '' "$flotilla" plot decay.nc -o decay.svg --size 640x400
says decay.svg '&#60;b&#62;Decay&#60;/b&#62; of β' 'c (µg/l)' x 't = 2 h'
grep -q "width='640' height='400'" decay.svg || fail "the size is not as asked"

printf 'parameters: {k: 1}\nvariables: {u: 1}\nequations: ["der(u) = k*u^2"]\ntime: {to: 1, every: 0.5}\n' >grow.yaml
printf 'k\n0.5\n3\n0.1\n0.2\n' >cases.csv
for format in nc csv; do
    exits 1 '1 of 4 cases failed' "$flotilla" solve grow.yaml --sweep cases.csv --backend reference -o grow.$format
    exits 0 '3 cases, t = 1, 1 failed' "$flotilla" plot grow.$format -o $format.svg
    says $format.svg k u 2.0
    exits 0 'case 2 \(failed\), k = 3' "$flotilla" plot grow.$format --case 2 --log y
done
[[ $(grep '<circle' nc.svg) == $(grep '<circle' csv.svg) ]] || fail "the formats give different pictures"

exits 2 'ends in .png or .svg' "$flotilla" plot decay.nc -o decay.jpg
exits 2 'cannot write' "$flotilla" plot decay.nc -o nowhere/decay.png
exits 2 "no variable 'zinc'; expected c" "$flotilla" plot decay.nc --variables zinc
exits 2 'runs from 0 to 2' "$flotilla" plot decay.nc --time 3
exits 2 'no axis y' "$flotilla" plot decay.nc --slice y=1
exits 2 'takes coordinates' "$flotilla" plot decay.nc --slice ''
exits 2 'takes pixels' "$flotilla" plot decay.nc --size 10x10
exits 2 'not a sweep' "$flotilla" plot decay.nc --case 1
exits 2 'no case 9' "$flotilla" plot grow.nc --case 9
exits 2 'was not swept' "$flotilla" plot grow.nc --against u
exits 2 'not a pipe' "$flotilla" plot <(cat grow.csv) -o pipe.png
echo "units, sweeps and refusals"
