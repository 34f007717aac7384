"""The command in processes of its own: killed, and on several devices and processes."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import chex
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
TOY = f"--config={ROOT / 'tests/training/toy.py'}"
CHILD = """
import os, runpy, signal, sys

os.environ.update(environment)
os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)

def interrupt(event, arguments):
    if event == "os.rename" and os.path.isdir(arguments[0]):
        raise OSError(95, "A bucket's mount cannot rename a folder")
    writing = event == "os.rename" or (event == "open" and "w" in str(arguments[1]))
    if number and writing and str(arguments[event == "os.rename"]).endswith(written):
        os.kill(os.getpid(), number)

sys.addaudithook(interrupt)
if not log_is_read:
    reader, writer = os.pipe()
    os.close(reader)
    for stream in (1, 2):
        os.dup2(writer, stream)
sys.argv = argv
runpy.run_module("experiments.train", run_name="__main__")
"""


def environment(devices):
    quick = "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false"  # for pmap too
    return {"JAX_PLATFORMS": "cpu", "XLA_FLAGS": f"--xla_force_host_platform_device_count={devices} {quick}"}


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    """Runs the command and returns its status and its errors. The processes are forked, to import once.

    `interrupt` is a signal, and the end of a path: it is sent just before that file is written.
    No folder can be renamed, as on a gcsfuse mount.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fecg_jax.training", "tensorboardX"])
    scratch = tmp_path_factory.mktemp("train")
    cache = {"JAX_COMPILATION_CACHE_DIR": str(scratch / "cache")}

    def run(workdir, *flags, config=TOY, devices=1, interrupt=(0, ""), log_is_read=True):
        names = {
            "argv": ["train", config, f"--workdir={workdir}", *flags],
            "environment": environment(devices) | cache,
            "log_is_read": log_is_read,
            "log": str(scratch / "log"),
            **dict(zip(("number", "written"), interrupt, strict=True)),
        }
        process = context.Process(target=exec, args=(CHILD, names))
        process.start()
        process.join()
        return process.exitcode, (scratch / "log").read_text()

    return run


@pytest.fixture(scope="module")
def alone(train, tmp_path_factory):
    """The toy's run on one device, undisturbed."""
    workdir = tmp_path_factory.mktemp("alone")
    status, errors = train(workdir)
    assert status == 0, errors
    return workdir


def arrays(workdir):
    with np.load(workdir / "model.npz") as archive:
        return {name: array for name, array in archive.items() if name != "header.json"}


def curve(workdir, name):
    rows = map(json.loads, (workdir / "metrics.jsonl").read_text().splitlines())
    return {row["step"]: row[name] for row in rows if name in row}


def assert_same_run(workdir, other):
    chex.assert_trees_all_close(arrays(workdir), arrays(other), rtol=1e-4, atol=1e-5)
    for name in ("loss", "gradient_norm", "validation/loss"):
        assert curve(workdir, name) == pytest.approx(curve(other, name), rel=1e-4)


def test_a_killed_run_ends_with_the_same_bits(train, alone, tmp_path):
    for written in ("2/state/_METADATA", "model.npz", "4/commit_success.txt"):
        assert train(tmp_path, interrupt=(signal.SIGKILL, written))[0] == -signal.SIGKILL
    status, errors = train(tmp_path, "--config.data.workers=2", "--platform=cpu")
    assert status == 0 and errors.count("Training on cpu: 1 × cpu, with 2 data workers") == 1
    chex.assert_trees_all_equal(arrays(tmp_path), arrays(alone))
    assert curve(tmp_path, "loss") == curve(alone, "loss")
    assert sorted(path.name for path in (tmp_path / "checkpoints").iterdir()) == ["2", "4", "6"]


def test_sigterm_saves_first_and_any_devices_resume(train, alone, tmp_path):
    for devices, step in ((2, 3), (1, 5)):
        status, errors = train(
            tmp_path,
            devices=devices,
            interrupt=(signal.SIGTERM, f"checkpoints/{step - 1}/commit_success.txt"),
        )
        assert status == 128 + signal.SIGTERM and f"saved at step {step}" in errors
    assert "from step 5" in train(tmp_path, devices=2)[1]
    assert_same_run(tmp_path, alone)


def test_a_hangup_and_a_closed_pipe_stop_nothing(train, alone, tmp_path):
    assert train(tmp_path, interrupt=(signal.SIGHUP, "model.npz"), log_is_read=False)[0] == 0
    chex.assert_trees_all_equal(arrays(tmp_path), arrays(alone))


def test_pmap_gives_the_one_device_result(train, alone, tmp_path):
    assert train(tmp_path, "--config.parallelism=pmap", devices=2)[0] == 0
    assert any(name.startswith("batch_stats") for name in arrays(alone))
    assert_same_run(tmp_path, alone)


@pytest.mark.parametrize("name", ["spectrogram_gan", "cyclegan"])
def test_gans_give_the_same_on_any_devices(name, train, tmp_path):
    flags = ["--config.steps=2", "--config.batch_size=2", "--config.validation_batches=0"]
    flags += ["--config.model.dropout=0.3", "--config.optimizer.learning_rate=1e-3"]
    for parallelism, devices in (("mesh", 1), ("mesh", 2), ("pmap", 2)):
        workdir, config = tmp_path / f"{parallelism}{devices}", f"--config={ROOT}/configs/{name}.py:tiny"
        status, errors = train(
            workdir, *flags, f"--config.parallelism={parallelism}", config=config, devices=devices
        )
        assert status == 0, errors
        assert_same_run(workdir, tmp_path / "mesh1")


COLLECTIVES = """
import re, jax, numpy as np
from fecg_jax.configs import cunet
from fecg_jax.training import data
from fecg_jax.training.parallel.sharding import OnMesh
from fecg_jax.training.steps import make_steps

config = cunet.get_config("tiny")
steps, mesh, batch = make_steps(config), OnMesh(config), data.training_batches(config, range(4))(0)
arguments = jax.eval_shape(steps.init, batch, 0), batch, np.int32(0), np.int32(0), np.float32(1)
program = mesh.compile(steps.update, scalars=3).lower(*arguments).compile().as_text()
assert " fft(" in program
print(*set(re.findall(r" (all-[a-z-]+|collective-[a-z-]+|reduce-scatter)\\(", program)))
"""


def test_on_a_mesh_the_devices_exchange_only_sums():
    ran = subprocess.run(
        [sys.executable, "-c", COLLECTIVES], env=os.environ | environment(2), capture_output=True, text=True
    )
    assert ran.stdout.split() == ["all-reduce"], ran.stderr


def launch_two(*flags, python=sys.executable):
    return subprocess.run(
        [ROOT / "launch/local.sh", "2", TOY, *flags],
        env=os.environ | environment(devices=1) | {"PYTHON": str(python)},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )


def test_two_processes_resume_and_give_the_one_process_result(train, alone, tmp_path):
    train(tmp_path, interrupt=(signal.SIGKILL, "4/state/_METADATA"))
    launched = launch_two(f"--workdir={tmp_path}")
    assert launched.returncode == 0 and "from step 2" in launched.stderr, launched.stderr
    assert launched.stdout.count("validation windows: loss") == 1
    assert len((tmp_path / "metrics.jsonl").read_text().splitlines()) == 6
    assert_same_run(tmp_path, alone)


def test_processes_that_share_no_disk_are_refused_at_the_start(tmp_path):
    host = f"{tmp_path}/host$JAX_LOCAL_DEVICE_IDS"
    (python := tmp_path / "python").write_text(
        f'#!/bin/sh\nmkdir -p "{host}" && cd "{host}" && PYTHONPATH="{ROOT}" exec "{sys.executable}" "$@"'
    )
    python.chmod(0o755)
    launched = launch_two("--workdir=run", python=python)
    assert launched.returncode == 2 and launched.stderr.count("does not see the workdir") == 2
    assert not list(tmp_path.rglob("checkpoints"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--config.batch_size=3"], "A batch of 3 does not divide among 2 devices"),
        (["--config.seed=1"], "seed: 0 in the workdir, 1 now"),
        (["--config.stepz=1"], "stepz"),
        (["--config=configs/none.py"], "configs/none.py"),
        ([f"--config={ROOT}/configs/cunet.py:huge"], "no size 'huge'"),
        (["--platform=gpu"], "demands the platform gpu, but JAX has cpu: 2 × cpu"),
        (["--config=cunit:tiny"], "one of cunet, "),
        (["--processes=2"], "--coordinator=HOST:PORT"),
    ],
)
def test_bad_input_exits_2_with_the_cause(flags, message, train, alone):
    status, errors = train(alone, *flags, devices=2)
    assert status == 2 and message in errors and "Traceback" not in errors
