#!/usr/bin/env bash
# packaging/flotilla.sbatch on a real Slurm of one node, which has its own network, settings and munge key.
((EUID == 0)) || { echo "slurmd needs root." >&2 && exit 2; }
# shellcheck source=tests/support/isolated.sh
source tests/support/isolated.sh
# shellcheck source=tests/support/project.sh
source tests/support/project.sh

start_slurm() {
    ip address add 127.0.0.2/8 dev lo # With 127.0.0.1 alone, Slurm finds no address family in use.
    mkdir slurm slurm/state slurm/spool
    export SLURM_CONF=$work/slurm/slurm.conf
    cat >"$SLURM_CONF" <<END
ClusterName=trial
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
AuthInfo=socket=$work/slurm/munge
StateSaveLocation=$work/slurm/state
SlurmdSpoolDir=$work/slurm/spool
SlurmctldPidFile=$work/slurm/slurmctld.pid
SlurmdPidFile=$work/slurm/slurmd.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
NodeName=node NodeAddr=127.0.0.1 NodeHostname=$(hostname -s) CPUs=4 RealMemory=4000
PartitionName=all Nodes=node Default=YES State=UP
END
    echo CgroupPlugin=cgroup/v1 >slurm/cgroup.conf # Which, unlike version 2, asks nothing of systemd.
    mungekey --create --keyfile slurm/munge.key
    munged --foreground --force --socket "$work/slurm/munge" --key-file "$work/slurm/munge.key" \
        --pid-file "$work/slurm/munge.pid" --seed-file "$work/slurm/munge.seed" 2>munged.log &
    await test -S slurm/munge
    slurmctld -D 2>slurmctld.log >&2 &
    slurmd -D -N node 2>slurmd.log >&2 &
    await node_is_idle
}

node_is_idle() {
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]
}

# Slurm's jobs are not our children, and outlive its daemons.
stop_jobs() {
    local status=$?
    timeout 10 scancel --full --signal=KILL --user=root 2>/dev/null || true
    (exit "$status") && tidy_up
    tidy_up
}

# lend OPTION...: prints the number of a new Slurm job.
lend() {
    FLOTILLA_CLIENT=$client sbatch --parsable --output=client-%j.log --mem=1000 "$@" \
        "$root/packaging/flotilla.sbatch" invite.txt --listen 127.0.0.1:0
}

has_ended() {
    [[ -z $(squeue --noheader --jobs="$1") ]]
}

trap stop_jobs EXIT
start_slurm
start_coordinator
echo "$invite" >invite.txt
unset FLOTILLA_PRIORITY

# These two are so slow that the job waits for what is done to them.
first=$(FLOTILLA_CPU=1% lend --cpus-per-task=1)
second=$(FLOTILLA_CPU=1% lend --cpus-per-task=2)
await peers_are 'map(select(.state == "idle")) | length == 2'
holds peers.json "(map(.name) | sort) == [\"node-$first\", \"node-$second\"] and .[0].id != .[1].id"
grep -q 'up to 1 thread,' "client-$first.log" || fail "the first does not have its allocation's core"
grep -q 'up to 2 threads,' "client-$second.log" || fail "the second does not have its allocation's cores"
sea=(diurnal.yaml --set n=300 --set end=4000 --set every=1000 --integrator euler --step 0.1)
job=$("$flotilla" submit "${sea[@]}" --tolerance 1e-12 --window 50 --peers 2)
await job_is "$job" '.report.windows > 2'

scancel "$first"
await has_ended "$first"
scontrol update JobId="$second" TimeLimit=2:00 # So its warning is due.
await has_ended "$second"
[[ $(scontrol show job "$second") == *JobState=COMPLETED* ]] || fail "the second did not end by itself"
for one in "$first" "$second"; do
    grep -q 'handing its work over' "client-$one.log" || fail "Slurm's job $one had no work"
    ! grep -q 'without a hand-over' "client-$one.log" || fail "Slurm's job $one did not hand over"
done

third=$(lend --array=1 --cpus-per-task=1)
finishes "$job" '.failures == 0 and .rollbacks == 0 and .reassignments >= 2'
scancel "$third"
await node_is_idle
nothing_left flotilla-
stop_project
echo "Slurm's jobs hand over when cancelled and before their time limit, and the answer is right"
