#!/usr/bin/env bash
# A coordinator is backed up in the middle of a job, works on, is lost, and comes back from the file.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh
home=$XDG_STATE_HOME/flotilla/coordinator

exits 1 'no coordinator has run' "$flotilla" backup -o saved
start_coordinator
start_clients a b
exits 2 'with -o' "$flotilla" backup
exits 2 'not a backup' "$flotilla" backup -o "$home/project.key"
exits 1 'nowhere/saved' "$flotilla" backup -o nowhere/saved
exits 0 'secret keys' "$flotilla" backup -o saved

job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 2)
reaches "$job" 0.2
exits 0 'secret keys' "$flotilla" backup -o saved
[[ $(stat -c %a saved) == 600 ]] || fail "the backup is not private"
later=$("$flotilla" submit "${sea[@]}" --peers 9)
reaches "$job" 0.6
kill -KILL "$coordinator"
ends "$coordinator" 137

exits 1 'holds a coordinator already' "$flotilla" restore saved
rm -r "$home"
head -c -1 saved >short
cat saved saved >long
{ head -c 900 saved && printf 'spoilt' && tail -c +907 saved; } >altered
sed '1s/1$/2/' saved >newer
for file in short long altered; do exits 2 'damaged' "$flotilla" restore "$file"; done
exits 2 'newer release' "$flotilla" restore newer
exits 2 'not a backup' "$flotilla" restore pollutant.yaml
exits 2 'not a regular file' "$flotilla" restore scratch
[[ ! -e $home ]] || fail "a refused backup left a folder"

exits 0 'restored in' "$flotilla" restore saved
[[ -z $(find "$home" -name '*.key' ! -perm 600) ]] || fail "a restored key is not private"
start_coordinator
finishes "$job" '.steps == 420'
next=$("$flotilla" submit "${sea[@]}" --peers 2)
((next > later)) || fail "the number $next was given out before"
finishes "$next" '.steps == 420'

stop_project
echo "a restored coordinator finishes the job that was running, and a damaged backup is refused"
