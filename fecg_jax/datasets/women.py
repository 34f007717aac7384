"""Who is who across the databases, and splits that keep a woman on one side."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fecg_jax.datasets.catalog import ADFECGDB, SET_A_COPIES, Root, data_root, locate, split_id
from fecg_jax.datasets.records import Record, load

_SIGNAL, _SUBJECT = "signal:", "subject:"
_DIGITS = 24
_MIN_RISES = 100  # A lead with fewer is dead, and would match every other dead lead.

# Matonia et al. published ADFECGDB again within B2. The pairing is judged by beat counts.
_B2_COPIES = {
    f"matonia/B2_{number:02}": name for number, name in zip((1, 7, 10, 11, 2), ADFECGDB, strict=True)
}
_ORIGINALS = SET_A_COPIES | _B2_COPIES

# Their fetal beats have nearly the same shape, so each pair may be one woman.
_LOOK_ALIKES = {"adfecgdb/r08": "adfecgdb/r01", "adfecgdb/r07": "adfecgdb/r04"}


@dataclasses.dataclass(frozen=True)
class Fold:
    """One fold of a cross-validation by woman.

    Attributes:
        train: The ids of the records to fit on.
        test: The ids of the records of the woman who is left out.
    """

    train: tuple[str, ...]
    test: tuple[str, ...]


def woman(record_id: str) -> str:
    """Identifies the woman of a public record, across databases.

    Args:
        record_id: Such as "adfecgdb/r10".

    Returns:
        A key that is equal for records that are, or may be, of the same woman.

    Example:
        >>> woman("cinc2013/a03") == woman("adfecgdb/r10")
        True
    """
    database, name = split_id(record_id)
    if database == "nifecgdb":  # One pregnancy, recorded week after week.
        return database
    if database in ("fecgsyndb", "dry-electrodes"):  # Their names start with the subject.
        return f"{database}/{name.split('_')[0]}"
    original = _ORIGINALS.get(record_id, record_id)
    return _LOOK_ALIKES.get(original, original)


def digests(record: Record) -> tuple[str, ...]:
    """Digests of a record's subject and of each of its leads, which hold no name, path or sample.

    A lead's digest covers only whether each sample rises above the one before. So it survives a new file
    name, another unit or offset, and the choice of other leads beside it.
    """
    rises = np.diff(record.recording.signals) > 0
    found = [
        _SIGNAL + hashlib.sha256(np.packbits(lead).tobytes()).hexdigest()[:_DIGITS]
        for lead in rises
        if lead.sum() >= _MIN_RISES
    ]
    return (_subject_digest(record.subject), *found) if record.subject else tuple(found)


@functools.cache
def _subject_digest(subject: str) -> str:
    """A slow hash, because names are few enough for someone to try them all against a fast one."""
    key = hashlib.pbkdf2_hmac("sha256", subject.strip().casefold().encode(), b"fecg_jax subject", 100_000)
    return _SUBJECT + key.hex()[:_DIGITS]


def is_digest(identity: str) -> bool:
    """Whether this is one of `digests`, and not the id of a public record."""
    return identity.startswith((_SIGNAL, _SUBJECT))


def leaks(fitted_on: Iterable[str], scored_on: Iterable[str], root: Root = None) -> list[tuple[str, str]]:
    """Finds the women who are in both the training and the test records.

    A record is given by its public id or by one of its `digests`. Where the two kinds meet, the public
    records in the data folder are read, since a study may hold a copy of one.

    Args:
        fitted_on: The records that a model has learned from.
        scored_on: The records on which it is to be scored.
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        Every pair of a fitted and a scored record that share a woman.
    """
    fitted, scored, folder = list(fitted_on), list(scored_on), data_root(root)

    def keys(identity: str, others_have_digests: bool) -> set[str]:
        if is_digest(identity):
            return {identity}
        return {
            woman(identity),
            *(_digests_of_woman(woman(identity), identity, folder) if others_have_digests else ()),
        }

    fitted_keys, scored_keys = (
        {identity: keys(identity, any(map(is_digest, others))) for identity in own}
        for own, others in ((fitted, scored), (scored, fitted))
    )
    return [pair for pair in itertools.product(fitted, scored) if fitted_keys[pair[0]] & scored_keys[pair[1]]]


@functools.cache
def _digests_of_woman(key: str, record_id: str, root: Path) -> tuple[str, ...]:
    """Those of a public record, and of its known copies in other databases."""
    names = {record_id, *(name for name in (*ADFECGDB, *_ORIGINALS) if woman(name) == key)}
    return tuple(digest for name in names if locate(name, root) for digest in digests(load(name, root)))


def leave_one_woman_out(record_ids: Iterable[str]) -> tuple[Fold, ...]:
    """Splits public records for cross-validation, keeping each woman's records together.

    Args:
        record_ids: The records to split.

    Returns:
        One fold for each woman, in order of first appearance.
    """
    women = {name: woman(name) for name in record_ids}
    return tuple(
        Fold(
            train=tuple(name for name, key in women.items() if key != left_out),
            test=tuple(name for name, key in women.items() if key == left_out),
        )
        for left_out in dict.fromkeys(women.values())
    )
