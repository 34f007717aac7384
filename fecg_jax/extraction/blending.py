"""The network's waveform, steadied by the average of the piece's beats.

The network shrinks what it is unsure of, and lets a little noise into every beat. The average beat of
the residual has neither fault, but knows nothing of how beats differ. The blend takes the average from
the residual, and the differences from the network, as far as the noise lets them be trusted.
"""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.preparation import FS
from fecg_jax.preparation.cancellation import align_beats, delay
from fecg_jax.preparation.cleaning import Leads

_REACH, _QRS, _FADE = 64, 10, 8  # samples on each side of an R peak, of its QRS, and of a hand-over
_MIN_BEATS = 12
_LIKENESS = (0.5, 0.8)  # correlations with the usual QRS: under the first a beat is odd, and is left alone
_EVEN_SNR = 3.0  # the residual's power ratio at which half of each beat's difference is kept


def blend_with_average(waveform: Leads, residuals: Leads, beats_s: Float[np.ndarray, " beats"]) -> Leads:
    """Moves each ordinary beat of `waveform` towards the average beat of `residuals`."""
    if len(beats_s) < _MIN_BEATS:
        return waveform
    positions = align_beats(waveform, beats_s * FS, _QRS)
    starts, fraction = np.rint(positions).astype(int) - _REACH, positions - np.rint(positions)
    seen, raw = (delay(dsp.cut_segments(x, starts, 2 * _REACH), -fraction) for x in (waveform, residuals))
    ordinary = _likeness(seen[..., _REACH - _QRS : _REACH + _QRS])[..., None]

    noise = (raw - seen).var(axis=2, keepdims=True)
    usual_noise = np.median(noise, axis=1, keepdims=True) + 1e-12
    weights = ordinary / np.maximum(noise / usual_noise, 1)
    count = weights.sum(axis=1, keepdims=True)
    usual_seen, usual_raw = ((weights * x).sum(axis=1, keepdims=True) / (count + 1e-9) for x in (seen, raw))
    snr = usual_raw.var(axis=2, keepdims=True) / usual_noise
    change = usual_raw - usual_seen - (seen - usual_seen) * _EVEN_SNR / (snr + _EVEN_SNR)
    change *= ordinary * (count > _MIN_BEATS / 2)
    return waveform + dsp.sum_segments(
        delay(change, fraction) * _own_time(positions), starts, waveform.shape[1]
    )


def _likeness(qrs: Float[np.ndarray, "leads beats offsets"]) -> Float[np.ndarray, "leads beats"]:
    usual = np.median(qrs, axis=1, keepdims=True)
    sizes = np.linalg.norm(qrs, axis=2) * np.linalg.norm(usual, axis=2)
    return np.interp((qrs * usual).sum(axis=2) / (sizes + 1e-12), _LIKENESS, (0, 1))


def _own_time(positions: np.ndarray) -> Float[np.ndarray, "beats offsets"]:
    """Half of the way to each neighbour; in a pause no more than usual, or a P wave would be made up."""
    intervals = np.diff(positions)
    halves = np.minimum(np.pad(intervals, 1, constant_values=np.inf), np.median(intervals)) / 2
    halves, offsets = np.minimum(halves, _REACH - _FADE)[:, None], np.arange(-_REACH, _REACH)
    return np.clip(np.minimum(offsets + halves[:-1], halves[1:] - offsets) / _FADE + 0.5, 0, 1)
