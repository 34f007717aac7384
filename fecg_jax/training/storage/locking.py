"""One run at a time in a workdir, which all of that run's processes see.

A file lock does not reach other hosts through a bucket or its mount, so the run also keeps a lease: a
file that names it, and that it rewrites while it lives. No two clocks are compared.
"""

import contextlib
import json
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import psutil

from fecg_jax import places
from fecg_jax.errors import InputError
from fecg_jax.training.parallel import hosts

_LEASE = ".lease"
_RENEW_S = 5.0
_LAPSE_S = 90.0  # gcsfuse may show a file as it was a minute ago
_APPEAR_S = 10.0  # and may remember for 5 s that one is missing
_POLL_S = 0.5

_logger = logging.getLogger(__name__)


@contextlib.contextmanager
def locked(workdir: Path) -> Iterator[Callable[[], None]]:
    """Keeps other runs out. Gives a function that raises if one has taken over. Every process calls both."""
    token = hosts.of_each(secrets.randbits(31))[0]
    path = workdir / _LEASE
    with contextlib.ExitStack() as held:
        with hosts.together():
            if hosts.is_primary():
                try:
                    held.enter_context(_file_lock(workdir))
                    held.enter_context(_lease(path, token))
                except OSError as error:
                    cause = error.strerror or error
                    raise InputError(
                        f"Cannot write in {workdir}: {cause}. Choose another workdir."
                    ) from error
        with hosts.together():
            if not hosts.is_primary() and not _soon(lambda: _holder(path).get("token") == token, _APPEAR_S):
                raise InputError(
                    f"Process {jax.process_index()} on {socket.gethostname()} does not see the workdir "
                    f"{workdir} of process 0. All must share one: use a gs:// bucket or a shared file system."
                )

        def confirm() -> None:
            with hosts.together():
                if hosts.is_primary() and _holder(path).get("token", token) != token:
                    raise InputError(f"Another run has taken over {workdir}, so this one stops unsaved.")

        yield confirm


def _taken(workdir: Path) -> InputError:
    return InputError(f"Another run is training in {workdir}. Stop it, or choose another workdir.")


@contextlib.contextmanager
def _file_lock(workdir: Path) -> Iterator[None]:
    if places.in_bucket(workdir):
        yield
        return
    workdir.mkdir(parents=True, exist_ok=True)
    with (workdir / ".lock").open("a") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _taken(workdir) from None
        except (ImportError, OSError):  # Windows and some cluster file systems have no such locks.
            pass
        yield


@contextlib.contextmanager
def _lease(path: Path, token: int) -> Iterator[None]:
    if (holder := _holder(path)) and _is_alive(holder, path):
        raise _taken(path.parent)
    ours = {"token": token, "host": socket.gethostname(), "process": _identity(os.getpid())}
    ended = threading.Event()

    def write() -> None:
        places.write_whole(path, json.dumps(ours | {"renewed": time.time()}).encode())

    def renew() -> None:
        while not ended.wait(_RENEW_S):
            with contextlib.suppress(OSError, InputError):  # The next try may work.
                if _holder(path).get("token", token) != token:
                    return
                write()

    write()
    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        with contextlib.suppress(OSError), places.reaching(path):  # Then it lapses.
            if _holder(path).get("token") == token:
                path.unlink()


def _holder(path: Path) -> dict[str, Any]:
    with contextlib.suppress(ValueError, TypeError):
        return dict(json.loads(places.read_if_there(path) or b"{}"))
    return {}


def _is_alive(holder: dict[str, Any], path: Path) -> bool:
    if holder.get("host") == socket.gethostname():
        return _identity(holder["process"][0]) == holder["process"]
    _logger.warning(
        "A run on %s holds %s. Waiting up to %g s for a sign of life.",
        holder.get("host"),
        path.parent,
        _LAPSE_S,
    )
    return _soon(lambda: _holder(path) != holder, _LAPSE_S) and bool(_holder(path))


def _identity(pid: int) -> list[float] | None:
    """Of a living process of this host. Its start tells it from a later one with the same number."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return [pid, process.create_time()]
    return None


def _soon(condition: Callable[[], bool], within_s: float) -> bool:
    deadline = time.monotonic() + within_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_S)
    return True
