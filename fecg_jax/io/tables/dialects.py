"""Tables of known origin, whose columns mean more than they say: OpenBCI, BrainFlow, Matonia and DaISy."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.binary import damaged
from fecg_jax.io.channels.leads import role_by_name
from fecg_jax.io.contents import Role
from fecg_jax.io.recording import MICROVOLT
from fecg_jax.io.tables import timeline
from fecg_jax.io.tables.axes import is_no_waveform, split_axes, unix_seconds
from fecg_jax.io.tables.columns import Column, Table

Labels = Sequence[tuple[str, Role | None]]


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

# BrainFlow writes no header. The place of its column of Unix times tells the board: its leads, and its rates.
_BRAINFLOW = {
    13: (4, (200.0,)),  # Ganglion
    22: (8, (250.0, 500.0, 1000.0, 2000.0)),  # Cyton
    23: (4, (200.0, 400.0, 800.0, 1600.0)),  # Ganglion over Wi-Fi
    30: (16, (125.0, 250.0, 500.0, 1000.0)),  # Cyton with Daisy
    33: (32, (512.0,)),  # FreeEEG32
}


def interpret(table: Table, path: Path) -> Table:
    """Names the columns of a table whose origin shows, and says what is assumed of unnamed ones."""
    columns = tuple(column for column in table.columns if column.name or not np.isnan(column.values).all())
    table = _brainflow(dataclasses.replace(table, columns=columns))
    *_, channels = split_axes(table.columns)
    has_exg = any(_OPENBCI_LEAD.fullmatch(column.name) for column in channels)
    if has_exg or re.search("openbci|obci sd", table.preamble, re.I):
        return _openbci(table, channels)
    is_unnamed = not any(column.name for column in channels)
    if is_unnamed and (kind := matonia_kind(path)) and len(channels) == len(_MATONIA[kind][0]):
        labels, fs = _MATONIA[kind]
        return table.exchanging(_labelled(channels, labels), fs=table.fs or fs)
    table = without_states(table)
    channels = [column for column in split_axes(table.columns)[2] if column.role is None]
    if len(channels) < 2 or not is_unnamed:
        return table

    if _has_chest_leads_last(channels):
        labels = _DAISY
        assumed = "The last 3 of 8 are much larger, as in DaISy, so they are left out as chest leads."
    elif _has_residuals_last(channels):
        labels = _MATONIA["absignals"][0]
        assumed = "The last 4 of 8 are parts of the first 4, as in Matonia's files, so they are left out."
    elif (mixture := _mixture(channels)) is not None:
        labels = [("", Role.UNKNOWN if column is mixture else Role.REFERENCE) for column in channels]
        assumed = "One is the sum of the others, which are left out as its true parts."
    else:
        labels, assumed = (), f"All {len(channels)} are taken as abdominal leads."
    assumed = f"The channels have no names. {assumed} --leads chooses others."
    return table.exchanging(_labelled(channels, labels), assumptions=(*table.assumptions, assumed))


def without_states(table: Table) -> Table:
    """Marks the digital lines and markers that no name gives away, if a waveform remains."""
    channels = split_axes(table.columns)[2]
    open_roles = (Role.UNKNOWN, Role.BIOPOTENTIAL)
    doubtful = [column for column in channels if (column.role or role_by_name(column.name)) in open_roles]
    states = [column for column in doubtful if is_no_waveform(column)]
    if len(states) in (0, len(doubtful)):
        return table
    names = ", ".join(column.name or f"ch{channels.index(column) + 1}" for column in states)
    marked = _labelled(states, [(column.name, Role.OTHER) for column in states])
    assumed = f"Left out, as empty, constant, digital or counting: {names}."
    return table.exchanging(marked, assumptions=(*table.assumptions, assumed))


def matonia_kind(path: Path) -> str | None:
    """Matonia's files have no header: only a name such as B1_abSignals_01 says what is in them."""
    return next((kind for kind in _MATONIA if re.search(rf"b[12]_{kind}_\d", path.name.lower())), None)


def read_matonia(path: Path) -> Table:
    """Reads a .ecg file of interleaved big-endian integers."""
    values = np.fromfile(path, ">i2")
    kind = matonia_kind(path) or _matonia_kind_by_content(values)
    labels, fs = _MATONIA[kind]
    if path.stat().st_size % (2 * len(labels)):
        raise damaged(f"It is truncated: it ends within a row of {len(labels)} samples")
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


def _labelled(channels: Sequence[Column], labels: Labels) -> dict[Column, Column]:
    pairs = zip(channels, labels, strict=False)
    return {old: dataclasses.replace(old, name=name, role=role) for old, (name, role) in pairs}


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


def _mixture(channels: Sequence[Column]) -> Column | None:
    """The column that is the sum of the others, if these are unrelated, as leads of one heart are not."""
    values = _centred(channels) if 3 <= len(channels) <= 5 else np.empty((0, 0))
    if values.shape[1] < 500 or not (np.isfinite(power := (values**2).sum(axis=1)).all() and power.all()):
        return None
    largest = int(power.argmax())
    parts = np.delete(values, largest, axis=0)
    if not np.abs(np.corrcoef(parts) - np.eye(len(parts))).max() < 0.1:
        return None
    weights = np.linalg.lstsq(parts.T, values[largest])[0]
    return channels[largest] if np.abs(weights - 1).max() < 0.05 else None


def _brainflow(table: Table) -> Table:
    """Names the columns as OpenBCI's own program would."""
    columns = table.columns
    places = (at for at in _BRAINFLOW if 0 < len(columns) - at <= 3 and unix_seconds(columns[at].values))
    at = next(places, None)
    if at is None or any(column.name for column in columns) or (np.nan_to_num(columns[0].values) % 1).any():
        return table
    count, rates = _BRAINFLOW[at]
    names = ["Sample Index", *(f"EXG Channel {number}" for number in range(count))]
    names += ["Timestamp" if index == at else "Other" for index in range(count + 1, len(columns))]
    times = columns[at].values[np.isfinite(columns[at].values)]
    period = timeline.coarse_step(times, np.arange(len(times)))
    fs = next((rate for rate in rates if abs(period * rate - 1) < 0.25 or len(rates) == 1), None)
    named = {column: dataclasses.replace(column, name=n) for column, n in zip(columns, names, strict=True)}
    return table.exchanging(named, fs=table.fs or fs)


def _openbci(table: Table, channels: Sequence[Column]) -> Table:
    """Gives the leads their unit and turns railed samples into missing ones. Old versions name no column."""
    new: dict[Column, Column] = {}
    if any(column.name for column in channels):
        leads = [column for column in channels if _OPENBCI_LEAD.fullmatch(column.name)]
    else:
        stated = re.search(r"Number of channels = (\d{1,3})", table.preamble)
        usual = next((count for count in (16, 8, 4) if count <= len(channels)), len(channels))
        leads = list(channels[: int(stated[1]) if stated else usual])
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
    return table.exchanging(new)
