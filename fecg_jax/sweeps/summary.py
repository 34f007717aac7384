"""A sweep's result files, gathered into one line for each row of its table."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from fecg_jax.evaluation.statistics import Comparison, Interval, mean_interval, paired_test
from fecg_jax.sweeps.plan import Arm, Sweep
from fecg_jax.sweeps.results import Result, read_result


@dataclasses.dataclass(frozen=True, eq=False)
class Line:
    """The finished runs of one row, each with its seed, and the number of runs that its arm has in all."""

    name: str
    arm: Arm
    finished: list[tuple[int, Result]]
    planned: int

    @property
    def seeds(self) -> set[int]:
        return {seed for seed, _ in self.finished}

    @property
    def label(self) -> str:
        """The name, marked if any run was scored on a woman whom it was fitted on."""
        return self.name + " [LEAKED]" * any(result.rows[self.name].leaked for _, result in self.finished)

    def values(self, title: str, seeds: Collection[int] = ()) -> dict[str, float]:
        """Each case's mean over these seeds, or over all."""
        groups: dict[str, list[float]] = {}
        for seed, result in self.finished:
            for case, value in result.rows[self.name].scores.get(title, {}).items():
                if value is not None and (not seeds or seed in seeds):
                    groups.setdefault(case, []).append(value)
        return {case: float(np.mean(group)) for case, group in groups.items()}

    def interval(self, title: str) -> Interval:
        return mean_interval(list(self.values(title).values()))

    def reference(self, lines: Sequence["Line"]) -> "Line | None":
        """The same row of the arm that this one's is set against; failing that, its own arm's main row."""
        by_name = {(line.arm.name, line.name): line for line in lines if line is not self}
        own, against = self.arm.name, self.arm.against
        return by_name.get((against, against + self.name.removeprefix(own))) or by_name.get((own, own))

    def compare(self, other: "Line", title: str) -> Comparison:
        """This line minus the other, over the cases and, if there are any, the seeds that both have."""
        ours, theirs = (line.values(title, self.seeds & other.seeds) for line in (self, other))
        cases = [case for case in ours if case in theirs]
        return paired_test([ours[case] for case in cases], [theirs[case] for case in cases])


def gather(sweep: Sweep, folder: Path) -> list[Line]:
    lines = []
    for arm in sweep.arms:
        runs = [run for run in sweep.runs() if run.arm is arm]
        finished = [(run.seed, result) for run in runs if (result := read_result(folder, run))]
        for name in dict.fromkeys([arm.name, *(name for _, result in finished for name in result.rows)]):
            lines.append(Line(name, arm, [pair for pair in finished if name in pair[1].rows], len(runs)))
    return lines
