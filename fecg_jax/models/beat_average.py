"""The beats of a window, aligned and averaged, inside a network. It has no parameters.

Noise differs from beat to beat and the heart does not, so the average of n beats has 1/n of the noise's
power. A convolution cannot do this: the beats are not evenly spaced.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

Signals = Float[Array, "batch samples"]

_CELL = 64  # samples for each place in the list of beats: enough for 234 bpm
_SPACING = 32  # samples within which two peaks are one beat
_SIZE, _QRS = 128, 24  # samples of a beat, and of the part that aligns it
_LAGS = np.arange(-16, 17) / 4  # samples by which a beat head may miss the R peak
_MIN_PROBABILITY = 0.15
_SELECTIVITY = 5.0  # a beat whose QRS correlates with another's by r has the weight exp(5(r - 1)) in it
_NOISE_CELL = 8  # samples that share one measure of their noise


def average_beats(signal: Signals, estimate: Signals, pulses: Signals) -> Signals:
    """At each beat, the average of `signal` over the beats like it; zero away from the beats.

    Args:
        signal: What to average.
        estimate: A first estimate of the heart in it, which aligns the beats and measures their noise.
        pulses: The probability of a beat at each sample.
    """
    samples = signal.shape[1]
    weights, peaks = _peaks(pulses)
    raw, seen = (_cut(x, peaks) for x in (signal, estimate))
    lags, likeness = _align(seen[..., (_SIZE - _QRS) // 2 : (_SIZE + _QRS) // 2], weights)

    # The mother's QRS, or a burst, spoils only a part of a beat.
    noise = jnp.square(raw - seen).reshape(*peaks.shape, -1, _NOISE_CELL).mean(axis=-1)
    noise = noise @ _smoothing(_SIZE // _NOISE_CELL)
    usual = 1 / jnp.mean(1 / (noise + 1e-6), axis=(1, 2), keepdims=True)
    inside = jnp.abs(peaks[..., None] + np.arange(-_SIZE // 2, _SIZE // 2, _NOISE_CELL) - samples / 2)
    trust = weights[..., None] * (inside < samples / 2) / (noise / usual + 2)
    attention = jnp.exp(_SELECTIVITY * (likeness - 1))
    total = attention @ (jnp.repeat(trust, _NOISE_CELL, axis=-1) * _delay(raw, -lags))
    averages = _delay(total / jnp.repeat(attention @ trust + 1e-6, _NOISE_CELL, axis=-1), lags)
    return _place(averages * _taper(_SIZE, 8), jnp.where(weights > 0, peaks, -samples), samples)


def _peaks(pulses: Signals) -> tuple[Float[Array, "batch beats"], Int[Array, "batch beats"]]:
    """The squared height and the place of the tallest peaks; a weight of zero fills the list."""
    cells = jnp.pad(pulses, ((0, 0), (0, -pulses.shape[1] % _SPACING))).reshape(len(pulses), -1, _SPACING)
    heights, places = cells.max(axis=-1), cells.argmax(axis=-1) + _SPACING * np.arange(cells.shape[1])[None]
    beaten = (heights[:, None] > heights[..., None]) & (
        jnp.abs(places[:, None] - places[..., None]) < _SPACING
    )
    heights = jnp.where(beaten.any(axis=-1) | (heights < _MIN_PROBABILITY), 0, heights)
    heights, chosen = lax.top_k(heights, max(pulses.shape[1] // _CELL, 1))
    return heights**2, jnp.take_along_axis(places, chosen, axis=1)


def _cut(x: Signals, peaks: Int[Array, "batch beats"]) -> Float[Array, "batch beats offsets"]:
    def cut_row(row: Array, starts: Array) -> Array:
        return jax.vmap(lambda start: lax.dynamic_slice_in_dim(row, start, _SIZE))(starts)

    return jax.vmap(cut_row)(jnp.pad(x, ((0, 0), (_SIZE // 2, _SIZE // 2 + _SPACING))), peaks)


def _align(
    qrs: Float[Array, "batch beats offsets"], weights: Float[Array, "batch beats"]
) -> tuple[Float[Array, "batch beats"], Float[Array, "batch beats beats"]]:
    """How late each QRS is against the average one, and the correlations of the aligned ones."""
    qrs = qrs * _taper(_QRS, 6)
    qrs /= jnp.sqrt(jnp.sum(qrs**2, axis=-1, keepdims=True) + 1e-12)
    offsets = np.arange(_QRS)
    shifts = np.sinc(offsets[:, None, None] - offsets - _LAGS[:, None]).astype(np.float32)
    aligned = qrs
    for _ in range(2):
        template = jnp.einsum("bk,bko->bo", weights, aligned)
        match = qrs @ jnp.einsum("ilo,bo->bil", shifts, template)
        lags = jnp.asarray(_LAGS, jnp.float32)[match.argmax(axis=-1)]
        aligned = _delay(qrs, -lags)
    return lags, aligned @ aligned.swapaxes(1, 2)


def _delay(beats: Float[Array, "batch beats offsets"], lags: Float[Array, "batch beats"]) -> Array:
    """A delay is a turn of each frequency's phase. At these sizes a matrix product beats the FFT."""
    size = beats.shape[-1]
    frequencies = 2 * np.pi * np.arange(size // 2) / size
    turns = np.outer(np.arange(size), frequencies)
    basis = np.sqrt(np.where(frequencies, 2, 1) / size) * np.stack([np.cos(turns), np.sin(turns)])
    basis = np.hstack(basis).astype(np.float32)
    table = np.hstack([np.cos(np.outer(_LAGS, frequencies)), np.sin(np.outer(_LAGS, frequencies))])
    index = jnp.rint((lags - _LAGS[0]) / (_LAGS[1] - _LAGS[0])).astype(int)
    cos, sin = jnp.split(jnp.asarray(table, jnp.float32)[index], 2, axis=-1)
    even, odd = jnp.split(beats @ basis, 2, axis=-1)
    return jnp.concatenate([even * cos - odd * sin, odd * cos + even * sin], axis=-1) @ basis.T


def _place(
    beats: Float[Array, "batch beats offsets"], peaks: Int[Array, "batch beats"], samples: int
) -> Signals:
    """Each sample takes its value from the nearest beat."""
    centres = np.arange(0, samples, _NOISE_CELL) + _NOISE_CELL // 2
    nearest = jnp.abs(centres[None, :, None] - peaks[:, None]).argmin(axis=-1)
    starts = jnp.take_along_axis(peaks, nearest, axis=1) - _SIZE // 2
    nearest, starts = (jnp.repeat(x, _NOISE_CELL, axis=1)[:, :samples] for x in (nearest, starts))
    offsets = jnp.clip(np.arange(samples)[None] - starts, 0, _SIZE - 1)  # the taper's ends are zero
    return jnp.take_along_axis(beats.reshape(len(beats), -1), nearest * _SIZE + offsets, axis=1, mode="clip")


def _taper(size: int, fade: int) -> Float[np.ndarray, "1 1 size"]:
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
    return np.minimum(from_end / fade, 1).astype(np.float32)[None, None]


def _smoothing(size: int) -> Float[np.ndarray, "size size"]:
    near = np.maximum(2 - np.abs(np.arange(size)[:, None] - np.arange(size)), 0)
    return (near / near.sum(axis=0)).astype(np.float32)
