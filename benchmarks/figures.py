"""Measured figures, as a Markdown table and as JSON."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fecg_jax.io.writing import whole_file

FORMAT_VERSION = 2


@dataclasses.dataclass(frozen=True)
class Figure:
    """One line of the table.

    Attributes:
        key: Its name in the JSON file.
        value: None if it could not be measured.
        parts: The measurements that it was worked out from, each with its unit in brackets in its name.
    """

    key: str
    what: str
    value: float | None
    unit: str
    parts: Mapping[str, float] = dataclasses.field(default_factory=dict)


def to_markdown(setting: Mapping[str, Any], figures: Sequence[Figure]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in setting["versions"].items())
    lines = [
        f"{setting['processor']}, {setting['cores']} core(s); {versions}. Recording: {setting['recording']}."
        + (" Quick mode: these figures say nothing of speed." if setting["quick"] else ""),
        "",
        "| what | measured | from |",
        "|---|---|---|",
    ]
    return "\n".join([*lines, *(f"| {' | '.join(_cells(figure))} |" for figure in figures)])


def write_json(path: Path, setting: Mapping[str, Any], figures: Sequence[Figure]) -> None:
    entries = [dataclasses.asdict(figure) for figure in figures]
    content = {"format_version": FORMAT_VERSION, **setting, "figures": entries}
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as stream:
        stream.write(f"{json.dumps(content, indent=1, allow_nan=False)}\n".encode())


def _cells(figure: Figure) -> list[str]:
    parts = []
    for name, value in figure.parts.items():
        label, _, unit = name.removesuffix("]").partition(" [")
        parts.append(f"{label} {_amount(value, unit)}")
    return [
        figure.what,
        "not measured" if figure.value is None else _amount(figure.value, figure.unit),
        ", ".join(parts),
    ]


def _amount(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return number + (unit if unit in ("", "%") else f" {unit}")
