"""Hearts and noise, mixed into a recording."""

import dataclasses
import functools
import math

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io import Recording
from fecg_jax.simulation import heart, noise
from fecg_jax.simulation.rhythm import Rhythm, draw_beats
from fecg_jax.simulation.scene import Scene

_MATERNAL_PEAK_UV = 100.0  # usual on the abdomen


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Recording):
    """A recording with its truth: `signals` is the sum of the three parts. Beats are in seconds."""

    fetal_ecg: Float[np.ndarray, "leads samples"]
    maternal_ecg: Float[np.ndarray, "leads samples"]
    noise: Float[np.ndarray, "leads samples"]
    fetal_beats: Float[np.ndarray, " fetal_beats"]
    maternal_beats: Float[np.ndarray, " maternal_beats"]


def simulate(
    seconds: float,
    seed: int = 0,
    *,
    fs: float = 500.0,
    leads: int = 4,
    fetal_bpm: float = 140.0,
    maternal_bpm: float = 80.0,
    fetal_ratio: float = 0.25,
    noise_ratio: float = 0.02,
    dry_electrode: bool = False,
    decelerations_per_min: float = 0.0,
    ectopic_share: float = 0.0,
    dropped_share: float = 0.0,
) -> Simulation:
    """Simulates an abdominal recording in µV. The same arguments give the same recording.

    Args:
        seconds: The length.
        seed: Chooses the anatomy, the electrodes, the beats and the noise.
        fs: The sampling rate in Hz.
        leads: How many abdominal leads.
        fetal_bpm: The fetal baseline rate.
        maternal_bpm: The mother's baseline rate.
        fetal_ratio: The fetal QRS peak over the mother's, on the median lead; 0 for no fetus.
        noise_ratio: The RMS of the broadband noise over the mother's peak. Wander and hum scale with it.
        dry_electrode: Whether to add the noise of a dry electrode, at three times that RMS.
        decelerations_per_min: How often the fetal rate dips.
        ectopic_share: The share of fetal beats that come early.
        dropped_share: The share of fetal beats that are not conducted.

    Raises:
        InputError: An argument is out of its range.
    """
    for name, value, low, high in (
        ("seconds", seconds, 0.1, 7 * 86400),
        ("seed", seed, 0, math.inf),
        ("fs", fs, 125, 20000),
        ("leads", leads, 1, 256),
        ("fetal_bpm", fetal_bpm, 40, 250),
        ("maternal_bpm", maternal_bpm, 40, 200),
        ("fetal_ratio", fetal_ratio, 0, 100),
        ("noise_ratio", noise_ratio, 0, 100),
        ("decelerations_per_min", decelerations_per_min, 0, 10),
        ("ectopic_share", ectopic_share, 0, 0.5),
        ("dropped_share", dropped_share, 0, 0.5),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high}, not {value}")
    fetus = Rhythm(
        fetal_bpm,
        variability=0.02,
        accelerations_per_min=0.2,
        decelerations_per_min=decelerations_per_min,
        ectopic_share=ectopic_share,
        dropped_share=dropped_share,
    )
    scene = Scene(
        mother=Rhythm(maternal_bpm, jitter=0.015),
        fetus=fetus if fetal_ratio else None,
        fetal_ratio=fetal_ratio,
        coloured=noise_ratio * 0.8,
        muscle=noise_ratio * 0.6,
        wander=noise_ratio * 8,
        mains=noise_ratio,
        dry_electrode=noise_ratio * 3 * dry_electrode,
    )
    return render(np.random.default_rng(seed), scene, seconds, fs, leads)


def render(rng: np.random.Generator, scene: Scene, seconds: float, fs: float, leads: int) -> Simulation:
    """Draws one recording of a scene. A change to one heart or to the noise leaves the others as they are."""
    shape = (leads, round(seconds * fs))
    mother_rng, fetus_rng, noise_rng = rng.spawn(3)
    electrodes, breathing_hz = heart.draw_electrodes(rng, leads), rng.uniform(0.18, 0.45)

    def draw_heart(
        rng: np.random.Generator, anatomy: heart.Anatomy, rhythm: Rhythm | None, ratio: float
    ) -> tuple[np.ndarray, np.ndarray]:
        if rhythm is None:
            return np.zeros(shape), np.zeros(0)
        # Irregular intervals add up to a drift, so a little more is drawn than is needed.
        beats = draw_beats(rng, rhythm, seconds * (1.02 + 0.5 * rhythm.ectopic_share))
        ecg = heart.render_heart(rng, anatomy, beats, electrodes, breathing_hz, shape[1], fs)
        return ecg * ratio * _MATERNAL_PEAK_UV, beats.conducted(seconds)

    maternal, maternal_beats = draw_heart(mother_rng, heart.MOTHER, scene.mother, 1.0)
    fetal, fetal_beats = draw_heart(fetus_rng, heart.FETUS, scene.fetus, scene.fetal_ratio)
    interference = _draw_noise(noise_rng, scene, shape, fs) * _MATERNAL_PEAK_UV
    return Simulation(
        signals=maternal + fetal + interference,
        fs=float(fs),
        lead_names=tuple(f"Abdomen_{k + 1}" for k in range(leads)),
        unit="µV",
        fetal_ecg=fetal,
        maternal_ecg=maternal,
        noise=interference,
        fetal_beats=fetal_beats,
        maternal_beats=maternal_beats,
    )


def _draw_noise(rng: np.random.Generator, scene: Scene, shape: tuple[int, int], fs: float) -> np.ndarray:
    total = np.zeros(shape)
    for size, draw in (
        (scene.coloured, noise.coloured),
        (scene.muscle, noise.muscle),
        (scene.motion, noise.motion),
        (scene.jerks, noise.jerks),
        (scene.motor_unit, noise.motor_unit),
        (scene.wander, noise.wander),
        (scene.dry_electrode, noise.dry_electrode),
        (scene.atrial_waves, noise.atrial_waves),
        (scene.mains, functools.partial(noise.mains, frequency_hz=scene.mains_hz)),
        (scene.spikes, functools.partial(noise.spikes, per_min=scene.spikes_per_min)),
    ):
        if size:
            # Leads share a reference electrode and the muscles under them, and so a part of their noise.
            mixing = np.eye(shape[0]) + rng.uniform(0, 1) * rng.standard_normal((shape[0], 1)) * (
                rng.standard_normal(shape[0]) / np.sqrt(shape[0])
            )
            mixing *= np.exp(0.25 * rng.standard_normal((shape[0], 1))) / np.linalg.norm(
                mixing, axis=1, keepdims=True
            )
            total += size * mixing @ draw(rng, shape, fs)
    return total
