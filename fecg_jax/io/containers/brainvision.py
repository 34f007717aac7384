"""BrainVision recordings, through MNE. The samples stay on disk."""

import dataclasses
import datetime
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.channels.blocks import join_blocks
from fecg_jax.io.containers.raw import raw_contents
from fecg_jax.io.contents import Contents, check_channel_count, damaged
from fecg_jax.io.files import brainvision_parts
from fecg_jax.io.libraries import as_damage, optional
from fecg_jax.io.wfdb.header import header_text


def is_brainvision(head: bytes) -> bool:
    return bool(re.match(rb"\W{0,3}Brain ?Vision [\w -]*(?:Header|Marker) File", head))


def open_brainvision(path: Path) -> Contents:
    if path.suffix != ".vhdr":
        raise InputError(
            "It is a part of a BrainVision recording. Give its header, whose name must end in .vhdr."
        )
    mne = optional("mne", "BrainVision")
    data, markers = brainvision_parts(path)
    if data is None:
        raise InputError(
            "The file with its samples (DataFile in the header) is missing. Put it in the same folder."
        )
    for count in re.findall(r"(?im)^\s*NumberOfChannels\s*[=:]\s*\+?([\d_]{1,30})", header_text(path)):
        check_channel_count(int(count.replace("_", "") or 0))
    with as_damage("BrainVision"):
        # Only files beside the header are opened, whatever paths it holds.
        overrides = {"data_fname": str(data.absolute()), "marker_fname": False}
        whole = raw_contents(mne.io.read_raw_brainvision(path, eog=(), overrides=overrides, verbose="error"))
        length = whole.channels[0].n_samples
        stated = re.search(r"(?im)^DataPoints=(\d+)", header_text(path))
        if stated and int(stated[1]) != length and "VECTORIZED" in header_text(path):
            raise damaged(f"{data.name} does not hold the {stated[1]} samples that are promised")
        starts: dict[int, datetime.datetime | None] = {0: None}
        text = header_text(markers) if markers else ""
        for position, stamp in re.findall(
            r"(?m)^Mk\d+=New Segment,[^,\n]*,(\d+),\d*,-?\d*(?:,([1-9]\d{19}))?", text
        ):
            if 0 < int(position) <= length:
                starts[int(position) - 1] = (
                    datetime.datetime.strptime(stamp, "%Y%m%d%H%M%S%f") if stamp else None
                )
    edges = itertools.pairwise([*sorted(starts), length])
    return join_blocks([_block(whole, first, last, starts[first]) for first, last in edges])


def _block(whole: Contents, first: int, last: int, start_time: datetime.datetime | None) -> Contents:
    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with as_damage("BrainVision"):
            return whole.fetch(indices, first + start, first + stop)

    channels = tuple(dataclasses.replace(channel, n_samples=last - first) for channel in whole.channels)
    return Contents(channels, fetch, start_time=start_time)
