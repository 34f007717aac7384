"""The cluster scripts, against stand-ins for the commands that they call."""

import os
import shutil
import subprocess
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


@pytest.mark.parametrize(
    ("command", "variables"),
    [
        (["slurm_train.sh"], {"SLURM_JOB_NODELIST": "nodes", "SLURM_NTASKS": "2"}),
        (["tpu_vm.sh", "name", "zone"], {"REMOTE_DIR": ".", "REMOTE_PYTHON": "python"}),
    ],
)
def test_each_host_gets_its_index_and_the_flags_as_typed(command, variables, launch):
    flag = "--workdir=my runs/$HOME; (1,2)"
    started = launch(*command, flag, PORT="1234", **variables)
    shared = {"-m", "experiments.train", "--coordinator=first:1234", "--processes=2", flag}
    assert sorted(started, key=sorted) == [shared | {f"--process_index={index}"} for index in range(2)]


def test_an_array_task_runs_its_index(launch):
    assert launch("slurm_ablate.sh", "a sweep.py", "runs", SLURM_ARRAY_TASK_ID="7") == [
        {"-m", "experiments.ablate", "--sweep=a sweep.py", "--workdir=runs", "--index=7"}
    ]
