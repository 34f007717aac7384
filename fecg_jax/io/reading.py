"""Opens a recording of any format."""

from pathlib import Path

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.arrays.reader import HDF5_MAGIC, NPY_MAGIC, read_matlab, read_numpy
from fecg_jax.io.contents import Contents, check_memory
from fecg_jax.io.edf.reader import is_edf, open_edf
from fecg_jax.io.files import PathLike, main_file, naming, read_head
from fecg_jax.io.leads import Leads
from fecg_jax.io.recording import Recording, Source, checked_rate
from fecg_jax.io.selection import select
from fecg_jax.io.tables.dialects import interpret, read_matonia
from fecg_jax.io.tables.table import Table, table_contents
from fecg_jax.io.text.reader import read_text, text_encoding
from fecg_jax.io.wfdb.signals import open_wfdb

_ZIP_MAGIC = b"PK\x03\x04"
_PACKED_MAGIC = (_ZIP_MAGIC, b"\x1f\x8b", b"\xd0\xcf\x11\xe0")  # zip or xlsx, gzip, xls
_MARKED_FORMATS = {".edf": "EDF", ".bdf": "BDF", ".mat": "MATLAB", ".npy": "NumPy", ".npz": "NumPy"}


def read(path: PathLike, fs: float | None = None, leads: Leads | None = None) -> Recording:
    """Reads a recording into memory.

    Args:
        path: An EDF, BDF, WFDB, MATLAB, NumPy, Matonia or text file. A WFDB record may be given by its
            header, its signal file or its bare name.
        fs: The sampling rate in Hz. Needed where the file states none; otherwise it overrides the file's,
            with a warning.
        leads: Names or numbers of the channels to take. Numbers count the file's channels from 1, without
            its time and counter columns. By default, the abdominal leads.

    Raises:
        InputError: The file cannot be read as asked. The message names the cause and the way out.
    """
    source = open_recording(path, fs, leads)
    with naming(path):
        check_memory(8 * source.n_samples * len(source.lead_names))
        signals = source.read(0, source.n_samples)
    return Recording(signals, source.fs, source.lead_names, source.unit, source.warnings)


def open_recording(path: PathLike, fs: float | None = None, leads: Leads | None = None) -> Source:
    """Like `read`, but the samples of an EDF, BDF or WFDB recording stay on disk until they are asked for."""
    fs = None if fs is None else checked_rate(fs)
    # Values near the limit of a float overflow in the checks for times and layouts, which they then fail.
    with naming(path) as file, np.errstate(all="ignore"):
        return select(open_contents(main_file(file)), fs, leads)


def open_contents(path: Path) -> Contents:
    """All the channels of a file. Its first bytes decide the format; the extension only where they cannot."""
    head = read_head(path)
    if is_edf(head):
        return open_edf(path)
    if path.suffix.lower() == ".hea":
        return open_wfdb(path)
    return table_contents(interpret(_read_table(path, head), path))


def _read_table(path: Path, head: bytes) -> Table:
    suffix, encoding = path.suffix.lower(), text_encoding(head)
    if head.startswith(NPY_MAGIC) or (head.startswith(_ZIP_MAGIC) and b".npy" in head):
        return read_numpy(path, head)
    is_matlab_4 = suffix == ".mat" and not encoding  # that version has no mark
    if is_matlab_4 or (head.startswith((b"MATLAB ", HDF5_MAGIC)) and not encoding):
        return read_matlab(path, head)
    if suffix in _MARKED_FORMATS:
        raise InputError(
            f"It is named as {_MARKED_FORMATS[suffix]} but does not start as such a file does. "
            "Download it again or, if it is a text table, rename it to .csv."
        )
    if suffix == ".ecg" and encoding != "utf-8-sig":  # small 16-bit samples can pass for UTF-16
        return read_matonia(path)
    if encoding:
        return read_text(path, encoding)
    if suffix == ".dat":
        raise InputError(
            f"It is binary, and no WFDB header names it. Put {path.stem}.hea in the same folder."
        )
    if head.startswith(_PACKED_MAGIC):
        raise InputError("It is an archive or a workbook. Unpack it, or save the sheet as CSV.")
    raise InputError("It is not EDF, BDF, WFDB, MATLAB, NumPy or a text table. Export it as one of these.")
