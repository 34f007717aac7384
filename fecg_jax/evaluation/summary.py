"""Means over the cases of a set."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from jaxtyping import Int

from fecg_jax.evaluation.beats import percent
from fecg_jax.evaluation.protocol import Score
from fecg_jax.evaluation.statistics import Interval, mean_interval


@dataclasses.dataclass(frozen=True, eq=False)
class Summary:
    """The scores that share a set, a lead rule, a condition and a noise level.

    Attributes:
        means: Each measure over the cases that define it. Where there are fetal beats, also
            "pooled_precision": the share of all reported beats that are right.
    """

    set_name: str
    leads: str
    condition: str
    noise_level: float | None
    scores: tuple[Score, ...]
    means: dict[str, Interval]

    @property
    def leaked(self) -> bool:
        """Whether the model was fitted on a woman of any of the cases."""
        return any(score.leaked for score in self.scores)

    def values(self, measure: str) -> np.ndarray:
        """One value for each case, as `paired_test` takes them; NaN where the case has none."""
        return np.array([score.measures.get(measure, np.nan) for score in self.scores], float)


def summarise(scores: Iterable[Score]) -> list[Summary]:
    """Groups scores, in order of first appearance, and averages each group.

    Args:
        scores: What `evaluate` returns, for any number of sets.

    Returns:
        A `Summary` for each set, lead rule, condition and noise level.
    """
    groups: dict[tuple[str, str, str, float | None], list[Score]] = {}
    for score in scores:
        key = score.set_name, score.leads, score.case.condition, score.case.noise_level
        groups.setdefault(key, []).append(score)
    return [Summary(*key, tuple(group), _means(group)) for key, group in groups.items()]


def beats_by_quality(
    scores: Iterable[Score],
) -> tuple[Int[np.ndarray, " levels"], Int[np.ndarray, " levels"]]:
    """How many beats were reported, and how many were right, in each tenth of `beat_quality`.

    Args:
        scores: What `evaluate` returns.

    Returns:
        The ten counts of reported beats, and the ten of right beats.
    """
    reported, right = np.sum([(score.reported, score.right) for score in scores], axis=0)
    return reported, right


def _means(scores: list[Score]) -> dict[str, Interval]:
    names = dict.fromkeys(name for score in scores for name in score.measures)
    means = {name: mean_interval([score.measures.get(name, np.nan) for score in scores]) for name in names}
    if "precision" in names:
        means["pooled_precision"] = mean_interval(
            [percent(score.right.sum(), score.reported.sum()) for score in scores],
            weights=[score.reported.sum() for score in scores],
        )
    return means
