"""`fecg cohort`: the table of a folder of results, made again from what is saved in it."""

from pathlib import Path

from fecg_jax.cli.console import say
from fecg_jax.errors import InputError
from fecg_jax.results.cohort import Cohort


def run(out: Path) -> int:
    """Writes cohort.csv for the results in a folder, and returns the exit status."""
    cohort = Cohort(out)
    if not cohort.results():
        raise InputError(f"{out} holds no folder of results. Give the --out of `fecg extract`.")
    say(f"Table: {cohort.write()}")
    return 0
