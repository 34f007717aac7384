"""Whether a finding is one fetal heart, and how likely each of its beats and intervals is to be right.

Two small classifiers decide from its traits. `experiments/fit_verdict.py` fits them on the simulator.
"""

import functools
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from jaxtyping import Bool, Float, Shaped

from fecg_jax.extraction.cunet.beats import PerBeat
from fecg_jax.extraction.cunet.traits import PROVEN, Finding, beat_traits, heart_traits
from fecg_jax.separation import Gap

SHIPPED_VERDICT = Path(__file__).parents[2] / "models" / "verdict.npz"
FORMAT_VERSION = 1
HEARTS = ("fetus", Gap.FAINT, Gap.IN_STEP, Gap.ARTEFACT, Gap.TWINS)
BEATS = ("wrong", "right", "right, and so is the next")
MIN_BEATS = 5

_BELIEF = 0.5  # the least probability of a fetus at which any beat is reported
_SHOWN = 0.7  # and that of an interval at which its rate is: a wrong rate costs more than a gap

Heart = Float[np.ndarray, " hearts"]


class Verdict(NamedTuple):
    """The fields of a `Separation`. The probabilities are those given that the heart is a fetus's."""

    quality: PerBeat
    interval_quality: PerBeat
    proven: Bool[np.ndarray, " beats"]
    doubts: Shaped[np.ndarray, " beats"]


def identify(finding: Finding) -> Heart:
    """The probability of each of `HEARTS`."""
    if len(finding.beats.times_s) < MIN_BEATS:
        return np.eye(len(HEARTS))[HEARTS.index(Gap.FAINT)]
    return classify("heart", heart_traits(finding))


def judge(finding: Finding, heart: Heart) -> Verdict:
    beats = finding.beats
    if heart[0] < _BELIEF:
        nothing = np.zeros(len(beats.times_s))
        return Verdict(nothing, nothing, nothing > 0, np.full(len(nothing), HEARTS[1 + heart[1:].argmax()]))
    wrong, _, onward = classify("beat", beat_traits(finding)).T
    proven = (np.minimum(beats.strength, beats.score) > PROVEN) & (np.median(beats.strength) > PROVEN)
    return Verdict(
        1 - wrong,
        onward * (onward >= _SHOWN),
        proven,
        np.where(finding.step.max(axis=0) > 0.6, Gap.IN_STEP, Gap.FAINT),
    )


def classify(name: str, traits: Mapping[str, Any]) -> Float[np.ndarray, "*beats classes"]:
    """The mean of a few perceptrons. A trait beyond the range that they were fitted on counts as its end."""
    model = _load()[name]
    x = np.clip(np.stack([traits[trait] for trait in model["traits"]], axis=-1), model["low"], model["high"])
    hidden = np.maximum(np.atleast_2d(x) @ model["hidden_kernel"] + model["hidden_bias"][:, None], 0)
    logits = hidden @ model["kernel"] + model["bias"][:, None]
    return scipy.special.softmax(logits, axis=-1).mean(axis=0).reshape(*x.shape[:-1], -1)


@functools.cache
def _load() -> dict[str, dict[str, np.ndarray]]:
    with np.load(SHIPPED_VERDICT) as arrays:
        paths = sorted(key.split("/") for key in arrays if "/" in key)
        return {
            name: {field: arrays[f"{name}/{field}"] for _, field in group}
            for name, group in itertools.groupby(paths, lambda path: path[0])
        }
