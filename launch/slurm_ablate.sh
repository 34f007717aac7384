#!/usr/bin/env bash
# Runs a sweep as a Slurm job array, with one task for each of its arms × seeds.
#
#   sbatch --array=0-11 launch/slurm_ablate.sh SWEEP DIR [--plugin=FILE] [FLAG...]
#
# Each task asks for one GPU, and exits if JAX finds none. Submitted again, it skips finished runs and
# continues the rest.
#SBATCH --job-name=fecg-ablate
#SBATCH --ntasks=1
#SBATCH --gpus-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --signal=B:TERM@120
#SBATCH --requeue
set -euo pipefail

if (($# < 2)); then
  echo "usage: sbatch --array=0-LAST $0 SWEEP DIR [FLAG...]" >&2
  exit 2
fi
exec "${PYTHON:-python}" -m fecg_jax ablate --platform=gpu --sweep="$1" --workdir="$2" \
  --index="${SLURM_ARRAY_TASK_ID:?Submit this script with sbatch --array.}" "${@:3}"
