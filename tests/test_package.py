"""The package as a user gets it: a wheel, used away from the checkout."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
PROGRAM = """
import sys
sys.modules.update(configs=None, experiments=None)  # as if there were no checkout
import fecg_jax.cli as cli
print(cli.__file__)
sys.exit(cli.main())
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def fecg(site, tmp_path):
    def run(*arguments):
        command, environment = [sys.executable, "-c", PROGRAM], os.environ | {"PYTHONPATH": str(site)}
        ran = subprocess.run(
            [*command, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert ran.returncode == 0 and ran.stdout.startswith(str(site)), ran.stderr
        return ran.stdout

    return run


def test_the_wheel_holds_the_weights_and_the_templates(fecg, tmp_path):
    fecg("demo", "--out", "out")
    assert list((tmp_path / "out").rglob("report.html"))


def test_the_wheel_holds_the_configs_and_sweeps_but_no_other_package(fecg, site):
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["fecg_jax"]
    assert "0 roi_net-seed0-fold0: to do" in fecg("ablate", "--sweep=scalp", "--workdir=runs", "--list")


def test_the_manuals_activation_is_trained_and_scored(fecg, tmp_path):
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    (tmp_path / "soft.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    flags = re.search(r"^fecg (ablate .*)", page, re.MULTILINE)[1].split()
    assert "1 soft-seed0: finished" in fecg(*flags, "--index=1")
    result = json.loads((tmp_path / "runs/soft/results/soft-seed0.json").read_text())
    assert list(result["mixtures"]) == ["soft"] and result["rows"]["soft"]["scores"]
