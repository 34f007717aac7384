"""LabChart's MATLAB export, whose channels and blocks lie end to end in one vector."""

import numpy as np

from fecg_jax.io.arrays.variables import Variables
from fecg_jax.io.binary import damaged, moment
from fecg_jax.io.channels.blocks import join_blocks
from fecg_jax.io.contents import (
    Channel,
    Contents,
    as_notes,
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
        units = [str(unit).strip() for unit in np.ravel(variables.get("unittext", ()))]
        shape = variables["datastart"].reshape(len(names), -1).shape
        defaults = dict.fromkeys(("datastart", "dataend", "samplerate", "unittextmap", "scaleoffset"), 0)
        defaults["scaleunits"] = 1
        grids = [
            np.reshape(variables.get(key, np.full(shape, value)), shape) for key, value in defaults.items()
        ]
        days = np.ravel(variables.get("blocktimes", np.zeros(shape[1])))
        comments = np.reshape(variables.get("com", ()), (-1, 5)).astype(int)  # each in a block, at a tick
        texts, tick_rates = (np.ravel(variables.get(key, ())) for key in ("comtext", "tickrate"))

        blocks = []
        for block, (entries, day) in enumerate(zip(np.array(grids, float).T, days, strict=True)):
            channels, arrays = [], []
            for name, (first, last, fs, unit, offset, scale) in zip(names, entries.tolist(), strict=True):
                if first < 1:  # the channel was off
                    continue
                if not first <= last <= len(data):
                    raise damaged("It is truncated: a channel ends beyond its samples")
                check_extent(last - first, fs)
                arrays.append((data[int(first) - 1 : int(last)].astype(float) + offset) * scale)
                channels.append(Channel(name, units[int(unit) - 1] if unit > 0 else "", fs, len(arrays[-1])))
            if channels:
                start = moment(1, 1, 1, 0, 0, seconds=round((day - _DAYS_BEFORE_YEAR_1) * 86400, 3))
                own = [(tick, text) for _, at, tick, _, text in comments if at == block + 1 and text > 0]
                notes = as_notes((tick / tick_rates[block], texts[text - 1], 0) for tick, text in own)
                blocks.append(Contents(tuple(channels), in_memory(arrays), start_time=start, notes=notes))
        if not blocks:
            raise damaged("It holds no samples")
    return join_blocks(blocks)
