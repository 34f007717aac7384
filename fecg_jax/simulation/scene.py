"""What a simulated recording holds, and the range of recordings that the networks learn from."""

import dataclasses
from dataclasses import replace

import numpy as np

from fecg_jax.simulation.chance import log_uniform
from fecg_jax.simulation.patterns import IN_STEP, PATTERNS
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
        twin, twin_ratio: A second fetus.
        maternal_shape: "usual", "tall-t" for tall, sharp T waves, or "wide" for a paced or blocked QRS.
        mimic: "footfalls", "pacemaker", "flutter" (of her atria), "pump" or "tape"; "" for none.
        mimic_ratio: Its height.
        contractions_per_10_min: How often the uterus contracts.
        contraction_ratio: The RMS of its electrical activity at the peak of a contraction.
        deceleration_type: The fetus's answer to them: "early", "late", "variable", "prolonged" or "".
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
    twin: Rhythm | None = None
    twin_ratio: float = 0.0
    maternal_shape: str = "usual"
    mimic: str = ""
    mimic_ratio: float = 0.0
    contractions_per_10_min: float = 0.0
    contraction_ratio: float = 0.5
    deceleration_type: str = ""


def random_scene(
    rng: np.random.Generator, dry_electrode_share: float = 0.2, hard_share: float = 0.0
) -> Scene:
    """Draws a scene for training. Arrhythmias and absent hearts are far more common than in a clinic.

    Args:
        rng: The source of randomness.
        dry_electrode_share: The share of scenes with the noise of a dry electrode.
        hard_share: The share with a patterned rhythm, a fetus in step with the mother, twins, or an artefact
            that mimics a fetus.

    Returns:
        A scene for `render`.
    """
    scene = _ordinary_scene(rng, dry_electrode_share)
    if not hard_share or rng.random() >= hard_share:
        return scene
    changes, shares = zip(*_HARD_CASES.items(), strict=True)
    return changes[rng.choice(len(changes), p=shares)](rng, scene)


def _ordinary_scene(rng: np.random.Generator, dry_electrode_share: float) -> Scene:
    def sometimes(share: float, low: float, high: float) -> float:
        return log_uniform(rng, low, high) * (rng.random() < share)

    ratio = log_uniform(rng, 0.005, 2.0) if rng.random() < 0.5 else log_uniform(rng, 0.04, 0.7)
    # The noise scales with the fetal peak, so that every ratio comes with both high and low SNR.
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


def _sinus(rng: np.random.Generator, low_bpm: float, high_bpm: float) -> Rhythm:
    return Rhythm(
        rng.uniform(low_bpm, high_bpm), log_uniform(rng, 0.006, 0.05), log_uniform(rng, 0.002, 0.025)
    )


def _episode_s(rng: np.random.Generator) -> float:
    return log_uniform(rng, 3, 40) * (rng.random() < 0.5)


def _irregular(rng: np.random.Generator, scene: Scene) -> Scene:
    """Adds an arrhythmia at any level of noise, lest a network learn that a weak fetus is regular."""
    fetus = _sinus(rng, 115, 170)
    if rng.random() < 0.6:
        pattern = str(rng.choice([name for name in PATTERNS if not name.startswith("in-step")]))
        fetus = replace(fetus, pattern=pattern, episode_s=_episode_s(rng))
    elif rng.random() < 0.5:
        fetus = replace(fetus, ectopic_share=rng.uniform(0.05, 0.3))
    else:
        fetus = replace(fetus, dropped_share=rng.uniform(0.05, 0.3))
    return replace(scene, fetus=fetus)


def _in_step(rng: np.random.Generator, scene: Scene) -> Scene:
    name = str(rng.choice(list(IN_STEP), p=(0.6, 0.25, 0.15)))
    fetus, (fetal, hers) = _sinus(rng, 115, 175), IN_STEP[name]
    return replace(
        scene,
        mother=replace(_sinus(rng, 0, 0), rate_bpm=fetus.rate_bpm * hers / fetal),
        fetus=replace(fetus, pattern=f"in-step-{name}", episode_s=_episode_s(rng)),
    )


def _twins(rng: np.random.Generator, scene: Scene) -> Scene:
    ratio = scene.fetal_ratio * log_uniform(rng, 0.5, 1.5)
    return replace(scene, fetus=_sinus(rng, 115, 170), twin=_sinus(rng, 115, 170), twin_ratio=ratio)


def _mostly_alone(rng: np.random.Generator, scene: Scene) -> Scene:
    return replace(
        scene, mother=scene.mother or _sinus(rng, 55, 110), fetus=scene.fetus if rng.random() < 0.35 else None
    )


def _running(rng: np.random.Generator, scene: Scene) -> Scene:
    mother = _sinus(rng, 95, 185)
    return replace(
        _mostly_alone(rng, scene), mother=mother, mimic="footfalls", mimic_ratio=log_uniform(rng, 0.03, 1.2)
    )


def _paced(rng: np.random.Generator, scene: Scene) -> Scene:
    shape = "wide" if rng.random() < 0.8 else "usual"
    return replace(
        _mostly_alone(rng, scene),
        maternal_shape=shape,
        mimic="pacemaker",
        mimic_ratio=log_uniform(rng, 0.05, 1.5),
    )


def _machine_or_flutter(rng: np.random.Generator, scene: Scene) -> Scene:
    mimic = str(rng.choice(["flutter", "pump", "tape"]))
    height = min(scene.fetal_ratio, 0.3) * log_uniform(rng, 0.2, 1.0 if mimic == "tape" else 2.0)
    return replace(_mostly_alone(rng, scene), mimic=mimic, mimic_ratio=height)


def _odd_mother(rng: np.random.Generator, scene: Scene) -> Scene:
    scene = _mostly_alone(rng, scene)
    if rng.random() < 0.4:
        return replace(scene, mother=_sinus(rng, 145, 195))
    return replace(scene, maternal_shape=str(rng.choice(["tall-t", "wide"])))


_HARD_CASES = {
    _irregular: 0.3,
    _in_step: 0.12,
    _twins: 0.1,
    _running: 0.17,
    _paced: 0.07,
    _machine_or_flutter: 0.14,
    _odd_mother: 0.1,
}
