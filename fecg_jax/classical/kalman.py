"""Cancelling the mother with an extended Kalman smoother on a Gaussian beat model (Sameni et al. 2007).

Her beat is a sum of Gaussians g of the phase θ. With the gain a and the ECG z, one step of a lead is

    θ' = θ + ω        a' = 1 + κ (a - 1)        z' = a g(θ') + λ (z - a g(θ))

plus noise. The phase is observed through her R peaks, and z through the lead, with the fetus as noise.
Phase is counted in samples from the R peak, and the state holds its distance from the observed phase.
"""

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.classical.detector import Times, Trace
from fecg_jax.classical.subtraction import MIN_BEATS, QRS_REACH
from fecg_jax.preparation.cancellation import align_beats
from fecg_jax.preparation.cleaning import FS, Leads

Runs = Float[np.ndarray, "leads windows steps"]
Amplitudes = Float[np.ndarray, "leads kernels"]

_PHASE, _GAIN, _ECG = range(3)
# The kernels' centres, in samples: 6 ms apart in the QRS, and up to 35 ms apart in the T wave.
_CENTRES = 22 * np.sinh(np.arange(-27, 38) / 15)
_WIDTHS = np.gradient(_CENTRES)
_TABLE = np.arange(-100, 170, 1 / 32)  # phases at which the beat is tabulated; it is zero beyond them

_PHASE_STEP, _PHASE_ERROR = 1e-3, 0.4  # variances in samples²: the phase may stray by about 0.4 ms
_GAIN_MEMORY, _GAIN_SPREAD = 0.98, 0.08  # κ, and the deviation of the gain: breathing
_ECG_MEMORY = 0.9  # λ
_SHAPE_ERROR = 0.02  # the deviation of a step of z, as a share of the model's step
_DRIFT = 0.01  # the variance of a step of z, as a share of the observation's: little, to spare the fetus
_WINDOW, _OVERLAP = 512, 128  # samples; the filter forgets quickly, so windows can run side by side


def cancel_by_ekf(leads: Leads, beats_s: Times) -> Leads:
    """Subtracts the smoother's estimate of the mother's ECG from each lead."""
    if len(beats_s) < MIN_BEATS:
        return leads
    phase = _observe_phase(align_beats(leads, beats_s * FS, QRS_REACH), leads.shape[1])
    amplitudes, noise = _fit_kernels(leads, phase)
    observed, phases = (dsp.split_windows(x, _WINDOW, _OVERLAP) for x in (leads, phase))
    mother = _smooth(observed, phases, amplitudes @ _kernels(_TABLE), noise)
    return np.where(leads != 0, leads - dsp.join_windows(mother, leads.shape[1], _OVERLAP), 0)


def _observe_phase(positions: Times, samples: int) -> Trace:
    """Each sample's distance from its beat's R peak, unscaled: a QRS does not stretch with the interval."""
    owner = np.searchsorted(positions[:-1] + 0.65 * np.diff(positions), np.arange(samples))
    return np.clip(np.arange(samples) - positions[owner], _TABLE[0], _TABLE[-1])


def _kernels(phase: Trace) -> Float[np.ndarray, "kernels samples"]:
    return np.exp(-0.5 * np.minimum(((phase - _CENTRES[:, None]) / _WIDTHS[:, None]) ** 2, 60))


def _fit_kernels(leads: Leads, phase: Trace) -> tuple[Amplitudes, Float[np.ndarray, " leads"]]:
    """Each lead's kernel amplitudes by reweighted least squares, and the variance of what they leave."""
    kernels = _kernels(phase)
    amplitudes, noise = np.zeros((len(leads), len(kernels))), np.ones(len(leads))
    for k, lead in enumerate(leads):
        weight = present = lead != 0
        if not present.any():
            continue
        for _ in range(2):
            weighted = kernels * weight
            amplitudes[k] = np.linalg.solve(
                weighted @ kernels.T + 1e-3 * np.eye(len(kernels)), weighted @ lead
            )
            power = dsp.moving_average((lead - amplitudes[k] @ kernels) ** 2, FS / 2)
            noise[k] = np.median(power[present]) + 1e-9 * np.mean(lead**2)
            weight = present * noise[k] / np.maximum(power, noise[k])
    return amplitudes, noise


def _smooth(observed: Runs, phase: np.ndarray, beat: np.ndarray, noise: np.ndarray) -> Runs:
    """The filter forwards, then Rauch, Tung and Striebel's smoother backwards, in all windows at once."""
    rows, slope, noise = np.arange(len(beat))[:, None], np.gradient(beat, _TABLE, axis=1), noise[:, None]

    def model(phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index = np.clip(np.searchsorted(_TABLE, phase), 0, len(_TABLE) - 1)
        return beat[rows, index] + slope[rows, index] * (phase - _TABLE[index]), slope[rows, index]

    batch = observed.shape[:2]
    state = np.stack(np.broadcast_arrays(0.0, 1.0, observed[..., 0]), axis=-1)
    variances = np.stack(np.broadcast_arrays(_PHASE_STEP, _GAIN_SPREAD**2, noise + np.zeros(batch)), axis=-1)
    covariance = variances[..., None] * np.eye(3)
    variances[..., _GAIN] *= 1 - _GAIN_MEMORY**2
    jacobian = np.tile(np.diag([1, _GAIN_MEMORY, _ECG_MEMORY]), (*batch, 1, 1))
    history = []
    for step in range(1, observed.shape[-1]):
        stray, gain, ecg = np.moveaxis(state, -1, 0)
        (old, old_slope), (new, new_slope) = model(phase[:, step - 1] + stray), model(phase[:, step] + stray)
        change = new - _ECG_MEMORY * old
        predicted = np.stack(
            [stray, 1 + _GAIN_MEMORY * (gain - 1), _ECG_MEMORY * ecg + gain * change], axis=-1
        )
        jacobian[..., _ECG, _PHASE] = gain * (new_slope - _ECG_MEMORY * old_slope)
        jacobian[..., _ECG, _GAIN] = change
        variances[..., _ECG] = _DRIFT * noise + (_SHAPE_ERROR * change) ** 2
        cross = jacobian @ covariance
        covariance = cross @ jacobian.swapaxes(-1, -2) + variances[..., None] * np.eye(3)
        history.append((state, predicted, np.linalg.solve(covariance, cross)))
        state, covariance = _update(predicted, covariance, _PHASE, 0.0, _PHASE_ERROR)
        seen = observed[..., step]
        state, covariance = _update(state, covariance, _ECG, seen, np.where(seen != 0, noise, np.inf))

    smoothed = [state[..., _ECG]]
    for filtered, predicted, backward in reversed(history):
        state = filtered + np.einsum("...i,...ij->...j", state - predicted, backward)
        smoothed.append(state[..., _ECG])
    return np.stack(smoothed[::-1], axis=-1)


def _update(
    state: np.ndarray,
    covariance: np.ndarray,
    part: int,
    value: np.ndarray | float,
    variance: np.ndarray | float,
) -> tuple[np.ndarray, np.ndarray]:
    """Kalman's update for a noisy observation of one part of the state."""
    column = covariance[..., part]
    gain = column / (column[..., part] + variance)[..., None]
    return state + gain * (value - state[..., part])[..., None], covariance - gain[..., None] * column[
        ..., None, :
    ]
