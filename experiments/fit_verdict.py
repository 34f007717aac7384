"""Fits the classifiers of the verdict on simulated recordings, as seen through a network's stages.

python -m experiments.fit_verdict --out=fecg_jax/models/verdict.npz

Run it after any change to the shipped weights, or to the stages before the verdict.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl
import tqdm
from absl import flags
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from fecg_jax import InputError, models, runtime
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.evaluation import TOLERANCE_S
from fecg_jax.extraction.cunet import traits, verdict
from fecg_jax.extraction.cunet.stages import find_hearts
from fecg_jax.extraction.inference import Observer, observer
from fecg_jax.io.writing import whole_file
from fecg_jax.models.storage import SHIPPED_MODEL
from fecg_jax.preparation import FS, clean
from fecg_jax.separation import Gap
from fecg_jax.simulation import Scene, random_scene, render
from fecg_jax.simulation.chance import log_uniform
from fecg_jax.simulation.rhythm import Rhythm
from fecg_jax.training.data.simulated import through_recorder

_SEED = 2  # no training run draws its scenes from this stream
_HARD_SHARE = 0.6
_USUAL_SHARE = 0.68
_MEMBERS, _HIDDEN = 5, 24
_EASY_SHARE = 0.15


class Example(NamedTuple):
    scene: Scene
    fetuses_s: list[np.ndarray]
    maternal_beats_s: np.ndarray
    finding: traits.Finding


# From a generator to a scene, its seconds and its number of leads.
Draw = Callable[[np.random.Generator], tuple[Scene, float, int]]


def usual(rng: np.random.Generator) -> tuple[Scene, float, int]:
    scene, seconds = _draw_scene(rng), 62.0 if rng.random() < 0.55 else log_uniform(rng, 5, 45)
    return scene, seconds, 1 if rng.random() < 0.88 else int(rng.integers(2, 5))


def deceptive(rng: np.random.Generator) -> tuple[Scene, float, int]:
    """Seconds of many leads, some mix of which always shows a rhythm; or her own heart, faint in noise."""
    scene = random_scene(rng, hard_share=_HARD_SHARE / 2)
    if rng.random() < 0.15:
        sizes = {
            name: log_uniform(rng, 0.1, high)
            for name, high in (("muscle", 0.6), ("motion", 15), ("jerks", 5))
        }
        return replace(scene, fetus=None, twin=None, **sizes), log_uniform(rng, 30, 62), 1  # type: ignore[arg-type]
    if rng.random() < 0.5:
        scene = replace(scene, fetus=None, twin=None)
    return scene, log_uniform(rng, 5, 25), int(rng.choice([2, 3, 4, 8, 16], p=(0.25, 0.1, 0.45, 0.12, 0.08)))


def draw_example(observe: Observer, draw: Draw, number: int) -> Example:
    rng = np.random.default_rng([_SEED, number])
    scene, seconds, count = draw(rng)
    truth = render(rng, scene, seconds, FS, count)
    signals = through_recorder(rng, truth.signals)
    if scene.mimic_ratio > 1 and rng.random() < 0.4:  # A wearable's range is small.
        signals = np.clip(signals, *np.quantile(signals, (rng.uniform(0, 0.1), rng.uniform(0.9, 1))))
    leads = clean(signals, FS).leads
    fetuses_s = [beats_s for beats_s in (truth.fetal_beats, truth.twin_beats) if len(beats_s)]
    return Example(scene, fetuses_s, truth.maternal_beats, find_hearts(observe, leads)[1])


def _draw_scene(rng: np.random.Generator) -> Scene:
    """The network's scenes, and a few that only a whole minute can tell from their neighbours."""
    scene, chance = random_scene(rng, hard_share=_HARD_SHARE), rng.random()
    if scene.fetus and chance < 0.05:  # A phantom's fetus is as steady as a machine, and should be found.
        fetus = replace(
            scene.fetus, variability=0, jitter=0, accelerations_per_min=0, decelerations_per_min=0
        )
        return replace(scene, fetus=fetus)
    if scene.fetus and scene.mother and chance > 0.91:  # In step with whatever rhythm she has.
        mother = replace(scene.mother, rate_bpm=rng.uniform(50, 95))
        return replace(scene, mother=mother, fetus=Rhythm(140, pattern="in-step-2:1"), twin=None)
    if 0.05 < chance < 0.1:  # Steps that dwarf her heart, so that they are taken for it.
        runner, height = Rhythm(rng.uniform(110, 180), jitter=0.01), log_uniform(rng, 0.7, 3)
        return replace(scene, mother=runner, fetus=None, twin=None, mimic="footfalls", mimic_ratio=height)
    return scene


def label_heart(example: Example) -> str:
    """One of `verdict.HEARTS`."""
    finding = example.finding
    seen_s = finding.suspected.times_s[finding.suspected.probability > 0.5]
    if (
        len(example.fetuses_s) > 1
        and min(np.mean(_partners(s, seen_s) >= 0) for s in example.fetuses_s) > 0.3
    ):
        return Gap.TWINS

    def share(beats_s: np.ndarray) -> float:
        return np.average(_partners(finding.beats.times_s, beats_s) >= 0, weights=finding.beats.posterior)

    # A heart in step with hers cannot be told from what is left of a real mother, if it is faint or has just
    # one beat to each of hers.
    in_step = finding.step.max(axis=0).mean() > 0.4
    if (in_step and finding.beats.log_odds < 100) or finding.step[0].mean() > 0.7:
        return Gap.IN_STEP
    if max(map(share, example.fetuses_s), default=0) > 0.6:
        return "fetus"
    if share(example.maternal_beats_s) > 0.5 or in_step:
        return Gap.IN_STEP
    return Gap.ARTEFACT if example.scene.mimic and finding.beats.log_odds > 20 else Gap.FAINT


def label_beats(example: Example) -> np.ndarray:
    """Indices into `verdict.BEATS`, against the fetus that the beats follow best."""
    times_s = example.finding.beats.times_s
    partners = max(
        (_partners(times_s, beats_s) for beats_s in example.fetuses_s), key=lambda p: np.sum(p >= 0)
    )
    return (partners >= 0) * (1 + (np.diff(partners, append=-1) == 1))


def weigh_heart(kind: str, seconds: float) -> float:
    """How much a finding counts.

    Each short look gives noise and the mother a new chance to pass for a fetus, so theirs count by the number
    of such looks in a minute. Mimics are rarer in life than in these scenes.
    """
    if kind in (Gap.FAINT, Gap.IN_STEP):
        return float(np.clip(60 / seconds, 1, 6))
    return 0.6 if kind == Gap.ARTEFACT else 1.0


def fit(examples: Iterable[Example]) -> dict[str, np.ndarray]:
    """The arrays of the verdict's file."""
    hearts, kinds, weights, beats, outcomes = [], [], [], [], []
    for example in examples:
        if len(example.finding.beats.times_s) >= verdict.MIN_BEATS:
            hearts.append(traits.heart_traits(example.finding))
            kinds.append(verdict.HEARTS.index(label_heart(example)))
            weights.append(weigh_heart(verdict.HEARTS[kinds[-1]], len(example.finding.view) / FS))
            if kinds[-1] == 0:
                beats.append(traits.beat_traits(example.finding))
                outcomes.append(label_beats(example))
    if len(set(kinds)) < len(verdict.HEARTS):
        raise InputError("So few scenes do not hold every kind of finding. Give more --scenes.")
    # Most beats are sure and teach little, so each member sees a part of those, weighted up.
    onward, stretch = (np.hstack([row[name] for row in beats]) for name in ("onward", "stretch"))
    share = np.where((onward > 4) & (np.abs(stretch) < 0.15), _EASY_SHARE, 1.0)
    fitted = {
        "heart": _fit_classifier(
            hearts, np.array(kinds), np.divide(weights, np.mean(weights)), 1.0, decay=1.0, epochs=250
        ),
        "beat": _fit_classifier(beats, np.concatenate(outcomes), 1 / share, share, decay=0.003, epochs=30),
    }
    return {f"{name}/{field}": array for name, arrays in fitted.items() for field, array in arrays.items()}


def _fit_classifier(
    rows: Sequence[Mapping[str, Any]],
    labels: np.ndarray,
    weights: np.ndarray,
    share: np.ndarray | float,
    decay: float,
    epochs: int,
) -> dict[str, np.ndarray]:
    """Each member sees a row with the probability `share`."""
    x = np.column_stack([np.hstack([row[name] for row in rows]) for name in rows[0]])
    low, high = np.quantile(x, (0.001, 0.999), axis=0)
    mean, deviation = x.mean(axis=0), x.std(axis=0) + 1e-6
    x = ((np.clip(x, low, high) - mean) / deviation).astype(np.float32)
    members = []
    for seed in range(_MEMBERS):
        chosen = np.random.default_rng(seed).random(len(x)) < share
        member = MLPClassifier(
            (_HIDDEN,), alpha=decay, learning_rate_init=3e-3, max_iter=epochs, random_state=seed
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            members.append(member.fit(x[chosen], labels[chosen], sample_weight=weights[chosen]))
    hidden_kernel = np.array([member.coefs_[0] for member in members]) / deviation[:, None]
    return {
        "traits": np.array(list(rows[0])),
        "low": low,
        "high": high,
        "hidden_kernel": hidden_kernel,
        "hidden_bias": np.array([member.intercepts_[0] for member in members]) - mean @ hidden_kernel,
        "kernel": np.array([member.coefs_[1] for member in members]),
        "bias": np.array([member.intercepts_[1] for member in members]),
    }


def _partners(times_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    """The index of the true beat at each time, or -1."""
    distances = np.abs(times_s[:, None] - np.append(true_s, np.inf))
    return np.where(distances.min(axis=1) <= TOLERANCE_S, distances.argmin(axis=1), -1)


def fit_and_write(options: flags.FlagValues) -> None:
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    observe = observer(models.load_model(Path(options.model)))
    with threadpoolctl.threadpool_limits(1, "blas"):
        numbers = tqdm.trange(options.scenes, disable=None)
        arrays = fit(
            draw_example(observe, usual if n / options.scenes < _USUAL_SHARE else deceptive, n)
            for n in numbers
        )
    with whole_file(Path(options.out)) as stream:
        np.savez(stream, allow_pickle=False, format_version=verdict.FORMAT_VERSION, **arrays)


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_string("model", str(SHIPPED_MODEL), "The network's file or workdir.", flag_values=values)
    flags.DEFINE_integer("scenes", 5000, "How many recordings to simulate.", flag_values=values)
    flags.DEFINE_string("out", None, "The file to write.", required=True, flag_values=values)
    return run_job(fit_and_write, values, arguments, __doc__)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
