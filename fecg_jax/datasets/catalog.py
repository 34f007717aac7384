"""Which records exist, and where their files lie. A record's id is "database/name"."""

import itertools
import os
from pathlib import Path

from fecg_jax.errors import InputError

Root = str | os.PathLike[str] | None

ADFECGDB = tuple(f"adfecgdb/r{number:02}" for number in (1, 4, 7, 8, 10))

# Set-a holds minutes 1, 3 and 5 of each ADFECGDB record under other names.
SET_A_COPIES = {
    f"cinc2013/a{number:02}": original
    for original, numbers in zip(
        ADFECGDB, ((5, 4, 22), (25, 20, 13), (19, 23, 24), (17, 15, 8), (3, 14, 12)), strict=True
    )
    for number in numbers
}
_SET_A = tuple(f"cinc2013/a{number:02}" for number in range(1, 76))
_SET_A_FAULTY_LABELS = tuple(f"cinc2013/a{number}" for number in (33, 38, 47, 52, 54, 71, 74))
_SET_A_DEV = "02 06 09 11 30 31 32 35 37 41 42 43 48 50 51 53 58 59 60 61 62 64 65 66 67 70 73"

# Set-b has no labels. The five records left out here are minutes of ADFECGDB, on which we score.
_SET_B = tuple(f"cinc2013/b{number:02}" for number in range(100) if number not in (35, 63, 86, 95, 97))
# With set-b, these adults are the only real recordings that the shipped CUNet has learned from.
TRAINING_ADULTS = tuple(f"mitdb/{number}" for number in (100, 103, 106, 107))
TRAINING_POOL = ",".join(["set-b", *TRAINING_ADULTS])  # as `data.records` takes it

_FECGSYNDB = tuple(
    f"fecgsyndb/sub{subject:02}_snr{snr_db:02}dB_l{repeat}{event}"
    for subject, snr_db, repeat, event in itertools.product(
        range(1, 11), range(0, 13, 3), range(1, 6), ("", "_c0", "_c1", "_c2", "_c3", "_c4", "_c5")
    )
)

_LISTS = {
    "adfecgdb": ADFECGDB,
    "set-a": _SET_A,
    "set-a-sound": tuple(name for name in _SET_A if name not in (*SET_A_COPIES, *_SET_A_FAULTY_LABELS)),
    "set-a-dev": tuple(f"cinc2013/a{number}" for number in _SET_A_DEV.split()),
    "set-b": _SET_B,
    "matonia-b1": tuple(f"matonia/B1_{number:02}" for number in range(1, 11)),
    "matonia-b2": tuple(f"matonia/B2_{number:02}" for number in range(1, 13)),
    "fecgsyndb": _FECGSYNDB,
    "daisy": ("daisy/foetal_ecg",),
    "nstdb": ("nstdb/bw", "nstdb/em", "nstdb/ma"),
}

# Databases that people hold in part: the records used in development, and the pattern that finds more.
_OPEN_LISTS = {
    "nifecgdb": (("ecgca445", "ecgca900"), "*.edf"),
    "nifeadb": (("ARR_07",), "*.hea"),
    "ninfea": (("12",), "**/*.hea"),
    "mitdb": (("100", "103", "106", "112", "119", "203"), "*.hea"),
    "twelve-lead": (tuple(f"HR0600{number}" for number in range(10)), "*.hea"),
    "dry-electrodes": (("01_03_beh",), "*.csv"),
}

COLLECTIONS = (*_LISTS, *_OPEN_LISTS)
_LISTED = frozenset(itertools.chain.from_iterable(_LISTS.values()))
DATABASES = frozenset({*(name.partition("/")[0] for name in _LISTED), *_OPEN_LISTS})


def data_root(root: Root = None) -> Path:
    """Finds the folder that holds the public databases.

    Args:
        root: A folder to use in place of the default.

    Returns:
        `root` if it is given, else $FECG_DATA, else ./data.
    """
    return Path(root or os.environ.get("FECG_DATA") or "data").expanduser()


def record_ids(collection: str, root: Root = None) -> tuple[str, ...]:
    """Lists the records of a collection, whether or not their files are at hand.

    Args:
        collection: One of `COLLECTIONS`.
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        Their ids, in the form "database/name".

    Example:
        >>> record_ids("adfecgdb")[:2]
        ('adfecgdb/r01', 'adfecgdb/r04')
    """
    if collection in _LISTS:
        return _LISTS[collection]
    if collection not in _OPEN_LISTS:
        raise InputError(f"There is no collection {collection!r}. Choose from: {', '.join(COLLECTIONS)}.")
    expected, pattern = _OPEN_LISTS[collection]
    found = (path.stem for path in (data_root(root) / collection).glob(pattern))
    return tuple(f"{collection}/{name}" for name in sorted({*expected, *found}))


def split_id(record_id: str) -> tuple[str, str]:
    """The database and the name in an id. A mistyped id is refused, lest it slip past the leak guard."""
    database, _, name = record_id.partition("/")
    if record_id not in _LISTED and not (name and database in _OPEN_LISTS):
        raise InputError(
            f"There is no record {record_id!r}. Write its id as database/name, like adfecgdb/r10, "
            "cinc2013/a03 or matonia/B2_01."
        )
    return database, name


def locate(record_id: str, root: Root = None) -> Path | None:
    """Finds a record in the data folder.

    Args:
        record_id: Such as "adfecgdb/r10".
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        Its main file, or None unless both its signals and its labels are there.
    """
    database, name = split_id(record_id)
    patterns, companions = _layout(database, name)
    folder = data_root(root) / database
    for pattern in patterns:
        # Globbing lists the folder, and FECGSYNDB's holds some 20,000 files.
        for path in sorted(folder.glob(pattern)) if "*" in pattern else [folder / pattern]:
            if all(path.with_name(file).is_file() for file in (path.name, *companions)):
                return path
    return None


def find(collection: str, root: Root = None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Checks which records of a collection are in the data folder.

    Args:
        collection: One of `COLLECTIONS`.
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        The ids of those that are there, and the ids of those that are missing.
    """
    at_hand = {name: locate(name, root) is not None for name in record_ids(collection, root)}
    return (
        tuple(name for name, present in at_hand.items() if present),
        tuple(name for name, present in at_hand.items() if not present),
    )


def matonia_file(name: str, part: str) -> str:
    """The stem of one of a Matonia record's files: B2_01 and Fetal_R give B2_Fetal_R_01."""
    return name.replace("_", f"_{part}_", 1)


def _layout(database: str, name: str) -> tuple[list[str], list[str]]:
    """Patterns for the main file within the database's folder, and the files that must lie beside it."""
    match database:
        case "adfecgdb" | "nifecgdb":
            return [f"{name}.edf"], [f"{name}.edf.qrs"]
        case "cinc2013" if name.startswith("b"):
            return [f"set-b/{name}.hea"], [f"{name}.dat"]
        case "cinc2013":
            return [f"set-a/{name}.hea"], [f"{name}.dat", f"{name}.fqrs"]
        case "matonia":
            signals = matonia_file(name, "abSignals")
            return [f"**/{signals}.ecg", f"**/{signals}.txt"], [f"{matonia_file(name, 'Fetal_R')}.txt"]
        case "fecgsyndb":
            subject_and_snr = "/".join(name.split("_")[:2])
            companions = [f"{name}_{part}" for part in ("mecg.dat", "fecg1.hea", "fecg1.dat", "fecg1.qrs")]
            return [f"{name}_mecg.hea", f"{subject_and_snr}/{name}_mecg.hea"], companions
        case "mitdb":
            return [f"{name}.hea"], [f"{name}.dat", f"{name}.atr"]
        case "twelve-lead":
            return [f"{name}.hea"], [f"{name}.mat"]
        case "dry-electrodes":
            return [f"{name}.csv"], []
        case "daisy":
            return [f"{name}.dat"], []
    return [f"**/{name}.hea"], [f"{name}.dat"]
