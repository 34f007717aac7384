"""Who is who across the databases, and splits that keep a woman on one side."""

import dataclasses
import itertools
from collections.abc import Iterable

from fecg_jax.datasets.catalog import ADFECGDB, SET_A_COPIES, split_id

# Matonia et al. published ADFECGDB again within B2. The pairing is judged by beat counts.
_B2_COPIES = {
    f"matonia/B2_{number:02}": name for number, name in zip((1, 7, 10, 11, 2), ADFECGDB, strict=True)
}
_ORIGINALS = SET_A_COPIES | _B2_COPIES

# Their fetal beats have nearly the same shape, so each pair may be one woman.
_LOOK_ALIKES = {"adfecgdb/r08": "adfecgdb/r01", "adfecgdb/r07": "adfecgdb/r04"}


@dataclasses.dataclass(frozen=True)
class Fold:
    """The ids of the records to fit on, and of one woman's records to test on."""

    train: tuple[str, ...]
    test: tuple[str, ...]


def woman(record_id: str) -> str:
    """A key that is equal for records that are, or may be, of the same woman."""
    database, name = split_id(record_id)
    if database == "nifecgdb":  # One pregnancy, recorded week after week.
        return database
    if database in ("fecgsyndb", "dry-electrodes"):  # Their names start with the subject.
        return f"{database}/{name.split('_')[0]}"
    original = _ORIGINALS.get(record_id, record_id)
    return _LOOK_ALIKES.get(original, original)


def leaks(fitted_on: Iterable[str], scored_on: Iterable[str]) -> list[tuple[str, str]]:
    """Every pair (fitted record, scored record) that shares a woman."""
    return [
        (fitted, scored)
        for fitted, scored in itertools.product(fitted_on, scored_on)
        if woman(fitted) == woman(scored)
    ]


def leave_one_woman_out(record_ids: Iterable[str]) -> tuple[Fold, ...]:
    """One fold for each woman, in order of first appearance."""
    women = {name: woman(name) for name in record_ids}
    return tuple(
        Fold(
            train=tuple(name for name, key in women.items() if key != left_out),
            test=tuple(name for name, key in women.items() if key == left_out),
        )
        for left_out in dict.fromkeys(women.values())
    )
