import csv
import json
import subprocess
import sys
from pathlib import Path


def evaluate(*flags):
    command = [sys.executable, "-m", "experiments.evaluate", "--model=template", *flags]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def test_one_command_prints_writes_and_lists_what_is_missing(tmp_path):
    out = tmp_path / "out"
    done = evaluate("--sets=no-fetus-flat,adfecgdb", f"--data={tmp_path}", f"--out={out}")
    assert done.returncode == 0, done.stderr
    assert "not found: adfecgdb/r01 adfecgdb/r04" in done.stdout
    assert "== no-fetus-flat, leads: all, 4 cases" in done.stdout
    assert [row["rate_shown"] for row in csv.DictReader((out / "records.csv").read_text().splitlines())] == [
        "0"
    ] * 4
    assert len(json.loads((out / "run.json").read_text())["missing"]["adfecgdb"]) == 5
    assert (out / "no-fetus-flat_all_worst.png").stat().st_size > 0


def test_a_leaking_split_is_refused_by_name_before_anything_is_read(tmp_path):
    folder = tmp_path / "cinc2013" / "set-a"
    folder.mkdir(parents=True)
    for suffix in ("hea", "dat", "fqrs"):
        (folder / f"a03.{suffix}").touch()
    done = evaluate("--sets=set-a", "--fitted_on=adfecgdb/r10", f"--data={tmp_path}")
    assert done.returncode == 2
    assert "fitted on adfecgdb/r10, scored on cinc2013/a03" in done.stderr
    assert "Traceback" not in done.stderr
