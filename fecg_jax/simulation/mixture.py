"""Hearts and noise, mixed into a recording."""

import dataclasses
import functools
import math
from collections.abc import Collection

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io import Recording
from fecg_jax.simulation import heart, noise
from fecg_jax.simulation.labour import DECELERATIONS, NO_LABOUR, Labour, draw_labour, render_hysterogram
from fecg_jax.simulation.mimics import MIMICS
from fecg_jax.simulation.patterns import PATTERNS, apply_pattern
from fecg_jax.simulation.rhythm import Beats, Rhythm, draw_beats
from fecg_jax.simulation.scene import Scene

_MATERNAL_PEAK_UV = 100.0  # usual on the abdomen
_NO_BEATS = Beats(np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Recording):
    """A recording with its ground truth. `signals` is the sum of the three parts, and times are seconds.

    Attributes:
        fetal_ecg: The fetal part of each lead. With twins it holds both.
        maternal_ecg: The maternal part.
        noise: Everything else, including the electrical activity of the uterus.
        fetal_beats, maternal_beats: The times of the R peaks.
        twin_beats: Those of the second fetus, if there is one.
        contractions: The start and end of each contraction.
        decelerations: The start and end of each deceleration that a contraction has caused.
    """

    fetal_ecg: Float[np.ndarray, "leads samples"]
    maternal_ecg: Float[np.ndarray, "leads samples"]
    noise: Float[np.ndarray, "leads samples"]
    fetal_beats: Float[np.ndarray, " fetal_beats"]
    maternal_beats: Float[np.ndarray, " maternal_beats"]
    twin_beats: Float[np.ndarray, " twin_beats"] = dataclasses.field(default_factory=lambda: np.zeros(0))
    contractions: Float[np.ndarray, "events 2"] = dataclasses.field(default_factory=lambda: np.zeros((0, 2)))
    decelerations: Float[np.ndarray, "dips 2"] = dataclasses.field(default_factory=lambda: np.zeros((0, 2)))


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
    pattern: str = "",
    episode_s: float = 0.0,
    twin_bpm: float = 0.0,
    maternal_shape: str = "usual",
    mimic: str = "",
    mimic_ratio: float = 0.25,
    contractions_per_10_min: float = 0.0,
    deceleration_type: str = "",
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
        pattern: The fetal rhythm: "bigeminy", "trigeminy", "blocked-early" (beats), "block" (2:1) or
            "tachycardia"; or "in-step-2:1", "in-step-3:2" or "in-step-1:1" with the mother, with beats
            on top of her QRS.
        episode_s: The pattern comes and goes for this long; 0 for throughout.
        twin_bpm: The baseline rate of a second fetus of the same size; 0 for none.
        maternal_shape: "usual", "tall-t" for tall, sharp T waves, or "wide" for a paced or blocked QRS.
        mimic: What recurs like a fetus: "footfalls", "pacemaker", "flutter" (of her atria), "pump", or
            "tape" for the drive of a recorder. It counts as noise.
        mimic_ratio: Its height over the mother's peak.
        contractions_per_10_min: How often the uterus contracts. Its electrical activity enters the leads.
        deceleration_type: "early", "late" or "variable" for such a deceleration with each contraction, or
            "prolonged" for one of 4 to 7 minutes in every twenty. The fetus then has no accelerations.

    Returns:
        The recording, with its separate parts and its true beats.

    Raises:
        InputError: An argument is out of its range.

    Example:
        >>> recording = simulate(10, leads=2, fetal_bpm=150)
        >>> recording.signals.shape
        (2, 5000)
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
        ("episode_s", episode_s, 0, 86400),
        ("twin_bpm", twin_bpm or 40, 40, 250),
        ("mimic_ratio", mimic_ratio, 0, 100),
        ("contractions_per_10_min", contractions_per_10_min, 0, 7),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high}, not {value}")
    fetus = Rhythm(
        fetal_bpm,
        variability=0.02,
        accelerations_per_min=0.0 if deceleration_type else 0.2,
        decelerations_per_min=decelerations_per_min,
        ectopic_share=ectopic_share,
        dropped_share=dropped_share,
        pattern=pattern,
        episode_s=episode_s,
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
        twin=Rhythm(twin_bpm, variability=0.02) if twin_bpm and fetal_ratio else None,
        twin_ratio=fetal_ratio,
        maternal_shape=maternal_shape,
        mimic=mimic,
        mimic_ratio=mimic_ratio,
        contractions_per_10_min=contractions_per_10_min,
        deceleration_type=deceleration_type,
    )
    return render(np.random.default_rng(seed), scene, seconds, fs, leads)


def render(rng: np.random.Generator, scene: Scene, seconds: float, fs: float, leads: int) -> Simulation:
    """Draws one recording of a scene. A change to one heart or to the noise leaves the others as they are.

    Args:
        rng: The source of the anatomy, the electrodes, the beats and the noise.
        scene: The hearts and the sizes of the noises.
        seconds: The length.
        fs: The sampling rate in Hz.
        leads: The number of abdominal leads.

    Returns:
        The recording in µV, with its separate parts and its true beats.
    """
    _check_names(scene)
    shape = (leads, round(seconds * fs))
    mother_rng, fetus_rng, noise_rng = rng.spawn(3)
    electrodes, breathing_hz = heart.draw_electrodes(rng, leads), rng.uniform(0.18, 0.45)
    labour = NO_LABOUR
    if scene.contractions_per_10_min:  # Only then, so that a scene without them draws nothing more.
        labour_rng = noise_rng.spawn(1)[0]
        labour = draw_labour(labour_rng, seconds, scene.contractions_per_10_min, scene.deceleration_type)

    def draw_heart(
        rng: np.random.Generator,
        anatomy: heart.Anatomy,
        rhythm: Rhythm | None,
        ratio: float,
        hers: Beats,
        dips: Labour = NO_LABOUR,
    ) -> tuple[np.ndarray, Beats]:
        if rhythm is None:
            return np.zeros(shape), _NO_BEATS
        # Irregular intervals add up to a drift, so a little more is drawn than is needed.
        beats = draw_beats(
            rng,
            rhythm,
            seconds * (1.02 + 0.5 * rhythm.ectopic_share + 0.4 * bool(rhythm.pattern)),
            dips.rate_change,
        )
        if rhythm.pattern:
            beats = apply_pattern(rng, rhythm, beats, hers.times_s)
        ecg = heart.render_heart(rng, anatomy, beats, electrodes, breathing_hz, shape[1], fs)
        return ecg * ratio * _MATERNAL_PEAK_UV, beats

    maternal, hers = draw_heart(
        mother_rng, heart.MATERNAL_SHAPES[scene.maternal_shape], scene.mother, 1.0, _NO_BEATS
    )
    fetal, fetal_beats = draw_heart(fetus_rng, heart.FETUS, scene.fetus, scene.fetal_ratio, hers, labour)
    twin, twin_beats = draw_heart(fetus_rng.spawn(1)[0], heart.FETUS, scene.twin, scene.twin_ratio, hers)
    fetal += twin
    interference = _draw_noise(noise_rng, scene, shape, fs)
    if scene.mimic:
        interference += scene.mimic_ratio * MIMICS[scene.mimic](noise_rng, shape, fs, hers.times_s)
    if scene.contractions_per_10_min:
        interference += scene.contraction_ratio * render_hysterogram(labour_rng, labour, shape, fs)
    interference *= _MATERNAL_PEAK_UV
    return Simulation(
        signals=maternal + fetal + interference,
        fs=float(fs),
        lead_names=tuple(f"Abdomen_{k + 1}" for k in range(leads)),
        unit="µV",
        fetal_ecg=fetal,
        maternal_ecg=maternal,
        noise=interference,
        fetal_beats=fetal_beats.conducted(seconds),
        maternal_beats=hers.conducted(seconds),
        twin_beats=twin_beats.conducted(seconds),
        contractions=labour.contractions.clip(0, seconds),
        decelerations=labour.decelerations[
            (labour.decelerations[:, 0] < seconds) & bool(scene.fetus), ::3
        ].clip(0, seconds),
    )


def _check_names(scene: Scene) -> None:
    rhythms = filter(None, (scene.mother, scene.fetus, scene.twin))
    choices: tuple[tuple[str, str, Collection[str]], ...] = (
        ("maternal_shape", scene.maternal_shape, heart.MATERNAL_SHAPES),
        *([("mimic", scene.mimic, MIMICS)] if scene.mimic else []),
        *([("deceleration_type", scene.deceleration_type, DECELERATIONS)] if scene.deceleration_type else []),
        *(("pattern", rhythm.pattern, PATTERNS) for rhythm in rhythms if rhythm.pattern),
    )
    for what, name, known in choices:
        if name not in known:
            raise InputError(f"{what} must be one of {', '.join(known)}, not {name!r}")
    if scene.deceleration_type and not scene.contractions_per_10_min:
        raise InputError("deceleration_type needs contractions: set contractions_per_10_min, such as to 4")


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
