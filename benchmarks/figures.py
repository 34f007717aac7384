"""Measured figures, as a Markdown table and as JSON."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.io.writing import whole_file

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Figure:
    """One line of the table.

    Attributes:
        key: Its name in the JSON file.
        value: None if it could not be measured.
        parts: The measurements that it was worked out from, each with its unit in brackets in its name.
        at_least, at_most: Its target, if it has one.
    """

    key: str
    what: str
    value: float | None
    unit: str
    parts: Mapping[str, float] = dataclasses.field(default_factory=dict)
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.value is None or (self.at_least is None and self.at_most is None):
            return None
        return bool((self.at_least or -np.inf) <= self.value <= (self.at_most or np.inf))


def to_markdown(setting: Mapping[str, Any], figures: Sequence[Figure]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in setting["versions"].items())
    lines = [
        f"{setting['processor']}, {setting['cores']} core(s); {versions}. Recording: {setting['recording']}."
        + (" Quick mode: these figures say nothing of speed." if setting["quick"] else ""),
        "",
        "| what | measured | target | met | from |",
        "|---|---|---|---|---|",
    ]
    return "\n".join([*lines, *(f"| {' | '.join(_cells(figure))} |" for figure in figures)])


def write_json(path: Path, setting: Mapping[str, Any], figures: Sequence[Figure]) -> None:
    entries = [{**dataclasses.asdict(figure), "met": figure.met} for figure in figures]
    content = {"format_version": FORMAT_VERSION, **setting, "figures": entries}
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as stream:
        stream.write(f"{json.dumps(content, indent=1, allow_nan=False)}\n".encode())


def _cells(figure: Figure) -> list[str]:
    bounds = {"≥": figure.at_least, "≤": figure.at_most}
    parts = []
    for name, value in figure.parts.items():
        label, _, unit = name.removesuffix("]").partition(" [")
        parts.append(f"{label} {_amount(value, unit)}")
    return [
        figure.what,
        "not measured" if figure.value is None else _amount(figure.value, figure.unit),
        ", ".join(f"{sign} {_amount(bound, figure.unit)}" for sign, bound in bounds.items() if bound),
        {True: "yes", False: "**no**", None: ""}[figure.met],
        ", ".join(parts),
    ]


def _amount(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return number + (unit if unit in ("", "%") else f" {unit}")
