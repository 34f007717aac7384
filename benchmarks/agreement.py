"""The check that the PyTorch peer does the work of the network that it is timed beside."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Call

_STEPS = 3  # the later losses depend on the earlier updates, and so check the optimiser
_METRICS = ("error_db", "beats", "maternal_beats", "gradient_norm")

# In training, each update carries the rounding of the one before.
TOLERANCES = {"inference": 1e-3, "training": 3e-3}


def results(task: str, call: Call) -> Any:
    """What is compared of a call that has not run yet."""
    return call() if task == "inference" else [call() for _ in range(_STEPS)]


def difference(task: str, expected: Any, found: Any) -> float:
    """The largest relative difference between two `results`; infinite if either holds a NaN."""
    differences = (_in_outputs if task == "inference" else _in_steps)(expected, found)
    return float(np.nan_to_num(np.max(list(differences)), nan=np.inf, posinf=np.inf))


def _in_outputs(expected: Any, found: Any) -> Iterator[float]:
    yield from map(np.max, map(_by_row, expected, found))


def _in_steps(expected: Any, found: Any) -> Iterator[float]:
    """Term by term, since in their sum the waveform's hardly counts."""
    yield from _by_row(
        *([[step[name] for step in steps] for name in _METRICS] for steps in (expected, found))
    )


def _by_row(expected: Any, found: Any) -> np.ndarray:
    expected, found = np.asarray(expected), np.asarray(found)
    return np.abs(found - expected).max(axis=1) / np.maximum(np.abs(expected).max(axis=1), 1e-30)
