#!/usr/bin/env bash
# Bad input gets its exit status and its cause, and good input the files and streams promised.
# shellcheck source=tests/support/system.sh
source tests/support/system.sh

sed 's/alpha\*dxx/alhpa*dxx/' heat-rod.yaml >misspelt.yaml
sed 's/alpha\*dxx(u)/& + u^2/' heat-rod.yaml >explosive.yaml
for command in solve 'run --peers 2'; do
    read -ra words <<<"$command"
    try=("$flotilla" "${words[@]}" -o ruin.nc)
    exits 2 "^misspelt.yaml:15:14: .*did you mean 'alpha'" "${try[@]}" misspelt.yaml
    exits 2 'stable.* 0\.00[45]' "${try[@]}" heat-rod.yaml --integrator euler --step 0.1
    exits 1 't = 0.029.*u .*x = ' "${try[@]}" explosive.yaml
    exits 2 'GB of memory' "${try[@]}" gray-scott.yaml --set n=200000
    exits 2 'absent.yaml' "${try[@]}" absent.yaml
    exits 2 'nowhere/report.json' "${try[@]}" heat-rod.yaml --report nowhere/report.json
    exits 2 'nowhere/ruin.nc' "${try[@]}" heat-rod.yaml -o nowhere/ruin.nc
    nothing_left ruin
done

exits 2 "did you mean 'solve'" "$flotilla" slove heat-rod.yaml
exits 2 "did you mean '--integrator'" "$flotilla" solve heat-rod.yaml --integrater=rk4
exits 2 "option of 'run'" "$flotilla" solve heat-rod.yaml --churn 1
exits 2 'needs MODEL' "$flotilla" solve
exits 2 'needs a value' "$flotilla" solve heat-rod.yaml --step
exits 2 'whole number' "$flotilla" run heat-rod.yaml --peers 0
exits 2 'rtt' "$flotilla" run heat-rod.yaml --link rtt=soon
exits 2 'cases.csv: No such file' "$flotilla" solve heat-rod.yaml --sweep cases.csv
exits 2 'socks5' "$client" run --proxy http://127.0.0.1:1

for program in "$flotilla" "$client"; do
    [[ $("$program" --version) == "${program##*/} "[0-9]* ]] || fail "no version"
    for command in $("$program" --help | awk '/^  [a-z]/ {print $1}'); do
        "$program" "$command" --help >help
        grep -q "^  ${program##*/} $command " help || fail "$command has no example"
        while read -r option; do
            grep -qE -- "\`(-o, )?${option}[ \`]" "$root/docs/commands.md" || fail "$option is not in the manual"
        done < <(grep -oE '^  (-o, )?--[a-z-]+' help | grep -oE -- '--.*')
    done
done

exits 0 'the result is in heat-rod.nc' "$flotilla" solve heat-rod.yaml --set=n=21 --split 2 --report report.json
[[ ! -s said.out ]] || fail "solve wrote to stdout"
holds report.json '.method == "none" and .unknowns == 21 and .steps > 0 and .work_ratio == 1'
ncdump heat-rod.nc >dump
grep -q 'double u(t, x)' dump || fail "ncdump cannot read the result"
"$flotilla" solve heat-rod.yaml --set n=21 -o - >rod.csv 2>solve.log
same heat-rod.nc rod.csv
"$flotilla" solve heat-rod.yaml --set n=21 --set left=101 -o warmer.csv 2>solve.log
exits 1 'not within' "$flotilla" compare rod.csv warmer.csv --within 1e-3
grep -qx 'u 9.901e-03' said.out || fail "compare printed $(<said.out)"

"$flotilla" check heat-rod.yaml --integrator euler --peers 4 --link dsl >check.log
grep -qE 'stable step: at most 0.00(5|49)' check.log || fail "no stable step"
grep -q 'one machine would be faster' check.log || fail "a tiny model is worth a fleet"
"$flotilla" check diurnal.yaml --set n=1000 --peers 4 --link lan --peer-speed 1e7 >check.log
grep -q 'times as fast' check.log || fail "a large model is not worth a fleet"
echo "exit statuses, messages, help, check, compare and NetCDF"
