"""Examples as the published networks see them: leads, after each paper's own preprocessing."""

import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax.models import LeadNetwork
from fecg_jax.preparation import FS
from fecg_jax.preparation.spatial import whitening
from fecg_jax.preparation.views import LEAD, PULSE_WIDTH_S, RESIDUAL
from fecg_jax.training.data.examples import Examples

_MASK_WIDTH_S = 0.025  # the deviation of the Gaussian at each beat in the RoI paper's mask
_ONE_LEAD_SHARE = 0.2  # of recordings, since a network that mixes leads must also work on one
_FAINTEST_TARGET = 0.01  # of the lead's deviation; a smaller target holds only a filter's ripples


class LeadExamples(NamedTuple):
    """A network's input, and the targets of its first lead: both ECGs, and a mask around fetal beats."""

    views: Float[np.ndarray, "examples samples leads"]
    waveform: Float[np.ndarray, "examples samples"]
    beats: Float[np.ndarray, "examples samples"]
    maternal_waveform: Float[np.ndarray, "examples samples"]


def lead_examples(
    rng: np.random.Generator, network: LeadNetwork, examples: Examples, component_share: float = 0.0
) -> LeadExamples:
    """An example for each lead of one recording. A `waveform` of one row is the target of them all.

    With the chance `component_share`, the leads' principal components take their place, since extraction
    gives the network those too.
    """
    count = 1 if rng.random() < _ONE_LEAD_SHARE else len(examples.views)
    views = examples.views[:count].astype(float)
    leads, mixing = network.prepare(views[..., LEAD])
    if component_share and rng.random() < component_share and len(weights := whitening(leads)) == count:
        leads, mixing = weights @ leads, weights @ mixing
    maternal = mixing @ (views[..., LEAD] - views[..., RESIDUAL])
    shared = len(examples.waveform) == 1
    fetal = np.repeat(examples.waveform, count, axis=0) if shared else mixing @ examples.waveform[:count]

    def with_others(first: int) -> np.ndarray:
        """The lead, then the others in any order, repeated if there are too few."""
        spare = network.input_leads - 1
        others = np.append(
            rng.permutation(np.delete(np.arange(count), first)), rng.integers(count, size=spare)
        )
        return leads[np.append(first, rng.permutation(others[:spare]))].T

    widening = math.sqrt(_MASK_WIDTH_S**2 - PULSE_WIDTH_S**2) * FS
    mask = scipy.ndimage.gaussian_filter1d(examples.beats[:count], widening) * _MASK_WIDTH_S / PULSE_WIDTH_S
    parts = [with_others(first) for first in range(count)], fetal, np.minimum(mask, 1), maternal
    return LeadExamples(*(np.asarray(part, np.float32) for part in parts))


def normalize_target(
    fetal: Float[np.ndarray, " samples"], lead: Float[np.ndarray, " samples"]
) -> Float[np.ndarray, " samples"]:
    """Gives a window's target the deviation of its lead, as the papers that normalise both do.

    In the lead's own scale, the squared error of a fetus a fifth as tall counts 25 times less, so a network
    learns to leave faint fetuses out.

    Args:
        fetal: The target.
        lead: The lead that it belongs to.

    Returns:
        The new target. One that is all but empty stays so.
    """
    return fetal * lead.std() / max(fetal.std(), _FAINTEST_TARGET * lead.std(), 1e-30)


def augment(rng: np.random.Generator, leads: Float[np.ndarray, "samples leads"]) -> np.ndarray:
    """The RoI paper's augmentation: now and then wander, noise, or a lead cut out."""
    samples, count = leads.shape
    level = leads.std(axis=0)
    turns = rng.uniform(0.1, 0.7) * np.arange(samples)[:, None] / FS + rng.random(count)
    wander = rng.uniform(0, 1) * np.sin(2 * np.pi * turns) * (rng.random() < 0.25)
    noise = rng.uniform(0, 0.2) * rng.standard_normal(leads.shape) * (rng.random() < 0.25)
    kept = np.arange(count) != rng.integers(count) if count > 1 and rng.random() < 0.25 else True
    return ((leads + level * (wander + noise)) * kept).astype(np.float32)
