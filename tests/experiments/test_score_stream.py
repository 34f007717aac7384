import re
import subprocess
import sys
from pathlib import Path


def test_the_stream_is_scored_beside_the_offline_run(data_dir):
    flags = ["--sets=adfecgdb/r01,no-fetus-adults-4", "--cases=1", "--seconds=20"]
    command = [sys.executable, "-m", "experiments.score_stream", *flags]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert "f1: stream 100.00, offline 100.00" in printed and "no case lasts more than 15 s" in printed
    assert 0.4 < float(re.search(r"95% within ([\d.]+) s", printed)[1]) <= 1.5
