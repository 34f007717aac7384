"""What the writers share."""

import contextlib
import re
import unicodedata
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError
from fecg_jax.io.contents import MAX_DAYS, distinct_names
from fecg_jax.io.recording import Source, spans

DIGITAL_MAX = 32767  # of 16 bits, used on both sides so that zero stays zero
_SMALLEST_PEAK = 1e-90  # anything less is silence, and would overflow a gain


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes appear under `path` only once all are written."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as stream:
            yield stream
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def lead_peaks(source: Source) -> Float[np.ndarray, " leads"]:
    """The largest finite magnitude of each lead; 1 for a silent or missing lead."""
    if not source.n_samples:
        raise InputError("A recording without samples cannot be written.")
    peaks = np.zeros(len(source.lead_names))
    for start, stop in spans(source.n_samples, len(peaks)):
        piece = np.abs(source.read(start, stop))
        peaks = np.maximum(peaks, piece.max(axis=1, where=np.isfinite(piece), initial=0))
    return np.where(peaks > _SMALLEST_PEAK, peaks, 1.0)


def ascii_text(text: str) -> str:
    """The nearest printable ASCII, on one line: all that a header may hold."""
    letters = unicodedata.normalize("NFKD", text).replace("\N{GREEK SMALL LETTER MU}", "u")
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "_", " ".join(plain.split()))


def ascii_names(names: Sequence[str], width: int) -> list[str]:
    """Distinct ASCII names of at most `width` characters."""
    plain = [ascii_text(name) for name in names]
    labels = distinct_names([name[:width].strip() for name in plain])
    if max(map(len, labels)) <= width:
        return labels
    return [f"{name[: width - len(str(number)) - 1]}_{number}" for number, name in enumerate(plain, 1)]


def checked_times(seconds: ArrayLike) -> Float[np.ndarray, " times"]:
    """Annotation times in rising order, or an `InputError`."""
    times = np.asarray(seconds)
    if (
        times.ndim != 1
        or times.dtype.kind not in "fiu"
        or not ((times >= 0) & (times <= MAX_DAYS * 86400)).all()
    ):
        raise InputError(
            f"Annotation times must be a list of seconds from 0 up to {MAX_DAYS} days, without NaN."
        )
    return np.sort(times.astype(float))
