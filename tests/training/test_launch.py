"""The cluster scripts, against stand-ins for the commands that they call."""

import functools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

LAUNCH = Path(__file__).parents[2] / "launch"
STAND_INS = {
    "python": """(IFS='|'; echo "$*")""",
    "scontrol": "printf 'first\\nsecond\\n'",
    "srun": 'shift; for id in 0 1; do SLURM_PROCID=$id "$@"; done',
    "gcloud": """[ "$4" = describe ] && echo 'first;second' || bash -c "${8#--command=}" """,
}


@pytest.fixture
def launch(tmp_path):
    """Runs a script, and returns the arguments of each Python that it starts."""
    for name, body in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def run(script, *arguments, **variables):
        env = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}", **variables}
        output = subprocess.check_output([LAUNCH / script, *arguments], env=env, text=True, cwd=tmp_path)
        return [set(line.split("|")) for line in output.splitlines()]

    return run


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_the_scripts_pass_shellcheck():
    checked = subprocess.run(["shellcheck", *LAUNCH.glob("*.sh")], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


FLAG = "--workdir=my runs/$HOME; (1,2)"
TRAIN = {"-m", "fecg_jax", "train", "--coordinator=first:1234", "--processes=2", FLAG}


def test_each_slurm_node_gets_its_index_and_the_flags_as_typed(launch):
    started = launch("slurm_train.sh", FLAG, PORT="1234", SLURM_JOB_NODELIST="nodes", SLURM_NTASKS="2")
    assert started == [TRAIN | {"--platform=gpu", f"--process_index={index}"} for index in range(2)]


def test_a_cancelled_slurm_job_lets_its_tasks_save_and_uses_no_proxy(launch, tmp_path):
    """As in Slurm, SIGTERM goes to the batch script, and an srun that gets it kills its tasks."""
    stand_ins = {
        "srun": "shift; SLURM_PROCID=0 \"$@\" & echo $! >task; trap 'kill -KILL $!' TERM; wait $!",
        "scancel": '[ "$*" = "--signal=TERM 7" ] && kill -TERM "$(<task)"',
        "python": 'trap "sleep 0.3; echo saved; exit 143" TERM; sleep 0.1; echo "ready$https_proxy"; '
        "for _ in {1..100}; do sleep 0.1; done",
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}", "https_proxy": " with a proxy"}
    env |= {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "nodes", "SLURM_NTASKS": "1"}
    with subprocess.Popen([LAUNCH / "slurm_train.sh"], env=env, cwd=tmp_path, stdout=subprocess.PIPE) as job:
        assert job.stdout.readline() == b"ready\n"
        job.send_signal(signal.SIGTERM)
        assert job.wait() == 143 and job.stdout.read() == b"saved\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the workers' side needs Linux")
@pytest.mark.parametrize(
    ("python", "status", "cause"),
    [
        ('[ "$1" = -c ] && exit; echo No module named fecg_jax; exit 1', 1, "No module named fecg_jax"),
        ('[ "$1" != -c ]', 2, "older than Python 3.11"),
    ],
)
def test_a_tpu_run_that_cannot_start_says_why(python, status, cause, launch, tmp_path, capfd):
    (venv := tmp_path / "fecg_jax/.venv/bin").mkdir(parents=True)
    (venv / "python").write_text(f"#!/usr/bin/env bash\n{python}\n")
    (venv / "python").chmod(0o755)
    (tmp_path / "fecg_jax/train-worker0.log").write_text("An earlier run took 1 step/s.\n")
    with pytest.raises(subprocess.CalledProcessError, match=f"status {status}"):
        launch("tpu_vm.sh", "name", "zone", FLAG)
    errors = capfd.readouterr().err
    assert errors.count(cause) == 2 and "Started" not in errors


def test_an_array_task_runs_its_index_with_the_plugin(launch):
    [started] = launch("slurm_ablate.sh", "a sweep.py", "runs", "--plugin=mine.py", SLURM_ARRAY_TASK_ID="7")
    assert started == {"-m", "fecg_jax", "ablate", "--platform=gpu", "--plugin=mine.py"} | {
        *("--sweep=a sweep.py", "--workdir=runs", "--index=7")
    }


@pytest.mark.parametrize("script", ["slurm_train.sh", "slurm_ablate.sh"])
def test_a_job_that_demands_a_gpu_asks_for_one(script):
    header = (LAUNCH / script).read_text().partition("\nset -e")[0]  # sbatch reads no further
    assert "#SBATCH --gpus-per-node=1" in header.splitlines()


@pytest.mark.skipif(sys.platform != "linux", reason="the workers' side needs Linux")
def test_a_tpu_run_outlives_its_connection_and_is_followed_and_stopped(launch, tmp_path):
    waiting = (
        '[ "$1" = -c ] && exit; trap "echo saved; exit 143" TERM; (IFS="|"; echo "$*"); echo "?step/s"; '
        "for _ in {1..300}; do sleep 0.1; done"
    )
    (tmp_path / "python").write_text(f"#!/usr/bin/env bash\n{waiting}\n")
    tpu = functools.partial(launch, "tpu_vm.sh", "name", "zone", REMOTE_PYTHON="python", PORT="1234")
    tpu(FLAG)
    try:
        for index in range(2):  # The connection has ended, and its session's hangup cannot reach the run.
            pid = int((tmp_path / f"fecg_jax/train-worker{index}.pid").read_text())
            assert os.getsid(pid) != os.getsid(0)
        with pytest.raises(subprocess.CalledProcessError, match="status 2"):
            tpu(FLAG)
    finally:
        tpu("--stop")
    for index in range(2):
        with pytest.raises(subprocess.CalledProcessError, match="status 143") as followed:
            tpu("--follow", WORKER=str(index))
        started, _, last = followed.value.output.splitlines()
        assert set(started.split("|")) == TRAIN | {"--platform=tpu", f"--process_index={index}"}
        assert last == "saved"
