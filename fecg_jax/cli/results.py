"""From an open recording to its folder of results."""

import dataclasses
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax import io
from fecg_jax.cli.console import complain, progress_bar, say
from fecg_jax.errors import InputError
from fecg_jax.extraction import Extraction, Method, extract, load_method
from fecg_jax.extraction.result import Origin
from fecg_jax.preparation import FS
from fecg_jax.report.wording import duration
from fecg_jax.results import layout
from fecg_jax.results.placing import place, scratch_folder
from fecg_jax.results.saving import write_folder
from fecg_jax.runtime import keep_freed_memory, use_compile_cache


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome:
    """A finished recording. The result's signals are in its folder, and can no longer be read from it."""

    result: Extraction
    folder: Path


def ready_method(model: str) -> Method:
    """The method, in a process set up to run it fast."""
    keep_freed_memory()
    use_compile_cache()
    return load_method(model)


def extract_into(
    out: Path,
    name: str,
    source: io.Source,
    origin: Origin,
    method: Method,
    *,
    protected: Collection[Path] = (),
    correct: Callable[[Extraction], Extraction] | None = None,
    add_files: Callable[[Path], None] = lambda folder: None,
    paper_speed: int = 1,
) -> Outcome:
    """Extracts, writes every result into a folder in `out`, and tells what was found.

    Args:
        out: The folder that holds each recording's folder.
        name: The path of this one's within it.
        source: The recording.
        origin: Where it came from.
        method: What `ready_method` returns.
        protected: The real paths of files that must not be replaced, such as those that this run reads.
        correct: Edits the result before it is written.
        add_files: Writes further files into the folder, before it appears.
        paper_speed: Of the report's printed trace, in centimetres a minute.
    """
    seconds, wanted = source.n_samples / source.fs, out / name
    say(f"  {duration(seconds)} at {source.fs:g} Hz. Leads: {', '.join(source.lead_names)}")
    with scratch_folder(out) as scratch:
        spool = io.Spool(scratch / "waveform", source)
        like_detection = io.Recording(np.zeros((1, 0)), FS, ("detection",), source.unit)
        detection_spool = io.Spool(scratch / "detection", like_detection)
        with progress_bar(seconds) as advance:
            result = extract(source, method, spool=spool, detection_spool=detection_spool, progress=advance)
        result = dataclasses.replace(result, origin=origin)
        result = correct(result) if correct else result
        finished = scratch / "results"
        finished.mkdir()
        add_files(finished)
        summary = write_folder(result, finished, wanted, paper_speed)
        folder = place(finished, wanted, lambda old: _is_from(old, origin) and old.resolve() not in protected)

    say(f"  {_headline(summary)}")
    for warning in result.warnings:
        complain(f"  Warning: {warning}")
    if folder != wanted:
        obstacle = "corrections" if layout.has_manual_edits(wanted) else "other files"
        complain(f"  Note: {wanted} holds {obstacle}, so these results are in {folder}.")
    say(f"  Report: {folder / layout.REPORT}")
    return Outcome(result, folder)


def _is_from(file: Path, origin: Origin) -> bool:
    """Whether an earlier run on this input wrote the file, and nobody has corrected its results since."""
    try:
        summary = layout.read_extraction_summary(file.parent)
    except InputError:
        return False
    # The demo and results saved from Python have no path, and only their names tell them apart.
    is_same = summary["input"] == origin.path and (
        bool(origin.path) or summary.get("name") in (None, origin.name)
    )
    return is_same and layout.is_result_file(file, summary) and not layout.has_manual_edits(file.parent)


def _headline(summary: dict[str, Any]) -> str:
    fetal, maternal = (
        "none" if bpm is None else f"{bpm:.0f} bpm"
        for bpm in (summary["median_fetal_bpm"], summary["median_maternal_bpm"])
    )
    return (
        f"{summary['fetal_beats']:,} fetal beats. Median rate: fetus {fetal}, mother {maternal}. "
        f"Signal loss: {summary['signal_loss']:.1%}."
    )
