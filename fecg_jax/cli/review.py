"""`fecg review`: a folder of results in the browser."""

import importlib.util
import itertools
import os
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from fecg_jax.cli.arguments import DEFAULT_MODEL
from fecg_jax.cli.console import complain, say
from fecg_jax.cli.extract import Options, extract_entry
from fecg_jax.cli.listing import Entry, list_recordings, real_path
from fecg_jax.errors import InputError
from fecg_jax.results import layout
from fecg_jax.results.placing import numbered
from fecg_jax.review.session import Session


def run(
    path: Path,
    recording: Path | None,
    port: int,
    no_browser: bool,
    out: Path,
    leads: Sequence[str] | None,
    fs: float | None,
    model: str,
) -> int:
    """Serves the review page until it is stopped, and returns the exit status."""
    if importlib.util.find_spec("bokeh") is None:
        raise InputError("fecg review needs Bokeh: pip install 'fecg_jax[review]'")
    from fecg_jax.review.server import serve

    session = Session(_folder(path, Options(out, leads, fs, model)), recording)
    if session.original.recording is None:
        complain("Note: The input was not found, so it is not shown. Name it with --recording FILE.")

    def announce(address: str) -> None:
        say(f"Reviewing {session.folder} at {address}")
        say("Each edit is stored at once. Ctrl-C updates the report and finishes.")
        if not no_browser:  # A text browser would not return until it is closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(session, port, announce)
    if session.has_unsaved_edits:
        say("Updating the report and the tables. The edits are safe if you interrupt this.")
        session.save()
        say(f"Report: {session.folder / layout.REPORT}")
    return 0


def _folder(path: Path, options: Options) -> Path:
    """The folder itself, or the results of a recording, which are made if there are none."""
    has_flags = bool(options.leads or options.fs or options.model != DEFAULT_MODEL)
    if path.name in (layout.SUMMARY, layout.REPORT):
        path = path.parent
    if os.path.isdir(path) and (os.path.lexists(path / layout.SUMMARY) or not os.path.lexists(f"{path}.hea")):  # noqa: PTH112
        if has_flags:
            raise InputError(
                "--leads, --fs and --model are for a recording, and not for a folder of results."
            )
        return path
    entry, *others = list_recordings([path])
    if others:
        raise InputError(f"{path} stands for several recordings. Review one at a time.")
    if not has_flags and (earlier := _earlier_results(entry, options.out)):
        return earlier
    say(str(path))
    return extract_entry(entry, options, {real_path(file) for file in entry.files})


def _earlier_results(entry: Entry, out: Path) -> Path | None:
    """The folder that holds this recording's corrections, or else its results if the file is not newer."""
    found = []
    for folder in itertools.takewhile(os.path.lexists, numbered(out / entry.folder_name)):
        try:
            if layout.read_extraction_summary(folder)["input"] == str(real_path(entry.files[0])):
                is_current = (folder / layout.SUMMARY).stat().st_mtime >= entry.files[0].stat().st_mtime
                if layout.has_manual_edits(folder):
                    return folder
                found += [folder] * is_current
        except (InputError, OSError):
            continue
    return found[0] if found else None
