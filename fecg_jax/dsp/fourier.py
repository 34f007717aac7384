"""A short-time Fourier transform and its exact inverse, for use inside `jit` and `grad`."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float


def stft(
    signal: Float[Array, "*batch samples"], window: int, hop: int, n_fft: int | None = None
) -> Complex[Array, "*batch frames bins"]:
    """Transforms Hann-windowed frames, unscaled.

    Frame k is centred on sample k * hop, and its phase counts from its first sample. There are
    ceil(samples / hop) frames, with zeros beyond the ends, and n_fft // 2 + 1 bins.
    """
    n_fft = _check_grid(window, hop, n_fft)
    frames, hops = -(-signal.shape[-1] // hop), -(-window // hop)
    after = (frames + hops - 1) * hop - window // 2 - signal.shape[-1]
    rows = _pad_axis(signal, -1, window // 2, after).reshape(*signal.shape[:-1], -1, hop)
    # Slices rather than a gather, whose gradient is a slow scatter.
    framed = jnp.concatenate([rows[..., k : k + frames, :] for k in range(hops)], axis=-1)
    return jnp.fft.rfft(framed[..., :window] * _hann(window)[(None,) * signal.ndim], n_fft)


def istft(
    spectrum: Complex[Array, "*batch frames bins"],
    length: int,
    window: int,
    hop: int,
    n_fft: int | None = None,
) -> Float[Array, "*batch samples"]:
    """The signal of `length` samples whose `stft` is nearest to `spectrum`."""
    n_fft = _check_grid(window, hop, n_fft)
    frames, taper = spectrum.shape[-2], _hann(window)
    if length > frames * hop:
        raise ValueError(f"{frames} frames with a hop of {hop} cannot give {length} samples")
    framed = jnp.fft.irfft(spectrum, n_fft)[..., :window] * taper[(None,) * (spectrum.ndim - 1)]
    pulses = np.zeros(frames * hop, np.float32)
    pulses[::hop] = 1
    keep = slice(window // 2, window // 2 + length)
    weight = np.convolve(pulses, taper**2)[keep]
    return _overlap_add(framed, hop)[..., keep] / weight[(None,) * (spectrum.ndim - 2)]


def _overlap_add(framed: Float[Array, "*batch frames window"], hop: int) -> Float[Array, "*batch samples"]:
    hops = -(-framed.shape[-1] // hop)
    framed = _pad_axis(framed, -1, 0, hops * hop - framed.shape[-1])
    rows = [_pad_axis(framed[..., k * hop : (k + 1) * hop], -2, k, hops - 1 - k) for k in range(hops)]
    return sum(rows[1:], rows[0]).reshape(*framed.shape[:-2], -1)


def _pad_axis(x: Array, axis: int, before: int, after: int) -> Array:
    widths = [(0, 0)] * x.ndim
    widths[axis] = (before, after)
    return jnp.pad(x, widths)


def _hann(window: int) -> np.ndarray:
    return np.hanning(window + 1)[:-1].astype(np.float32)


def _check_grid(window: int, hop: int, n_fft: int | None) -> int:
    if not 0 < hop <= window // 2:
        raise ValueError(f"hop must be from 1 to half the window ({window // 2}), not {hop}")
    if n_fft is not None and n_fft < window:
        raise ValueError(f"n_fft ({n_fft}) must be at least the window ({window})")
    return n_fft or window
