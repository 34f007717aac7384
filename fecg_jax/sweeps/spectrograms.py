"""The spectrogram GAN by its paper's measures, beside its paper's baseline."""

import functools
from collections.abc import Callable

import jax
import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.classical.probabilistic import probabilistic_average
from fecg_jax.datasets import Record
from fecg_jax.errors import InputError
from fecg_jax.models import TrainedModel
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramGenerator
from fecg_jax.training.data.recorded import leads_and_target

MEASURES = ("ssim", "image_mse")

Images = Float[np.ndarray, "images frames bins"]
Measures = dict[str, float]

_BATCH = 8
_SSIM_WINDOW, _C1, _C2 = 7, 0.01**2, 0.03**2  # the usual ones, for images in 0..1


def ssim(first: Images, second: Images) -> float:
    """The mean structural similarity of images in 0..1."""
    local = functools.partial(scipy.ndimage.uniform_filter, size=_SSIM_WINDOW, axes=(1, 2))
    mean_a, mean_b = local(first), local(second)
    variances = local(first**2 + second**2) - mean_a**2 - mean_b**2
    covariance = local(first * second) - mean_a * mean_b
    brightness = (2 * mean_a * mean_b + _C1) / (mean_a**2 + mean_b**2 + _C1)
    return float(np.mean(brightness * (2 * covariance + _C2) / (variances + _C2)))


def spectrogram_scorer(model: TrainedModel) -> Callable[[Record], tuple[Measures, Measures]]:
    """A function from a record to `MEASURES` over its leads: the generator's, and probabilistic averaging's.

    The baseline is given the labelled beats, and the target's RMS.
    """
    network = model.network
    if not isinstance(network, SpectrogramGenerator):
        raise InputError("Only a spectrogram_gan makes images to score.")

    @jax.jit
    def images(variables: dict, windows: jax.Array) -> jax.Array:
        lead, target, baseline = (network.image(signals, windows[0]) for signals in windows)
        return (
            jax.numpy.array([target, network.apply(variables, lead, method="translate"), baseline]) + 1
        ) / 2

    def score(record: Record) -> tuple[Measures, Measures]:
        leads, target = leads_and_target(record)
        assert record.fetal_beats is not None
        baseline = probabilistic_average(np.random.default_rng(0), leads, record.fetal_beats)
        baseline *= target.std(axis=1, keepdims=True) / (baseline.std(axis=1, keepdims=True) + 1e-30)
        signals = np.array(np.broadcast_arrays(leads, target, baseline), np.float32)
        windows = dsp.split_windows(signals, network.window, 0).reshape(3, -1, network.window)
        padded = np.pad(windows, [(0, 0), (0, -windows.shape[1] % _BATCH), (0, 0)])
        batches = [images(model.variables, batch) for batch in np.split(padded, padded.shape[1] // _BATCH, 1)]
        truth, *made = np.concatenate(batches, axis=1, dtype=float)[:, : windows.shape[1]]
        ours, theirs = ({"ssim": ssim(truth, x), "image_mse": float(np.mean((truth - x) ** 2))} for x in made)
        return ours, theirs

    return score
