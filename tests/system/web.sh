#!/usr/bin/env bash
# `serve --web` as curl sees it, and names that stay text there and on the terminal.
# shellcheck source=tests/support/page.sh
source tests/support/page.sh

# answers CODE PATH [CURL OPTION...]
answers() {
    [[ $(get "${@:2}" -o body.txt -D head.txt -w '%{http_code}') == "$1" ]] || fail "no $1 for ${*:2}"
    grep -q "^Content-Security-Policy: default-src 'none'" head.txt || fail "no policy for ${*:2}"
}

start_page
for file in "$root"/coordinator/web/assets/*; do
    name=${file##*/}
    [[ $name == types.js ]] || get "/${name#index.html}" | cmp - "$file" || fail "$name is not served"
done
answers 200 / --head -H 'Host: localhost:9000'
answers 403 /state.json -H 'Host: flotilla.example.org'
answers 405 /state.json --data cancel=1
answers 404 /../keys.json --path-as-is
answers 400 '/field.json?job=-1'
serves '/field.json?job=7' '.why' || fail "a job that is not there has a field"
exits 1 'web: cannot listen' "$flotilla" serve --dir other --listen 127.0.0.1:0 --web "${page#http://}"
exits 2 'web: .*port' "$flotilla" serve --dir other --listen 127.0.0.1:0 --web 99999

start_clients plain
"$flotilla" submit "${sea[@]}" --peers 2 --wait -o sea.nc 2>submit.log >/dev/null
# shellcheck disable=SC2016 # For jq.
await serves /state.json '.jobs[0] | .state == "done" and .title == $tamed and any(.parts[]; .peer[1] == $tamed)'
holds served.json '.leads and (.peers | length == 2 and all(has("address") | not))'
await serves '/field.json?job=1&variable=2' '.time == 42 and .width == 32 and .height == 16'
holds served.json '.variables[.variable] == "oxygen" and 0 < .low and .low < 8 and 8 < .high and .high <= 9.001'

get /metrics >metrics.txt
grep -qxF 'flotilla_job_progress_ratio{job_id="1"} 1' metrics.txt || fail "no progress in the metrics"
grep -qF 'name="<img src=x onerror=alert(1)>\"\\&?[2J???"} 1' metrics.txt || fail "the name is not escaped"
label='[a-z_]+="([^"\\]|\\["\\])*"'
! grep -vE "^(# (HELP|TYPE) flotilla_.*|flotilla_[a-z_]+(\{$label(,$label)*\})? [0-9.e+-]+)$" metrics.txt ||
    fail "those lines are not in Prometheus's format"

{ "$flotilla" peers && "$flotilla" status && "$flotilla" status 1; } >tables.log
(($(grep -cF "$tamed" tables.log) == 3)) || fail "the tables do not show the names"
"$flotilla" check odd.yaml >check.log
"$client" status --dir clients/odd >client.log

"$flotilla" remove 1 2>remove.log
await serves /state.json '.jobs == [] and (.events | map(.text | select(startswith("done"))) | length == 1)'
await serves '/field.json?job=1' .why
start_relay_page
await serves /state.json '.leads == false'
get /metrics >relay.txt
grep -qx 'flotilla_leader 0' relay.txt || fail "a super-node claims to lead"
stop_project
! grep -E $'\e|\xe2\x80\xae|\xe2\x81\xa7' ./*.log metrics.txt || fail "a control reached a terminal"
echo "assets, guards, a field, metrics, tame names and a super-node"
