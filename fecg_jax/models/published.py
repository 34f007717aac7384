"""What the published networks have in common: they see leads, and nothing of our views."""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fecg_jax.errors import InputError
from fecg_jax.models.base import Network
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights

Windows = Float[Array, "batch samples leads"]
Signals = Float[Array, "batch samples"]
Features = Float[Array, "batch frames channels"]

_POWER_FLOOR = 1e-12  # keeps an empty window, and its gradient, from becoming NaN


class Estimate(NamedTuple):
    """The fetal ECG of the first lead and, from a network that has them, its other outputs.

    Attributes:
        beats: Logits of a mask that peaks at each fetal beat.
        maternal_waveform: The mother's ECG, in the input's scale.
    """

    waveform: Signals
    beats: Signals | None = None
    maternal_waveform: Signals | None = None


class LeadNetwork(Network, kw_only=True):
    """Maps windows of leads to an `Estimate`. A subclass writes `estimate`.

    Attributes:
        oversampling: The network's own sampling rate, as a multiple of the working rate of 250 Hz.
    """

    oversampling: int = 1

    input_leads = 1  # how many leads it sees at once
    keeps_scale = True  # whether its waveform is in the input's scale

    def __call__(self, leads: Windows, train: bool = False) -> Estimate:  # type: ignore[override]
        if self.oversampling < 1:
            raise InputError(f"oversampling is {self.oversampling}, but must be at least 1.")
        samples = leads.shape[1]
        fine = respace(leads[..., : self.input_leads], self.oversampling * samples)
        return jax.tree.map(lambda output: respace(output, samples), self.estimate(fine, train))

    def estimate(self, leads: Windows, train: bool) -> Estimate:
        """The network itself, at its own rate."""
        raise NotImplementedError

    @nn.nowrap
    def prepare(self, leads: Leads) -> tuple[Leads, Weights]:
        """The paper's preprocessing of whole leads, and the matrix by which it mixed them."""
        return leads, np.eye(len(leads))


def respace(x: Float[Array, "batch samples *leads"], samples: int) -> Float[Array, "batch new *leads"]:
    """Resamples each window to this many samples, by the Fourier transform."""
    if samples == x.shape[1]:
        return x
    return jnp.fft.irfft(jnp.fft.rfft(x, axis=1, norm="forward"), samples, axis=1, norm="forward")


def deviation(x: Float[Array, "batch samples *leads"]) -> Float[Array, "batch 1 *leads"]:
    """The standard deviation of each window; never zero."""
    return jnp.sqrt(jnp.var(x, axis=1, keepdims=True) + _POWER_FLOOR)


def z_score(x: Float[Array, "batch samples *leads"]) -> Float[Array, "batch samples *leads"]:
    """Gives each window a mean of zero and a deviation of one."""
    return (x - x.mean(axis=1, keepdims=True)) / deviation(x)


def max_pool(x: Features) -> Features:
    """The larger of each pair of frames. Its gradient is cheaper on a CPU than that of Flax's."""
    return x.reshape(len(x), -1, 2, x.shape[-1]).max(axis=2)


def require_multiple(what: str, size: int, factor: int) -> None:
    """Raises an `InputError` unless `size`, a count of `what`, is a multiple of `factor`."""
    if size % factor:
        raise InputError(
            f"This network needs a multiple of {factor} {what}, not {size}. Change its window or its depth."
        )


def require_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    """Raises an `InputError` unless an option's value is one of its choices."""
    if value not in choices:
        raise InputError(f"Unknown {option} {value!r}. These are known: {', '.join(choices)}.")
