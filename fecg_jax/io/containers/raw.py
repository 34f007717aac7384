"""The channels of an MNE Raw, which needs no import of MNE."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from fecg_jax.io.channels.leads import role_by_name
from fecg_jax.io.contents import Channel, Contents, Role, as_notes

_VOLTS = 107  # MNE's code for the unit
_ELECTRODE_TYPES = ("ecg", "eeg", "emg", "eog", "bio", "seeg", "ecog", "dbs", "misc")


def raw_contents(raw: Any) -> Contents:
    """Channels marked as bad count as dead, and stretches annotated as bad are missing."""
    kinds = raw.get_channel_types()
    in_volts = [entry["unit"] == _VOLTS for entry in raw.info["chs"]]
    has_electrodes = any(
        volts and kind in _ELECTRODE_TYPES for volts, kind in zip(in_volts, kinds, strict=True)
    )
    channels = []
    for name, kind, volts in zip(raw.ch_names, kinds, in_volts, strict=True):
        role = None
        if name in raw.info["bads"]:
            role = Role.DEAD
        elif kind not in _ELECTRODE_TYPES:
            role = Role.OTHER
        elif role_by_name(name) is Role.UNKNOWN:
            if has_electrodes and not volts:
                role = Role.OTHER
            elif kind != "ecg" and "ecg" in kinds:
                role = Role.UNIDENTIFIED
        channels.append(Channel(name, "V" if volts else "", float(raw.info["sfreq"]), int(raw.n_times), role))

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(list(indices), start, stop, reject_by_annotation="NaN", verbose="error")

    start_time = raw.info["meas_date"]
    if start_time:
        start_time = start_time.replace(tzinfo=None) + datetime.timedelta(seconds=raw.first_time)
    marks = raw.annotations
    notes = as_notes(zip(marks.onset - raw.first_time, marks.description, marks.duration, strict=True))
    return Contents(tuple(channels), fetch, start_time=start_time, notes=notes)
