"""`fecg live`: both heart rates while the signal arrives."""

import contextlib
import os
import stat
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fecg_jax import runtime
from fecg_jax.cli.console import complain
from fecg_jax.errors import InputError
from fecg_jax.live.acquisition import Acquisition
from fecg_jax.live.keeping import Keeper, check_destination
from fecg_jax.live.sources.feed import Feed
from fecg_jax.live.sources.lsl import open_lsl
from fecg_jax.live.sources.replay import open_replay
from fecg_jax.live.sources.rows import open_rows

if TYPE_CHECKING:
    from fecg_jax.live.monitor import Status

_NOT_ALL_KEPT = 1  # the exit status


def run(
    path: Path | None,
    lsl: str | None,
    speed: float | None,
    out: Path | None,
    leads: Sequence[str] | None,
    fs: float | None,
    model: str,
    json: bool,
) -> int:
    """Shows both heart rates until the source ends, and returns the exit status."""
    if out is not None:
        check_destination(out)
    keeper = None
    try:
        title, feed = _open(path, lsl, speed, fs, leads)
        with _stop_requests() as stop:
            keeper = None if out is None else Keeper(out, feed)
            with Acquisition(feed, keeper) as acquisition:
                is_complete = _watch(acquisition, title, model, json, stop)
    finally:
        if out is not None:
            _tell_what_is_kept(keeper)
    return 0 if is_complete else _NOT_ALL_KEPT


def _watch(acquisition: Acquisition, title: str, model: str, json: bool, stop: threading.Event) -> bool:
    """Shows each status until the source ends, and tells whether all was written that should have been."""
    feed, keeper = acquisition.feed, acquisition.keeper
    notes = [*feed.warnings, *([f"The raw signal is kept in {keeper.path}"] if keeper else [])]
    for note in notes:
        complain(f"Note: {note}")
    # Only now, so that the source is read and kept while JAX loads.
    from fecg_jax.extraction import Stream
    from fecg_jax.live.monitor import monitor
    from fecg_jax.models import weights

    if model in weights.PUBLISHED:
        notes.append(f"{model} is for comparison only. It shows a fetal rate even where there is no fetus.")
        complain(f"Note: {notes[-1]}")
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    render = _renderer(f"{title}, {feed.fs:g} Hz", feed.unit, notes, json)
    error = None
    for status in monitor(acquisition, Stream(feed.fs, len(feed.lead_names), model), stop.is_set):
        # A recording goes on when nobody reads the output any more.
        if (error := _show(render(status))) and keeper is None:
            break
    if problem := feed.problem():  # The kept file has the same fault.
        complain(f"Warning: {problem}")
    return (error is None or isinstance(error, BrokenPipeError)) and not (keeper and keeper.unkept)


def _tell_what_is_kept(keeper: Keeper | None) -> None:
    if keeper is None or not keeper.path.exists():
        complain("The recording had not begun, so no file was written.")
        return
    if keeper.unkept:
        complain(f"fecg: error: {keeper.unkept / keeper.fs:.1f} s could not be written to {keeper.path}.")
    complain(f"For the report, run: fecg extract {keeper.path}")


def _open(
    path: Path | None, lsl: str | None, speed: float | None, fs: float | None, leads: Sequence[str] | None
) -> tuple[str, Feed]:
    """The source's name, and its samples."""
    is_piped = path is None or str(path) == "-"
    if path is not None and not is_piped and not _is_device(path):
        return f"{path.name} replayed", open_replay(path, fs, leads, speed or 1.0)
    if speed is not None:
        raise InputError("--speed is for a file that is replayed. A live source sets its own pace.")
    if lsl is not None:
        return f"LSL stream {lsl}", open_lsl(lsl, fs, leads)
    if is_piped and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Give a file to replay or --lsl NAME, or pipe rows of numbers in.")
    name = "Standard input" if is_piped else str(path)
    try:
        descriptor = (
            sys.stdin.fileno() if is_piped else os.open(name, os.O_RDONLY | getattr(os, "O_NOCTTY", 0))
        )
        return name, open_rows(descriptor, fs, leads)
    except OSError as error:
        raise InputError(f"{name}: It cannot be opened: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _is_device(path: Path) -> bool:
    """A named pipe or a serial port."""
    try:
        return stat.S_IFMT(path.stat().st_mode) in (stat.S_IFIFO, stat.S_IFCHR)
    except (OSError, ValueError):  # opening it as a recording will say why
        return False


def _renderer(title: str, unit: str, notes: Sequence[str], json: bool) -> Callable[["Status"], str]:
    from fecg_jax.live.display import Panel, as_json

    if json or not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return lambda status: f"{as_json(status)}\n"
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    return Panel(title, notes, colour=not os.environ.get("NO_COLOR"), unicode=unicode, unit=unit).draw


def _show(text: str) -> OSError | None:
    """Prints the text, and returns why the output can no longer be written, if it cannot."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), end="", flush=True)
    return getattr(sys.stdout, "error", None)


@contextlib.contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Set by Ctrl-C or another signal, to end the run between two updates. A second ends it at once."""
    stop = threading.Event()
    with contextlib.ExitStack() as handlers:

        def request(*_: object) -> None:
            handlers.close()
            stop.set()

        handlers.enter_context(runtime.handling(runtime.stop_signals(), request))
        yield stop
