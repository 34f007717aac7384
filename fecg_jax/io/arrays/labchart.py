"""LabChart's MATLAB export, whose channels and blocks lie end to end in one vector."""

import datetime

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.arrays.variables import Variables
from fecg_jax.io.channels.blocks import join_blocks
from fecg_jax.io.contents import (
    Channel,
    Contents,
    check_channel_count,
    check_extent,
    distinct_names,
    in_memory,
)
from fecg_jax.io.libraries import as_damage

_DAYS_BEFORE_YEAR_1 = 367  # MATLAB counts days from the year 0


def is_labchart(variables: Variables) -> bool:
    return {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys()


def labchart_contents(variables: Variables) -> Contents:
    with as_damage("LabChart"):
        data = variables["data"].ravel()
        names = distinct_names([str(title).strip() for title in variables["titles"].ravel()])
        check_channel_count(len(names))
        units = [str(unit).strip() for unit in np.ravel(variables.get("unittext", ()))]
        shape = variables["datastart"].reshape(len(names), -1).shape
        defaults = {
            "datastart": 0,
            "dataend": 0,
            "samplerate": 0,
            "unittextmap": 0,
            "scaleunits": 1,
            "scaleoffset": 0,
        }
        grids = [
            np.reshape(variables.get(key, np.full(shape, value)), shape) for key, value in defaults.items()
        ]
        days = np.ravel(variables.get("blocktimes", np.zeros(shape[1])))

        blocks = []
        for entries, day in zip(np.array(grids, float).T, days, strict=True):
            channels, arrays = [], []
            for name, (first, last, fs, unit, scale, offset) in zip(names, entries.tolist(), strict=True):
                if first < 1:  # the channel was off
                    continue
                if not first <= last <= len(data):
                    raise InputError("It is truncated: a channel ends beyond its samples. Export it again.")
                check_extent(last - first, fs)
                arrays.append((data[int(first) - 1 : int(last)].astype(float) + offset) * scale)
                channels.append(Channel(name, units[int(unit) - 1] if unit > 0 else "", fs, len(arrays[-1])))
            if channels:
                blocks.append(in_memory(channels, arrays, _moment(day)))
        if not blocks:
            raise InputError("It holds no samples. Export it again.")
    return join_blocks(blocks)


def _moment(day: float) -> datetime.datetime | None:
    elapsed = datetime.timedelta(milliseconds=round((float(day) - _DAYS_BEFORE_YEAR_1) * 86_400_000))
    return datetime.datetime.min + elapsed if elapsed.days > 0 else None
