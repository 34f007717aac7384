"""CSV files that are safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable
from pathlib import Path


def write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Cells that hold a user's text must have passed `as_text`. None becomes an empty cell."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(rows)


def as_text(name: str) -> str:
    """Keeps a spreadsheet from running a name as a formula, also where it splits cells at semicolons."""
    parts = " ".join(name.encode(errors="replace").decode().split()).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)
