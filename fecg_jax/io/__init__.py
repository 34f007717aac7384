"""Recordings, and the files that hold them."""

from fecg_jax.io.beats import read_beats
from fecg_jax.io.edf_writer import write_edf
from fecg_jax.io.reading import open_recording, read
from fecg_jax.io.recording import Recording, Source
from fecg_jax.io.spool import Spool
from fecg_jax.io.wfdb_writer import write_wfdb, write_wfdb_beats

__all__ = [
    "Recording",
    "Source",
    "Spool",
    "open_recording",
    "read",
    "read_beats",
    "write_edf",
    "write_wfdb",
    "write_wfdb_beats",
]
