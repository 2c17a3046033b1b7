#!/usr/bin/env bash
# One Flotilla client as one Slurm job, which hands its work over before its time is up.
#
#     sbatch --array=1-8 --time=4:00:00 flotilla.sbatch INVITE_FILE [OPTION_OF_RUN...]
#
#SBATCH --job-name=flotilla
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

invite=${1:?name the file that holds the invite}
cores=${SLURM_CPUS_ON_NODE:-1}
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cores))}

# The allocation is all ours.
export FLOTILLA_PRIORITY=${FLOTILLA_PRIORITY:-normal} FLOTILLA_HAND_OVER=${FLOTILLA_HAND_OVER:-100s}
((megabytes == 0)) || export FLOTILLA_MEMORY=${FLOTILLA_MEMORY:-$((megabytes * 9 / 10))MiB}

# A folder of its own is an identity of its own.
folder=$(mktemp -d -t flotilla-XXXXXX)
trap 'rm -rf "$folder"' EXIT

# The invite comes on standard input, where the node's other users cannot see it.
"${FLOTILLA_CLIENT:-flotilla-client}" run - --dir "$folder" --threads "$cores" \
    --name "${SLURMD_NODENAME:0:40}-${SLURM_JOB_ID:-0}" "${@:2}" <"$invite" &
client=$!

# The warning comes to this shell alone. SIGTERM comes to the client too, and a second would cut it short.
trap 'kill -USR1 "$client"' USR1
trap : TERM
while kill -0 "$client" 2>/dev/null; do wait "$client" || true; done
wait "$client"
