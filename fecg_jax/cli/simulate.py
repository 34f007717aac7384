"""`fecg simulate`: a recording with its true beats, as EDF+ or WFDB."""

import os
from pathlib import Path
from typing import Any

from fecg_jax import io
from fecg_jax.cli.console import say
from fecg_jax.errors import InputError
from fecg_jax.io.contents import check_memory
from fecg_jax.results.placing import move_files, scratch_folder
from fecg_jax.simulation import Simulation, simulate

_WFDB_SUFFIXES = (".dat", ".fqrs", ".mqrs", ".hea")  # the header last: a record exists once it has one
_BYTES_PER_SAMPLE = 64  # the three parts, their sum, and the arrays in which noise is drawn


def run(out: Path, overwrite: bool, **options: Any) -> int:
    """Writes a simulated recording, and returns the exit status."""
    is_edf = out.suffix.lower() == ".edf"
    if not is_edf and out.suffix.lower() != ".hea":
        raise InputError(f"--out must end in .edf for EDF+ or in .hea for WFDB, not {out}.")
    files = [out] if is_edf else [out.with_suffix(suffix) for suffix in _WFDB_SUFFIXES]
    if not overwrite and (taken := [str(file) for file in files if os.path.lexists(file)]):
        raise InputError(f"This would replace {', '.join(taken)}. Choose another --out, or add --overwrite.")

    simulation = _simulate(options)
    with scratch_folder(out.parent) as scratch:
        (write_labelled_edf if is_edf else _write_labelled_wfdb)(scratch / out.name, simulation)
        move_files(scratch, files)
    say(
        f"Wrote {', '.join(map(str, files))}: {len(simulation.fetal_beats):,} fetal and "
        f"{len(simulation.maternal_beats):,} maternal beats."
    )
    return 0


def write_labelled_edf(path: Path, simulation: Simulation) -> None:
    """Writes a simulation as EDF+, with its true beats as annotations."""
    beats = {"Fetal QRS": simulation.fetal_beats, "Maternal QRS": simulation.maternal_beats}
    io.write_edf(path, simulation, beats | {"Twin QRS": simulation.twin_beats})


def _write_labelled_wfdb(path: Path, simulation: Simulation) -> None:
    io.write_wfdb(path, simulation)
    io.write_wfdb_beats(path.with_suffix(".fqrs"), simulation.fetal_beats, simulation.fs)
    io.write_wfdb_beats(path.with_suffix(".mqrs"), simulation.maternal_beats, simulation.fs)


def _simulate(options: dict[str, Any]) -> Simulation:
    try:
        check_memory(_BYTES_PER_SAMPLE * options["seconds"] * options["fs"] * options["leads"])
    except InputError as error:
        raise InputError(
            "A simulation this large does not fit in memory. Lower --seconds or --leads."
        ) from error
    return simulate(**options)
