"""Recordings, and the files that hold them."""

from fecg_jax.io.beats import read_beats
from fecg_jax.io.edf.writer import write_edf
from fecg_jax.io.folders import find_recordings, recording_files, recording_stem
from fecg_jax.io.reading import open_recording, read
from fecg_jax.io.recording import Note, Recording, Source
from fecg_jax.io.spool import Spool
from fecg_jax.io.wfdb.writer import write_wfdb, write_wfdb_beats

__all__ = [
    "Note",
    "Recording",
    "Source",
    "Spool",
    "find_recordings",
    "open_recording",
    "read",
    "read_beats",
    "recording_files",
    "recording_stem",
    "write_edf",
    "write_wfdb",
    "write_wfdb_beats",
]
