#!/usr/bin/env bash
# Trains on several Slurm nodes, with one process on each that uses all of the node's devices.
#
#   sbatch --nodes=2 --gpus-per-node=4 launch/slurm_train.sh --config=cunet --workdir=DIR
#
# It asks for one GPU a node unless told more, and exits if JAX finds none. All nodes must see DIR. Two
# minutes before the time limit the run saves and stops; submit it again to continue. It also saves on
# scancel or preemption, if that fits in the cluster's KillWait (30 s by default).
#SBATCH --job-name=fecg-train
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --signal=TERM@120
#SBATCH --requeue
set -euo pipefail

nodes=$(scontrol show hostnames "${SLURM_JOB_NODELIST:?Submit this script with sbatch.}")
port=${PORT:-$((20000 + SLURM_JOB_ID % 10000))} # Jobs that share a node need different ports.
unset grpc_proxy http_proxy https_proxy # gRPC would send the nodes' traffic through them.

# Slurm sends SIGTERM to the tasks and to this shell. srun must not get it, since it would answer by killing
# the tasks before they have saved. So the shell stays, and passes the signal on to the tasks alone.
trap 'scancel --signal=TERM "$SLURM_JOB_ID" || true' TERM

# shellcheck disable=SC2016 # Each task expands its own SLURM_PROCID.
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" bash -c 'exec "$@" --process_index="$SLURM_PROCID"' task \
  "${PYTHON:-python}" -m fecg_jax train --platform=gpu \
  --coordinator="${nodes%%$'\n'*}:$port" --processes="$SLURM_NTASKS" "$@" &
step=$!

# A trapped signal ends `wait` early, while the tasks are still saving.
while kill -0 "$step" 2>/dev/null; do wait "$step" || true; done
wait "$step"
