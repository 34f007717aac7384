"""Which ten seconds, and which lead, stand for a recording."""

import itertools

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax import dsp
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Source

STRETCH_S = 10

_DRIFT_HZ = 0.7  # below the slowest heart rate
_SILENT_S = 3  # this long without a beat of either heart, the leads are taken to be off
_LEAST_LIVE = 0.95
_MAX_TRIES = 200


def find_stretch(recording: Source | None, result: Extraction, *, worst: bool) -> int:
    """The second at which the stretch of median, or of lowest, mean quality starts.

    A stretch in which the leads were off says nothing about the extraction, and is chosen only if all are so.
    """
    per_second, size = round(RATE_FS), round(STRETCH_S * RATE_FS)
    if len(result.quality) <= size:
        return 0
    quality, off = (
        np.lib.stride_tricks.sliding_window_view(values, size)[::per_second].mean(axis=1)
        for values in (result.quality, _is_off(result))
    )
    starts_s = np.flatnonzero(off == off.min())
    ranked = starts_s[np.argsort(quality[starts_s], kind="stable")][
        0 if worst else len(starts_s) // 2 :
    ].tolist()
    if recording is None:
        return ranked[0]
    live = (s for s in itertools.islice(ranked, _MAX_TRIES) if _are_live(recording, s).any())
    return next(live, ranked[0])


def samples_of(source: Source, start_s: float) -> tuple[int, int]:
    """The first sample of a stretch, and the one after its last."""
    return int(start_s * source.fs), min(round((start_s + STRETCH_S) * source.fs), source.n_samples)


def without_drift(lead: Float[np.ndarray, " samples"], fs: float) -> Float[np.ndarray, " samples"]:
    """A lead without the offset and wander that would dwarf its beats. Hum and noise stay, to be seen."""
    known = np.isfinite(lead)
    if not known.any():
        return np.full(len(lead), np.nan)
    bridged = np.interp(np.arange(len(lead)), np.flatnonzero(known), lead[known] - lead[known][0])
    return np.where(known, dsp.bandpass(bridged, fs, _DRIFT_HZ, fs), np.nan)


def leads_by_clarity(recording: Source | None, result: Extraction, start_s: float) -> list[str]:
    """The leads, those first whose fetal beat stands highest above the rest of this stretch."""
    scores = np.nan_to_num(np.ptp(result.average_beat, axis=1))
    if recording is not None:
        for row, lead in enumerate(recording.read(*samples_of(recording, start_s))):
            sizes = np.abs(without_drift(lead, recording.fs))
            scores[row] = scores[row] / np.median(sizes[sizes > 0]) if (sizes > 0).any() else -1
    return [result.waveform.lead_names[index] for index in np.argsort(-scores, kind="stable")]


def live_first(recording: Source | None, leads: list[str], start_s: float) -> list[str]:
    """The same leads, with those that were off in this stretch moved to the end."""
    if recording is None:
        return leads
    is_live = dict(zip(recording.lead_names, _are_live(recording, start_s), strict=True))
    return sorted(leads, key=lambda lead: not is_live[lead])


def _is_off(result: Extraction) -> Bool[np.ndarray, " ticks"]:
    """Where nothing was recorded, where neither heart shows, or where the user has excluded the signal."""
    silent = np.isnan(result.heart_rate) & np.isnan(result.maternal_heart_rate)
    off = scipy.ndimage.binary_opening(silent, np.ones(round(_SILENT_S * RATE_FS), bool))
    if result.gap_reasons is not None:
        off |= np.isin(result.gap_reasons, ("no signal", "excluded"))
    return off


def _are_live(recording: Source, start_s: float) -> Bool[np.ndarray, " leads"]:
    """Whether each lead is present and changes in nearly every quarter of a second of the stretch."""
    signals = recording.read(*samples_of(recording, start_s))
    size = max(min(round(recording.fs / 4), signals.shape[1]), 1)
    pieces = signals[:, : signals.shape[1] // size * size].reshape(len(signals), -1, size)
    return (pieces.max(axis=2) > pieces.min(axis=2)).mean(axis=1) >= _LEAST_LIVE
