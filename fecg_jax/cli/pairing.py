"""Finds the reference of each result, for `fecg compare`."""

import contextlib
import glob
import os
from pathlib import Path
from typing import NamedTuple

from fecg_jax.analysis.rate_traces import is_rate_trace
from fecg_jax.cli.console import complain
from fecg_jax.cli.listing import real_path
from fecg_jax.datasets.studies import BEAT_SUFFIXES, MANIFEST, StudyFile, is_manifest, read_study
from fecg_jax.errors import InputError
from fecg_jax.results import layout
from fecg_jax.results.cells import as_text
from fecg_jax.results.cohort import Cohort


class Pair(NamedTuple):
    """A recording to score.

    Attributes:
        name: What the table calls it.
        folder: Its results; None if its extraction failed.
        reference: Its beats or rate trace; None if it has no fetus.
        subject, fs: What its manifest says.
    """

    name: str
    folder: Path | None
    reference: Path | None
    subject: str = ""
    fs: float | None = None


def pair_up(results: Path, reference: Path) -> list[Pair]:
    """Returns the recordings to score, and notes those that are left out.

    Args:
        results: A folder of results, or a folder of such folders.
        reference: A file of beats, a rate trace, a manifest, or a folder with recordings and their beats,
            with references named after the results, or with other results.
    """
    if not os.path.lexists(reference) and not os.path.lexists(f"{reference}.hea"):
        raise InputError(f"{reference}: No such file or folder.")
    cohort, is_single = None, os.path.lexists(results / layout.SUMMARY)
    if is_single:
        folders = {real_path(results).name: (results, layout.read_extraction_summary(results))}
    else:
        cohort = Cohort(results)
        folders = {row["results"]: (folder, row) for folder, row in cohort.results().items()}
    if not folders:
        raise InputError(f"{results} holds no results. Run `fecg extract` first, and give its folder.")
    if os.path.lexists(reference / layout.SUMMARY):
        reference /= layout.FETAL_BEATS
    if not reference.is_dir() and not is_manifest(reference):
        if len(folders) > 1:
            raise InputError(
                f"{results} holds {len(folders)} results. Give one, or a study as the reference."
            )
        ((name, (folder, summary)),) = folders.items()
        return [Pair(name, folder, _labels_of(reference), summary.get("subject") or "")]

    members = _members(reference)
    by_path = {str(real_path(member.path)): member for member in members}
    by_name = {member.name: member for member in members}
    pairs = []
    for name, (folder, summary) in folders.items():
        # The folder NAME-2 holds the results of NAME, so the file's name is what a reference is named after.
        stem = Path(name).with_name(Path(summary["input"] or "").stem or Path(name).name).as_posix()
        member = by_path.get(summary["input"]) or by_name.get(stem)
        subject = (member and member.subject) or summary.get("subject") or ""
        if member and (member.beats or not member.has_fetus):
            pairs.append(_pair(name, folder, member)._replace(subject=subject))
        elif found := _named(reference, stem, folder):
            pairs.append(Pair(name, folder, found, subject))
        else:
            complain(f"Note: {name} has no reference in {reference}, and is left out.")
    if cohort is not None:
        extracted = {summary["input"] for _, summary in folders.values()}
        for path, member in by_path.items():
            if member.beats and path not in extracted and member.beats not in (p.reference for p in pairs):
                if as_text(path) in cohort.failed_inputs:
                    pairs.append(_pair(member.name, None, member))
                else:
                    complain(f"Note: {member.name} has no results in {results}, and is left out.")
    if not any(pair.folder for pair in pairs):
        raise InputError(f"No result in {results} has a reference in {reference}, such as NAME.beats.csv.")
    return pairs


def _pair(name: str, folder: Path | None, member: StudyFile) -> Pair:
    return Pair(name, folder, member.beats if member.has_fetus else None, member.subject, member.fs)


def _members(study: Path) -> tuple[StudyFile, ...]:
    try:
        return read_study(study, missing_ok=True)
    except InputError:
        if study.is_dir() and not (study / MANIFEST).exists():  # It may hold references alone.
            return ()
        raise


def _labels_of(path: Path) -> Path:
    """A WFDB record stands for the beats beside it."""
    if path.suffix.lower() in ("", ".hea", ".dat") and not is_rate_trace(path):
        with contextlib.suppress(InputError):
            return read_study(path)[0].beats or path
    return path


def _named(study: Path, name: str, own_folder: Path) -> Path | None:
    """The beats, the rate trace or the other results of this name in a folder."""
    files = sorted(study.glob(f"{glob.escape(name)}.*"))
    beats = [file for suffix in BEAT_SUFFIXES for file in files if file.name.endswith(suffix)]
    if beats or (beats := [file for file in files if is_rate_trace(file)]):
        return beats[0]
    other = study / name / layout.FETAL_BEATS
    return other if other.is_file() and not other.parent.samefile(own_folder) else None
