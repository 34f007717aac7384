"""Draws the fetal ECG from the network's waveform and the average of a window's beats.

The network sees seconds of one lead. It shrinks what it is unsure of, and misses a fetus that only a mix
of leads shows. The average has neither fault, but knows nothing of how beats differ. So every trusted beat is
the lead's average beat, plus the network's departure from its own average, as far as the noise allows.
"""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.detection.beat_table import PerBeat, distance_s
from fecg_jax.detection.qrs import QRS_REACH
from fecg_jax.extraction.averaging import BEAT_REACH, beat_windows, fetus_alone
from fecg_jax.preparation import FS
from fecg_jax.preparation.cancellation import delay
from fecg_jax.preparation.cleaning import Leads

Beats = Float[np.ndarray, "leads beats offsets"]

_MIN_BEATS = 4
_QRS = slice(BEAT_REACH - QRS_REACH, BEAT_REACH + QRS_REACH)
_EVEN_SNR = 8.0  # At this ratio of fetal to noise power, half of each beat's departure is kept.
_COVERED_S = (0.04, 0.06)  # Within the first time of a maternal R peak, cancellation has bent a fetal QRS.
_ODD_CORRELATION = (0.5, 0.8)  # Under the first, a QRS has another shape than the average, as if ectopic.


def draw_waveform(
    waveform: Leads, leads: Leads, beats_s: PerBeat, maternal_s: np.ndarray
) -> tuple[Leads, Leads]:
    """Returns the fetal ECG of each lead, and at each sample the share of it that is the average beat."""
    if len(beats_s) < _MIN_BEATS or not len(leads):
        return waveform, np.zeros_like(waveform)
    positions = beats_s * FS
    starts, fraction = np.rint(positions).astype(int) - BEAT_REACH, positions - np.rint(positions)
    # The views' residuals would not do, because cancellation takes a tenth of the fetal beat with it.
    alone = fetus_alone(leads, leads != 0, beats_s, maternal_s)
    drawn, raw, weights = dsp.cut_segments(np.array([waveform, *alone], np.float32), starts, 2 * BEAT_REACH)
    drawn, raw = delay(drawn, -fraction), delay(raw, -fraction)
    # A maternal QRS that the window cuts is neither found nor cancelled, so both ends count as one.
    covering_s = np.append(maternal_s, (0, leads.shape[1] / FS))
    in_the_open = np.interp(distance_s(beats_s, covering_s), _COVERED_S, (0, 1))[:, None]
    odd = in_the_open * _oddness(drawn[..., _QRS], raw[..., _QRS])

    weights = weights * (1 - odd)
    usual_drawn, usual = (_mean(x, weights) for x in (drawn, raw))
    noise = np.median((raw - usual - drawn + usual_drawn).var(axis=2, keepdims=True), axis=1, keepdims=True)
    snr = usual.var(axis=2, keepdims=True) / (noise + 1e-12)
    # A network that misses much of the average beat in a lead is no judge of how single beats differ there.
    missed = _energy((usual - usual_drawn)[..., _QRS]) / _energy(usual[..., _QRS])
    kept = in_the_open * snr / (snr + _EVEN_SNR) * np.interp(missed, (0.1, 0.4), (1, 0))
    change = (1 - odd) * (usual + kept * (drawn - usual_drawn) - drawn)

    windows, samples = beat_windows(positions), waveform.shape[1]
    share = dsp.sum_segments((1 - odd) * (1 - kept) * windows, starts, samples)
    waveform = waveform + dsp.sum_segments(delay(change, fraction) * windows, starts, samples)
    return waveform, np.minimum(share, 1)


def _oddness(drawn: Beats, raw: Beats) -> Float[np.ndarray, "leads beats 1"]:
    """From 0 to 1, how surely the network has drawn a full QRS of another shape that the lead bears out."""
    usual = np.median(raw, axis=1, keepdims=True)
    correlation = np.sum(drawn * usual, axis=2, keepdims=True) / np.sqrt(_energy(drawn) * _energy(usual))
    is_large = _energy(drawn) > np.maximum(
        _energy(usual) / 2, np.median(_energy(raw - usual), 1, keepdims=True)
    )
    is_borne_out = 2 * _energy(raw - drawn) < _energy(raw - usual)
    return np.interp(correlation, _ODD_CORRELATION, (1, 0)) * (is_large & is_borne_out)


def _mean(beats: Beats, weights: Beats) -> Beats:
    return np.sum(weights * beats, axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-9)


def _energy(beats: Beats) -> Float[np.ndarray, "leads beats 1"]:
    return np.sum(beats**2, axis=2, keepdims=True) + 1e-20
