"""`fecg demo`: the whole job on a simulated recording, scored against its truth."""

from pathlib import Path

from fecg_jax.cli.console import say
from fecg_jax.cli.results import extract_into, ready_method
from fecg_jax.cli.simulate import write_labelled_edf
from fecg_jax.evaluation import TOLERANCE_S, match_beats
from fecg_jax.extraction.methods import DEFAULT_MODEL
from fecg_jax.extraction.result import Origin
from fecg_jax.simulation import simulate

_ORIGIN = Origin("Simulated recording")


def run(out: Path) -> int:
    """Simulates a recording, extracts and scores it, and returns the exit status."""
    say(_ORIGIN.name)
    truth = simulate(180, seed=4, fetal_ratio=0.1, decelerations_per_min=0.5)
    result = extract_into(
        out,
        "demo",
        truth,
        _ORIGIN,
        ready_method(DEFAULT_MODEL),
        add_files=lambda folder: write_labelled_edf(folder / "simulated.edf", truth),
    ).result
    match = match_beats(truth.fetal_beats, result.fetal_beats, whole_record=True)
    say(
        f"F1 {match.f1:.1f} against the truth, within {1000 * TOLERANCE_S:g} ms: "
        f"{match.found.sum()} of {match.found.size} beats found, and {(~match.right).sum()} false."
    )
    say("Real recordings are harder. Try yours: fecg extract FILE")
    return 0
