"""The row that times `fecg_jax.extract` beside another checkout's, in two warm processes that take turns."""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import fecg_jax
from benchmarks import extraction
from benchmarks.bench import Bench
from benchmarks.figures import Figure
from benchmarks.timing import MeasurementError, race
from fecg_jax import InputError
from fecg_jax.extraction.methods import DEFAULT_MODEL

_REPEATS = 3
_QUICK_MODEL = "template"  # it needs no compiling


def side_by_side(bench: Bench) -> Iterator[Figure]:
    signals, fs = extraction.stretch(bench)
    saved = bench.scratch / "stretch.npz"
    np.savez(saved, signals=signals, fs=fs)
    checkouts = {"this": Path(fecg_jax.__file__).parents[1], "baseline": require_checkout(bench.baseline)}
    models = [_QUICK_MODEL] * 2 if bench.quick else [str(bench.model_file), DEFAULT_MODEL]
    with contextlib.ExitStack() as stack:
        sides = {
            side: stack.enter_context(_extractor(checkout, saved, model))
            for (side, checkout), model in zip(checkouts.items(), models, strict=True)
        }
        for leads, name in extraction.LEAD_COUNTS.items():
            calls = {side: functools.partial(extract, leads) for side, extract in sides.items()}
            beats = {f"{side} [beats]": call() for side, call in calls.items()}  # This also compiles.
            seconds = race(calls, bench.sizes.rounds, _REPEATS)
            yield Figure(
                f"baseline_{leads}",
                f"Extraction of {bench.sizes.stretch_s:g} s of {name}, times as fast as the baseline's",
                seconds["baseline"] / seconds["this"],
                "×",
                {f"{side} [ms]": 1e3 * seconds[side] for side in sides} | beats,
            )


def require_checkout(folder: Path | None) -> Path:
    if folder is None:
        raise InputError("The row `baseline` needs another checkout of fecg_jax. Give it as --baseline=DIR.")
    if not (folder / "fecg_jax" / "__init__.py").is_file():
        raise InputError(f"{folder} holds no package fecg_jax. Give the top folder of a checkout.")
    return folder


@contextlib.contextmanager
def _extractor(checkout: Path, saved: Path, model: str) -> Iterator[Callable[[int], int]]:
    """A function that has the checkout's process extract so many leads, and returns its count of beats."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("turns.py")), str(saved), model]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "JAX_PLATFORMS": "cpu"}
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, 0, env=environment, stdin=pipe, stdout=pipe, stderr=errors) as process,
    ):

        def ask(request: str) -> str:
            assert process.stdin and process.stdout
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(request.encode())
            if answer := process.stdout.readline():
                return os.fsdecode(answer.strip())
            errors.seek(0)
            raise MeasurementError(
                f"Extraction in {checkout} failed:\n{errors.read().decode(errors='replace')}"
            )

        if not (imported := Path(ask(""))).samefile(checkout / "fecg_jax" / "__init__.py"):
            raise MeasurementError(f"The process for {checkout} imported {imported}. Uninstall that copy.")
        yield lambda leads: int(ask(f"{leads}\n"))
