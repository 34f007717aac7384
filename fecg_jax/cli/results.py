"""From an open recording to its folder of results."""

import dataclasses
import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from fecg_jax import io
from fecg_jax.analysis import Findings, analyze
from fecg_jax.cli.console import complain, progress_bar, say
from fecg_jax.extraction import Extraction, Method, extract, load_method
from fecg_jax.io.wfdb.writer import write_wfdb_header
from fecg_jax.report import write_report
from fecg_jax.report.summary import summarise
from fecg_jax.report.wording import duration
from fecg_jax.results.placing import SUMMARY, place, scratch_folder
from fecg_jax.results.tables import EVENTS, write_tables
from fecg_jax.runtime import keep_freed_memory, use_compile_cache

FORMAT_VERSION = 1  # of summary.json, and of the files beside it

_REPORT = "report.html"
_HEADER = "beats.hea"


@dataclasses.dataclass(frozen=True)
class Origin:
    """Where a recording came from.

    Attributes:
        stem: The name of its folder of results.
        name: What the report calls it.
        path: Its file's real path, by which earlier results are known as its own. The demo has none.
    """

    stem: str
    name: str
    path: str | None


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome:
    """A finished recording. The result's waveform is in its folder, and can no longer be read."""

    result: Extraction
    folder: Path
    summary: dict[str, Any]


def ready_method(model: str) -> Method:
    """The method, in a process set up to run it fast."""
    keep_freed_memory()
    use_compile_cache()
    return load_method(model)


def extract_into(
    out: Path,
    source: io.Source,
    origin: Origin,
    method: Method,
    *,
    inputs: Collection[Path] = (),
    add_files: Callable[[Path], None] | None = None,
) -> Outcome:
    """Extracts, writes every result into a folder in `out`, and tells what was found.

    Args:
        out: The folder that holds each recording's folder.
        source: The recording.
        origin: Where it came from.
        method: What `ready_method` returns.
        inputs: The real paths of all files that this run reads. None of them is replaced.
        add_files: Writes further files into the folder, before it appears.
    """
    seconds = source.n_samples / source.fs
    say(f"  {duration(seconds)} at {source.fs:g} Hz. Leads: {', '.join(source.lead_names)}")
    with scratch_folder(out) as scratch:
        with progress_bar(seconds) as advance:
            result = extract(source, method, spool=io.Spool(scratch / "waveform", source), progress=advance)
        findings = analyze(result)
        summary = {"format_version": FORMAT_VERSION, "input": origin.path, **summarise(result, findings)}
        finished = scratch / "results"
        finished.mkdir()
        _write_files(finished, source, result, findings, summary, origin.name)
        if add_files is not None:
            add_files(finished)
        wanted = out / (origin.stem if origin.stem.strip(".") else "recording")
        folder = place(finished, wanted, lambda old: _is_from(old, origin) and old.resolve() not in inputs)

    say(f"  {_headline(summary)}")
    for warning in result.warnings:
        complain(f"  Warning: {warning}")
    if folder != wanted:
        complain(f"  Note: {wanted} holds other files, so these results are in {folder}.")
    say(f"  Report: {folder / _REPORT}")
    return Outcome(result, folder, summary)


def _write_files(
    folder: Path,
    source: io.Source,
    result: Extraction,
    findings: Findings,
    summary: dict[str, Any],
    name: str,
) -> None:
    write_tables(folder, result, findings)
    io.write_edf(folder / "fetal_ecg.edf", result.waveform, {"Fetal QRS": result.fetal_beats})
    io.write_wfdb_beats(folder / "beats.fqrs", result.fetal_beats, source.fs)
    io.write_wfdb_beats(folder / "beats.mqrs", result.maternal_beats, source.fs)
    write_wfdb_header(folder / _HEADER, source)
    write_report(folder / _REPORT, source, result, name, findings)
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="ascii")


def _is_from(file: Path, origin: Origin) -> bool:
    try:
        summary = json.loads(file.with_name(SUMMARY).read_bytes())
        if file.name == EVENTS and "findings" not in summary:  # these results had none: it is the user's
            return False
        if file.name == _HEADER and not file.read_bytes().startswith(b"beats 0 "):  # so is one with signals
            return False
        return summary["format_version"] <= FORMAT_VERSION and summary["input"] == origin.path
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _headline(summary: dict[str, Any]) -> str:
    fetal, maternal = (
        "none" if bpm is None else f"{bpm:.0f} bpm"
        for bpm in (summary["median_fetal_bpm"], summary["median_maternal_bpm"])
    )
    return (
        f"{summary['fetal_beats']:,} fetal beats. Median rate: fetus {fetal}, mother {maternal}. "
        f"Signal loss: {summary['signal_loss']:.1%}."
    )
