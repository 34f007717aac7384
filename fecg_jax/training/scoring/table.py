"""Scores before and after training, and their table."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from fecg_jax import evaluation
from fecg_jax.evaluation import Score, Summary
from fecg_jax.training.storage.validations import BEST_MODEL_FILE, Validations

# These end the name of a set.
MODEL_LABELLED, NO_FETUS = ", model-labelled", ", no fetus"

_HEADER = ("", "recordings", "before", "after", "change (95% interval)")
_FEWEST_FOR_INTERVAL = 3


@dataclasses.dataclass(frozen=True, eq=False)
class RunScores:
    """Scores before and after training. As a string, they are a table.

    Attributes:
        windows: The losses and beat F1 of the network alone, on the validation windows of one run.
        before: The whole pipeline's scores with the weights of `init_from`; empty for a run from scratch.
        after: Its scores with the final weights, on the same held-out recordings in the same order.
        notes: What was found, what was skipped or not scored, and why.
    """

    windows: Validations = dataclasses.field(default_factory=Validations)
    before: tuple[Score, ...] = ()
    after: tuple[Score, ...] = ()
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        rows = [*_window_rows(self.windows), *_pipeline_rows(self.before, self.after)]
        blocks = [self.notes, _align([_HEADER, *rows]) if rows else (), [*self._remarks()]]
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    def _remarks(self) -> Iterator[str]:
        if step := self.windows.before.get("step"):
            yield f"The windows were first scored at step {step:.0f}, so that is their score before."
        if best := self.windows.best:
            f1 = f", with a beat F1 of {best['beat_f1']:.1f}" if "beat_f1" in best else ""
            yield f"The best validation was at step {best['step']:.0f}{f1}; {BEST_MODEL_FILE} holds it."
        for score in self.after:
            yield from (f"{score.case.name} was refused, which scores 0: {why}" for why in score.refusals)
        if any(score.set_name.endswith(MODEL_LABELLED) for score in self.after):
            yield (
                "Model-labelled beats are the teacher's own. F1 on them, in the windows too, measures "
                "agreement with the teacher and not accuracy."
            )
        if any(score.set_name.startswith("validation ends") for score in self.after):
            yield (
                "No subject was spared for validation, so it took the end of each training recording. "
                "That says little about other women."
            )


def _window_rows(windows: Validations) -> Iterator[tuple[str, ...]]:
    for name, title, digits in (("loss", "loss", 4), ("beat_f1", "beat F1 of the network alone", 1)):
        if name in windows.after:
            before, after = windows.before.get(name, np.nan), windows.after[name]
            cells = _number(before, digits), _number(after, digits), _number(after - before, digits, "+")
            yield f"validation windows: {title}", "", *cells


def _pipeline_rows(before: Sequence[Score], after: Sequence[Score]) -> Iterator[tuple[str, ...]]:
    earlier = {(summary.set_name, summary.leads): summary for summary in evaluation.summarise(before)}
    for summary in sorted(evaluation.summarise(after), key=lambda summary: summary.set_name):
        if summary.set_name.endswith(NO_FETUS):
            measures = {"rate_shown": "false rate shown, %"}
        else:
            measures = {"f1": "F1", "wrong_rate": "wrong rate shown, %"}
        for measure, title in measures.items():
            if measure in summary.means:
                name = f"{summary.set_name}, leads {summary.leads}: {title}{' [LEAKED]' * summary.leaked}"
                yield name, *_compare(earlier.get((summary.set_name, summary.leads)), summary, measure)


def _compare(before: Summary | None, after: Summary, measure: str) -> tuple[str, ...]:
    count, new = str(len(after.scores)), _number(after.means[measure].mean)
    if before is None or measure not in before.means or len(before.scores) != len(after.scores):
        return count, "-", new, "-"
    change = evaluation.mean_interval(after.values(measure) - before.values(measure))
    text = _number(change.mean, sign="+")
    if len(after.scores) >= _FEWEST_FOR_INTERVAL:
        text += f" ({_number(change.low, sign='+')} to {_number(change.high, sign='+')})"
    return count, _number(before.means[measure].mean), new, text


def _number(value: float, digits: int = 1, sign: str = "") -> str:
    return "-" if np.isnan(value) else f"{value:{sign}.{digits}f}"


def _align(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
