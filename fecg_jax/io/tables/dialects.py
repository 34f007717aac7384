"""Tables of known origin, whose columns mean more than they say: OpenBCI, Matonia et al. and DaISy."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.contents import Role
from fecg_jax.io.recording import MICROVOLT
from fecg_jax.io.tables.table import Column, Table, split_axes

Labels = Sequence[tuple[str, Role]]


def _numbered(stem: str, count: int, role: Role) -> Labels:
    return [(f"{stem}_{number}", role) for number in range(1, count + 1)]


_DAISY = (*_numbered("Abdomen", 5, Role.ABDOMINAL), *_numbered("Thorax", 3, Role.CHEST))
_DAISY_CHEST_RATIO = 3.0  # in the published recording each chest lead is over 6 times any abdominal one

# For each kind of Matonia file: its columns and its rate in Hz.
_MATONIA: dict[str, tuple[Labels, float]] = {
    "absignals": (
        (*_numbered("Abdomen", 4, Role.ABDOMINAL), *_numbered("Residual", 4, Role.RESIDUAL)),
        500.0,
    ),
    "dfecg": ((("Direct_raw", Role.SCALP), ("Direct_filtered", Role.SCALP)), 1000.0),
}
_MATONIA_STEP = 0.1  # of the stored integers

_OPENBCI_LEAD = re.compile(r"EXG[ ._]Channel[ ._]\d+", re.I)
_OPENBCI_RAILS = 4.5e6 / np.array([1, 2, 4, 6, 8, 12, 24])  # µV: the reference voltage over each gain
_OPENBCI_RAIL_MARGIN = 1.0  # µV; the two rails differ by one step of the converter
_MOSTLY_RAILED = 0.95


def interpret(table: Table, path: Path) -> Table:
    """Names the columns of a table whose origin shows, and says what is assumed of unnamed ones."""
    *_, channels = split_axes(table.columns)
    if "openbci" in table.preamble.lower() or any(_OPENBCI_LEAD.fullmatch(c.name) for c in channels):
        return _openbci(table, channels)
    if len(channels) < 2 or any(column.name for column in channels):
        return table
    if (kind := matonia_kind(path)) and len(channels) == len(_MATONIA[kind][0]):
        labels, fs = _MATONIA[kind]
        return dataclasses.replace(_labelled(table, channels, labels), fs=table.fs or fs)

    if _has_chest_leads_last(channels):
        table = _labelled(table, channels, _DAISY)
        assumed = "The last 3 of 8 are much larger, as in DaISy, so they are left out as chest leads."
    elif _has_residuals_last(channels):
        table = _labelled(table, channels, _MATONIA["absignals"][0])
        assumed = "The last 4 of 8 are parts of the first 4, as in Matonia's files, so they are left out."
    else:
        assumed = f"All {len(channels)} are taken as abdominal leads."
    return dataclasses.replace(
        table, assumptions=(f"The channels have no names. {assumed} --leads chooses others.",)
    )


def matonia_kind(path: Path) -> str | None:
    """Matonia's files have no header: only a name such as B1_abSignals_01 says what is in them."""
    return next((kind for kind in _MATONIA if re.search(rf"b[12]_{kind}_\d", path.name.lower())), None)


def read_matonia(path: Path) -> Table:
    """Reads a .ecg file of interleaved big-endian integers."""
    values = np.fromfile(path, ">i2")
    kind = matonia_kind(path) or _matonia_kind_by_content(values)
    labels, fs = _MATONIA[kind]
    if path.stat().st_size % (2 * len(labels)):
        raise InputError(
            f"It is truncated: it ends within a row of {len(labels)} samples. Download it again."
        )
    rows = values.reshape(-1, len(labels)).T * _MATONIA_STEP
    columns = tuple(Column(name, "", row, role) for (name, role), row in zip(labels, rows, strict=True))
    guessed = (
        f"It has no header. It looks like a file of Matonia et al. 2020, which are sampled at {fs:g} Hz."
    )
    return Table(columns, fs, warnings=() if matonia_kind(path) else (guessed,))


def _matonia_kind_by_content(values: np.ndarray) -> str:
    """A signal changes little between samples, so the lag with the least change is the number of columns."""
    head, lags = values[: 1 << 16].astype(float), range(1, 17)
    if len(head) > 8 * len(lags):
        changes = np.array([np.abs(head[lag:] - head[:-lag]).mean() for lag in lags])
        for kind, (labels, _) in _MATONIA.items():
            if lags[changes.argmin()] == len(labels) and changes.min() < 0.7 * np.median(changes):
                return kind
    raise InputError(
        "The only .ecg files that can be read are those of Matonia et al. 2020, and this is not like one. "
        "If it is one, give it back its published name. Otherwise export it as EDF or CSV."
    )


def _labelled(table: Table, channels: Sequence[Column], labels: Labels) -> Table:
    new = {
        old: dataclasses.replace(old, name=name, role=role)
        for old, (name, role) in zip(channels, labels, strict=True)
    }
    return dataclasses.replace(table, columns=tuple(new.get(column, column) for column in table.columns))


def _centred(channels: Sequence[Column]) -> np.ndarray:
    """The first complete rows, each column about its mean."""
    values = np.array([column.values[: 1 << 16] for column in channels])
    values = values[:, np.isfinite(values).all(axis=0)]
    return values - values.sum(axis=1, keepdims=True) / max(1, values.shape[1])


def _has_chest_leads_last(channels: Sequence[Column]) -> bool:
    sizes = np.linalg.norm(_centred(channels), axis=1)
    return len(sizes) == len(_DAISY) and bool(sizes[5:].min() > _DAISY_CHEST_RATIO * sizes[:5].max())


def _has_residuals_last(channels: Sequence[Column]) -> bool:
    """A residual is its lead less the mother: clearly smaller, and unrelated to what was taken away."""
    if len(channels) != 8:
        return False
    leads, residuals = np.split(_centred(channels), 2)
    power, shared = (residuals**2).sum(axis=1), (leads * residuals).sum(axis=1)
    return bool(((np.abs(shared - power) < 0.3 * power) & (power < 0.7 * (leads**2).sum(axis=1))).all())


def _openbci(table: Table, channels: Sequence[Column]) -> Table:
    """Gives the leads their unit and turns railed samples into missing ones. Old versions name no column."""
    new: dict[Column, Column] = {}
    if any(column.name for column in channels):
        leads = [column for column in channels if _OPENBCI_LEAD.fullmatch(column.name)]
    else:
        stated = re.search(r"Number of channels = (\d{1,3})", table.preamble)
        count = (
            int(stated[1]) if stated else next((n for n in (16, 8, 4) if n <= len(channels)), len(channels))
        )
        leads = list(channels[:count])
        if table.columns[0] not in channels:
            new[table.columns[0]] = dataclasses.replace(table.columns[0], name="Sample Index")
    if leads:
        new |= {column: dataclasses.replace(column, role=Role.OTHER) for column in channels}
    for number, column in enumerate(leads):
        sizes = np.abs(column.values)
        peak = sizes.max(where=np.isfinite(sizes), initial=0)
        has_rail = np.abs(_OPENBCI_RAILS - peak).min() < _OPENBCI_RAIL_MARGIN
        railed = has_rail & (sizes > peak - _OPENBCI_RAIL_MARGIN)
        role = Role.DEAD if not peak or railed.mean() > _MOSTLY_RAILED else None
        values = np.where(railed, np.nan, column.values)
        new[column] = Column(column.name or f"EXG Channel {number}", column.unit or MICROVOLT, values, role)
    return dataclasses.replace(table, columns=tuple(new.get(column, column) for column in table.columns))
