#!/usr/bin/env bash
# Trains on every worker of a Cloud TPU VM or slice that already exists.
#
#   launch/tpu_vm.sh NAME ZONE --config=configs/cunet.py --workdir=DIR [FLAG...]
#
# Each worker needs the repository in REMOTE_DIR (by default fecg_jax in its home), installed with the
# `tpu` extra for REMOTE_PYTHON. On a slice, DIR must be on a file system that all workers mount.
set -euo pipefail

if (($# < 2)); then
  echo "usage: $0 NAME ZONE --config=FILE --workdir=DIR [FLAG...]" >&2
  exit 2
fi
name=$1 zone=$2
shift 2

listed=$(gcloud compute tpus tpu-vm describe "$name" --zone="$zone" --format='value(networkEndpoints[].ipAddress)')
IFS=';,' read -ra addresses <<<"${listed:?The TPU has no workers. Is it running?}"

pids=()
for index in "${!addresses[@]}"; do
  printf -v train '%q ' "${REMOTE_PYTHON:-python3}" -m experiments.train \
    --coordinator="${addresses[0]}:${PORT:-8476}" --processes="${#addresses[@]}" --process_index="$index" "$@"
  gcloud compute tpus tpu-vm ssh "$name" --zone="$zone" --worker="$index" \
    --command="cd $(printf %q "${REMOTE_DIR:-fecg_jax}") && exec $train" &
  pids+=($!)
done

status=0
for pid in "${pids[@]}"; do
  wait "$pid" || status=$?
done
exit "$status"
