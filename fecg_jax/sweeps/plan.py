"""What a sweep is made of."""

import dataclasses
import inspect
import math
import re
import runpy
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from fecg_jax.datasets import Fold
from fecg_jax.errors import InputError
from fecg_jax.evaluation.beats import TOLERANCE_S
from fecg_jax.extraction import DetectorConfig

# A paper's table may give these beside its scores.
PUBLISHED_COSTS = PARAMETERS, SIZE_MB, MINUTE_S = "real parameters", "size (MB)", "a minute of four leads (s)"


@dataclasses.dataclass(frozen=True)
class Column:
    """One measure on one evaluation set.

    Attributes:
        title: Its heading, and its key in the result files.
        set_name: As `fecg evaluate` takes it.
        measure: One of the protocol's, or one of `spectrograms.MEASURES`, which only the spectrogram GAN has.
        leads: The lead rule.
        span_s: The start and the end of the part of each case to score; by default all of it.
        tolerance_s: How far a detected beat may be from its label, and still be right.
    """

    title: str
    set_name: str
    measure: str = "f1"
    leads: str = "all"
    span_s: tuple[float, float] | None = None
    tolerance_s: float = TOLERANCE_S

    def __post_init__(self) -> None:
        if not 0 < self.tolerance_s < math.inf:
            raise InputError(f"The column {self.title} needs a positive tolerance, not {self.tolerance_s} s.")


@dataclasses.dataclass(frozen=True)
class Published:
    """A row of a paper's table, which the sweep's table shows beside ours.

    Attributes:
        values: The paper's figures, by a column's title or by one of `PUBLISHED_COSTS`.
        case: The record that they are for; by default they are means.
        row: The name of our row, if it is not the arm's own.
    """

    values: Mapping[str, float]
    case: str = ""
    row: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Arm:
    """A network to train, or a method that needs no training.

    Attributes:
        name: Also names its files.
        config: Gives the training config.
        overrides: Changes to that config, such as {"model.form": "split"}.
        method: In place of a config: a method's name, or a workdir.
        folds: Trains on each fold's records in turn, and scores only the fold's test records.
        columns: The titles of the columns to score; by default all.
        against: The arm that paired tests compare it with.
        also_bare: Scores the network without its views and tracker too, in a row of its own. That row is
            tested against the like row of `against` if there is one, and otherwise against the arm's own.
        allow_leak: Scores women whom it was fitted on, and marks the row.
        published: Its paper's figure, to show beside ours.
        also_alone: Likewise scores the network's own waveform and peaks, on leads with the mother cancelled.
        alone: Scores the network in that way in the arm's own row, and so never runs the later stages.
        detector: The settings of the stages around one of our networks, in the arm's own row.
        after: An earlier arm without folds, from whose trained weights of the same seed this one starts.
        figures: Its paper's figures, for a table that sets each beside ours.
    """

    name: str
    config: Callable[[], ConfigDict] | None = None
    overrides: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    method: str = ""
    folds: Sequence[Fold] = ()
    columns: Sequence[str] = ()
    against: str = ""
    also_bare: bool = False
    allow_leak: bool = False
    published: str = ""
    also_alone: bool = False
    alone: bool = False
    detector: DetectorConfig | None = None
    after: str = ""
    figures: Sequence[Published] = ()

    @property
    def rows(self) -> dict[str, str]:
        """For each row's name, the stages around the network: "all", "cancellation" or "none"."""
        rows = {self.name: "cancellation" if self.alone else "all"}
        if self.config and self.also_bare:
            rows[f"{self.name} without views and tracker"] = "none"
        if self.config and self.also_alone:
            rows[f"{self.name} alone"] = "cancellation"
        return rows


@dataclasses.dataclass(frozen=True)
class Run:
    """One arm with one seed, and one of its folds if it has any.

    Attributes:
        arm: What is trained and scored.
        seed: The training's seed.
        fold_index: The fold's place among the arm's; None if it has none.
    """

    arm: Arm
    seed: int
    fold_index: int | None = None

    @property
    def name(self) -> str:
        """The name of its workdir and of its result file."""
        return f"{self.arm.name}-seed{self.seed}" + ("" if self.fold is None else f"-fold{self.fold_index}")

    @property
    def fold(self) -> Fold | None:
        """The records to train and to test on; None if the arm has no folds."""
        return None if self.fold_index is None else self.arm.folds[self.fold_index]

    def config(self) -> ConfigDict | None:
        """What to train with; None for a method."""
        if self.arm.config is None:
            return None
        config = self.arm.config()
        try:
            # Locked, or a mistyped field would be added and the arm would equal its reference.
            config.lock().update_from_flattened_dict({**self.arm.overrides, "seed": self.seed})
        except (KeyError, AttributeError, TypeError) as error:
            raise InputError(f"The overrides of {self.arm.name} do not fit its config: {error}") from error
        if self.fold:
            config.unlock().data.records = ",".join(self.fold.train)
        return config


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep:
    """Arms, to be run with each seed and scored on the columns.

    Attributes:
        results: The folder for its result files, table and plots; by default within the workdir.
        page: A Markdown file in which a table of means replaces what lies between the sweep's two markers.
        detailed: The page's table also gives each arm's cost and paired differences, above one figure.
        means_file: A JSON file that also gets each arm's means, with the digest of its weights.
    """

    name: str
    arms: Sequence[Arm]
    columns: Sequence[Column]
    seeds: Sequence[int] = (0,)
    results: Path | None = None
    page: Path | None = None
    detailed: bool = False
    means_file: Path | None = None

    def __post_init__(self) -> None:
        names, titles = [arm.name for arm in self.arms], [column.title for column in self.columns]
        lists: dict[str, Sequence[object]] = {"arms": names, "columns": titles, "seeds": self.seeds}
        for what, keys in lists.items():
            if not keys or len(set(keys)) < len(keys):
                raise InputError(f"A sweep needs {what} that differ from each other, not {keys}.")
        for name in (self.name, *names):
            if not re.fullmatch(r"\w[\w.-]*", name):
                raise InputError(f"{name!r} names a file, so it may hold only letters, digits, _, . and -.")
        for arm in self.arms:
            if (arm.config is None) == (not arm.method):
                raise InputError(f"The arm {arm.name} needs either a config or a method.")
            if arm.alone and arm.method:
                raise InputError(f"The arm {arm.name} trains no network, so it has none to score alone.")
            if arm.detector is not None and (arm.alone or not isinstance(arm.detector, DetectorConfig)):
                raise InputError(f"The detector of {arm.name} must be a DetectorConfig, without `alone`.")
            quoted = {title for figures in arm.figures for title in figures.values} - {*PUBLISHED_COSTS}
            if unknown := ({arm.against} - {"", *names}) | ({*arm.columns, *quoted} - set(titles)):
                raise InputError(f"The arm {arm.name} refers to {sorted(unknown)}, which the sweep lacks.")
            starts = [
                other.name for other in self.arms[: names.index(arm.name)] if other.config and not other.folds
            ]
            if arm.after and (arm.method or arm.after not in starts):
                raise InputError(
                    f"The arm {arm.name} cannot start from {arm.after}. Both must train a network, and "
                    f"{arm.after} must come earlier and have no folds."
                )

    def start_of(self, run: Run) -> Run | None:
        """Returns the run whose weights this run starts from, if its arm names one in `after`."""
        return next((Run(arm, run.seed) for arm in self.arms if arm.name == run.arm.after), None)

    def runs(self) -> list[Run]:
        """In the order of a job array. Every arm has its first seed before any has a second."""
        return [
            Run(arm, seed, fold_index)
            for seed in self.seeds
            for arm in self.arms
            if arm.config is not None or seed == self.seeds[0]
            for fold_index in (range(len(arm.folds)) if arm.folds else [None])
        ]


def load_sweep(path: Path, size: str = "") -> Sweep:
    """Runs a Python file, and returns what its `get_sweep` gives, which is passed any `size`.

    Args:
        path: The file.
        size: A word such as "tiny"; by default `get_sweep` gets no argument.

    Returns:
        The sweep.

    Example:
        >>> from fecg_jax import configs
        >>> load_sweep(configs.locate("sweep", "roi_net"), "tiny").runs()[0].name
        '4TC-seed0-fold0'
    """
    if not path.is_file() or path.suffix != ".py":
        raise InputError(f"{path} is not a Python file. Give a sweep, such as configs/sweeps/leaderboard.py.")
    get_sweep = runpy.run_path(str(path)).get("get_sweep", lambda *_: None)
    if size and not inspect.signature(get_sweep).parameters:
        raise InputError(f"The sweep {path.stem} has only one size. Leave out :{size}.")
    sweep = get_sweep(size) if size else get_sweep()
    if not isinstance(sweep, Sweep):
        raise InputError(f"{path} must define get_sweep(), which returns a fecg_jax.sweeps.Sweep.")
    return sweep
