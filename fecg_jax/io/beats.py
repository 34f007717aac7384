"""Reads beat times from annotation files."""

import contextlib
import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.channels.leads import names_rate
from fecg_jax.io.channels.units import seconds_per
from fecg_jax.io.edf.reader import STAMP, is_edf, read_edf_annotations
from fecg_jax.io.files import PathLike, header_named, naming, read_head
from fecg_jax.io.formats import open_contents
from fecg_jax.io.recording import checked_rate
from fecg_jax.io.tables.axes import time_unit
from fecg_jax.io.tables.columns import Table
from fecg_jax.io.tables.timeline import CLOCK, counts_by_one
from fecg_jax.io.text.reader import read_text, text_encoding
from fecg_jax.io.wfdb.annotations import decode_beats
from fecg_jax.io.wfdb.header import beside, parse_header

_FETAL = re.compile(r"fo?etal[ _-]?(?:qrs|beat|r\b|r[ _-]?peak|$)|\bf[ _-]?qrs", re.I)
_MATERNAL = re.compile(r"maternal|mother|\bm[ _-]?qrs", re.I)
_BEAT = re.compile(r"qrs|\bbeat\b|r[ _-]?(?:peak|wave)|^[NR]$", re.I)


def read_beats(path: PathLike, fs: float | None = None) -> Float[np.ndarray, " beats"]:
    """Reads the beats of an annotation file.

    Args:
        path: A WFDB annotation file, of which only the beats are taken; an EDF+, of which the fetal beats
            are taken; or a text file with a column of times (such as `time_s`) or of sample numbers.
        fs: The rate in Hz at which sample numbers count. By default it comes from the file, or else from
            the recording beside it. Times need none.

    Returns:
        The times of the beats in seconds from the recording's first sample, in rising order.
    """
    fs = None if fs is None else checked_rate(fs)
    with naming(path) as file:
        head = read_head(file)
        if is_edf(head):
            seconds = _edf_beats(file, is_ours=STAMP.encode() in head)
        elif encoding := text_encoding(head):
            is_header_alone = re.fullmatch(r"\W*time_s\b[^\d]*", head.decode(encoding, "replace"))
            seconds = np.empty(0) if is_header_alone else _text_beats(read_text(file, encoding)[0], file, fs)
        else:
            samples, stated = decode_beats(file.read_bytes())
            seconds = samples / (fs or stated or _recording_rate(file))
    return np.sort(seconds)


def _edf_beats(path: Path, is_ours: bool) -> Float[np.ndarray, " beats"]:
    """The annotations called fetal beats, or else those called beats and not the mother's."""
    annotations = list(read_edf_annotations(path))
    known = list(dict.fromkeys(text for _, text, _ in annotations))
    texts = {text for text in known if _FETAL.search(text)}
    texts = texts or {text for text in known if _BEAT.search(text) and not _MATERNAL.search(text)}
    if not texts and not is_ours:
        found = ", ".join(map(repr, known[:8])) or "none"
        raise InputError(
            f"None of its annotations marks a fetal beat (found: {found}). Give the file of beats."
        )
    return np.array([time_s for time_s, text, _ in annotations if text in texts], float)


def _text_beats(table: Table, path: Path, fs: float | None) -> Float[np.ndarray, " beats"]:
    columns = [column for column in table.columns if column.name or not np.isnan(column.values).all()]
    timed = [column for column in columns if time_unit(column)]
    others = [column for column in columns if not counts_by_one(column.values)]  # not row numbers
    column = (timed or others or table.columns)[0]
    values = column.values[np.isfinite(column.values)]
    if (values < 0).any() or 4 * (np.diff(values) < 0).sum() > len(values):
        raise InputError("Its first column does not rise as beats do. Give a file of beats, not of samples.")
    has_rate = any(names_rate(f"{other.name} {other.unit}") for other in columns)
    if has_rate and len(values) > 9 and np.ptp(np.diff(values)) < 1e-6:
        raise InputError("It is a heart rate trace at even steps of time. Give a file of beats.")
    if timed:
        return values if column.unit == CLOCK else values * (seconds_per(time_unit(column)) or 1)
    if (values != np.rint(values)).any():
        return values
    return values / (fs or table.fs or _matonia_rate(path) or _recording_rate(path))


def _matonia_rate(path: Path) -> float | None:
    """Only the fetal beats in labour count at the scalp lead's rate."""
    if not (match := re.search(r"(b[12]_(?:fetal|maternal))_r_\d", path.name.lower())):
        return None
    return 1000.0 if match[1] == "b2_fetal" else 500.0


def _recording_rate(path: Path) -> float:
    """The rate of the recording that the file is named after: a02.hea or a02.csv for a02.fqrs.txt."""
    name = path.name
    while name := name.rpartition(".")[0]:
        if (header := header_named(path, name)) and (rate := parse_header(header).fs):
            return rate
        for suffix in ("", ".edf", ".bdf", ".csv"):
            if (other := beside(path, name + suffix)) and other != path:
                with contextlib.suppress(InputError):
                    if rate := max(channel.fs or 0 for channel in open_contents(other).channels):
                        return rate
    raise InputError(
        "It counts samples, but neither it nor a recording beside it states their rate. Give fs."
    )
