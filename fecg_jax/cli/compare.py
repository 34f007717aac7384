"""`fecg compare`: one result, or a whole study's, against reference beats or heart rate traces."""

import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.analysis.rate_traces import is_rate_trace, read_rate_trace
from fecg_jax.cli.console import BAD_INPUT, complain, say
from fecg_jax.cli.corrections import read_beat_file, start_of
from fecg_jax.cli.pairing import Pair, pair_up
from fecg_jax.errors import InputError
from fecg_jax.evaluation.agreement import Agreement, bland_altman, compare
from fecg_jax.evaluation.agreement_plots import plot_bland_altman, plot_overlay
from fecg_jax.evaluation.statistics import mean_interval
from fecg_jax.results.cells import as_text, write_rows
from fecg_jax.results.loading import load
from fecg_jax.results.placing import move_files, scratch_folder

FORMAT_VERSION = 1

_SUMMARY, _TABLE = "comparison.json", "comparison.csv"
_MEANS = {"f1": "F1", "sensitivity": "Se", "ppv": "PPV", "ppa": "PPA", "signal_loss": "Signal loss"}


@dataclasses.dataclass(frozen=True)
class Options:
    """The flags that say how to read and place a reference."""

    kind: str | None
    align: bool
    offset: float
    fs: float | None
    exclude: Sequence[tuple[float, float]]


def run(results: Path, reference: Path, out: Path | None, **flags: Any) -> int:
    """Scores the results against the reference, and returns the exit status."""
    options, pairs = Options(**flags), pair_up(results, reference)
    if len(pairs) > 1 and options.exclude:
        raise InputError(f"--exclude is for one recording, and these are {len(pairs)}.")
    agreements: dict[str, Agreement] = {}
    rows, status = [], 0
    for pair in pairs:
        row: dict[str, Any] = {"file": pair.name, "subject": pair.subject or None}
        row["reference"] = pair.reference and str(pair.reference)
        if pair.folder is None:
            say(f"{pair.name}: It could not be extracted, and scores 0.")
            rows.append(row | _refusal(pair) | {"warnings": "It could not be extracted."})
            continue
        try:
            agreement = agreements[pair.name] = _compare(pair.folder, pair, options)
        except InputError as error:
            if len(pairs) == 1:
                raise
            complain(f"fecg: error: {pair.name}: {error}")
            rows.append(row | {"warnings": str(error)})
            status = BAD_INPUT
            continue
        _tell(pair.name, agreement)
        rows.append(row | agreement.to_dict() | {"warnings": " ".join(agreement.warnings)})
    if not agreements:
        raise InputError("No recording could be compared.")
    summary = {"format_version": FORMAT_VERSION, "recordings": rows}
    if len(pairs) > 1:
        summary["study"] = _summarise(rows, list(agreements.values()))
    out = out or results / "comparison"
    _write(out, summary, rows, agreements)
    say(f"Table and plots: {out}")
    return status


def _compare(folder: Path, pair: Pair, options: Options) -> Agreement:
    result, path = load(folder), pair.reference
    start_s, fs = result.origin.start_s, options.fs
    reference: dict[str, Any] = {"beats": []}
    offset_s, warnings = options.offset - start_s, tuple[str, ...]()
    if path is not None and options.kind != "beats" and (options.kind == "rate" or is_rate_trace(path)):
        trace = read_rate_trace(path, fs)
        reference, offset_s, warnings = {"rate": trace.fetal_bpm}, offset_s + start_of(path), trace.warnings
    elif path is not None:
        reference = {"beats": read_beat_file(path, fs or pair.fs, result.waveform.fs)}
        if not len(reference["beats"]):
            raise InputError(
                f"{path} holds no beats. For no fetus, write `no` in a manifest's column `fetus`."
            )
    exclude = np.reshape(options.exclude, (-1, 2)) - start_s
    agreement = compare(result, **reference, align=options.align, offset_s=offset_s, exclude=exclude)
    # The offset is told as --offset takes it: between the reference and the recording's file.
    offset_s = round(agreement.offset_s - offset_s + options.offset, 6)
    return dataclasses.replace(agreement, offset_s=offset_s, warnings=(*warnings, *agreement.warnings))


def _refusal(pair: Pair) -> dict[str, float]:
    """Leaving a failed recording out would flatter the method."""
    if pair.reference is None:
        return {}
    of_beats = {} if is_rate_trace(pair.reference) else {"f1": 0.0, "sensitivity": 0.0}
    return of_beats | {"ppa": 0.0, "signal_loss": 100.0}


def _tell(name: str, agreement: Agreement) -> None:
    def number(value: float, form: str = ".1f") -> str:
        return format(value, form) if np.isfinite(value) else "-"

    say(f"{name}: {agreement.compared_s:,.0f} s compared, at an offset of {agreement.offset_s:+.3f} s")
    if agreement.true_beats is not None:
        say(
            f"  Beats: F1 {number(agreement.f1)}, Se {number(agreement.sensitivity)}, "
            f"PPV {number(agreement.ppv)} ({agreement.true_beats:,} true, {agreement.false_beats:,} false, "
            f"{agreement.missed_beats:,} missed). Timing error {number(agreement.timing_error_ms)} ms."
        )
    if agreement.compared_s:
        lower, upper = (number(limit, "+.2f") for limit in agreement.limits_bpm)
        say(
            f"  Rate: PPA {number(agreement.ppa)}%, signal loss {number(agreement.signal_loss)}%. "
            f"Bias {number(agreement.bias_bpm, '+.2f')} bpm, limits of agreement {lower} to {upper}."
        )
    for warning in agreement.warnings:
        complain(f"  Warning: {warning}")


def _summarise(rows: list[dict[str, Any]], agreements: list[Agreement]) -> dict[str, Any]:
    """Tells and returns the means over the recordings, and the agreement of all their epochs."""
    study: dict[str, Any] = {}
    say(f"Mean of {len(rows)} recordings, with a 95% bootstrap interval:")
    for key, label in _MEANS.items():
        mean = mean_interval(np.array([row.get(key) for row in rows], float))
        study[key] = dataclasses.asdict(mean)
        if mean.n:
            say(
                f"  {label} {mean.mean:.1f}" + (f" ({mean.low:.1f} to {mean.high:.1f})" if mean.n > 1 else "")
            )
    bias, (lower, upper) = bland_altman(np.hstack([agreement.epochs_bpm for agreement in agreements]))
    if np.isfinite(lower):
        say(f"  Over all epochs: bias {bias:+.2f} bpm, limits of agreement {lower:+.2f} to {upper:+.2f}.")
    return study | {"bias_bpm": bias, "lower_limit_bpm": lower, "upper_limit_bpm": upper}


def _write(
    out: Path, summary: dict[str, Any], rows: list[dict[str, Any]], agreements: dict[str, Agreement]
) -> None:
    with scratch_folder(out) as scratch:
        columns = [*max(rows, key=len)]
        cells = ([as_text(v) if isinstance(v, str) else v for v in map(row.get, columns)] for row in rows)
        write_rows(scratch / _TABLE, columns, cells)
        _save(plot_bland_altman(list(agreements.values())), scratch / "bland_altman.png")
        for number, (name, agreement) in enumerate(agreements.items(), 1):
            suffix = f"-{number}-{Path(name).name[:100]}" if len(rows) > 1 else ""
            _save(plot_overlay(agreement), scratch / f"overlay{suffix}.png")
        names = [*sorted(file.name for file in scratch.iterdir()), _SUMMARY]
        strict = json.loads(json.dumps(summary | {"files": names}), parse_constant=lambda _: None)
        (scratch / _SUMMARY).write_text(json.dumps(strict, indent=2) + "\n", "ascii")
        earlier = _earlier_files(out)
        if taken := [name for name in names if os.path.lexists(out / name) and name not in earlier]:
            raise InputError(f"{out} holds files of yours named {', '.join(taken)}. Choose another --out.")
        move_files(scratch, [out / name for name in names])
        for file in out.glob("overlay*.png"):
            if file.name in earlier and file.name not in names:
                file.unlink()


def _save(axes: Any, path: Path) -> None:
    axes.figure.savefig(path, dpi=150)


def _earlier_files(out: Path) -> list[str]:
    try:
        return list(json.loads((out / _SUMMARY).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
