#!/usr/bin/env bash
# Every process dies at once, and checkpoints are found cut or corrupt. Then a peer and the coordinator
# are killed in the middle of a write. What was committed stays so, and the job ends with the right answer.
# shellcheck source=tests/support/project.sh
source tests/support/project.sh
shelf=$XDG_STATE_HOME/flotilla/coordinator/coordinator.db
export FLOTILLA_PRIORITY=normal
link=rtt=30ms

# dies_writing SHELF COMMAND...: it gets SIGKILL between the two halves of the first page that it commits.
dies_writing() {
    sqlite3 "$1" 'PRAGMA wal_checkpoint(TRUNCATE)' >/dev/null
    timeout 120 strace -f -qq -o /dev/null -P "$(realpath "$1")-wal" -e trace=pwrite64 \
        -e inject=pwrite64:signal=KILL:when=3 "${@:2}" 2>>torn.log &
    ends $! 137
    [[ $(stat -c %s "$1-wal") -gt 32 ]] || fail "no write of $1 was torn"
}

# The first frames on the coordinator's disk, so many of them.
frames() {
    sqlite3 "$shelf" "SELECT number, part, hex(bytes) FROM pieces WHERE is_frame AND number < $1 ORDER BY 1, 2"
}

start_coordinator
start_clients a b
job=$("$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 2 --audit 0)
await job_is "$job" '.frames >= 2'
tell_clients pause # Which calls for a checkpoint, and holds the job there.
await job_is "$job" '.report.checkpoints >= 1'
committed=$(jq .frames job.json)
kill -KILL "$coordinator"
ends "$coordinator" 137
kill_clients a b
for name in a b; do "$client" resume --dir "clients/$name" >>told.log 2>&1; done
frames "$committed" >kept
[[ -s kept ]] || fail "no frame was committed"

cut='UPDATE pieces SET bytes = substr(bytes, 1, length(bytes) / 2) WHERE NOT is_frame'
corrupt="UPDATE pieces SET bytes = CAST(substr(bytes, 1, 99) || 'junk' || substr(bytes, 104) AS BLOB)"
sqlite3 "$shelf" "$cut AND part = 0; $corrupt WHERE NOT is_frame AND part = 1"
sqlite3 clients/a/shelf.db "$cut"
sqlite3 clients/b/shelf.db 'PRAGMA wal_checkpoint(TRUNCATE)' >/dev/null
truncate --size=-5000 clients/b/shelf.db

start_coordinator
start_clients b
grep -q 'setting it aside' b.log || fail "b did not notice that its file was cut"
run_a=("$client" run "$invite" --dir clients/a --name a "${reach[@]}" --threads 1 --link "$link")
dies_writing clients/a/shelf.db "${run_a[@]}"
kill -KILL "$coordinator"
ends "$coordinator" 137
"${run_a[@]}" 2>>a.log &
process_of[a]=$!
dies_writing "$shelf" "$flotilla" serve --listen 127.0.0.1:0

start_coordinator
finishes "$job" '.rollbacks >= 1 and .steps == 420'
frames "$committed" | cmp - kept || fail "a committed frame was lost or changed"
! grep -q 'setting it aside' a.log || fail "a torn write spoilt the shelf of a"
stop_project
echo "cut and corrupt checkpoints, and SIGKILL in the middle of a write, lose no committed frame"
