"""One form for records from anywhere: a public database, a study on disk, or memory."""

import dataclasses
import functools
import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from fecg_jax.datasets import catalog, records, women
from fecg_jax.datasets.records import Record
from fecg_jax.datasets.studies import read_study
from fecg_jax.errors import InputError
from fecg_jax.io import Recording

# The name of a database, a record's id, the path of a study, or a recording in memory.
Records = str | os.PathLike[str] | Record | Recording | Iterable[str | os.PathLike[str] | Record | Recording]

_logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class Entry:
    """A record that is loaded on demand.

    Attributes:
        name: What messages and tables call it.
        load: Gives the record.
        record_id: Its id, if it is from a public database.
        subject: Equal for records of one woman; empty if unknown.
        split: The split that its manifest gives it, if any.
    """

    name: str
    load: Callable[[], Record]
    record_id: str = ""
    subject: str = ""
    split: str = ""

    @functools.cached_property
    def identities(self) -> tuple[str, ...]:
        """What a model remembers of it: its public id, or else digests of its subject and of each lead."""
        return (self.record_id,) if self.record_id else women.digests(self.load())


def is_study(name: str) -> bool:
    """Whether a name means files of your own. The name of a public database always means the database."""
    if name in catalog.COLLECTIONS:
        return False
    path = Path(name).expanduser()
    is_id = name.partition("/")[0] in catalog.DATABASES
    return path.exists() or (not is_id and ("/" in name or path.with_name(f"{path.name}.hea").exists()))


def gather(sources: Records, root: catalog.Root = None) -> tuple[Entry, ...]:
    """Lists the records of some databases, ids, studies and recordings in memory, each once.

    Args:
        sources: One of those or several. In a string, commas separate them.
        root: The folder of the public databases, of which the records at hand are taken.
    """
    entries: dict[str, Entry] = {}
    for number, source in enumerate(as_list(sources), start=1):
        for entry in _entries(source, number, catalog.data_root(root)):
            entries.setdefault(entry.name, entry)
    return tuple(entries.values())


def as_list(sources: Records) -> list[str | os.PathLike[str] | Record | Recording]:
    """Returns one source or several as a list, which unlike a generator can be read again."""
    if isinstance(sources, str) and not os.path.exists(sources):  # noqa: PTH110 - Path raises for a long list.
        return [name for name in map(str.strip, sources.split(",")) if name]
    return [sources] if isinstance(sources, str | os.PathLike | Record | Recording) else list(sources)


def readable(
    entries: Iterable[Entry], report: Callable[[str], object] = _logger.warning
) -> tuple[Entry, ...]:
    """Reads each entry once, and returns those that can be read. The others are reported, with why."""
    kept = []
    for entry in entries:
        try:
            _ = entry.load() if entry.record_id else entry.identities  # The digests are cached for later.
            kept.append(entry)
        except InputError as error:
            report(skipped(entry, error))
    return tuple(kept)


def skipped(entry: Entry, reason: InputError) -> str:
    """Returns a sentence that names the entry and says why it is not used."""
    return f"Skipped {entry.name}: {str(reason).removeprefix(f'{entry.name}: ')}"


def _entries(source: object, number: int, root: Path) -> list[Entry]:
    if isinstance(source, Recording):  # A simulation knows its truth, and a plain recording does not.
        truth = (getattr(source, name, None) for name in ("fetal_beats", "maternal_beats", "fetal_ecg"))
        fields = (getattr(source, field.name) for field in dataclasses.fields(Recording))
        source = Record(Recording(*fields), *truth)
    if isinstance(source, Record):
        return [Entry(f"recording {number}", functools.partial(_itself, source), subject=source.subject)]
    if isinstance(source, os.PathLike) or (isinstance(source, str) and is_study(source)):
        return [
            Entry(
                " ".join([file.path.as_posix(), *(file.leads or ())]), file.load, "", file.subject, file.split
            )
            for file in read_study(source, missing_ok=True)
        ]
    if not isinstance(source, str):
        raise InputError(
            f"A record must be a name, a path, a Recording or a Record, not a {type(source).__name__}."
        )
    if "/" not in source and source not in catalog.COLLECTIONS:
        raise InputError(
            f"There is no collection, folder or file {source!r}. "
            f"The collections are {', '.join(catalog.COLLECTIONS)}."
        )
    ids = [source] if "/" in source else catalog.find(source, root)[0]
    if not ids or catalog.locate(ids[0], root) is None:
        raise InputError(
            f"{source} is not in {root}. Fetch it with `fecg download`, "
            "or point FECG_DATA at the folder that holds it."
        )
    return [Entry(name, functools.partial(records.load, name, root), name, women.woman(name)) for name in ids]


def _itself(record: Record) -> Record:
    """Unlike a lambda, this can be sent to a data worker."""
    return record
