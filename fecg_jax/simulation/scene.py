"""What a simulated recording holds, and the range of recordings that the networks learn from."""

import dataclasses

import numpy as np

from fecg_jax.simulation.chance import log_uniform
from fecg_jax.simulation.rhythm import Rhythm


@dataclasses.dataclass(frozen=True)
class Scene:
    """The hearts and the noise. Sizes are shares of the mother's QRS peak on the median lead.

    Attributes:
        mother: Her rhythm, or None for noise alone.
        fetus: Its rhythm, or None for no fetus.
        fetal_ratio: The fetal QRS peak on the median lead.
        coloured, muscle, motion, jerks, wander, mains, dry_electrode, atrial_waves: The RMS of each noise.
        motor_unit: The height of a muscle fibre's twitches.
        spikes: The usual height of a transient.
        spikes_per_min: How often one comes.
        mains_hz: The frequency of the hum.
    """

    mother: Rhythm | None
    fetus: Rhythm | None
    fetal_ratio: float
    coloured: float = 0.0
    muscle: float = 0.0
    motion: float = 0.0
    jerks: float = 0.0
    motor_unit: float = 0.0
    wander: float = 0.0
    mains: float = 0.0
    dry_electrode: float = 0.0
    atrial_waves: float = 0.0
    spikes: float = 0.0
    spikes_per_min: float = 0.0
    mains_hz: float = 50.0


def random_scene(rng: np.random.Generator, dry_electrode_share: float = 0.2) -> Scene:
    """Draws a scene for training. Odd rhythms and absent hearts are far more common than in a clinic."""

    def sometimes(share: float, low: float, high: float) -> float:
        return log_uniform(rng, low, high) * (rng.random() < share)

    ratio = log_uniform(rng, 0.005, 2.0) if rng.random() < 0.5 else log_uniform(rng, 0.04, 0.7)
    # Noise follows the fetus, so that at every ratio some beats are plain and some barely there.
    level = min(ratio, 0.7) * (
        log_uniform(rng, 0.09, 0.55) if rng.random() < 0.8 else log_uniform(rng, 0.01, 0.1)
    )
    muscle_share = rng.random()
    mother = _random_mother(rng)
    hearts = rng.random()
    return Scene(
        mother=mother if hearts > 0.04 else None,
        fetus=_random_fetus(rng) if hearts > 0.22 else None,
        fetal_ratio=ratio,
        coloured=level * np.sqrt(1 - muscle_share) * 1.2,
        muscle=level * np.sqrt(muscle_share),
        motion=level * sometimes(0.35, 0.5, 6),
        jerks=level * sometimes(0.2, 0.5, 10),
        motor_unit=level * sometimes(0.12, 1, 6),
        wander=level * sometimes(0.5, 1, 30),
        mains=level * sometimes(0.15, 0.2, 10),
        dry_electrode=level * sometimes(dry_electrode_share, 1, 6),
        atrial_waves=sometimes(0.7 if mother.jitter > 0.08 else 0.01, 0.01, 0.08),
        spikes=ratio * sometimes(0.45, 0.2, 3),
        spikes_per_min=log_uniform(rng, 2, 250),
        mains_hz=rng.choice([50.0, 60.0]),
    )


def _random_mother(rng: np.random.Generator) -> Rhythm:
    return Rhythm(
        rate_bpm=rng.uniform(60, 110) if rng.random() < 0.7 else rng.uniform(45, 175),
        variability=log_uniform(rng, 0.01, 0.09),
        jitter=log_uniform(rng, 0.004, 0.05) if rng.random() < 0.94 else rng.uniform(0.1, 0.25),
        accelerations_per_min=0.5,
        ectopic_share=log_uniform(rng, 0.02, 0.5) * (rng.random() < 0.18),
        dropped_share=log_uniform(rng, 0.02, 0.25) * (rng.random() < 0.04),
    )


def _random_fetus(rng: np.random.Generator) -> Rhythm:
    return Rhythm(
        rate_bpm=rng.uniform(115, 170) if rng.random() < 0.7 else rng.uniform(50, 240),
        variability=log_uniform(rng, 0.004, 0.05),
        jitter=log_uniform(rng, 0.0015, 0.045),
        accelerations_per_min=0.5,
        decelerations_per_min=2.0 * (rng.random() < 0.25),
        ectopic_share=log_uniform(rng, 0.03, 0.5) * (rng.random() < 0.13),
        dropped_share=log_uniform(rng, 0.03, 0.35) * (rng.random() < 0.13),
    )
