"""What the command says: findings on standard output; progress, warnings and errors on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TextIO

BAD_INPUT = 2  # the exit status, as for a usage error

_LONG_S = 600.0  # a recording that takes long enough for a bar to be worth its lines in a log


def say(line: str) -> None:
    """Prints a line on standard output."""
    _write(line, sys.stdout)


def complain(line: str) -> None:
    """Prints a line on standard error."""
    _write(line, sys.stderr)


@contextlib.contextmanager
def progress_bar(total_s: float) -> Iterator[Callable[[float], object]]:
    """Gives a function to call with each further stretch of a recording that is done, in seconds."""
    from tqdm import tqdm

    is_terminal = sys.stderr.isatty()
    with tqdm(
        total=total_s + 1e-6,  # rounding must not carry the sum of the stretches past the end
        bar_format="  {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        leave=not is_terminal,
        mininterval=0.1 if is_terminal else 5,
        disable=not is_terminal and total_s < _LONG_S,
    ) as bar:
        yield bar.update


def _write(line: str, stream: TextIO) -> None:
    """Names come from files, so they may hold terminal codes, or letters that the stream cannot encode."""
    printable = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    encoding = stream.encoding or "utf-8"
    print(printable.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
