"""What the sweeps that reproduce the papers' tables share. docs/methods.md describes them.

Each has three sizes. The default is for a CPU, and builds on the config's size `real`. `:paper` has the
published networks and recipes, for an accelerator. `:tiny` only shows that the sweep runs.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fecg_jax.configs.sweeps import common
from ml_collections import ConfigDict

from fecg_jax import datasets
from fecg_jax.configs import base
from fecg_jax.sweeps import Arm, Column, Published, Sweep

ADFECGDB = datasets.record_ids("adfecgdb")
BY_WOMAN = datasets.leave_one_woman_out(ADFECGDB)
LAST_MINUTE_S = (240.0, 300.0)  # A split within the records tests on this fifth.

_TINY_S, _TINY_STEPS = 8.0, 2


def sized(get_config: Callable[[str], ConfigDict], size: str) -> Callable[[], ConfigDict]:
    """Returns the function that gives a network's config for this size of a sweep."""
    base.check_size(size, "tiny", "paper")
    return functools.partial(get_config, size or "real")


def budget(size: str, cpu_steps: int, paper_steps: int | None = None) -> dict[str, Any]:
    """Returns the overrides for a run on one source of data. By default `:paper` keeps its length."""
    steps = {"": cpu_steps, "tiny": _TINY_STEPS, "paper": paper_steps}[size]
    length = {} if steps is None else {"steps": steps} if size == "paper" else common.for_steps(steps)
    return length | {"data.records": "", "data.simulated_share": -1.0, "data.component_share": 0.0}


def short_windows(size: str) -> dict[str, Any]:
    """Returns the overrides for windows of 2 s on a CPU. In a short run, more steps teach more."""
    return {} if size else {"model.window": 512}


def tuning(name: str) -> dict[str, Any]:
    """Returns the overrides that fine-tune a network's shipped weights, on a CPU."""
    start = {"init_from": name, "optimizer.learning_rate": 1.5e-3}
    return budget("", 600) | start | {"data.component_share": 0.25}


def by_record(titles: Sequence[str], rows: Mapping[str, Sequence[float]]) -> list[Published]:
    """Returns a paper's table of ADFECGDB's records, whose rows are keyed by names such as "r01"."""
    return [
        Published(dict(zip(titles, row, strict=True)), case=f"adfecgdb/{name}") for name, row in rows.items()
    ]


def both_protocols(arm: Arm) -> list[Arm]:
    """Fits an arm to ADFECGDB's scalp lead in two ways.

    Args:
        arm: The network and its training, with its paper's figures.

    Returns:
        `NAME`, which leaves the tested woman out; and `NAME_same_women`, which learns from the first four
        minutes of every record as in the papers, is marked as leaked, and carries the figures.
    """
    same_women = dataclasses.replace(
        arm,
        name=f"{arm.name}_same_women",
        overrides={**arm.overrides, "data.records": "adfecgdb", "data.stop_s": LAST_MINUTE_S[0]},
        against=arm.name,
        allow_leak=True,
    )
    return [dataclasses.replace(arm, folds=BY_WOMAN, figures=()), same_women]


def sweep(name: str, size: str, arms: Sequence[Arm], columns: Sequence[Column]) -> Sweep:
    """Returns the sweep at this size. Only the CPU size keeps its results in the repository."""
    if size == "tiny":
        columns = [dataclasses.replace(column, span_s=(0.0, _TINY_S)) for column in columns]
        arms = [dataclasses.replace(arm, folds=arm.folds[:1]) for arm in arms]
    return Sweep(f"{name}_{size}", arms, columns) if size else common.kept(name, arms, columns)
