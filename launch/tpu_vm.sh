#!/usr/bin/env bash
# Trains on every worker of a Cloud TPU VM or slice that already exists. The run outlives this script.
#
#   launch/tpu_vm.sh NAME ZONE --config=cunet --workdir=gs://BUCKET/RUN [FLAG...]   starts it
#   launch/tpu_vm.sh NAME ZONE --follow   shows worker 0's log, or WORKER's, and exits as the run did
#   launch/tpu_vm.sh NAME ZONE --stop     has it save and end; the first command continues it
#
# The run starts in REMOTE_DIR (by default fecg_jax in the worker's home), which holds its logs, and any
# config or plugin of yours. Each worker needs Python 3.11 or later, which the stock image's python3 is not,
# with fecg_jax and its `tpu` extra. That is REMOTE_PYTHON, or else .venv in REMOTE_DIR, or else python3.
#
# Starting waits until the run trains, or for START_WAIT_S (300) seconds, and fails if the run does.
# shellcheck disable=SC2317,SC2329 # The functions run on the workers.
set -euo pipefail

if (($# < 3)); then
  echo "usage: $0 NAME ZONE (--config=CONFIG --workdir=DIR [FLAG...] | --follow | --stop)" >&2
  exit 2
fi
name=$1 zone=$2
shift 2

# Each takes the stem of that worker's files.
running() { grep -qas fecg_jax "/proc/$(cat "$1.pid" 2>/dev/null || echo none)/cmdline"; }
supervise() {
  "${@:2}" &
  echo $! >"$1.pid"
  wait $!
  echo $? >"$1.status"
}
start() { # STEM SECONDS PYTHON ARGUMENT...
  local python=${3:-python3} lines deadline=$((SECONDS + $2))
  if [[ -z $3 && -x .venv/bin/python ]]; then python=.venv/bin/python; fi
  if running "$1"; then
    echo "A run is under way on this worker. Use --follow or --stop." >&2
    return 2
  fi
  if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "$python on this worker is missing, or older than Python 3.11. Install fecg_jax[tpu] for a newer" \
      "one in $PWD/.venv, or name one with REMOTE_PYTHON." >&2
    return 2
  fi
  rm -f "$1.pid" "$1.status"
  touch "$1.log"
  lines=$(wc -l <"$1.log") # Earlier runs' lines are kept.
  setsid nohup bash -c "$(declare -f supervise); supervise \"\$@\"" supervise "$1" "$python" "${@:4}" \
    >>"$1.log" 2>&1 </dev/null &
  while ((SECONDS < deadline)); do
    sleep 0.2
    if [[ -s $1.status ]]; then
      tail -n "+$((lines + 1))" "$1.log" | tail -n 50 >&2
      echo "The run has ended with status $(<"$1.status"). Its log is $PWD/$1.log." >&2
      return "$(<"$1.status")"
    fi
    # The progress bar appears once the first step is compiled.
    if tail -n "+$((lines + 1))" "$1.log" | grep -qaE 'step/s|s/step'; then return 0; fi
  done
  echo "The run has not begun to train after $2 s. It may still be reading data or compiling." >&2
  running "$1"
}
follow() {
  if running "$1"; then tail -n 50 -f --pid="$(<"$1.pid")" "$1.log"; else tail -n 50 "$1.log"; fi
  for _ in {1..20}; do
    if [[ -s $1.status ]]; then return "$(<"$1.status")"; fi
    sleep 0.1
  done
  return 1
}
stop() {
  if running "$1"; then kill -TERM "$(<"$1.pid")"; fi
  while running "$1"; do sleep 0.2; done
}

on_worker() { # INDEX FUNCTION [ARGUMENT...]
  local folder call
  printf -v folder %q "${REMOTE_DIR:-fecg_jax}"
  printf -v call '%q ' "$2" "train-worker$1" "${@:3}"
  gcloud compute tpus tpu-vm ssh "$name" --zone="$zone" --worker="$1" \
    --command="$(declare -f running supervise "$2"); mkdir -p $folder && cd $folder && $call"
}

if [[ $1 == --follow ]]; then
  on_worker "${WORKER:-0}" follow
  exit
fi

listed=$(gcloud compute tpus tpu-vm describe "$name" --zone="$zone" --format='value(networkEndpoints[].ipAddress)')
IFS=';,' read -ra addresses <<<"${listed:?The TPU has no workers. Is it running?}"

pids=()
for index in "${!addresses[@]}"; do
  if [[ $1 == --stop ]]; then
    on_worker "$index" stop &
  else
    on_worker "$index" start "${START_WAIT_S:-300}" "${REMOTE_PYTHON:-}" -m fecg_jax train --platform=tpu \
      --coordinator="${addresses[0]}:${PORT:-8476}" --processes="${#addresses[@]}" --process_index="$index" "$@" &
  fi
  pids+=($!)
done

status=0
for pid in "${pids[@]}"; do
  wait "$pid" || status=$?
done
if ((status == 0)) && [[ $1 != --stop ]]; then
  echo "Started on ${#addresses[@]} worker(s). See how it goes: $0 $name $zone --follow" >&2
elif [[ $1 != --stop ]] && ((${#addresses[@]} > 1)); then
  echo "It did not start on every worker. To end it on the others: $0 $name $zone --stop" >&2
fi
exit "$status"
