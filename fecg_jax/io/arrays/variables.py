"""Finds the leads, the rate, the names and the units among named arrays."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.binary import decode_label
from fecg_jax.io.channels.leads import role_by_name, role_by_sensor
from fecg_jax.io.channels.units import seconds_per, split_unit
from fecg_jax.io.contents import Role, check_channel_count, check_memory
from fecg_jax.io.tables.columns import MIN_SLOW_SAMPLES, Column, Table, with_texts
from fecg_jax.io.tables.facts import Facts, start_time

Variables = dict[str, np.ndarray]  # the fields of structures and the attributes of HDF5 have dotted names

_RATE_NAME = r"(?:fs|sr|sfreq|srate|fsample|rate|sampl(?:e|ing)[_ ]?(?:rate|freq|frequency))(?:_?hz)?"
_LABELS_NAME = r"(?:(?:lead|ch|chan|channel|sig|signal)_?)?(?:names?|labels?)|leads|channels|columns"
_UNIT_NAME = r"units?"
_SIGNAL_NAME = r"signals?|sig|data|val|ecg|mixture|recording"
_PARTS = r"mecg|fecg|noise"
_INTERVAL_NAME = r"isi|dt|interval|sampl(?:e|ing)[_ ]?(?:interval|period)"


def holds_samples(array: np.ndarray) -> bool:
    return array.dtype.kind in "fiu" and array.ndim in (1, 2) and array.size > 1


def _is_named(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, name.rpartition(".")[2], re.I))


def _lookup(variables: Variables, pattern: str, fits: Callable[[np.ndarray], bool]) -> list[Any]:
    found = (array for name, array in variables.items() if _is_named(name, pattern) and fits(array))
    return next(found, np.empty(0)).ravel().tolist()


def _texts(variables: Variables, pattern: str) -> list[str]:
    items = _lookup(variables, pattern, lambda array: array.dtype.kind in "US")
    return [(decode_label(item) if isinstance(item, bytes) else item).strip() for item in items]


def _fecgsyn_mixture(variables: Variables) -> Variables:
    """fecgsyn's compressed output has lost its mixture, which is the sum of the mother, fetuses and noise."""
    stem = next((name.removesuffix("mecg") for name in variables if _is_named(name, "mecg")), "")
    mother, *others = (variables.get(stem + part, np.zeros(())) for part in ("mecg", "fecg", "noise"))
    parts = [cell for other in others for cell in (other.flat if other.dtype == object else [other])]
    parts = [mother, *(part for part in parts if np.shape(part) == mother.shape)]
    alike = [name for name, array in variables.items() if array.shape == mother.shape]
    if len(parts) < 2 or f"{stem}noise" not in variables or not all(_is_named(n, _PARTS) for n in alike):
        return {}
    return {"mixture": np.sum(parts, axis=0, dtype=float)} if holds_samples(mother) else {}


def variables_table(variables: Variables) -> Table:
    """Makes columns of all the arrays that are as long as the longest, whichever way they lie."""
    summed = _fecgsyn_mixture(variables)
    arrays = {name: array for name, array in (summed | variables).items() if holds_samples(array)}
    if not arrays:
        found = "; ".join(f"{name} {array.dtype}{list(array.shape)}" for name, array in variables.items())
        raise InputError(
            f"It holds no vector or matrix of real numbers (found: {found[:200].strip() or 'no array'}). "
            "Save the leads as one (leads, samples) array, or as EDF or CSV."
        )
    named = [array for name, array in arrays.items() if _is_named(name, _SIGNAL_NAME)]
    length = max(max(array.shape) for array in named or arrays.values())
    blocks = {
        name: np.atleast_2d(array if array.shape[-1] == length else array.T)
        for name, array in arrays.items()
        if max(array.shape) == length
    }
    check_channel_count(sum(map(len, blocks.values())))
    check_memory(8 * length * sum(map(len, blocks.values())))

    # The recording is the array that is called so, or else the only matrix, or the only array.
    matrices = [name for name, block in blocks.items() if len(block) > 1]
    mains = [name for name in blocks if _is_named(name, _SIGNAL_NAME)] or matrices or list(blocks)
    shared = {
        key: array
        for key, array in variables.items()
        if len(mains) == 1 or key.rpartition(".")[0] not in blocks
    }
    labels, units = _texts(shared, _LABELS_NAME), _texts(shared, _UNIT_NAME)
    columns = []
    for name, block in blocks.items():
        stem, unit = split_unit(name.rpartition(".")[2])
        own = [stem] if len(block) == 1 else [f"{stem}_{number}" for number in range(1, len(block) + 1)]
        role = None
        if mains == [name] and len(labels) == len(block):
            own = labels
        elif role_by_name(stem) is not Role.UNKNOWN:
            pass
        elif mains == [name]:
            own = [""] * len(block)
        elif matrices or len(mains) == 1:
            role = Role.UNIDENTIFIED
        own_units = (
            units * len(block) if name in mains and len(units) in (1, len(block)) else [unit] * len(block)
        )
        for label, own_unit, values in zip(own, own_units, block, strict=False):
            label, named_unit = split_unit(label)
            column = Column(label, named_unit or own_unit, np.array(values, float), role)
            columns.append(_with_attributes(column, name, variables) if len(block) == 1 else column)
    warnings = []
    for name, array in arrays.items():
        if name not in blocks and role_by_name(name.rpartition(".")[2]) is Role.UTERINE:
            if array.ndim > 1 or length % len(array) or len(array) < MIN_SLOW_SAMPLES:
                warnings.append(f"{name} is left out: its length does not divide that of the leads.")
                continue
            columns.append(Column(name, "", np.full(length, np.nan)))  # as a slow channel lies in a table
            columns[-1].values[:: length // len(array)] = array
    clock = Facts(pairs=[(key, _texts(variables, key)) for key in ("date", "time")])
    assumed = ("It holds no mixture, so the leads are the sums of mecg, fecg and noise.",) * len(summed)
    table = Table(tuple(columns), _rate(variables), "", None, tuple(warnings), assumed, start_time(clock))
    return with_texts(table, [("unit", units)] * (len(units) == length))


def _with_attributes(column: Column, name: str, variables: Variables) -> Column:
    """What an HDF5 dataset says of itself."""
    own = {
        key: variables[full]
        for key in ("label", "unit", "units", "sensor")
        if (full := f"{name}.{key}") in variables
    }
    label, unit, sensor = ("".join(_texts(own, pattern)[:1]) for pattern in ("label", _UNIT_NAME, "sensor"))
    role = column.role or role_by_sensor(sensor)
    return dataclasses.replace(column, name=label or column.name, unit=unit or column.unit, role=role)


def _rate(variables: Variables) -> float | None:
    def number(pattern: str) -> float | None:
        found = _lookup(variables, pattern, lambda array: array.dtype.kind in "fiu" and array.size == 1)
        return float(found[0]) if found and 0 < found[0] < np.inf else None

    if (rate := number(_RATE_NAME)) or not (interval := number(_INTERVAL_NAME)):
        return rate
    # Without a unit, only an interval that is short in seconds is beyond doubt.
    units = _texts(variables, rf"(?:{_INTERVAL_NAME})_?units?") or ["s" if interval <= 0.02 else ""]
    scale = seconds_per(units[0])
    return float(f"{1 / interval / scale:.12g}") if scale else None
