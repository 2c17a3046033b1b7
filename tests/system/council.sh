#!/usr/bin/env bash
# Of three coordinators the leader is lost for good in the middle of a job, and then a working client.
# shellcheck source=tests/support/council.sh
source tests/support/council.sh

start_first
start_clients a b c
old=$("$flotilla" submit "${sea[@]}" --peers 1)
finishes "$old" '.steps == 420'
seat_two_more
find_leader
at "$leader"
invite=$("$flotilla" invite)
await grep -q "$(address_of third)" clients/{a,b,c}/servers.json

at "${followers[0]}"
"$flotilla" submit "${sea[@]}" "${slowly[@]}" --peers 3 --split 3x1 --wait -o followed.nc >id 2>submit.log &
waiting=$!
await test -s id
job=$(<id)
reaches "$job" 0.2
lost=$leader
lost_address=$(address_of "$lost")
kill_server "$lost"
began=${EPOCHREALTIME/./}
rm -r "${work:?}/$lost"
kill_clients "$(holders 2)"
await job_is "$job" '.report.reassignments >= 1' 2>>status.log
took=$(((${EPOCHREALTIME/./} - began) / 1000))
ends "$waiting" 0
same alone.nc followed.nc

at "${followers[1]}"
finishes "$job" '.reassignments >= 1'
rm "job-$old.nc"
finishes "$old" '.steps == 420'
start_clients late # With the invite of the one that is gone.
exits 0 'revoked the coordinator' "$flotilla" revoke "$lost_address"
await servers_are '.servers | map(.council) | sort == ["stand-by", "voter"]'

# A survivor can seat a replacement, and the commands work from that one's folder.
start_server fourth --join "$("$flotilla" invite --role coordinator)"
at fourth
await servers_are '.servers | map(select(.council == "voter")) | length == 3'
finishes "$job" '.reassignments >= 1'
exits 0 'is cancelled' "$flotilla" cancel "$("$flotilla" submit "${sea[@]}" --peers 9)"
exits 0 'removed 2 jobs' "$flotilla" remove "$old" "$job"

# One that is revoked while it runs is told so.
find_leader
at "$leader"
exits 0 'revoked the coordinator' "$flotilla" revoke "$(address_of "${followers[0]}")"
ends "${server_pid[${followers[0]}]}" 1
unset "server_pid[${followers[0]}]"
await servers_are '.servers | map(.council) | sort == ["stand-by", "voter"]'

stop_council
echo "a job outlives its leader and a client, whose part was reassigned $took ms after both died"
