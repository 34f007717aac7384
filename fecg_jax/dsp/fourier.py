"""A short-time Fourier transform and its exact inverse, for use inside `jit` and `grad`."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from fecg_jax.errors import InputError


def stft(
    signal: Float[Array, "*batch samples"], window: int, hop: int, n_fft: int | None = None
) -> Complex[Array, "*batch frames bins"]:
    """The short-time Fourier transform of a real signal, with a periodic Hann window and no scaling.

    Frame k is centred on sample k * hop, and its phase counts from its first sample. The signal is taken to
    be zero beyond its ends. Under `jit`, the three sizes must be static.

    Args:
        signal: Time is its last axis.
        window: The samples in a frame.
        hop: The samples between frames, at most half the window.
        n_fft: The length to which each frame is padded with zeros; by default the window.

    Returns:
        ceil(samples / hop) frames of n_fft // 2 + 1 bins, in the precision of the signal.

    Example:
        >>> stft(jnp.ones((3, 100)), window=16, hop=8).shape
        (3, 13, 9)
    """
    signal = jnp.asarray(signal)
    if jnp.iscomplexobj(signal) or signal.ndim == 0 or signal.size == 0:
        raise InputError(f"stft needs a real signal with samples, not {signal.dtype}{list(signal.shape)}.")
    n_fft = _check_grid(window, hop, n_fft)
    frames, hops = -(-signal.shape[-1] // hop), -(-window // hop)
    after = (frames + hops - 1) * hop - window // 2 - signal.shape[-1]
    rows = _pad_axis(signal, -1, window // 2, after).reshape(*signal.shape[:-1], -1, hop)
    # Slices rather than a gather, whose gradient is a slow scatter.
    framed = jnp.concatenate([rows[..., k : k + frames, :] for k in range(hops)], axis=-1)
    return jnp.fft.rfft(framed[..., :window] * _hann(window, signal)[(None,) * signal.ndim], n_fft)


def istft(
    spectrum: Complex[Array, "*batch frames bins"],
    length: int,
    window: int,
    hop: int,
    n_fft: int | None = None,
) -> Float[Array, "*batch samples"]:
    """The inverse of `stft`, by weighted overlap-add.

    Args:
        spectrum: Frames and bins are its last two axes.
        length: The samples to return, at most frames * hop.
        window, hop, n_fft: As they were given to `stft`.

    Returns:
        The signal that gave the spectrum or, if the spectrum was changed, the one whose frames are nearest
        to it in the least-squares sense.

    Example:
        >>> signal = jnp.arange(100.0)
        >>> bool(jnp.allclose(istft(stft(signal, 16, 8), 100, 16, 8), signal, atol=1e-3))
        True
    """
    n_fft = _check_grid(window, hop, n_fft)
    if spectrum.ndim < 2 or spectrum.shape[-1] != n_fft // 2 + 1:
        raise InputError(
            f"The spectrum has the shape {spectrum.shape}; it must end in (frames, {n_fft // 2 + 1}) for an "
            f"n_fft of {n_fft}."
        )
    frames, taper = spectrum.shape[-2], _hann(window, spectrum)
    if not 0 <= length <= frames * hop:
        raise InputError(f"{frames} frames with a hop of {hop} cannot give {length} samples")
    framed = jnp.fft.irfft(spectrum, n_fft)[..., :window] * taper[(None,) * (spectrum.ndim - 1)]
    pulses = np.zeros(frames * hop, taper.dtype)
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


def _hann(window: int, like: Array) -> np.ndarray:
    precision = np.finfo(jnp.result_type(like, jnp.float32)).dtype
    return np.hanning(window + 1)[:-1].astype(precision)


def _check_grid(window: int, hop: int, n_fft: int | None) -> int:
    if not 0 < hop <= window // 2:
        raise InputError(f"hop must be from 1 to half the window ({window // 2}), not {hop}")
    if n_fft is not None and n_fft < window:
        raise InputError(f"n_fft ({n_fft}) must be at least the window ({window})")
    return n_fft or window
