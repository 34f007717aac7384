#!/usr/bin/env bash
# Trains with several processes on this machine, joined over loopback. With GPUs, each takes one.
#
#   launch/local.sh PROCESSES --config=cunet --workdir=DIR [FLAG...]
#
# PYTHON names the interpreter, and PORT the coordinator's port.
set -euo pipefail

if [[ ! ${1:-} =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 PROCESSES --config=CONFIG --workdir=DIR [FLAG...]" >&2
  exit 2
fi
processes=$1
shift
python=${PYTHON:-python}
port=${PORT:-$("$python" -c 'import socket as s; print(s.create_server(("127.0.0.1", 0)).getsockname()[1])')}
unset grpc_proxy http_proxy https_proxy # gRPC would send even loopback traffic through them.

trap '' HUP # The run outlives its terminal.
pids=()
for ((index = 0; index < processes; index++)); do
  JAX_LOCAL_DEVICE_IDS=$index "$python" -m fecg_jax train \
    --coordinator="127.0.0.1:$port" --processes="$processes" --process_index="$index" "$@" &
  pids+=($!)
done
trap 'kill -TERM "${pids[@]}" 2>/dev/null || true' TERM INT

status=0
for pid in "${pids[@]}"; do
  # A trapped signal ends `wait` early, while the process is still saving.
  while kill -0 "$pid" 2>/dev/null; do wait "$pid" || true; done
  wait "$pid" || status=$?
done
exit "$status"
