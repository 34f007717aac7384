"""Beats and stretches that a command is given. Their times count from the start of the recording's file."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax import io
from fecg_jax.analysis.rate_traces import is_rate_trace
from fecg_jax.errors import InputError
from fecg_jax.evaluation.references import checked_beats
from fecg_jax.extraction import Extraction
from fecg_jax.results import layout
from fecg_jax.results.editing import index_of, with_beats

_OVERHANG_S = 1.0  # Labels may reach a little past the last sample.


def read_corrections(
    path: Path | None, exclude: Sequence[tuple[float, float]], whole: io.Source, start_s: float
) -> Callable[[Extraction], Extraction]:
    """Returns the function that applies --beats and --exclude. A bad file is refused before any extraction.

    Args:
        path: The file of beats, if one is given.
        exclude: The stretches to exclude.
        whole: The whole recording.
        start_s: Where in it the extraction starts.
    """
    given_s, whole_s = (
        None if path is None else read_beat_file(path, None, whole.fs),
        whole.n_samples / whole.fs,
    )
    if given_s is not None and given_s.max(initial=0) > whole_s + _OVERHANG_S:
        raise InputError(
            f"{path} has beats up to {given_s[-1]:g} s, but the recording ends at {whole_s:g} s. "
            "Give this recording's beats in seconds, in a column `time_s`."
        )
    if any(first_s >= whole_s for first_s, _ in exclude):
        raise InputError(f"--exclude names a stretch after the recording's end at {whole_s:g} s.")

    def correct(result: Extraction) -> Extraction:
        beats_s, seconds = result.fetal_beats, result.waveform.n_samples / result.waveform.fs
        if given_s is not None:
            own_s = given_s[(given_s >= start_s) & (given_s - start_s <= seconds)] - start_s
            index = index_of(own_s, beats_s)
            beats_s = np.where(index < 0, own_s, np.append(beats_s, 0)[index])
        spans = np.reshape(exclude, (-1, 2)) - start_s
        return with_beats(
            result, beats_s, spans[(spans[:, 1] > 0) & (spans[:, 0] < seconds)], layout.FROM_FILE
        )

    return correct


def read_beat_file(path: Path, fs: float | None, fallback_fs: float) -> Float[np.ndarray, " beats"]:
    """Reads beats in seconds, and refuses a heart rate trace.

    Args:
        path: Any file that `fecg_jax.io.read_beats` reads.
        fs: The rate at which its sample numbers count, if the user has given one.
        fallback_fs: The rate to take if neither the file nor a recording beside it states one.
    """
    if is_rate_trace(path):
        raise InputError(f"{path} is a heart rate trace, and not a file of beats.")
    try:
        beats_s = io.read_beats(path, fs)
    except InputError:
        beats_s = io.read_beats(path, fs or fallback_fs)
    return checked_beats(beats_s, str(path)) + start_of(path)


def start_of(path: Path) -> float:
    """Returns where in the recording a file's times start: 0, unless it is a result of --start."""
    with contextlib.suppress(InputError):
        summary = layout.read_summary(path.parent)
        if path.name in summary.get("files", ()):
            return summary["start_s"]
    return 0.0
