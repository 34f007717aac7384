"""A sweep's result files, gathered into one line for each row of its table."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax.evaluation.statistics import (
    Comparison,
    Interval,
    mean_interval,
    over_seeds_and_cases,
    paired_test,
)
from fecg_jax.sweeps.plan import Arm, Sweep
from fecg_jax.sweeps.results import Result, read_result


@dataclasses.dataclass(frozen=True, eq=False)
class Line:
    """One row of a sweep's table.

    Attributes:
        finished: The results that have this row, each with its seed.
        planned: The number of runs that the arm has in all.
        outdated: Some of those results come from another config, or from other code or data.
    """

    name: str
    arm: Arm
    finished: list[tuple[int, Result]]
    planned: int
    outdated: bool = False

    @property
    def seeds(self) -> set[int]:
        """The seeds that have a result."""
        return {seed for seed, _ in self.finished}

    @property
    def is_trained(self) -> bool:
        """Whether its scores depend on a seed. A method's do not."""
        return self.arm.config is not None

    @property
    def label(self) -> str:
        """The name, marked if a run was scored on a woman whom it was fitted on, or is out of date."""
        leaked = any(result.rows[self.name].leaked for _, result in self.finished)
        return self.name + " [LEAKED]" * leaked + " [OUT OF DATE]" * self.outdated

    def values(self, title: str, seeds: Collection[int] = ()) -> dict[str, float]:
        """Returns each case's mean over these seeds, or over all."""
        groups: dict[str, list[float]] = {}
        for seed, result in self.finished:
            for case, value in result.rows[self.name].scores.get(title, {}).items():
                if value is not None and (not seeds or seed in seeds):
                    groups.setdefault(case, []).append(value)
        return {case: float(np.mean(group)) for case, group in groups.items()}

    def seed_means(self, title: str) -> dict[int, float]:
        """Returns the mean over the cases for each seed that has any, in the order of the seeds."""
        by_seed = {seed: self.values(title, [seed]) for seed in sorted(self.seeds)}
        return {seed: float(np.mean(list(values.values()))) for seed, values in by_seed.items() if values}

    def interval(self, title: str) -> Interval:
        """Returns the mean, with an interval over seeds and cases or, from one seed, over cases alone."""
        values, seeds = self.values(title), list(self.seed_means(title))
        if len(seeds) < 2:
            return mean_interval(list(values.values()))
        return over_seeds_and_cases(self._table(title, seeds, list(values))).difference

    def reference(self, lines: Sequence["Line"]) -> "Line | None":
        """The same row of the arm that this one's is set against; failing that, its own arm's main row."""
        by_name = {(line.arm.name, line.name): line for line in lines if line is not self}
        own, against = self.arm.name, self.arm.against
        return by_name.get((against, against + self.name.removeprefix(own))) or by_name.get((own, own))

    def compare(self, other: "Line", title: str) -> Comparison:
        """Returns this line minus the other, paired by case and by seed.

        Two methods are tested over the cases. If either side was trained, the interval and the p-value are
        over the seeds too, and so are NaN where the two share only one seed.
        """
        cases = sorted(self.values(title).keys() & other.values(title).keys())
        trained = [line.seeds for line in (self, other) if line.is_trained]
        seeds = sorted(set.intersection(*trained) if trained else self.seeds)
        ours, theirs = (line._table(title, seeds, cases) for line in (self, other))
        return over_seeds_and_cases(ours - theirs) if trained else paired_test(ours[0], theirs[0])

    def _table(
        self, title: str, seeds: Sequence[int], cases: Sequence[str]
    ) -> Float[np.ndarray, "seeds cases"]:
        """The scores, with NaN for a missing one. A method has the same scores under every seed."""
        rows = [self.values(title, [seed] if self.is_trained else ()) for seed in seeds]
        return np.reshape([row.get(case, np.nan) for row in rows for case in cases], (len(seeds), len(cases)))


def gather(sweep: Sweep, folder: Path, outdated: Collection[str] = ()) -> list[Line]:
    """Returns the lines of the results in `folder`. `outdated` holds the names of the runs to mark."""
    lines = []
    for arm in sweep.arms:
        runs = [run for run in sweep.runs() if run.arm is arm]
        finished = [(run.seed, result) for run in runs if (result := read_result(folder, run))]
        stale = any(run.name in outdated for run in runs)
        for name in dict.fromkeys([arm.name, *(name for _, result in finished for name in result.rows)]):
            lines.append(
                Line(name, arm, [pair for pair in finished if name in pair[1].rows], len(runs), stale)
            )
    # Arms may bring the same baseline, which is shown once.
    keys = [
        (line.name, *(frozenset(line.values(column.title).items()) for column in sweep.columns))
        for line in lines
    ]
    return [line for place, line in enumerate(lines) if keys[place] not in keys[place + 1 :]]
