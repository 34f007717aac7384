"""Finds a slow wave by fitting a bell, with a width of its own on each side, to all leads at once."""

import dataclasses

import numpy as np
from jaxtyping import Float

_STEP = 0.7  # The signal is averaged down to steps of this share of the narrowest bell's width.
_WIDTHS, _MAX_SKEW = 8, 2.2
_ALMOST = 0.01  # Bells within about this share of the best one's explained power vote on the edge.
_EDGE = 2.15  # widths from the peak: there a bell has a tenth of its height
_OVER_NOISE = 5.0  # A wave must explain this many times the power that a bell explains of noise alone.
_MAX_MISFIT = 0.35  # The residual beyond the noise may be this share of the explained power.


@dataclasses.dataclass(frozen=True, eq=False)
class Wave:
    """A wave, in the average beat and then in each noisy copy of it.

    Attributes:
        stands_out: Whether it stands above the noise.
        is_visible: Whether it also has the shape of a bell, and its edge lies within the window.
        edges_s: Where it starts, or where it ends.
        lead: The lead that shows it best.
        heights: Its height on that lead.
    """

    stands_out: bool
    is_visible: bool
    edges_s: Float[np.ndarray, " copies"]
    lead: int
    heights: Float[np.ndarray, " copies"]


def fit_wave(
    copies: Float[np.ndarray, "copies leads offsets"],
    times_s: Float[np.ndarray, " offsets"],
    window_s: tuple[float, float],
    widths_s: tuple[float, float],
    least_heights: Float[np.ndarray, " leads"],
    *,
    rising: bool,
) -> Wave:
    """The bell on a straight line that best explains a window.

    Args:
        copies: The average beat, and then any copies of it with further noise.
        times_s: Evenly spaced.
        window_s: Where to look.
        widths_s: The narrowest and the widest side of a bell, as a standard deviation.
        least_heights: On each lead, the height under which a wave does not count.
        rising: Whether to give the wave's start, and not its end.
    """
    inside: np.ndarray = np.flatnonzero((times_s >= window_s[0]) & (times_s <= window_s[1]))
    group = max(1, round(_STEP * widths_s[0] / (times_s[1] - times_s[0])))
    inside = inside[: len(inside) // group * group].reshape(-1, group)
    if window_s[1] - window_s[0] < 8 * widths_s[0] or len(inside) < 8:
        return Wave(False, False, np.full(len(copies), np.nan), 0, np.full(len(copies), np.nan))
    times_s, signals = times_s[inside].mean(axis=1), copies[..., inside].mean(axis=3)
    # The level sinks across a P wave, as the atria recover.
    line = np.linalg.qr(np.vander(times_s, 2 if rising else 1))[0]
    signals -= signals @ line @ line.T
    bells, sizes, edges_s = _bells(times_s, widths_s, line, rising)

    white = _whitener(signals[1:] - signals[0]) @ signals
    noise = white[1:] - white[0]
    explained = _explained(white, bells)
    best, top = explained.argmax(axis=1), explained.max(axis=1, keepdims=True)
    # Bells that fit almost as well share the answer, which is thus finer than their grid.
    votes = np.exp(np.maximum((explained - top) / (_ALMOST * top + 1e-20), -30))
    found_s = votes @ edges_s / votes.sum(axis=1)

    heights = np.einsum("clo,co->cl", signals, bells[best]) / sizes[best, None]
    scatter = heights.std(axis=0) + least_heights / 10
    lead = int((np.abs(heights[0]) / scatter).argmax())
    chance, unrest = (
        (_explained(noise, bells).max(axis=1).mean(), (noise**2).sum() / len(noise)) if len(noise) else (0, 0)
    )
    stands_out = top[0, 0] > _OVER_NOISE * chance and abs(heights[0, lead]) > least_heights[lead]
    is_visible = (
        stands_out
        and (white[0] ** 2).sum() - top[0, 0] - unrest < _MAX_MISFIT * top[0, 0]
        and times_s[1] < found_s[0] < times_s[-2]
    )
    return Wave(bool(stands_out), bool(is_visible), found_s, lead, heights[:, lead])


def _bells(
    times_s: np.ndarray, widths_s: tuple[float, float], line: np.ndarray, rising: bool
) -> tuple[Float[np.ndarray, "bells offsets"], Float[np.ndarray, " bells"], Float[np.ndarray, " bells"]]:
    """Bells whose part apart from `line` has unit norm; that norm at a height of one; and their edges."""
    widths = np.geomspace(*widths_s, _WIDTHS)
    before, after = np.nonzero(np.abs(np.log(widths[:, None] / widths)) < np.log(_MAX_SKEW))
    lags_s = (times_s[1] - times_s[0]) * np.arange(1 - len(times_s), len(times_s))
    sides = np.exp(-0.5 * np.minimum((lags_s / widths[:, None]) ** 2, 40)).astype(np.float32)
    shapes = np.where(lags_s < 0, sides[before], sides[after])
    bells = np.lib.stride_tricks.sliding_window_view(shapes, len(times_s), axis=1)[:, ::-1]
    bells = bells.reshape(-1, len(times_s))
    sizes = np.sqrt(
        np.einsum("bo,bo->b", bells, bells) - ((bells @ line.astype(np.float32)) ** 2).sum(axis=1)
    )
    edges_s = times_s + _EDGE * (-widths[before] if rising else widths[after])[:, None]
    return bells / sizes[:, None], sizes, edges_s.ravel()


def _whitener(noise: Float[np.ndarray, "copies leads offsets"]) -> Float[np.ndarray, "leads leads"]:
    """Mixes the leads so that their noise is even and independent, as far as so little of it can tell."""
    leads = noise.shape[1]
    covariance = np.tensordot(noise, noise, ((0, 2), (0, 2)))
    doubt = min(0.5, leads / 40)
    power, axes = np.linalg.eigh((1 - doubt) * covariance + np.diag(doubt * np.diag(covariance) + 1e-12))
    return axes.T / np.sqrt(power)[:, None]


def _explained(signals: np.ndarray, bells: np.ndarray) -> Float[np.ndarray, "copies bells"]:
    return np.asarray(sum((lead @ bells.T) ** 2 for lead in signals.swapaxes(0, 1).astype(np.float32)))
