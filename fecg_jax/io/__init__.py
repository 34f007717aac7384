"""Recordings, and the files that hold them."""

from fecg_jax.io.recording import Recording, Source

__all__ = ["Recording", "Source"]
