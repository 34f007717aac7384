"""Parses a WFDB header, and finds the files that it names.

wfdb drops the letters that are not ASCII, and so reads µV as V.
"""

import dataclasses
import datetime
import re
from collections.abc import Sequence
from pathlib import Path

from fecg_jax.io.binary import damaged, header_text, moment
from fecg_jax.io.contents import check_channel_count
from fecg_jax.io.recording import UNKNOWN_DATE

_MAX_LINE = 1000
_DEFAULT_FS, _DEFAULT_GAIN, _DEFAULT_UNIT = 250.0, 200.0, "mV"  # what the format says an omission means

_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_RECORD_LINE = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d{{1,30}}))?\s+(?P<count>\d{{1,30}})"
    rf"(?:\s+(?P<fs>{_DECIMAL})(?:/\S+)?(?:\s+(?P<length>\d{{1,30}})(?P<start>\s.*)?)?)?"
)
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<per_frame>[1-9]\d{0,5}))?"
    r"(?::(?P<skew>\d{1,9}))?(?:\+(?P<offset>\d{1,18}))?"
    rf"(?:\s+(?P<gain>{_DECIMAL})(?:\((?P<baseline>-?\d{{1,18}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,18})"
    r"(?:\s+-?\d+(?:\s+(?P<checksum>-?\d+)(?:\s+-?\d+)?)?)?)?)?(?:\s+(?P<name>.*))?)?"
)


@dataclasses.dataclass(frozen=True)
class SignalSpec:
    """One signal line. A physical value is (digital - baseline) / gain."""

    file_name: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    name: str
    checksum: int | None


@dataclasses.dataclass(frozen=True)
class Header:
    """A record has either signals or segments, which are records themselves: (name, frames)."""

    fs: float
    n_frames: int | None
    signals: tuple[SignalSpec, ...]
    segments: tuple[tuple[str, int], ...]
    comments: str
    start_time: datetime.datetime | None


def beside(path: Path, name: str) -> Path | None:
    """The file of this name in the folder of `path`, in whatever letter case."""
    exact = path.parent / Path(name).name
    try:
        if exact.is_file():
            return exact
        wanted = exact.name.casefold()
        return next((p for p in path.parent.iterdir() if p.name.casefold() == wanted and p.is_file()), None)
    except (OSError, ValueError):  # no such folder, or a name that no file can have
        return None


def parse_header(path: Path) -> Header:
    stripped = [line.strip() for line in header_text(path).splitlines()]
    lines = [line for line in stripped if line and not line.startswith("#")]
    record = _match(_RECORD_LINE, lines[0] if lines else "")
    count, n_segments = int(record["count"]), int(record["segments"] or 0)
    if count:  # a header of no signals may accompany annotations
        check_channel_count(count)
    if (present := len(lines) - 1) < (promised := n_segments or count):
        raise damaged(f"Its WFDB header is truncated: it promises {promised} more lines and has {present}")
    segments = [_match(re.compile(r"(\S+)\s+(\d{1,30})"), line) for line in lines[1 : n_segments + 1]]
    return Header(
        fs=float(record["fs"] or _DEFAULT_FS),
        n_frames=int(record["length"] or 0) or None,
        signals=() if segments else tuple(map(_signal_spec, lines[1 : count + 1])),
        segments=tuple((segment[1], int(segment[2])) for segment in segments),
        comments="\n".join(line for line in stripped if line.startswith("#")),
        start_time=_start_time(record["start"] or ""),
    )


def is_header(lines: Sequence[str]) -> bool:
    """Whether the first lines of a text, under whatever name, are those of a WFDB header."""
    content = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    if len(content) < 2 or max(map(len, content[:2])) > _MAX_LINE or not _RECORD_LINE.fullmatch(content[0]):
        return False
    signal = _SIGNAL_LINE.fullmatch(content[1])
    return bool(signal and re.search(r"\.[a-z]\w\w$", signal["file"], re.I))


def _start_time(text: str) -> datetime.datetime | None:
    match = re.match(r"\s+(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)(?:\s+(\d\d?)/(\d\d?)/(\d{4}))?", text)
    if not match:
        return None
    date = match.group(6, 5, 4) if match[4] else UNKNOWN_DATE.timetuple()[:3]
    return moment(*date, match[1], match[2], seconds=float(match[3]))


def _signal_spec(line: str) -> SignalSpec:
    fields = _match(_SIGNAL_LINE, line)
    return SignalSpec(
        file_name=fields["file"],
        format=int(fields["format"]),
        per_frame=int(fields["per_frame"] or 1),
        skew=int(fields["skew"] or 0),
        byte_offset=int(fields["offset"] or 0),
        gain=float(fields["gain"] or 0) or _DEFAULT_GAIN,
        baseline=int(fields["baseline"] or fields["zero"] or 0),
        unit=fields["unit"] or _DEFAULT_UNIT,
        name=fields["name"] or "",
        checksum=int(fields["checksum"]) if fields["checksum"] else None,
    )


def _match(pattern: re.Pattern[str], line: str) -> re.Match[str]:
    if len(line) > _MAX_LINE or not (match := pattern.fullmatch(line)):
        raise damaged(f"{line[:60]!r} is not a line of a WFDB header, so it is damaged or mislabelled")
    return match
