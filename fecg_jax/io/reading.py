"""Opens a recording of any format."""

from fecg_jax.io.edf import is_edf, open_edf
from fecg_jax.io.files import PathLike, main_file, naming, read_head
from fecg_jax.io.leads import Leads
from fecg_jax.io.recording import Recording, Source, checked_rate
from fecg_jax.io.selection import select
from fecg_jax.io.wfdb_signals import open_wfdb


def open_recording(path: PathLike, fs: float | None = None, leads: Leads | None = None) -> Source:
    """Like `read`, but the samples of an EDF, BDF or WFDB recording stay on disk until they are asked for."""
    fs = None if fs is None else checked_rate(fs)
    with naming(path) as file:
        file = main_file(file)
        return select(open_edf(file) if is_edf(read_head(file)) else open_wfdb(file), fs, leads)


def read(path: PathLike, fs: float | None = None, leads: Leads | None = None) -> Recording:
    """Reads a recording into memory."""
    source = open_recording(path, fs, leads)
    return Recording(
        source.read(0, source.n_samples), source.fs, source.lead_names, source.unit, source.warnings
    )
