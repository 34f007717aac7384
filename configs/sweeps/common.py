"""What the shipped sweeps share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fecg_jax.sweeps import Arm, Column, Sweep

_ROOT = Path(__file__).resolve().parents[2]

# No arm is chosen by validation, so it is left out. Frequent checkpoints make a run cheap to resume.
_LEAN = {"validation_batches": 0, "checkpoint_every": 250}


def for_minutes(minutes: float) -> dict[str, Any]:
    """Returns the overrides for a run of this many minutes."""
    return _LEAN | {"max_minutes": minutes, "steps": 10**9}


def for_steps(steps: int) -> dict[str, Any]:
    """Returns the overrides for a run of this many steps."""
    return _LEAN | {"steps": steps}


def kept(name: str, arms: Sequence[Arm], columns: Sequence[Column], seeds: Sequence[int] = (0,)) -> Sweep:
    """A sweep whose results are kept in results/ or, in an installed package, in the workdir."""
    is_checkout = (_ROOT / "results" / "README.md").exists()
    return Sweep(name, arms, columns, seeds, _ROOT / "results" / name if is_checkout else None)


def documented(
    name: str,
    arms: Sequence[Arm],
    columns: Sequence[Column],
    seeds: Sequence[int] = (0,),
    detailed: bool = False,
) -> Sweep:
    """A sweep whose results are kept in the repository, and shown in docs/comparison.md.

    In an installed package, which has neither, or if that page has no section for the sweep, they stay
    in the workdir.
    """
    page = _ROOT / "docs" / "comparison.md"
    if not page.exists() or f"<!-- sweep {name} -->" not in page.read_text(encoding="utf-8"):
        return Sweep(name, arms, columns, seeds)
    return Sweep(name, arms, columns, seeds, _ROOT / "results" / name, page, detailed)
