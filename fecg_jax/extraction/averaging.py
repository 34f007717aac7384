"""The average fetal beat, in a band that keeps its P and T waves.

A lead is taken as the mother's average beat at her beats, the fetus's at its own, and a slow drift. The three
are fitted together by weighted least squares, so that neither heart's T wave enters the other's average.
Moments that fit badly count little: her ectopic beats, the changing edges of her QRS, and artefacts.
"""

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float, Int

from fecg_jax import dsp
from fecg_jax.preparation import FS, Cleaned
from fecg_jax.preparation.cancellation import delay

_BEFORE, _AFTER, _MARGIN = 50, 100, 15  # These samples reach from 0.2 s before the R peak to 0.4 s after it.
_UPSAMPLING = 4  # The average is upsampled, because a fetal QRS is only a dozen samples wide.
_MIN_WEIGHT = 6.0  # An average needs the weight of about eight beats.
_PARTS, _RUN = 16, 4  # Neighbouring beats share their slow noise, so a run of them goes into one part.
_REACH = 160  # A heart is silent beyond so many samples from its R peak.
_HANDOVER = 0.62  # This share of an RR interval belongs to the beat that begins it.
_ROUNDS = 3
_MISFIT_S = 0.12  # The misfit is averaged over about the length of a maternal QRS.
_RIDGE = 0.25  # This weight keeps an offset that only one beat reaches from being fitted exactly.

_FADE = 8  # One drawn beat fades into the next over so many samples.

BEAT_REACH = 64  # So many samples are drawn on each side of a fetal R peak.
BEAT_TIMES_S = np.arange(-_BEFORE * _UPSAMPLING, _AFTER * _UPSAMPLING) / (FS * _UPSAMPLING)

# The weighted sums of the beats, and the sums of their weights. Those of several pieces add up.
BeatSum = Float[np.ndarray, "2 parts leads offsets"]


def sum_beats(cleaned: Cleaned, beats_s: np.ndarray, maternal_beats_s: np.ndarray) -> BeatSum:
    """Sums these fetal beats on each lead, in the input's unit."""
    size = _BEFORE + _AFTER + 2 * _MARGIN
    if len(beats_s) < 2:
        return np.zeros((2, _PARTS, len(cleaned.wide), size))
    alone = fetus_alone(cleaned.wide * cleaned.gain, cleaned.present, beats_s, maternal_beats_s)
    nearest = np.rint(beats_s * FS)
    beats, weights = dsp.cut_segments(alone, nearest.astype(int) - _BEFORE - _MARGIN, size)
    beats = delay(beats, nearest - beats_s * FS)
    part = np.arange(len(beats_s)) // np.clip(len(beats_s) // _PARTS, 1, _RUN) % _PARTS
    members = (part == np.arange(_PARTS)[:, None]).astype(float)
    return np.stack([members @ (weights * beats), members @ weights]).swapaxes(1, 2)


def average_beat(
    beat_sum: BeatSum,
) -> tuple[Float[np.ndarray, "leads offsets"], Float[np.ndarray, "parts leads offsets"]]:
    """The average at `BEAT_TIMES_S`, and the averages of its parts. NaN on a lead with too few beats.

    A part's departure from the average is scaled by its share of the weight. So the parts' mean is the
    average, and their spread gives its standard error, however unequal they are.
    """
    sums, weights = beat_sum
    weight = np.maximum(weights.sum(axis=0), 1e-9)
    average = sums.sum(axis=0) / weight
    parts = average + len(sums) * (sums - weights * average) / weight
    parts = dsp.resample(parts, FS, FS * _UPSAMPLING)[..., _MARGIN * _UPSAMPLING : -_MARGIN * _UPSAMPLING]
    parts[:, weight.mean(axis=1) < _MIN_WEIGHT] = np.nan
    return parts.mean(axis=0), parts


def repeat_average_beat(
    leads: Float[np.ndarray, "leads samples"], beats_s: np.ndarray, maternal_beats_s: np.ndarray
) -> Float[np.ndarray, "leads samples"]:
    """The average fetal beat of each lead, placed at each of these beats."""
    if len(beats_s) < 2:
        return np.zeros_like(leads)
    positions = beats_s * FS
    starts, fraction = np.rint(positions).astype(int) - BEAT_REACH, positions - np.rint(positions)
    alone = fetus_alone(leads, leads != 0, beats_s, maternal_beats_s)
    beats, weights = dsp.cut_segments(alone, starts, 2 * BEAT_REACH)
    average = np.sum(weights * delay(beats, -fraction), axis=1, keepdims=True) / (
        weights.sum(axis=1, keepdims=True) + _RIDGE
    )
    placed = delay(average, fraction) * beat_windows(positions)
    return dsp.sum_segments(placed, starts, leads.shape[1]) * (leads != 0)


def beat_windows(positions: np.ndarray) -> Float[np.ndarray, "beats offsets"]:
    """Tapers that give each beat, at these sample positions, half of the way to each neighbour.

    In a pause a beat gets no more than usual, since a P wave would be made up there.
    """
    intervals = np.diff(positions)
    halves = np.minimum(np.pad(intervals, 1, constant_values=np.inf), np.median(intervals)) / 2
    halves, offsets = np.minimum(halves, BEAT_REACH - _FADE)[:, None], np.arange(-BEAT_REACH, BEAT_REACH)
    return np.clip(np.minimum(offsets + halves[:-1], halves[1:] - offsets) / _FADE + 0.5, 0, 1)


def fetus_alone(
    leads: Float[np.ndarray, "leads samples"],
    present: Bool[np.ndarray, "leads samples"],
    beats_s: np.ndarray,
    maternal_beats_s: np.ndarray,
) -> Float[np.ndarray, "2 leads samples"]:
    """The leads without her average beat and the drift, and the weight of each sample, from 0 to 1."""
    fetal, maternal = (_offsets(times_s, leads.shape[1]) for times_s in (beats_s, maternal_beats_s))
    cycle = min(np.median(np.diff(beats_s)) * FS, 2 * _REACH)
    return np.stack(
        [_fetus_alone(*lead, fetal, maternal, cycle) for lead in zip(leads, present, strict=True)], 1
    )


def _offsets(beats_s: np.ndarray, samples: int) -> Int[np.ndarray, " samples"]:
    """Each sample's place in the beat that it belongs to. All that lie out of reach share the two ends."""
    if not len(beats_s):
        return np.zeros(samples, int)
    peaks = np.rint(beats_s * FS).astype(int)
    seams = np.clip(peaks[:-1] + (_HANDOVER * np.diff(peaks)).astype(int), 0, samples)
    owner = np.repeat(peaks, np.diff(seams, prepend=0, append=samples))
    return np.clip(np.arange(samples) - owner, -_REACH, _REACH) + _REACH


def _fetus_alone(
    lead: Float[np.ndarray, " samples"],
    present: Bool[np.ndarray, " samples"],
    fetal: Int[np.ndarray, " samples"],
    maternal: Int[np.ndarray, " samples"],
    cycle: float,
) -> Float[np.ndarray, "2 samples"]:
    """The lead without the mother and the drift, and the weight of each sample, from 0 to 1."""
    weights = present.astype(float)
    if not lead[present].any():
        return np.zeros((2, len(lead)))

    def heart(signal: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return (np.bincount(offsets, weights * signal) / (np.bincount(offsets, weights) + _RIDGE))[offsets]

    fetus = drift = np.zeros_like(lead)
    for _ in range(_ROUNDS):
        rest = lead - heart(lead - fetus - drift, maternal)
        fetus = heart(rest - drift, fetal)
        # A mean over one cycle holds nothing that repeats with the fetal beat.
        drift = dsp.moving_average((rest - fetus) * present, cycle)
        misfit = scipy.ndimage.uniform_filter1d((rest - fetus - drift) ** 2, round(_MISFIT_S * FS))
        usual = 1.5 * np.median(misfit[present][::8]) + 1e-300
        weights = present * (usual / np.maximum(misfit, usual))
    return np.stack([(rest - drift) * present, weights])
