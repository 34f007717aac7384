"""Any input gives a recording or an InputError. FECG_FUZZ_ROUNDS=300 makes this a longer search."""

import contextlib
import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from fecg_jax import InputError, Recording
from fecg_jax.io import open_recording, read_beats, write_edf, write_wfdb, write_wfdb_beats

CASES = Path(__file__).parent / "cases"
ROUNDS = int(os.environ.get("FECG_FUZZ_ROUNDS", "6"))
OURS = [
    path.name for path in sorted(CASES.iterdir()) if path.suffix in (".txt", ".csv", ".lvm", ".edf", ".info")
]
OURS += [
    "octave_text.mat",
    "brainvision.vmrk",
    "w.edf",
    "w.hea",
    "joined.hea",
    "w.fqrs",
    "B1_abSignals_01.ecg",
]
NUMBERS = [b"0", b"-1", b"1e308", b"1e-308", b"99999999999999999999", b"nan", b"0.0000001", b"", b"7", b"1,5"]
MARKS = [bytes([code]) for code in b'\n\t,;:="{}[]#!-. \x00\x14\xff']


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    for path in CASES.iterdir():
        shutil.copyfile(path, folder / path.name)
    recording = Recording(np.random.default_rng(0).normal(0, 40, (2, 300)), 100, ("a", "b"), "µV")
    write_edf(folder / "w.edf", recording, {"Fetal QRS": [0.5, 1.0]})
    (folder / "w.edf").write_bytes((folder / "w.edf").read_bytes().replace(b"EDF+C", b"EDF+D"))
    write_wfdb(folder / "w", recording)
    write_wfdb_beats(folder / "w.fqrs", [0.5, 1.0, 30.0], 100)
    (folder / "joined.hea").write_text("joined/3 2 100 700 10:00:00 01/02/2024\nw 300\n~ 100\nw 300\n")
    shutil.copyfile(folder / "w.dat", folder / "B1_abSignals_01.ecg")
    return folder


def damage(content, rng):
    for _ in range(rng.randint(1, 4)):
        at = int(rng.random() ** 3 * len(content))  # mostly in the header
        number = re.compile(rb"\d[\d.]*").search(content, at)
        match rng.randrange(6):
            case 0 | 1 if number:
                new = rng.choice(NUMBERS)
                content = (
                    content[: number.start()] + new + content[max(number.end(), number.start() + len(new)) :]
                )
            case 2:
                content = content[:at] + rng.choice(MARKS) + content[at + 1 :]
            case 3:
                content = content[:at] + content[at + rng.randrange(200) :]
            case 4:
                content = content[: rng.randrange(len(content) + 1)] + content[at:]
            case _:
                content = content[: rng.randrange(len(content) + 1)]
    return content


@pytest.mark.parametrize("name", OURS)
def test_a_damaged_file_is_read_or_refused(folder, name):
    path = folder / name
    whole = path.read_bytes()
    short = whole if name.endswith((".edf", ".mat")) else whole[:5000]
    try:
        for seed in range(ROUNDS):
            print("seed", seed)
            path.write_bytes(damage(short, random.Random(f"{name} {seed}")))
            with contextlib.suppress(InputError):
                source = open_recording(path, fs=None if seed % 2 else 500)
                start = max(0, source.n_samples - 5000)
                signals = source.read(start, source.n_samples)
                assert signals.shape == (len(source.lead_names), source.n_samples - start)
                assert signals.size and not np.isinf(signals).any()
            if name.startswith("w.") or seed % 5 == 0:
                with contextlib.suppress(InputError):
                    assert read_beats(path).ndim == 1
    finally:
        path.write_bytes(whole)
