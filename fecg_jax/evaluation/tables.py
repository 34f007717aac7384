"""Scores as text for the terminal, and as CSV files."""

import csv
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.evaluation.beats import percent
from fecg_jax.evaluation.protocol import QUALITY_EDGES, Score
from fecg_jax.evaluation.statistics import Interval
from fecg_jax.evaluation.summary import Summary, beats_by_quality

FORMAT_VERSION = 1

# What a terminal has room for, for each case. The means and the files hold every measure.
_COLUMNS = (
    "agreement",
    "f1",
    "sensitivity",
    "precision",
    "ppa",
    "wrong_rate",
    "false_beats",
    "maternal_f1",
    "rate_shown",
    "snr_db",
)
_SERIES_COLUMNS = ("agreement", "f1", "wrong_rate", "rate_shown", "snr_db")
_LEAK_MARK = " [LEAKED]"
_SCALP_CAVEAT = (
    "A scalp lead is another projection of the heart, so it is no truth for an abdominal waveform.\n"
    "For the scalp_ measures it is z-scored, and each lead's waveform is given the size and sign that fit it."
)


def format_summaries(summaries: Sequence[Summary]) -> str:
    """For each set and lead rule: the cases' figures, their means, and the right beats by quality.

    Args:
        summaries: What `summarise` returns.

    Returns:
        The text that `fecg evaluate` prints.
    """
    blocks = []
    for (set_name, leads), group in _by_set_and_rule(summaries).items():
        scores = [score for summary in group for score in summary.scores]
        means = _mean_rows(group[0]) if len(group) == 1 else _series_rows(group)
        tables = [
            _align(rows) for rows in (_case_rows(scores), means, _quality_rows(scores)) if len(rows) > 1
        ]
        refusals = [f"{score.case.label} refused: {reason}" for score in scores for reason in score.refusals]
        if len(group) == 1 and "scalp_mse" in group[0].means:
            tables.append(_SCALP_CAVEAT)
        mark = _LEAK_MARK if any(summary.leaked for summary in group) else ""
        blocks.append(
            "\n\n".join([f"== {set_name}, leads: {leads}, {len(scores)} cases{mark}", *tables, *refusals])
        )
    return "\n\n".join(blocks)


def write_tables(summaries: Sequence[Summary], folder: Path) -> None:
    """Writes records.csv, summary.csv and quality.csv.

    Args:
        summaries: What `summarise` returns.
        folder: Gets the files. It is made if need be.
    """
    records = [
        _group(summary)
        | {"case": score.case.name, "leaked": int(score.leaked), "refused": int(bool(score.refusals))}
        | score.measures
        for summary in summaries
        for score in summary.scores
    ]
    means = [
        _group(summary) | {"leaked": int(summary.leaked), "measure": measure} | vars(interval)
        for summary in summaries
        for measure, interval in summary.means.items()
    ]
    quality = [
        {"set": set_name, "leads": leads, "leaked": int(any(summary.leaked for summary in group))} | level
        for (set_name, leads), group in _by_set_and_rule(summaries).items()
        for level in _levels([score for summary in group for score in summary.scores])
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in {"records": records, "summary": means, "quality": quality}.items():
        _write_csv(folder / f"{name}.csv", rows)


def _by_set_and_rule(summaries: Iterable[Summary]) -> dict[tuple[str, str], list[Summary]]:
    groups: dict[tuple[str, str], list[Summary]] = {}
    for summary in summaries:
        groups.setdefault((summary.set_name, summary.leads), []).append(summary)
    return groups


def _group(summary: Summary) -> dict[str, Any]:
    return {
        "set": summary.set_name,
        "leads": summary.leads,
        "condition": summary.condition,
        "noise_level": summary.noise_level,
    }


def _levels(scores: Sequence[Score]) -> list[dict[str, Any]]:
    """The levels of quality at which beats were reported."""
    return [
        {"quality_from": low, "quality_to": high, "reported": reported, "right": right}
        for (low, high), reported, right in zip(
            itertools.pairwise(QUALITY_EDGES), *beats_by_quality(scores), strict=True
        )
        if reported
    ]


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    def cell(value: Any) -> Any:
        return ("" if np.isnan(value) else f"{value:.5g}") if isinstance(value, float) else value

    with path.open("w", newline="", encoding="utf-8") as file:
        columns = ["format_version", *dict.fromkeys(itertools.chain.from_iterable(rows))]
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {"format_version": FORMAT_VERSION} | {key: cell(value) for key, value in row.items()}
            )


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.2f}"


def _bounds(interval: Interval) -> str:
    return f"[{_number(interval.low)}, {_number(interval.high)}]"


def _case_rows(scores: Sequence[Score]) -> list[list[str]]:
    columns = [name for name in _COLUMNS if any(name in score.measures for score in scores)]
    return [["case", *columns]] + [
        [
            score.case.label + _LEAK_MARK * score.leaked,
            *(_number(score.measures.get(name, np.nan)) for name in columns),
        ]
        for score in scores
    ]


def _mean_rows(summary: Summary) -> list[list[str]]:
    rows = [["measure", "mean", "95% interval", "least", "most", "cases"]]
    for measure, interval in summary.means.items():
        extremes = (_number(pick.reduce(summary.values(measure))) for pick in (np.fmin, np.fmax))
        rows.append([measure, _number(interval.mean), _bounds(interval), *extremes, str(interval.n)])
    return rows


def _series_rows(group: Sequence[Summary]) -> list[list[str]]:
    columns = [name for name in _SERIES_COLUMNS if all(name in summary.means for summary in group)]
    return [["mean [95% interval]", *columns]] + [
        [
            summary.scores[0].case.setting,
            *(f"{_number(summary.means[name].mean)} {_bounds(summary.means[name])}" for name in columns),
        ]
        for summary in group
    ]


def _quality_rows(scores: Sequence[Score]) -> list[list[str]]:
    return [["beat quality", "beats", "right %"]] + [
        [
            f"{level['quality_from']:.1f}-{level['quality_to']:.1f}",
            str(level["reported"]),
            _number(percent(level["right"], level["reported"])),
        ]
        for level in _levels(scores)
    ]


def _align(rows: list[list[str]]) -> str:
    """The first column to the left, and the numbers to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
