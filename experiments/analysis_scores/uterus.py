"""Contractions against the marks of TPEHGT (Jager et al. 2018), and the types of simulated decelerations."""

import collections
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

import fecg_jax
from fecg_jax import analysis
from fecg_jax.analysis.series import Spans
from fecg_jax.analysis.uterus import find_contractions
from fecg_jax.analysis.uterus.hysterogram import ehg_activity
from fecg_jax.simulation.labour import DECELERATIONS

_SHARED_S = 20.0
_RISES = np.arange(0.4, 0.7, 0.01)


class Marked(NamedTuple):
    """A record's raw EHG leads with its tocogram, and its marked contractions and quiet intervals."""

    recording: fecg_jax.Recording
    is_pregnant: bool
    contractions: Spans
    quiet: Spans


def load_marked(root: Path) -> list[Marked]:
    """Reads every record in the folder `tpehgt`."""

    def load(header: Path) -> Marked:
        recording = fecg_jax.read(header, leads=["EHG1", "EHG2", "EHG3"])
        marks = wfdb.rdann(str(header.with_suffix("")), "atr")
        notes = np.array([note.strip("\0 ") for note in marks.aux_note])
        contractions, quiet = (
            np.column_stack([marks.sample[notes == f"{edge}{kind}"] for edge in "BE"]) / recording.fs
            for kind in "CD"
        )
        return Marked(recording, "_n" not in header.stem, contractions, quiet)

    return [load(header) for header in sorted((root / "tpehgt").glob("*.hea"))]


def tally(record: Marked, found: analysis.Contractions) -> list[float]:
    """Contractions found and marked, quiet intervals hit and marked, and false events and hours.

    The first four count only for a pregnant woman, and the last two only for one who is not.
    """
    if not record.is_pregnant:
        return [0, 0, 0, 0, len(found.events), record.recording.n_samples / record.recording.fs / 3600]
    pairs = (
        (_is_met(marks, found.events).sum(), len(marks)) for marks in (record.contractions, record.quiet)
    )
    return [*(count for pair in pairs for count in pair), 0, 0]


def score(root: Path) -> Iterator[str]:
    records = load_marked(root)
    from_leads = [tally(r, analysis.contractions(r.recording.signals, r.recording.fs)) for r in records]
    yield f"EHG, {len(records)} records: {_describe(np.sum(from_leads, axis=0))}"

    activities = [ehg_activity(r.recording, r.recording.n_samples // 5) for r in records]
    grid = np.array(
        [
            [tally(r, find_contractions(a, rise)) for rise in _RISES]
            for r, a in zip(records, activities, strict=True)
        ]
    )
    others = grid.sum(axis=0) - grid
    best = (others[..., 0] / others[..., 1] - others[..., 2] / others[..., 3]).argmax(axis=1)
    held_out = grid[np.arange(len(records)), best].sum(axis=0)
    yield f"EHG, with the threshold chosen without each record in turn: {_describe(held_out)}"
    from_toco = [tally(r, analysis.contractions(r.recording)) for r in records]
    yield f"TOCO: {_describe(np.sum(from_toco, axis=0))}"

    for kind in DECELERATIONS:
        types: collections.Counter[str] = collections.Counter()
        for seed in range(6):
            types.update(simulated_types(kind, seed))
        yield f"simulated {kind} decelerations, from the true beats and the leads' EHG: {dict(types)}"


def simulated_types(kind: str, seed: int, seconds: float = 1500) -> list[str]:
    """The type that is given to each deceleration of a simulated labour, or "missed"."""
    labour = fecg_jax.simulate(
        seconds, seed, fs=125, leads=2, contractions_per_10_min=3 + seed % 3, deceleration_type=kind
    )
    ticks_s = np.arange(4 * seconds) / 4
    rate_bpm = np.interp(ticks_s, labour.fetal_beats[1:], 60 / np.diff(labour.fetal_beats))
    found = analysis.ctg(rate_bpm, analysis.contractions(labour)).deceleration_details
    return [
        next((one.type for one in found if start_s < one.nadir_s < end_s), "missed")
        for start_s, end_s in labour.decelerations
    ]


def _is_met(marks: Spans, events: Spans) -> np.ndarray:
    shared_s = np.minimum(marks[:, 1:], events[:, 1]) - np.maximum(marks[:, :1], events[:, 0])
    return (shared_s >= _SHARED_S).any(axis=1)


def _describe(counts: np.ndarray) -> str:
    found, marked, hit, quiet, false, hours = counts
    return (
        f"{found:.0f} of {marked:.0f} contractions found ({found / marked:.0%}), "
        f"an event in {hit:.0f} of {quiet:.0f} quiet intervals ({hit / quiet:.0%}), "
        f"{false / hours:.1f} events an hour without pregnancy"
    )
