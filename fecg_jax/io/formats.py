"""The one table that maps a file to its reader. A new format is an entry in `FORMATS`."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

from fecg_jax.errors import InputError
from fecg_jax.io.arrays.labchart import is_labchart, labchart_contents
from fecg_jax.io.arrays.octave import is_octave, load_octave
from fecg_jax.io.arrays.reader import NPY_MAGIC, is_hdf5, load_matlab, read_numpy
from fecg_jax.io.arrays.variables import variables_table
from fecg_jax.io.binary import was_sent_as_text
from fecg_jax.io.channels.blocks import join_blocks
from fecg_jax.io.channels.leads import RATE_TRACE
from fecg_jax.io.containers.acqknowledge import open_acq
from fecg_jax.io.containers.brainvision import is_brainvision, open_brainvision
from fecg_jax.io.containers.monica import open_monica
from fecg_jax.io.containers.workbook import read_workbook
from fecg_jax.io.containers.xdf import XDF_MAGIC, open_xdf
from fecg_jax.io.contents import Contents
from fecg_jax.io.edf.reader import is_edf, open_edf
from fecg_jax.io.files import MONICA_RATES, companion_text, other_parts, read_head
from fecg_jax.io.tables.columns import Table
from fecg_jax.io.tables.dialects import interpret, read_matonia
from fecg_jax.io.tables.facts import describe, read_facts
from fecg_jax.io.tables.table import table_contents
from fecg_jax.io.text.reader import read_text, text_encoding
from fecg_jax.io.wfdb.signals import open_wfdb

_TEXT_SUFFIXES = (".csv", ".tsv", ".dat", ".lvm")
_ZIP_MAGIC = b"PK\x03\x04"
_PACKED_MAGIC = (_ZIP_MAGIC, b"\x1f\x8b", b"\xd0\xcf\x11\xe0")  # zip, gzip, xls


@dataclasses.dataclass(frozen=True)
class File:
    """A file with its first bytes, and their encoding if they are text."""

    path: Path
    head: bytes
    encoding: str | None

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def is_binary(self, *suffixes: str) -> bool:
        return self.suffix in suffixes and self.encoding != "utf-8-sig"  # small samples can pass for UTF-16


@dataclasses.dataclass(frozen=True)
class Format:
    """A kind of file.

    Attributes:
        name: What users call it.
        suffixes: The extensions by which a folder's recordings are found.
        matches: Whether a file is of this kind.
        read: Gives the file's channels, or its blocks as tables.
        is_marked: Whether every file with one of the suffixes must match.
    """

    name: str
    suffixes: tuple[str, ...]
    matches: Callable[[File], object]
    read: Callable[[File], Contents | Sequence[Table]]
    is_marked: bool = True


def _is_matlab(file: File) -> bool:
    has_mark = file.head.startswith(b"MATLAB ") or is_hdf5(file.head)
    return not file.encoding and (has_mark or file.suffix == ".mat")  # version 4 has no mark


def _read_matlab(file: File) -> Contents | Sequence[Table]:
    variables = load_matlab(file.path, file.head)
    return labchart_contents(variables) if is_labchart(variables) else [variables_table(variables)]


# The first that matches reads the file.
FORMATS = (
    Format("EDF", (".edf", ".bdf"), lambda f: is_edf(f.head), lambda f: open_edf(f.path)),
    Format("WFDB", (".hea",), lambda f: f.suffix == ".hea", lambda f: open_wfdb(f.path)),
    Format("BrainVision", (".vhdr",), lambda f: is_brainvision(f.head), lambda f: open_brainvision(f.path)),
    Format("XDF", (".xdf",), lambda f: f.head.startswith(XDF_MAGIC), lambda f: open_xdf(f.path)),
    Format("AcqKnowledge", (".acq",), lambda f: f.is_binary(".acq"), lambda f: open_acq(f.path)),
    Format("Monica", (*MONICA_RATES,), lambda f: f.is_binary(*MONICA_RATES), lambda f: open_monica(f.path)),
    Format(
        "NumPy",
        (".npy", ".npz"),
        lambda f: f.head.startswith(NPY_MAGIC) or (f.head.startswith(_ZIP_MAGIC) and b".npy" in f.head),
        lambda f: [read_numpy(f.path, f.head)],
    ),
    Format(
        "Excel",
        (".xlsx", ".xlsm"),
        lambda f: f.head.startswith(_ZIP_MAGIC) and (f.suffix in (".xlsx", ".xlsm") or b"xl/" in f.head),
        lambda f: read_workbook(f.path),
    ),
    Format("Octave", (), lambda f: is_octave(f.head), lambda f: [variables_table(load_octave(f.path))]),
    Format("MATLAB/HDF5", (".mat", ".h5", ".hdf5"), _is_matlab, _read_matlab),
    Format("Matonia", (".ecg",), lambda f: f.is_binary(".ecg"), lambda f: [read_matonia(f.path)], False),
    Format("text", _TEXT_SUFFIXES, lambda f: f.encoding, lambda f: read_text(f.path, str(f.encoding)), False),
)


def open_contents(path: Path) -> Contents:
    """All the channels of a file. Its first bytes decide the format; the extension only where they cannot."""
    head = read_head(path)
    file = File(path, head, text_encoding(head))
    read = _format_of(file).read(file)
    if not isinstance(read, Contents):
        facts = read_facts(companion_text(path))
        read = join_blocks([table_contents(interpret(describe(table, facts), path)) for table in read])
    garbled = [
        f"{part.name} seems to have been transferred as text, which adds bytes and garbles the samples. "
        "Copy it again in binary mode."
        for part in (path, *other_parts(path))
        if was_sent_as_text(part) and not text_encoding(read_head(part))
    ]
    return dataclasses.replace(read, warnings=(*garbled[:1], *read.warnings))


def _format_of(file: File) -> Format:
    found = next((kind for kind in FORMATS if kind.matches(file)), None)
    named = next((kind for kind in FORMATS if kind.is_marked and file.suffix in kind.suffixes), None)
    if named and not (found and found.is_marked):
        raise InputError(
            f"It is named as {named.name} but does not start as such a file does. "
            "Download it again or, if it is a text table, rename it to .csv."
        )
    if found:
        return found
    if file.suffix in (".dat", ".eeg"):
        header = f"{file.path.stem}{'.hea' if file.suffix == '.dat' else '.vhdr'}"
        raise InputError(f"It is binary, and no header names it. Put {header} in the same folder.")
    if file.suffix == ".fhr":
        raise InputError(RATE_TRACE)
    if file.head.startswith(_PACKED_MAGIC):
        raise InputError("It is an archive or an old workbook. Unpack it, or save the sheet as .xlsx or CSV.")
    *others, last = (kind.name for kind in FORMATS)
    raise InputError(f"It is not {', '.join(others)} or {last}. Export it as one of these.")
