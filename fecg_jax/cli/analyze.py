"""`fecg analyze`: the findings and the CTG paper of heart rate traces and of files of beats."""

import json
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from fecg_jax.analysis import Findings, analyze, read_rate_trace
from fecg_jax.analysis.rate_traces import is_rate_trace
from fecg_jax.analysis.variation import DAWES_REDMAN_MINUTES
from fecg_jax.cli.console import BAD_INPUT, complain, say
from fecg_jax.errors import InputError
from fecg_jax.io import find_recordings
from fecg_jax.io.files import main_file, naming
from fecg_jax.report import write_report
from fecg_jax.report.summary import summarise_trace
from fecg_jax.report.tables import event_table, period_table
from fecg_jax.report.wording import counted, duration, percent
from fecg_jax.results import layout
from fecg_jax.results.cells import write_rows
from fecg_jax.results.placing import place, scratch_folder

_KIND = "trace"  # tells these folders from those of an extraction


def run(paths: Sequence[Path], out: Path, fs: float | None, paper_speed: int) -> int:
    """Analyses each file in turn, going on past those that fail, and returns the exit status."""
    members = (member for path in paths for member in _members(path))
    files = {_real_file(path): path for path in members}  # A pattern such as 1001.* names one record twice.
    failures = 0
    for real_path, path in files.items():
        say(str(path))
        try:
            _analyze_into(out, path, real_path, fs, paper_speed, files)
        except InputError as error:
            failures += 1
            complain(f"fecg: error: {error}")
    if len(files) > 1:
        say(f"Done: {len(files) - failures} of {len(files)} files.")
    return BAD_INPUT if failures else 0


def _members(path: Path) -> list[Path]:
    """The traces directly in a folder. Anything else stands for itself."""
    try:
        if not os.path.isdir(path) or main_file(path) != path:  # noqa: PTH112 (Path.is_dir may raise)
            return [path]
        if _holds_results(path):  # Its tables have columns in bpm, and would pass for traces.
            return [path]
        return sorted(filter(is_rate_trace, {*find_recordings(path), *path.glob("*.fhr")})) or [path]
    except (InputError, OSError):
        return [path]


def _holds_results(folder: Path) -> bool:
    try:
        layout.read_summary(folder)
    except InputError:
        return False
    return True


def _real_file(path: Path) -> str:
    try:
        with naming(path) as file:
            return os.path.realpath(main_file(file))
    except InputError:  # Reading it will say why.
        return str(path)


def _analyze_into(
    out: Path, path: Path, real_path: str, fs: float | None, paper_speed: int, inputs: Collection[str]
) -> None:
    if _holds_results(path):
        raise InputError(
            f"{path} is a folder of results, whose findings are in its {layout.REPORT} and {layout.SUMMARY}. "
            "Give a heart rate trace or a file of beats."
        )
    if os.path.isdir(path) and main_file(path) == path:  # noqa: PTH112
        raise InputError(f"{path} holds no heart rate trace. Name a file of beats itself, not its folder.")
    trace, file = read_rate_trace(path, fs), main_file(path)
    findings = analyze(trace)
    summary = {
        "format_version": layout.FORMAT_VERSION,
        "kind": _KIND,
        "input": real_path,
        **summarise_trace(trace, findings),
    }

    def is_earlier_result(old: Path) -> bool:
        try:
            earlier = layout.read_summary(old.parent)
        except InputError:
            return False
        return (earlier.get("kind"), earlier["input"]) == (_KIND, real_path) and os.path.realpath(
            old
        ) not in inputs

    wanted = out / (file.stem if file.stem.strip(".") else "trace")
    with scratch_folder(out) as scratch:
        finished = scratch / "results"
        finished.mkdir()
        write_rows(finished / layout.EVENTS, *event_table(findings))
        write_rows(finished / layout.PERIODS, *period_table(findings))
        write_report(finished / layout.REPORT, None, trace, file.name, findings, paper_speed=paper_speed)
        (finished / layout.SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "ascii")
        folder = place(finished, wanted, is_earlier_result)

    for line in _describe(summary, findings):
        say(f"  {line}")
    for warning in trace.warnings:
        complain(f"  Warning: {warning}")
    if folder != wanted:
        complain(f"  Note: {wanted} holds other files, so these results are in {folder}.")
    say(f"  Report: {folder / layout.REPORT}")


def _describe(summary: dict[str, Any], findings: Findings) -> list[str]:
    trace, varied, uterus, rhythm = findings.ctg, findings.variability, findings.contractions, findings.rhythm
    first = f"{duration(summary['duration_s'])}. Signal loss: {percent(summary['signal_loss'])}."
    if varied.minutes >= DAWES_REDMAN_MINUTES:
        first += f" STV: {varied.stv_ms:.1f} ms, from {varied.minutes} min."
    elif not varied.minutes:
        first += f" No STV. {varied.reasons['stv_ms']}"
    else:
        first += f" STV needs {DAWES_REDMAN_MINUTES} usable minutes, and it has {varied.minutes}."
    if rhythm.judged_s:
        first += f" {counted(len(rhythm.early_beats), 'early beat')}, {counted(len(rhythm.pauses), 'pause')}."
    if trace.reasons:
        return [first, trace.reasons["baseline_bpm"]]
    counts = [
        counted(len(trace.accelerations), "acceleration"),
        counted(len(trace.decelerations), "deceleration"),
    ]
    counts += [] if uterus.reasons else [counted(len(uterus.events), "contraction")]
    return [first, f"Baseline: {trace.baseline_bpm:.0f} bpm. {', '.join(counts)}."]
