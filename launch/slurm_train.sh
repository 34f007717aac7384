#!/usr/bin/env bash
# Trains on several Slurm nodes, with one process on each that uses all of the node's devices.
#
#   sbatch --nodes=2 --gpus-per-node=4 launch/slurm_train.sh --config=cunet --workdir=DIR
#
# It asks for one GPU a node unless told more, and exits if JAX finds none. All nodes must see DIR. Two
# minutes before the time limit the run saves and stops; submit it again to continue.
#SBATCH --job-name=fecg-train
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --signal=TERM@120
#SBATCH --requeue
set -euo pipefail

nodes=$(scontrol show hostnames "${SLURM_JOB_NODELIST:?Submit this script with sbatch.}")
port=${PORT:-$((20000 + SLURM_JOB_ID % 10000))} # Jobs that share a node need different ports.

# shellcheck disable=SC2016 # Each task expands its own SLURM_PROCID.
exec srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" bash -c 'exec "$@" --process_index="$SLURM_PROCID"' task \
  "${PYTHON:-python}" -m fecg_jax train --platform=gpu \
  --coordinator="${nodes%%$'\n'*}:$port" --processes="$SLURM_NTASKS" "$@"
