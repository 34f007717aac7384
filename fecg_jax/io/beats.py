"""Reads beat times."""

import numpy as np
from jaxtyping import Float

from fecg_jax.io.files import PathLike, naming
from fecg_jax.io.wfdb_annotations import decode_beats
from fecg_jax.io.wfdb_header import parse_header


def read_beats(path: PathLike, fs: float | None = None) -> Float[np.ndarray, " beats"]:
    """The beats of an annotation file, in seconds."""
    with naming(path) as file:
        samples, stated = decode_beats(file.read_bytes())
        return samples / (fs or stated or parse_header(file.with_suffix(".hea")).fs)
