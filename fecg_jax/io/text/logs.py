"""Turns the logs of serial monitors and plotters into the lines of a plain table."""

import collections
import itertools
import re
from collections.abc import Iterator

_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ")  # Arduino's monitor puts it before each line
_VALUE = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?: ?[uµμm]?V)?|nan"
_PAIR = re.compile(rf"([^\W\d][\w .-]{{0,30}}?) ?[:=] ?({_VALUE})(?![^\s,;|])[\s,;|]*", re.I)
_SAMPLE_LINES = 200


def as_plain_table(lines: Iterator[str]) -> Iterator[str]:
    """Any other text comes back as it is."""
    sample = list(itertools.islice(lines, _SAMPLE_LINES))
    lines = itertools.chain(sample, lines)
    if 2 * sum(bool(_STAMP.match(line)) for line in sample) > len(sample):
        # These are times of display, which come in bursts and say too little to place a sample.
        sample = [_STAMP.sub("", line) for line in sample]
        lines = (_STAMP.sub("", line) for line in lines)
    counts = collections.Counter(name for line in sample for name, _ in _pairs(line))
    names = [name for name, count in counts.items() if 2 * count > max(max(counts.values()), 10)]
    is_log = names and 2 * sum(bool(_pairs(line)) for line in sample) > sum(map(bool, sample))
    return _rows(lines, names) if is_log else lines


def _pairs(line: str) -> list[tuple[str, str]]:
    """The names and values of a line that holds nothing else, such as "ECG1:512,ECG2:498"."""
    text = line.strip().removeprefix(">")
    return _PAIR.findall(text) if len(text) < 2000 and not _PAIR.sub("", text) else []


def _rows(lines: Iterator[str], names: list[str]) -> Iterator[str]:
    """A row ends where a name comes again, so the values of one moment may share a line or have one each."""
    row: dict[str, str] = {}
    has_begun = False

    def finished() -> list[str]:
        cells = [row.pop(name, "nan") for name in names] if row else []
        return ["\t".join(cells)] if cells else []

    for line in lines:
        pairs = [(name, value) for name, value in _pairs(line) if name in names]
        if pairs and not has_begun:
            has_begun = True
            yield "\t".join(names)
        if not pairs and line.strip():
            yield from finished()
            yield line
        if len(pairs) > 1 or any(name in row for name, _ in pairs):
            yield from finished()
        row.update(pairs)
    yield from finished()
