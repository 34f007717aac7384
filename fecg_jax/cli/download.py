"""`fecg download`: a public database, into the folder that the experiments read."""

from pathlib import Path

from fecg_jax import datasets
from fecg_jax.cli.console import say


def run(name: str, out: Path | None, base_url: str | None) -> int:
    """Downloads a database, and returns the exit status."""
    folder = datasets.download(name, out) if base_url is None else datasets.download(name, out, base_url)
    say(f"{name} is in {folder}")
    return 0
