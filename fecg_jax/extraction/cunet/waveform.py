"""The network's waveform, steadied by the average of the piece's beats.

The network sees seconds, shrinks what it is unsure of, and lets a little noise into every beat. The average
of a minute has none of these faults, but knows nothing of how beats differ. The blend takes the average from
the lead, and the differences from the network, as far as the noise lets them be trusted.
"""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.extraction.averaging import fetus_alone
from fecg_jax.preparation import FS
from fecg_jax.preparation.cancellation import delay
from fecg_jax.preparation.cleaning import Leads

Times = Float[np.ndarray, " beats"]

_REACH, _QRS, _FADE = 64, 10, 8  # samples on each side of an R peak, of its QRS, and of a hand-over
_MIN_BEATS = 12
_LIKENESS = (0.5, 0.8)  # correlations with the usual QRS: under the first a beat is odd, and is left alone
_EVEN_SNR = 3.0  # the lead's power ratio at which half of each beat's difference is kept
_COVERED_S = (0.04, 0.06)  # from her R peak: within the first, cancelling her has bent a fetal QRS


def blend_with_average(waveform: Leads, leads: Leads, beats_s: Times, maternal_beats_s: np.ndarray) -> Leads:
    """Moves each ordinary beat of `waveform` towards the average fetal beat of `leads`."""
    if len(beats_s) < _MIN_BEATS:
        return waveform
    positions = beats_s * FS
    starts, fraction = np.rint(positions).astype(int) - _REACH, positions - np.rint(positions)
    # The residuals would not do: cancelling her takes a tenth of the fetal beat with it.
    alone = fetus_alone(leads, leads != 0, beats_s, maternal_beats_s).astype(np.float32)
    seen, raw, weights = (
        dsp.cut_segments(x, starts, 2 * _REACH) for x in (waveform.astype(np.float32), *alone)
    )
    seen, raw = delay(seen, -fraction), delay(raw, -fraction)
    from_hers = np.abs(beats_s[:, None] - maternal_beats_s).min(axis=1, initial=1.0)
    open_share = np.interp(from_hers, _COVERED_S, (0, 1))[:, None]
    ordinary = 1 - open_share * (1 - _likeness(seen[..., _REACH - _QRS : _REACH + _QRS])[..., None])

    weights = weights * ordinary
    count = weights.sum(axis=1, keepdims=True)
    usual_seen, usual_raw = ((weights * x).sum(axis=1, keepdims=True) / (count + 1e-9) for x in (seen, raw))
    noise = np.median((raw - usual_raw - seen + usual_seen).var(axis=2, keepdims=True), axis=1, keepdims=True)
    snr = usual_raw.var(axis=2, keepdims=True) / (noise + 1e-12)
    change = usual_raw - seen + (seen - usual_seen) * open_share * snr / (snr + _EVEN_SNR)
    change *= ordinary * (count.mean(axis=2, keepdims=True) > _MIN_BEATS / 3)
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
