"""A recording of any length as pieces of about a minute, with no beat lost or doubled between them."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax import dsp
from fecg_jax.extraction.averaging import BeatSum, sum_beats
from fecg_jax.extraction.methods import Method
from fecg_jax.extraction.result import RATE_FS
from fecg_jax.extraction.sightings import Sightings
from fecg_jax.io import Source
from fecg_jax.preparation import FS, Cleaned, clean
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.separation import MIN_QUALITY, Separation

MIN_SECONDS = 4.0  # of signal: fewer beats than that cannot show which heart is which

_PIECE_S = 60.0  # long enough for a maternal template, short enough to follow a fetus that moves
_MARGIN_S = 3.0  # read on each side of a piece, for context


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """The findings in one piece. Times count from the start of the recording.

    Attributes:
        waveform: The fetal ECG, at the input's rate and in its unit.
        recorded: Whether each lead has signal at each tick of the 4 Hz grid.
        beat_sum: The piece's part of the average beat.
    """

    waveform: Float[np.ndarray, "leads samples"]
    fetal: Sightings
    maternal_beats_s: Float[np.ndarray, " maternal_beats"]
    recorded: Bool[np.ndarray, "leads ticks"]
    beat_sum: BeatSum


def extract_pieces(source: Source, method: Method) -> Iterator[Piece]:
    """Runs a method over a recording, reading one piece at a time."""
    fs, total = source.fs, source.n_samples
    count = max(1, math.ceil(total / fs / _PIECE_S - 0.25))
    bounds = np.linspace(0, total, count + 1).round().astype(int).tolist()
    fetal_from_s = maternal_from_s = -math.inf
    seen = None
    for start, stop in itertools.pairwise(bounds):
        first, last = max(0, start - round(_MARGIN_S * fs)), min(total, stop + round(_MARGIN_S * fs))
        signals = source.read(first, last)
        cleaned = clean(signals, fs)
        offset_s, end_s = first / fs, stop / fs if stop < total else math.inf
        waveform, sightings, maternal_beats_s = separate(method, cleaned, offset_s)

        seen = sightings if seen is None else sightings.aligned_to(seen)
        fetal, fetal_from_s = _take(seen.times_s, fetal_from_s, end_s)
        maternal, maternal_from_s = _take(maternal_beats_s, maternal_from_s, end_s)
        reported_s = seen.times_s[fetal & (seen.quality >= MIN_QUALITY)]
        waveform = dsp.resample(waveform * cleaned.gain, FS, fs)[:, : last - first]
        waveform[~np.isfinite(signals)] = np.nan
        ticks_s = np.arange(math.ceil(start / fs * RATE_FS), math.ceil(stop / fs * RATE_FS)) / RATE_FS
        yield Piece(
            waveform=waveform[:, start - first : stop - first].astype(np.float32),
            fetal=seen.pick(fetal),
            maternal_beats_s=maternal_beats_s[maternal],
            recorded=cleaned.present[:, ((ticks_s - offset_s) * FS).astype(int)],
            beat_sum=sum_beats(cleaned, reported_s - offset_s, maternal_beats_s - offset_s),
        )


def separate(method: Method, cleaned: Cleaned, offset_s: float) -> tuple[Leads, Sightings, np.ndarray]:
    """The waveform, and the beats of each heart, from the leads that have signal. No beat lies in a gap."""
    live = long_enough(cleaned.leads)
    waveform = np.zeros_like(cleaned.leads)
    found = (
        method.separate(cleaned.leads[live]) if live.any() else Separation(waveform[live], *np.zeros((3, 0)))
    )
    waveform[live] = found.waveform
    fetal, maternal = (
        has_signal_at(cleaned.present[live], beats_s) for beats_s in (found.beats_s, found.maternal_beats_s)
    )
    sightings = Sightings.of(found, offset_s).pick(fetal)
    return waveform * cleaned.present, sightings, found.maternal_beats_s[maternal] + offset_s


def long_enough(leads: Leads) -> Bool[np.ndarray, " leads"]:
    """The cleaned leads that have enough signal to be judged."""
    return np.count_nonzero(leads, axis=1) >= MIN_SECONDS * FS


def has_signal_at(
    present: Bool[np.ndarray, "leads samples"], times_s: Float[np.ndarray, " times"]
) -> Bool[np.ndarray, " times"]:
    recorded = np.append(present.any(axis=0), False)
    return recorded[np.clip(np.floor(times_s * FS).astype(int), -1, len(recorded) - 1)]


def _take(beats_s: np.ndarray, from_s: float, end_s: float) -> tuple[np.ndarray, float]:
    """Which beats a piece keeps, and where the next piece takes over.

    The seam lies midway between two beats, so both pieces put every beat on the same side of it.
    """
    if math.isfinite(end_s):
        around = np.concatenate([[end_s - 1], beats_s[np.abs(beats_s - end_s) < 1], [end_s + 1]])
        widest = np.diff(around).argmax()
        end_s = float(around[widest : widest + 2].mean())
    return (beats_s >= from_s) & (beats_s < end_s), end_s
