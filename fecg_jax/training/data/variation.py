"""Makes many recordings out of one: another speed, other mixes of its leads, added noise, an added fetus."""

import dataclasses
from fractions import Fraction

import numpy as np
import scipy.ndimage
import scipy.signal

from fecg_jax import dsp
from fecg_jax.preparation import FS, beat_pulses, to_band
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.simulation import Scene, random_scene, render
from fecg_jax.simulation.chance import log_uniform
from fecg_jax.training.data.examples import Truth

# Playing a recording faster makes a mother's heart as fast, and her QRS nearly as narrow, as a fetus's.
FETAL_SPEEDS, ADULT_SPEEDS = (0.78, 1.5), (0.85, 2.0)

_SIMULATED_PEAK_UV = 100.0  # The maternal peak of which a scene's sizes are shares.
_RIVAL_SHARE = 0.25  # This share of the fetuses is made about as large as the mother.
_MAX_GAIN = 8.0  # An average beat that is enlarged by more is mostly noise.
_QRS_REACH = 12  # samples on each side of an R peak


def draw_speed(rng: np.random.Generator, has_fetus: bool) -> Fraction:
    """A ratio of small numbers, which is cheap to resample by."""
    speed = 1.0 if rng.random() < 0.15 else log_uniform(rng, *(FETAL_SPEEDS if has_fetus else ADULT_SPEEDS))
    return Fraction(round(50 * speed), 50)


def play_at(truth: Truth, speed: Fraction) -> Truth:
    """The same recording, played this many times as fast."""
    parts = np.array([truth.leads, truth.fetal_ecg])
    parts = scipy.signal.resample_poly(parts, speed.denominator, speed.numerator, axis=-1)
    source = np.minimum((np.arange(parts.shape[-1]) * float(speed)).astype(int), truth.leads.shape[1] - 1)
    leads, fetal = to_band(parts) * (truth.leads[:, source] != 0)
    return Truth(leads, fetal, truth.fetal_beats_s / float(speed), truth.maternal_beats_s / float(speed))


def remix(rng: np.random.Generator, truth: Truth, count: int) -> Truth:
    """`count` leads: recorded ones, and random mixes of them such as other electrode positions would give."""
    recorded = len(truth.leads)
    weights = rng.standard_normal((count, recorded)) / np.sqrt(recorded)
    kept = (np.arange(count) < recorded) & (rng.random(count) < 0.65)
    weights[kept] = np.eye(count, recorded)[kept]
    return truth._replace(leads=weights @ truth.leads, fetal_ecg=weights @ truth.fetal_ecg)


def add_simulated(
    rng: np.random.Generator, truth: Truth, dry_electrode_share: float, hard_share: float = 0.0
) -> tuple[Truth, Scene]:
    """Often adds noise, now and then a mimic of a fetus and, where there is none, often a fetus.

    Either fetus may then be enlarged, or get taller T waves.

    Returns:
        The new truth, and the scene that was added.
    """
    scene = random_scene(rng, dry_electrode_share, hard_share)
    has_fetus, ratio = bool(truth.fetal_beats_s.size), scene.fetal_ratio
    # A scene's noise is sized for its fetus, so the scale follows from the fetal peak that is wanted.
    if has_fetus:
        peak = median_peak(truth.fetal_ecg, truth.fetal_beats_s)
    else:
        peak = median_peak(truth.leads, truth.maternal_beats_s) * log_uniform(rng, 0.04, 0.8)
    fetus = None if has_fetus or rng.random() < 0.4 else scene.fetus
    if fetus and fetus.pattern.startswith("in-step"):  # There is no simulated mother to keep step with.
        fetus = dataclasses.replace(fetus, pattern="")
    if fetus and rng.random() < 0.3:
        fetus = dataclasses.replace(fetus, rate_bpm=rng.uniform(42, 110))
    mimic = str(rng.choice(["footfalls", "pump", "tape"], p=(0.6, 0.2, 0.2)))
    is_mimicked = not has_fetus and rng.random() < 0.25
    noise_share = 1.0 if is_mimicked else rng.uniform(0.3, 1) * (rng.random() < 0.5)
    scene = dataclasses.replace(
        scene,
        mother=None,
        twin=None,
        fetus=fetus,
        mains=0.0,
        mimic=mimic * is_mimicked,
        mimic_ratio=ratio * log_uniform(rng, 0.3, 2),
    )
    added = render(rng, scene, truth.leads.shape[1] / FS, FS, len(truth.leads))
    scale = peak / (ratio * _SIMULATED_PEAK_UV) * (truth.leads != 0)
    fetal, noise = scale * to_band(np.array([added.fetal_ecg, noise_share * added.noise]))
    beats_s = truth.fetal_beats_s if has_fetus else added.fetal_beats
    fetal = fetal + truth.fetal_ecg
    if beats_s.size and rng.random() < _RIVAL_SHARE:
        wanted = median_peak(truth.leads, truth.maternal_beats_s) * log_uniform(rng, 0.4, 1.8)
        fetal = fetal * min(wanted / (median_peak(fetal, beats_s) + 1e-9), _MAX_GAIN)
    fetal = fetal + to_band(tall_t_waves(rng, fetal, beats_s)) * (truth.leads != 0)
    return Truth(truth.leads - truth.fetal_ecg + fetal + noise, fetal, beats_s, truth.maternal_beats_s), scene


def tall_t_waves(rng: np.random.Generator, fetal: Leads, beats_s: np.ndarray) -> Leads:
    """Now and then, T waves of up to half the QRS, which some fetuses have and the simulator's do not."""
    if rng.random() > 0.25 or not beats_s.size:
        return np.zeros_like(fetal)
    pulses = beat_pulses(beats_s + rng.uniform(0.08, 0.18), fetal.shape[1])
    waves = scipy.ndimage.gaussian_filter1d(pulses, rng.uniform(0.015, 0.035) * FS)
    heights = [rng.uniform(0.15, 0.6) * median_peak(lead[None], beats_s) for lead in fetal]
    return np.outer(heights * rng.choice([-1, 1], len(fetal)), waves / max(waves.max(), 1e-9))


def median_peak(leads: Leads, beats_s: np.ndarray) -> float:
    """Returns the median height of these beats' QRS or, without beats, three deviations of the leads."""
    if not beats_s.size:
        return float(3 * leads.std())
    beats = dsp.cut_segments(leads, np.rint(beats_s * FS).astype(int) - _QRS_REACH, 2 * _QRS_REACH + 1)
    return float(np.median(np.abs(beats).max(axis=-1)))
