"""Which ten seconds, and which lead, stand for a recording."""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Source

STRETCH_S = 10

_DRIFT_HZ = 0.7  # below the slowest heart rate


def find_stretch(recording: Source, result: Extraction, *, worst: bool) -> int:
    """The second at which the stretch of median, or of lowest, mean quality starts.

    A stretch whose middle was not recorded has nothing to show, and gives way to the next better one.
    """
    per_second, size = round(RATE_FS), round(STRETCH_S * RATE_FS)
    if len(result.quality) <= size:
        return 0
    means = np.lib.stride_tricks.sliding_window_view(result.quality, size)[::per_second].mean(axis=1)
    starts_s = np.argsort(means, kind="stable")[0 if worst else len(means) // 2 :].tolist()

    def is_recorded(start_s: int) -> bool:
        middle = round((start_s + STRETCH_S / 2) * recording.fs)
        return bool(np.isfinite(recording.read(middle, middle + 1)).any())

    return next(filter(is_recorded, starts_s), starts_s[0])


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


def leads_by_clarity(recording: Source, result: Extraction, start_s: float) -> list[str]:
    """The leads, those first whose fetal beat stands highest above the rest of this stretch."""

    def clarity(lead: np.ndarray, average_beat: np.ndarray) -> float:
        sizes = np.abs(without_drift(lead, recording.fs))
        background = np.median(sizes[sizes > 0]) if (sizes > 0).any() else 0
        return np.nan_to_num(np.ptp(average_beat)) / background if background else -1

    scores = list(map(clarity, recording.read(*samples_of(recording, start_s)), result.average_beat))
    return [recording.lead_names[index] for index in np.argsort(np.negative(scores), kind="stable")]
