"""Settings of the whole process. Commands call these; importing the package changes nothing."""

import collections
import contextlib
import ctypes
import io
import os
import platform
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from fecg_jax.errors import InputError

PLATFORMS = ("cpu", "gpu", "tpu")

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2")

# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def keep_freed_memory() -> None:
    """Has glibc reuse freed memory instead of handing it back to the kernel. A no-op elsewhere.

    XLA allocates its large buffers anew in every call, and each fresh page costs a fault.
    """
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_ARENA_MAX, 1)
    mallopt(_M_MMAP_MAX, 0)
    mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


def use_compile_cache() -> None:
    """Keeps compiled programs between runs, in $JAX_COMPILATION_CACHE_DIR or the user's cache folder.

    A cache that cannot be made, read or written costs only the time to compile.
    """
    import jax

    folder = _cache_folder()
    if folder is None:
        return
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def describe_devices(devices: Sequence[Any]) -> str:
    """Such as "gpu: 4 × NVIDIA A100"."""
    kinds = collections.Counter(device.device_kind for device in devices)
    return f"{devices[0].platform}: {', '.join(f'{count} × {kind}' for kind, count in kinds.items())}"


def require_platform(name: str | None) -> None:
    """Refuses to go on unless JAX computes on this one of `PLATFORMS`. By itself it falls back to the CPU."""
    import jax

    try:
        devices = jax.devices()
    except RuntimeError as error:
        raise InputError(f"JAX cannot start its devices: {error}") from error
    if name and devices[0].platform != name:
        remedy = (
            "Set JAX_PLATFORMS=cpu."
            if name == "cpu"
            else f"Ask the scheduler for a {name.upper()}, install the extra "
            f"`{'cuda' if name == 'gpu' else name}`, and see that JAX_PLATFORMS does not rule it out."
        )
        raise InputError(
            f"The job demands the platform {name}, but JAX has {describe_devices(devices)}. {remedy}"
        )


def stop_signals() -> list[signal.Signals]:
    """The signals by which a terminal, a user or a scheduler ends a process.

    Those that the process ignores, as it does SIGHUP under `nohup`, are left out. So are all of them outside
    the main thread, which alone can handle a signal.
    """
    if threading.current_thread() is not threading.main_thread():
        return []
    known = (getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name))
    return [number for number in known if signal.getsignal(number) not in (signal.SIG_IGN, None)]


@contextlib.contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Within it, these signals go to this handler."""
    with contextlib.ExitStack() as stack:
        for number in numbers:
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds back a request to stop until a short step, which must not be left half done, has ended."""
    received: list[int] = []
    try:
        with handling(stop_signals(), lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextlib.contextmanager
def outliving_the_terminal() -> Iterator[None]:
    """Within it, a lost connection or a closed pipe ends only the output, and not the work."""
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGHUP, previous or signal.SIG_DFL)
        stack.enter_context(forgiving_output())
        yield


@contextlib.contextmanager
def forgiving_output() -> Iterator["ForgivingStream"]:
    """Within it, a full disk or a closed pipe ends only the output. Gives the standard output."""
    out, errors = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with contextlib.ExitStack() as stack:
        for redirect, stream in ((contextlib.redirect_stdout, out), (contextlib.redirect_stderr, errors)):
            stack.enter_context(redirect(stream))
            stack.callback(stream.flush)
        yield out


class ForgivingStream:
    """A stream that turns to the null device once it cannot be written.

    Attributes:
        error: Why it could not; None while it can.
    """

    def __init__(self, stream: TextIO | None) -> None:
        # The stream is None if the process began without it.
        self._stream = io.StringIO() if stream is None else stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """Writes the text, or drops it if the stream has failed."""
        self._attempt("write", text)
        return len(text)

    def flush(self) -> None:
        """Flushes the stream, unless it has failed."""
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: str) -> None:
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.error = error
            with Path(os.devnull).open("w") as null, contextlib.suppress(OSError):
                os.dup2(null.fileno(), self._stream.fileno())


def _cache_folder() -> str | None:
    if (chosen := os.environ.get("JAX_COMPILATION_CACHE_DIR")) is not None:
        return chosen or None
    try:
        return str(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fecg_jax", "compiled"))
    except RuntimeError:  # The user has no home.
        return None
