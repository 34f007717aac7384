"""The spectrogram GAN by its paper's measures, beside its paper's baseline."""

import functools
from collections.abc import Callable

import jax
import numpy as np
import scipy.ndimage
import scipy.signal
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.classical.probabilistic import probabilistic_average
from fecg_jax.datasets import Record
from fecg_jax.errors import InputError
from fecg_jax.extraction.comparison import published_separator
from fecg_jax.models import TrainedModel
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramGenerator
from fecg_jax.preparation import FS
from fecg_jax.training.data.lead_examples import normalize_target
from fecg_jax.training.data.recorded import leads_and_target

MEASURES = ("ssim", "image_mse", "wide_ssim", "wide_image_mse")
ROWS = GENERATOR, BASELINE, CONTROL = "generator", "probabilistic averaging", "the lead itself"

Images = Float[np.ndarray, "images frames bins"]
Measures = dict[str, float]

_BATCH = 8
_WIDE_FS, _SEGMENT, _SEGMENT_OVERLAP, _N_FFT = 1000, 250, 10, 256  # The paper gives these, in Hz and samples.
_FRAME, _HOP, _RANGE_DB = 64, 4, 50.0  # It does not give these.
_SSIM_WINDOW, _C1, _C2 = 7, 0.01**2, 0.03**2  # the usual ones, for images in 0..1


def ssim(first: Images, second: Images) -> float:
    """The mean structural similarity of images in 0..1."""
    local = functools.partial(scipy.ndimage.uniform_filter, size=_SSIM_WINDOW, axes=(1, 2))
    mean_a, mean_b = local(first), local(second)
    variances = local(first**2 + second**2) - mean_a**2 - mean_b**2
    covariance = local(first * second) - mean_a * mean_b
    brightness = (2 * mean_a * mean_b + _C1) / (mean_a**2 + mean_b**2 + _C1)
    return float(np.mean(brightness * (2 * covariance + _C2) / (variances + _C2)))


def wide_images(signal: Float[np.ndarray, " samples"]) -> Images:
    """Makes spectrograms as far as the paper describes them: of 250 ms at 1 kHz, by a 256-point FFT.

    They reach to 500 Hz, so most of each is empty, and any two look alike to SSIM. The paper gives no
    window length or range; ours are 64 ms and 50 dB.

    Args:
        signal: One signal at 250 Hz. Its size does not matter.

    Returns:
        An image in 0..1 for each segment.
    """
    fine = scipy.signal.resample(signal, round(len(signal) * _WIDE_FS / FS))
    segments = np.lib.stride_tricks.sliding_window_view(fine, _SEGMENT)[:: _SEGMENT - _SEGMENT_OVERLAP]
    frames = np.lib.stride_tricks.sliding_window_view(segments, _FRAME, axis=1)[:, ::_HOP]
    power = np.abs(np.fft.rfft(frames * np.hamming(_FRAME), _N_FFT)) ** 2
    share = np.maximum(power / max(power.max(), np.finfo(float).tiny), 10 ** (-_RANGE_DB / 10))
    return 1 + 10 * np.log10(share) / _RANGE_DB


def spectrogram_scorer(model: TrainedModel) -> Callable[[Record], dict[str, Measures]]:
    """Makes the scorer of a spectrogram GAN.

    "ssim" and "image_mse" are of the network's own images. "wide_ssim" and "wide_image_mse" are of the
    `wide_images` of its waveform. The baseline is given the labelled beats and the target's RMS. The lead
    itself is scored too, which shows what doing nothing is worth.

    Args:
        model: A trained `spectrogram_gan`.

    Returns:
        A function from a record to the `MEASURES` over its leads, for each of `ROWS`.
    """
    network = model.network
    if not isinstance(network, SpectrogramGenerator):
        raise InputError("Only a spectrogram_gan makes images to score.")
    separate = published_separator(model, network)

    @jax.jit
    def images(variables: dict, windows: jax.Array) -> jax.Array:
        lead, target, baseline = (network.image(signals, windows[0]) for signals in windows)
        made = network.apply(variables, lead, method="translate")
        return (jax.numpy.array([target, made, baseline, lead]) + 1) / 2

    def own_images(signals: np.ndarray) -> np.ndarray:
        windows = dsp.split_windows(signals.astype(np.float32), network.window, 0).reshape(
            3, -1, network.window
        )
        if model.config.get("data", {}).get("normalize_target"):
            windows[1:] = [list(map(normalize_target, rows, windows[0])) for rows in windows[1:]]
        padded = np.pad(windows, [(0, 0), (0, -windows.shape[1] % _BATCH), (0, 0)])
        batches = [images(model.variables, batch) for batch in np.split(padded, padded.shape[1] // _BATCH, 1)]
        return np.concatenate(batches, axis=1, dtype=float)[:, : windows.shape[1]]

    def score(record: Record) -> dict[str, Measures]:
        leads, target = leads_and_target(record)
        assert record.fetal_beats is not None
        baseline = probabilistic_average(np.random.default_rng(0), leads, record.fetal_beats)
        baseline *= target.std(axis=1, keepdims=True) / (baseline.std(axis=1, keepdims=True) + 1e-30)
        target = np.broadcast_to(target, leads.shape)
        truth, *made = own_images(np.array([leads, target, baseline]))
        wide_truth, *wide = (
            np.concatenate([wide_images(row) for row in signals])
            for signals in (target, separate(leads).waveform, baseline, leads)
        )
        return {
            row: dict(zip(MEASURES, (*_compare(truth, own), *_compare(wide_truth, other)), strict=True))
            for row, own, other in zip(ROWS, made, wide, strict=True)
        }

    return score


def _compare(truth: Images, made: Images) -> tuple[float, float]:
    return ssim(truth, made), float(np.mean((truth - made) ** 2))
