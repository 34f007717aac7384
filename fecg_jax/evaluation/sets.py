"""The evaluation sets, by name."""

import dataclasses
import fnmatch
import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from fecg_jax import datasets
from fecg_jax.datasets.catalog import Root
from fecg_jax.datasets.entries import Entry, Records, gather, is_study, readable
from fecg_jax.errors import InputError
from fecg_jax.evaluation import controls, hard, mixtures, perturbations, simulated, variations
from fecg_jax.evaluation.cases import CASE_S, Case

_FECGSYNDB_LEADS = [0, 10, 21, 31]  # One from each of the four rings of eight electrodes.


@dataclasses.dataclass(frozen=True)
class CaseSet:
    """The cases that can be scored, and the ids of the records for want of which others cannot.

    Attributes:
        name: What tables call the set.
        cases: Those whose records are at hand.
        missing: The ids of the records that are not.
    """

    name: str
    cases: tuple[Case, ...]
    missing: tuple[str, ...] = ()


def record_set(name: str, record_ids: Iterable[str], root: Root = None) -> CaseSet:
    """A set of whole records, such as the test side of a fold.

    Args:
        name: What tables call the set.
        record_ids: Ids such as "adfecgdb/r01".
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        A case for each record that is at hand.
    """
    folder = datasets.data_root(root)
    return _at_hand(name, _records(record_ids, folder), folder)


def study_set(recordings: Records, name: str = "study", root: Root = None) -> CaseSet:
    """A set of your own recordings: a folder, a manifest, a file, or records in memory.

    Where a manifest marks some as `test`, only those are taken. One that cannot be read is skipped, with a
    warning that gives the reason.

    Args:
        recordings: A path, or several paths or records.
        name: What tables call the set.
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        A case for each recording.
    """
    entries = gather(recordings, root)
    chosen = readable([entry for entry in entries if entry.split == "test"] or entries)
    if entries and not chosen:
        raise InputError(f"None of the recordings of {name} can be read.")
    return entry_set(name, chosen)


def entry_set(name: str, entries: Iterable[Entry]) -> CaseSet:
    """Returns a set with a case for each of a study's entries."""
    return CaseSet(name, tuple(Case(entry.name, (), entry.load, entry=entry) for entry in entries))


def evaluation_set(name: str, root: Root = None) -> CaseSet:
    """One of `SETS`, from the records in the data folder.

    Args:
        name: The set's name.
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        The cases that are at hand, and the ids of the missing records.

    Example:
        >>> len(evaluation_set("dry-10db").cases)
        20
    """
    if name not in _BUILDERS:
        raise InputError(
            f"There is no evaluation set {name!r}. Choose from: {', '.join(SETS)}; "
            "or give a folder, a manifest or a file."
        )
    folder = datasets.data_root(root)
    return _at_hand(name, _BUILDERS[name](folder), folder)


def choose_sets(choices: Sequence[str], root: Root = None) -> list[CaseSet]:
    """The sets for a list of names, patterns such as "mix-*", and paths of studies.

    Record ids form one more set, "records".

    Args:
        choices: As `fecg evaluate --sets` takes them.
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        The named sets, then the studies, and then the records.
    """
    studies = [choice for choice in choices if choice not in SETS and is_study(choice)]
    record_ids = dict.fromkeys(choice for choice in choices if "/" in choice and choice not in studies)
    names = dict.fromkeys(
        name
        for choice in choices
        if choice not in (*record_ids, *studies)
        for name in fnmatch.filter(SETS, choice) or [choice]
    )
    case_sets = [evaluation_set(name, root) for name in names]
    case_sets += [study_set(Path(path), Path(path).resolve().name) for path in studies]
    return [*case_sets, record_set("records", record_ids, root)] if record_ids else case_sets


def _at_hand(name: str, cases: list[Case], root: Path) -> CaseSet:
    sources = dict.fromkeys(source for case in cases for source in case.sources)
    missing = tuple(source for source in sources if datasets.locate(source, root) is None)
    return CaseSet(name, tuple(case for case in cases if set(missing).isdisjoint(case.sources)), missing)


def _records(record_ids: Iterable[str], root: Path) -> list[Case]:
    return [Case(name, (name,), functools.partial(datasets.load, name, root)) for name in record_ids]


def _collections(names: tuple[str, ...], root: Path) -> list[Case]:
    return _records((record for name in names for record in datasets.record_ids(name, root)), root)


def _wearers(running: bool, root: Path) -> list[Case]:
    """Adults with a wearable's dry or gel electrodes, who run, or else rest, walk or move their arms."""
    names = datasets.record_ids("dry-electrodes", root)
    return _records((name for name in names if name.endswith("_beh") == running), root)


def _fecgsyndb(root: Path) -> list[Case]:
    """The first repeat at 6 dB of every subject and event but twins, for whom one truth is not enough."""

    def load(name: str) -> datasets.Record:
        return datasets.load(name, root).crop(0, CASE_S).pick(_FECGSYNDB_LEADS)

    names = [name for name in datasets.record_ids("fecgsyndb") if "_snr06dB_l1" in name and "_c5" not in name]
    return [Case(name, (name,), functools.partial(load, name)) for name in names]


_LABELLED = ("adfecgdb", "set-a-dev", "set-a-sound", "set-a", "nifecgdb", "matonia-b1", "matonia-b2")
_BUILDERS: dict[str, Callable[[Path], list[Case]]] = {
    **{name: functools.partial(_collections, (name,)) for name in _LABELLED},
    "fecgsyndb": _fecgsyndb,
    **{f"mix-{name}": functools.partial(mixtures.rhythm_cases, name) for name in mixtures.RHYTHMS},
    **{name: functools.partial(hard.hard_cases, name) for name in hard.KINDS},
    "noise-dry": functools.partial(mixtures.noise_cases, [mixtures.DRY]),
    "noise-nstdb": functools.partial(mixtures.noise_cases, [mixtures.MUSCLE, mixtures.MOTION]),
    "no-fetus-adults-1": controls.one_lead_adults,
    "no-fetus-adults-4": controls.four_lead_adults,
    "no-fetus-runners": functools.partial(_wearers, True),
    "no-fetus-wearers": functools.partial(_wearers, False),
    "whole-adults": functools.partial(_collections, ("mitdb",)),
    "no-fetus-noise": controls.noise_alone,
    "no-fetus-flat": controls.flat_lines,
    "perturbations": perturbations.perturbed_cases,
    "simulated": simulated.simulated_cases,
    **{f"dry-{db}db": functools.partial(simulated.dry_electrode_cases, db) for db in simulated.DRY_SNRS_DB},
    "speeds": variations.speed_cases,
    "variations": variations.varied_cases,
    "unlabelled": functools.partial(_collections, ("nifeadb", "ninfea", "daisy")),
}
SETS = tuple(_BUILDERS)
