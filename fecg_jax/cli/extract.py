"""`fecg extract`: each recording in turn, going on past those that fail."""

import dataclasses
import math
import traceback
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fecg_jax import io
from fecg_jax.cli.console import BAD_INPUT, complain, say
from fecg_jax.cli.listing import Entry, list_recordings, real_path
from fecg_jax.errors import InputError
from fecg_jax.results.cohort import Cohort
from fecg_jax.results.layout import SUMMARY
from fecg_jax.results.signals import section

if TYPE_CHECKING:
    from fecg_jax.extraction import Method

_FAULT = 1  # the exit status when the fault is this program's


@dataclasses.dataclass(frozen=True)
class Options:
    """The flags of the command. Those that are given override a manifest."""

    out: Path
    leads: Sequence[str] | None
    fs: float | None
    model: str
    start: float = 0.0
    stop: float = math.inf
    beats: Path | None = None
    exclude: Sequence[tuple[float, float]] = ()
    paper_speed: int = 1


class _ModelError(InputError):
    """The model cannot be loaded, which would fail every recording."""


def run(paths: Sequence[Path], **flags: object) -> int:
    """Extracts every recording that the paths stand for, and returns the exit status."""
    options, entries = Options(**flags), list_recordings(paths)  # type: ignore[arg-type]
    if options.stop <= options.start:
        raise InputError("--stop must be later than --start.")
    if len(entries) > 1 and (options.beats or options.exclude):
        raise InputError(f"--beats and --exclude are for one recording, and these are {len(entries)}.")
    protected = {real_path(file) for entry in entries for file in entry.files}
    protected |= {real_path(options.beats)} if options.beats else set()
    has_table = len(entries) > 1 or any(options.out.glob("cohort*.csv"))
    cohort = Cohort(options.out) if has_table else None
    failures: list[tuple[Path, Exception]] = []
    for number, entry in enumerate(entries, 1):
        path = entry.member.path
        say(f"[{number}/{len(entries)}] {path}" if len(entries) > 1 else str(path))
        try:
            folder = extract_entry(entry, options, protected)
        except _ModelError:
            raise
        except Exception as error:
            failures.append((path, error))
            if cohort is not None:
                cohort.add_failure(path, str(real_path(entry.files[0])), _explain(path, error))
            if not isinstance(error, InputError):
                traceback.print_exc()
            complain(f"fecg: error: {_explain(path, error)}")
            traceback.clear_frames(error.__traceback__)  # they hold the samples
        else:
            protected.add(real_path(folder / SUMMARY))  # A manifest may list a file again, with other leads.
            if cohort is not None:
                cohort.add(folder, path)
        # After every recording, so that a run that is interrupted or killed leaves a true table.
        if cohort is not None and len(failures) < number and (len(entries) > 1 or cohort.path.exists()):
            if number == len(entries):
                cohort.scan()
            cohort.write()

    if cohort is not None and len(entries) > 1:
        say(f"Done: {len(entries) - len(failures)} of {len(entries)} recordings.")
        if len(failures) < len(entries):
            say(f"Table: {cohort.path}")
        for path, failure in failures:
            complain(f"Failed: {_explain(path, failure)}")
    if not failures:
        return 0
    return BAD_INPUT if all(isinstance(failure, InputError) for _, failure in failures) else _FAULT


def extract_entry(entry: Entry, options: Options, protected: Collection[Path] = ()) -> Path:
    """Extracts one recording, and returns its folder of results."""
    if entry.problem is not None:
        raise entry.problem
    member, main = entry.member, entry.files[0]
    whole = io.open_recording(member.path, options.fs or member.fs, options.leads or member.leads)
    source = section(whole, options.start, options.stop)
    if not source.n_samples:
        raise InputError(f"It lasts {whole.n_samples / whole.fs:g} s, so --start and --stop select nothing.")
    # Only now, so that a bad file is refused without the wait for JAX.
    from fecg_jax.cli.results import extract_into
    from fecg_jax.extraction.result import Origin

    start_s = round(options.start * whole.fs) / whole.fs
    correct = None
    if options.beats or options.exclude:  # Their readers take a fifth of a second to import.
        from fecg_jax.cli.corrections import read_corrections

        correct = read_corrections(options.beats, options.exclude, whole, start_s)
    return extract_into(
        options.out,
        entry.folder_name,
        source,
        Origin(main.name, str(real_path(main)), start_s, member.subject),
        _method(options.model),
        protected=protected,
        correct=correct,
        paper_speed=options.paper_speed,
    ).folder


def _method(model: str) -> "Method":
    from fecg_jax.cli.results import ready_method

    try:
        return ready_method(model)
    except InputError as error:
        raise _ModelError(str(error)) from error


def _explain(path: Path, error: Exception) -> str:
    if not isinstance(error, InputError):
        return f"{path}: A fault in fecg_jax ({error!r}). Please report it with the traceback."
    return str(error) if str(error).startswith(str(path)) else f"{path}: {error}"
