"""A recording that grows on disk."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.binary import read_bytes
from fecg_jax.io.files import PathLike
from fecg_jax.io.recording import Source, start_time_of

_STORED = np.dtype(np.float32)


class Spool:
    """A `Source` kept in a float32 scratch file, for results too long to hold in memory.

    Args:
        path: The scratch file, which the caller removes. It has no meaning without this object.
        like: Gives the rate, the lead names, the unit and the start, but no samples.
    """

    def __init__(self, path: PathLike, like: Source) -> None:
        self.fs = like.fs
        self.lead_names = like.lead_names
        self.unit = like.unit
        self.start_time = start_time_of(like)
        self.warnings: tuple[str, ...] = ()
        self.n_samples = 0
        self._path = Path(path)
        self._frame_bytes = len(self.lead_names) * _STORED.itemsize
        self._write("wb", b"")

    def append(self, piece: Float[np.ndarray, "leads samples"]) -> None:
        """Adds a `piece` of the shape (leads, samples) at the end."""
        piece = np.asarray(piece, _STORED)
        if piece.ndim != 2 or len(piece) != len(self.lead_names):
            raise InputError(
                f"A piece must have the shape ({len(self.lead_names)}, samples), not {piece.shape}."
            )
        self._write("r+b", piece.T.tobytes())
        self.n_samples += piece.shape[1]

    def read(self, start: int, stop: int) -> Float[np.ndarray, "leads samples"]:
        """Returns the samples from `start` up to `stop`, as `Source.read` does."""
        start, stop, _ = slice(start, stop).indices(self.n_samples)
        raw = read_bytes(self._path, start * self._frame_bytes, max(0, stop - start) * self._frame_bytes)
        return np.ascontiguousarray(raw.view(_STORED).reshape(-1, len(self.lead_names)).T)

    def _write(self, mode: str, data: bytes) -> None:
        try:
            with self._path.open(mode) as stream:
                stream.seek(self.n_samples * self._frame_bytes)
                stream.write(data)
        except OSError as error:
            raise InputError(
                f"The scratch file {self._path} cannot be written: {error.strerror}. "
                "Free some space, or choose another place."
            ) from error
