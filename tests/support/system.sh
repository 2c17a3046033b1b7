# shellcheck shell=bash
# What the system tests share. A test works in a scratch folder, which is also its TMPDIR, and when it
# ends every process that it started in the background is killed, by its id.
set -euo pipefail

root=$PWD
flotilla=$BUILD/flotilla
# shellcheck disable=SC2034 # The tests use it.
client=$BUILD/flotilla-client
work=$(mktemp -d)
cd "$work"
mkdir scratch
export TMPDIR=$work/scratch XDG_STATE_HOME=$work/state
# At idle priority, or on a laptop's battery, a client would wait for the other tests.
export FLOTILLA_PRIORITY=low FLOTILLA_NOT_ON_BATTERY=no
ln -s "$root"/examples/*.{yaml,csv} .

tidy_up() {
    local status=$? pid log
    for pid in $(jobs -p); do kill -KILL "$pid" 2>/dev/null || true; done
    wait 2>/dev/null
    if grep -qsE 'Sanitizer|runtime error' ./*.log; then status=1; fi
    if ((status)); then
        for log in ./*.log; do [[ -s $log ]] && echo "--- $log" && tail -n 40 "$log"; done
    fi
    cd / && rm -rf "$work"
    exit "$status"
}
trap tidy_up EXIT
trap 'exit 1' INT TERM

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# await COMMAND...: until it succeeds. The limit only ends a hang.
await() {
    local limit=$((SECONDS + 120))
    until "$@"; do
        ((SECONDS < limit)) || fail "never came true: $*"
        sleep 0.03
    done
}

# exits STATUS PATTERN COMMAND...: it ends with that status, and says that on stderr.
exits() {
    local wanted=$1 pattern=$2 status=0
    "${@:3}" >said.out 2>said.log || status=$?
    ((status == wanted)) || fail "exit $status, not $wanted: ${*:3}"
    grep -qE -- "$pattern" said.log || fail "no '$pattern' from: ${*:3}"
    ! grep -qE 'Sanitizer|runtime error' said.log || fail "${*:3}"
}

# ends PID STATUS: a background process ends with that status.
ends() {
    local status=0
    wait "$1" 2>/dev/null || status=$?
    ((status == $2)) || fail "process $1 ended with $status, not $2"
}

# holds FILE CONDITION: a jq condition is true of the JSON in it.
holds() {
    jq -e "$2" "$1" >/dev/null || fail "$2 is not true of $(jq -c . "$1")"
}

# same A B: within 1e-8 at every point and output time.
same() {
    "$flotilla" compare "$1" "$2" --within 1e-8 >compare.log || fail "$2 is not $1"
}

is_gone() {
    [[ $(ps -o stat= -p "$1") != [^Z]* ]]
}

# nothing_left NAME: no scratch folder, and no file of that name, hidden or not.
nothing_left() {
    local left
    left=$(find . -path './scratch/*' -o -name "*$1*")
    [[ -z $left ]] || fail "left behind: $left"
}
