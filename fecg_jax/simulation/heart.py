"""A heart as a moving dipole, and what leads on the abdomen see of it.

A beat is a sum of Gaussian waves, each with its own direction in space (McSharry et al. 2003;
Sameni et al. 2007). Breathing turns and moves the dipole. A real heart is more than a dipole, so
every lead also sees each wave a little in its own way.
"""

import dataclasses

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp
from fecg_jax.simulation.chance import log_uniform, smooth_noise
from fecg_jax.simulation.rhythm import Beats

_P = slice(0, 2)  # the waves are two for P, five for the QRS, two notches in it, and two for T
_T = slice(9, 11)


@dataclasses.dataclass(frozen=True)
class Anatomy:
    """The ranges from which a kind of heart is drawn. Lengths are in radii of the abdomen."""

    r_width_ms: tuple[float, float]
    pr_ms: tuple[float, float]
    t_height: tuple[float, float]
    centre: tuple[float, float, float]
    spread: float
    mobility: tuple[float, float]  # radians by which the dipole turns
    adult: bool = True
    t_width: tuple[float, float] = (0.11, 0.2)  # of the time from R to T


MOTHER = Anatomy((4.8, 14.0), (110, 210), (0.05, 0.5), (0.2, 2.0, 0.0), 0.25, (0.01, 0.12))
FETUS = Anatomy((3.0, 7.8), (75, 125), (0.01, 0.3), (0.0, -0.1, 0.1), 0.22, (0.01, 0.2), adult=False)
MATERNAL_SHAPES = {
    "usual": MOTHER,
    "tall-t": dataclasses.replace(MOTHER, t_height=(0.4, 1.2), t_width=(0.05, 0.12)),
    "wide": dataclasses.replace(MOTHER, r_width_ms=(14.0, 32.0), t_height=(0.2, 0.7)),
}


@dataclasses.dataclass(frozen=True, eq=False)
class _Shape:
    centres_s: Float[np.ndarray, " waves"]
    widths_s: Float[np.ndarray, " waves"]
    vectors: Float[np.ndarray, "waves 3"]


def draw_electrodes(rng: np.random.Generator, leads: int) -> Float[np.ndarray, "leads 2 3"]:
    """Each lead's two electrodes on the front of a unit sphere. Often all share their reference."""
    points = rng.normal(size=(leads, 2, 3)) * 0.6 + (0, 0, 1)
    if rng.random() < 0.6:
        points[:, 1] = points[0, 1]
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def render_heart(
    rng: np.random.Generator,
    anatomy: Anatomy,
    beats: Beats,
    electrodes: Float[np.ndarray, "leads 2 3"],
    breathing_hz: float,
    samples: int,
    fs: float,
) -> Float[np.ndarray, "leads samples"]:
    """The heart on each lead, scaled so that the median lead's usual QRS peak is 1."""
    count = len(beats.times_s)
    intervals = np.diff(beats.times_s, prepend=2 * beats.times_s[0] - beats.times_s[1])
    usual = _draw_shape(rng, anatomy, float(np.median(intervals)), 1.0)
    ventricular = rng.random() < (0.7 if anatomy.adult else 0.35)
    odd = _draw_shape(
        rng, anatomy, float(np.median(intervals)), rng.uniform(1.2, 3.0 if anatomy.adult else 2.0)
    )
    is_odd = (beats.ectopic & ventricular)[:, None]

    breath = np.sin(2 * np.pi * breathing_hz * beats.times_s + 1.5 * smooth_noise(rng, beats.times_s, 8))
    unrest = log_uniform(rng, 0.004, 0.05) * (1 if anatomy.adult else 2)
    stretch = 1 + 0.3 * unrest * (breath + rng.standard_normal(count))[:, None]
    centres = np.where(is_odd, odd.centres_s, usual.centres_s) * stretch
    centres[:, _T] *= np.clip(intervals / np.median(intervals), 0.5, 1.5)[:, None] ** 0.15
    widths = np.where(is_odd, odd.widths_s, usual.widths_s) * stretch
    vectors = np.where(is_odd[..., None], odd.vectors * rng.uniform(0.7, 1.8), usual.vectors)

    heights = _project(rng, anatomy, vectors, electrodes, beats.times_s, breath)
    heights *= 1 + unrest * rng.standard_normal(centres.shape)[:, None]
    heights[..., _P] *= ~is_odd[..., None]
    heights[beats.dropped, :, _P.stop :] = 0

    first, last = (centres - 4 * widths).min(), (centres + 4 * widths).max()
    starts = np.floor((beats.times_s + first) * fs).astype(int)
    offsets = (starts / fs - beats.times_s)[:, None] + np.arange(int((last - first) * fs) + 2) / fs
    distance = ((offsets[:, None] - centres[..., None]) / widths[..., None]).astype(np.float32)
    waves = np.exp(-0.5 * np.minimum(distance**2, 60))
    cycles = heights.astype(np.float32) @ waves
    peaks = np.abs(cycles[~beats.dropped]).max(axis=2)
    scale = np.median(np.median(peaks, axis=0)) if len(peaks) else 1.0
    return dsp.sum_segments(cycles.swapaxes(0, 1), starts, samples).astype(float) / scale


def _draw_shape(rng: np.random.Generator, anatomy: Anatomy, interval_s: float, widening: float) -> _Shape:
    width = rng.uniform(*anatomy.r_width_ms) / 1000 * widening
    pr = min(rng.uniform(*anatomy.pr_ms) / 1000, 0.36 * interval_s)
    rt = rng.uniform(0.22, 0.33) * np.sqrt(interval_s)
    p_width, t_width = pr * rng.uniform(0.07, 0.14), rt * rng.uniform(*anatomy.t_width)
    qrs_centres = np.array([-2.1, -0.8, 0, 1.0, 2.1]) * rng.uniform(0.75, 1.3, 5)
    centres = [-pr - p_width, -pr + p_width, *qrs_centres * width, *rng.uniform(-2, 3, 2) * width]
    qrs_widths = [*rng.uniform(0.65, 1.25, 5), *rng.uniform(0.35, 0.6, 2)]
    widths = [p_width, p_width, *np.maximum(np.multiply(qrs_widths, width), 0.0027), 1.4 * t_width, t_width]

    axis = _unit(rng.normal(size=3))
    p, t = rng.uniform(0.02, 0.13), log_uniform(rng, *anatomy.t_height) * widening
    q, s, notch = rng.uniform(0, 0.5), rng.uniform(0.05, 1.0), log_uniform(rng, 0.005, 0.15)
    sizes = np.array([p, p, -q, *rng.uniform(0, 0.4, 1), 1, rng.uniform(0, 0.5), -s, notch, notch, t / 2, t])
    scatter = np.array([0.5, 0.5, 0.5, 0.7, 0, 1.2, 0.5, 3, 3, 0.6, 0.6])
    directions = _unit(axis + scatter[:, None] * rng.normal(size=(11, 3)))
    directions[_T] = _unit(directions[-1] + 0.2 * rng.normal(size=(2, 3))) * (-1 if widening > 1 else 1)
    return _Shape(np.array([*centres, rt - t_width, rt]), np.array(widths), sizes[:, None] * directions)


def _project(
    rng: np.random.Generator,
    anatomy: Anatomy,
    vectors: Float[np.ndarray, "beats waves 3"],
    electrodes: Float[np.ndarray, "leads 2 3"],
    times_s: np.ndarray,
    breath: np.ndarray,
) -> Float[np.ndarray, "beats leads waves"]:
    """The height of each wave on each lead, from the field of a dipole in a uniform conductor."""
    mobility = log_uniform(rng, *anatomy.mobility)
    drift = smooth_noise(rng, times_s, rng.uniform(5, 40))
    sway = mobility * np.stack([breath, drift], axis=1)
    position = anatomy.centre + anatomy.spread * np.clip(rng.normal(size=3), -1.3, 1.3)
    rays = electrodes - (position + 0.15 * sway @ rng.normal(size=(2, 3)))[:, None, None]
    # The 0.2 stands for the tissue that keeps an electrode from the heart.
    field = rays / ((rays**2).sum(axis=-1, keepdims=True) + 0.2) ** 1.5
    lead_vectors = field[:, :, 0] - field[:, :, 1]
    turned = vectors + np.cross((sway @ rng.normal(size=(2, 3)))[:, None], vectors)
    heights = lead_vectors @ turned.swapaxes(1, 2)
    reach = np.linalg.norm(lead_vectors, axis=-1)[..., None] * np.linalg.norm(vectors, axis=-1)[:, None]
    heights += reach * log_uniform(rng, 0.02, 0.25) * rng.normal(size=heights.shape[1:])
    return heights * np.exp(sway @ rng.normal(size=2) * 0.7)[:, None, None]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
