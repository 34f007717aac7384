"""Recordings from what a program holds in memory. Objects are known by their attributes, without imports."""

import dataclasses
import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from fecg_jax.errors import InputError
from fecg_jax.io.channels.selection import select
from fecg_jax.io.channels.units import split_unit
from fecg_jax.io.containers.raw import raw_contents
from fecg_jax.io.contents import Channel, Contents, Role, check_channel_count, in_memory
from fecg_jax.io.recording import MAX_CHANNELS, UNKNOWN_DATE, Recording, Source, checked_rate, real_array
from fecg_jax.io.tables.columns import Column, Table, with_texts
from fecg_jax.io.tables.dialects import interpret
from fecg_jax.io.tables.table import table_contents

_LEADS_HINTS = (" Choose with --leads.", " --leads chooses others.")  # only files are read with that option


def as_source(recording: Any, fs: float | None) -> Source:
    """What `extract` was given, as a recording."""
    if isinstance(recording, Source):
        if fs is not None and fs != recording.fs:
            raise InputError(
                f"The recording has its own rate, {recording.fs:g} Hz. To override it, give fs to read()."
            )
        return recording
    try:
        with np.errstate(all="ignore"):
            contents = _contents(recording)
            chosen = contents and select(contents, None if fs is None else checked_rate(fs), None)
    except InputError as error:
        hint = " To use a channel all the same, give its samples as an array."
        cause = str(error).replace(_LEADS_HINTS[0], hint)
        raise InputError(f"{type(recording).__name__}: {cause}") from error
    if not chosen:
        return _from_array(recording, fs)
    warnings = tuple(warning.removesuffix(_LEADS_HINTS[1]) for warning in chosen.warnings)
    return dataclasses.replace(chosen, warnings=warnings)


def _contents(held: Any) -> Contents | None:
    if hasattr(held, "ch_names") and hasattr(held, "n_times"):
        return raw_contents(held)
    if hasattr(held, "multi_to_single") and held.segments:
        held = held.multi_to_single(physical=True)
    if hasattr(held, "sig_name") and hasattr(held, "p_signal"):
        return _wfdb_contents(_physical_signals(held), vars(held))
    if isinstance(held, tuple | list) and len(held) == 2 and isinstance(held[1], Mapping):
        if np.ndim(held[0]) != 2:
            raise InputError("A pair must hold (samples, leads) and their fields, as from wfdb.rdsamp.")
        return _wfdb_contents(list(np.transpose(held[0])), held[1])
    if hasattr(held, "iloc"):
        frame = held.to_frame() if held.ndim == 1 else held
        if len(frame) >= len(frame.columns):  # a wider one has a lead in each row, as an array has
            return table_contents(interpret(_frame_table(frame), Path()))
    return None


def _physical_signals(record: Any) -> list[np.ndarray]:
    if record.p_signal is not None:
        return list(record.p_signal.T)
    if record.e_p_signal is not None:
        return record.e_p_signal
    if record.d_signal is not None:
        return list(record.dac().T)
    if record.e_d_signal is not None:
        return record.dac(expanded=True)
    raise InputError("It holds a header but no samples. Read it with wfdb.rdrecord.")


def _wfdb_contents(signals: list[np.ndarray], fields: Mapping[str, Any]) -> Contents:
    check_channel_count(len(signals))
    names, units = (fields.get(key) or [""] * len(signals) for key in ("sig_name", "units"))
    if not len(names) == len(units) == len(signals):
        raise InputError(f"It has {len(signals)} signals, but {len(names)} names and {len(units)} units.")
    fs, n_frames = fields.get("fs") and checked_rate(fields["fs"]), max(1, min(map(len, signals)))
    per_frame = fields.get("samps_per_frame") if len(set(map(len, signals))) > 1 else None
    if per_frame is None and fields.get("sig_len") and n_frames > fields["sig_len"]:
        per_frame = [n_frames // fields["sig_len"]] * len(signals)
    described = zip(names, units, per_frame or [1] * len(signals), map(len, signals), strict=True)
    channels = [Channel(name or "", unit or "", fs and fs * n, size) for name, unit, n, size in described]
    time = fields.get("base_time")
    start = time and datetime.datetime.combine(fields.get("base_date") or UNKNOWN_DATE, time)
    return Contents(tuple(channels), in_memory(signals), start_time=start)


def _frame_table(frame: Any) -> Table:
    """The columns of numbers and times, and the index if it holds times or the numbers of the rows."""
    check_channel_count(len(frame.columns))
    if len(frame) < 2:
        raise InputError("It holds no samples.")
    index, labelled = frame.index, list(frame.items())
    name, unit = split_unit(str(index.name or ""))
    is_count = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    if is_count or index.dtype.kind in "mMf":
        title = "time" if not is_count else name if "time" in name.lower() else "index"
        labelled.insert(0, (f"time ({unit})" if unit else title, index.to_series()))

    columns, texts, start_time = [], [], None
    for label, series in labelled:
        name, unit = split_unit(label if isinstance(label, str) else "")
        if series.dtype.kind in "mM":
            seconds = (series - series.min()).dt.total_seconds()
            columns.append(Column("time", "s", seconds.to_numpy(float, na_value=np.nan)))
            if series.dtype.kind == "M" and series.notna().any() and not start_time:
                start_time = series.dropna().iloc[0].to_pydatetime(warn=False).replace(tzinfo=None)
        elif series.dtype.kind == "c":
            raise InputError(f"The column {label!r} must hold real numbers, not {series.dtype}.")
        else:
            try:
                values = series.to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError):
                if any(isinstance(cell, int | float) and cell == cell for cell in series):
                    raise InputError(
                        f"The column {label!r} mixes numbers and text. Use pandas.to_numeric."
                    ) from None
                texts.append((name, [cell if isinstance(cell, str) else "" for cell in series]))
                continue
            columns.append(Column(name, unit, values, Role.OTHER if series.dtype.kind == "b" else None))
    return with_texts(Table(tuple(columns), start_time=start_time), texts)


def _from_array(array: npt.ArrayLike, fs: float | None) -> Recording:
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise InputError("extract() takes a recording or an array. Open a file with fecg_jax.read(path).")
    if fs is None:
        raise InputError(
            "An array does not say its sampling rate. Give it in Hz, as in extract(array, fs=500)."
        )
    signals = np.atleast_2d(real_array(array, "array"))
    if signals.ndim == 2 and len(signals) > signals.shape[1] > 0:  # the longer axis is time
        signals = signals.T
    if signals.ndim != 2 or not 0 < len(signals) <= MAX_CHANNELS:
        raise InputError(
            f"The array has shape {signals.shape}, but (samples,), (leads, samples) or (samples, leads) "
            f"with up to {MAX_CHANNELS} leads is needed."
        )
    names = tuple(str(k + 1) for k in range(len(signals)))
    return Recording(signals.astype(float), fs, names)
