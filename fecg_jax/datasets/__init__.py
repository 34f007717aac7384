"""The public databases: their records, who is who in them, splits and download."""

from fecg_jax.datasets.catalog import COLLECTIONS, data_root, find, locate, record_ids
from fecg_jax.datasets.downloading import DOWNLOADS, download
from fecg_jax.datasets.records import Record, load
from fecg_jax.datasets.studies import StudyFile, read_study
from fecg_jax.datasets.women import Fold, leaks, leave_one_woman_out, woman

__all__ = [
    "COLLECTIONS",
    "DOWNLOADS",
    "Fold",
    "Record",
    "StudyFile",
    "data_root",
    "download",
    "find",
    "leaks",
    "leave_one_woman_out",
    "load",
    "locate",
    "read_study",
    "record_ids",
    "woman",
]
