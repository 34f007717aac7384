"""BrainVision recordings, through MNE. The samples stay on disk."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged, header_text, moment
from fecg_jax.io.channels.blocks import join_blocks
from fecg_jax.io.containers.raw import raw_contents
from fecg_jax.io.contents import Contents, as_notes, check_channel_count
from fecg_jax.io.files import brainvision_parts
from fecg_jax.io.libraries import as_damage, optional

_SAMPLE_BYTES = {"short": 2, "int": 4, "single": 4}  # by MNE's names
# A marker's type, description, position from 1 and length, and the date and time of a new segment.
_MARKER = re.compile(r"(?m)^Mk\d+=([^,\n]*),([^,\n]*),(\d{1,18}),(\d{0,18}),-?\d*(?:,([1-9]\d{19}))?")


def is_brainvision(head: bytes) -> bool:
    return bool(re.match(rb"\W{0,3}Brain ?Vision [\w -]*(?:Header|Marker) File", head))


def open_brainvision(path: Path) -> Contents:
    if path.suffix != ".vhdr":
        raise InputError("It is a part of a BrainVision recording. Give its header, which must end in .vhdr.")
    mne, header = optional("mne", "BrainVision"), header_text(path)
    data, marker_file = brainvision_parts(path)
    if data is None:
        raise InputError("The file with its samples (DataFile) is missing. Put it in the same folder.")
    for count in re.findall(r"(?im)^\s*NumberOfChannels\s*[=:]\s*\+?([\d_]{1,30})", header):
        check_channel_count(int(count.replace("_", "") or 0))
    with as_damage("BrainVision"):
        # Only files beside the header are opened, whatever paths it holds.
        overrides = {"data_fname": str(data.absolute()), "marker_fname": False}
        raw = mne.io.read_raw_brainvision(path, eog=(), overrides=overrides, verbose="error")
        whole, length, fs = raw_contents(raw), int(raw.n_times), raw.info["sfreq"]
    markers = _MARKER.findall(header_text(marker_file) if marker_file else "")

    stated = re.search(r"(?im)^DataPoints=(\d{1,18})", header)
    rest = data.stat().st_size % (len(whole.channels) * _SAMPLE_BYTES.get(raw.orig_format, 1))
    is_cut = (rest and "DataFormat=ASCII" not in header) or (stated and int(stated[1]) != length)
    cut = f"{data.name} is truncated or damaged: it ends within a sample, or not where its header says"
    if is_cut and "VECTORIZED" in header:  # each channel follows the last, so all but the first are shifted
        raise damaged(cut)

    starts = {0: ""} | {int(at) - 1: stamp for kind, _, at, _, stamp in markers if kind == "New Segment"}
    notes = as_notes(
        ((int(at) - 1) / fs, (text or kind).replace(r"\1", ","), (size != "1") * int(size or 0) / fs)
        for kind, text, at, size, _ in markers
        if kind != "New Segment"
    )
    whole = dataclasses.replace(whole, notes=notes, warnings=(f"{cut}.",) if is_cut else ())
    edges = itertools.pairwise([*sorted(at for at in starts if 0 <= at < max(length, 1)), length])
    return join_blocks([_block(whole, first, last, fs, starts[first]) for first, last in edges])


def _block(whole: Contents, first: int, last: int, fs: float, stamp: str) -> Contents:
    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with as_damage("BrainVision"):
            return whole.fetch(indices, first + start, first + stop)

    channels = tuple(dataclasses.replace(channel, n_samples=last - first) for channel in whole.channels)
    start = moment(stamp[:4], *re.findall("..", stamp[4:12]), seconds=int(stamp[12:] or 0) / 1e6)
    notes = [(at - first / fs, text, s) for at, text, s in whole.notes if first / fs <= at < last / fs]
    return Contents(channels, fetch, whole.warnings, (), start, as_notes(notes))
