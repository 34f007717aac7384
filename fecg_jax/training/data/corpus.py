"""The real recordings of a run: what each can teach, and which are kept for validation."""

import collections
import dataclasses
import hashlib
import io
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from fecg_jax import places
from fecg_jax.datasets import Record, women
from fecg_jax.datasets.entries import Entry, Records, gather, readable, skipped
from fecg_jax.errors import InputError
from fecg_jax.extraction import Method, load_method
from fecg_jax.preparation import FS
from fecg_jax.training.data.labels import Kind, Labels, kind_of, label, require_usable

LABELS_FILE = "labels.npz"
FORMAT_VERSION = 1

_WAVEFORM_DATABASES = ("adfecgdb/", "matonia/B2", "fecgsyndb/")
_WAVEFORM_DATABASE_S = 300.0
_FEWEST_SUBJECTS = 3  # With fewer, none can be spared, and the end of each recording is for validation.

_logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class Member:
    """A recording of a corpus. Its samples are read when they are needed.

    Attributes:
        stop_s: Only the time before this is used; 0 for all.
        labels: None for the papers' databases, which are labelled when they are read.
    """

    entry: Entry
    kind: Kind
    seconds: float
    stop_s: float
    labels: Labels | None


@dataclasses.dataclass(frozen=True, eq=False)
class Corpus:
    """Recordings to train and to validate on. If `validation` is empty, the end of each serves for that.

    Attributes:
        simulated_share: The share of the training examples that come from the simulator instead.
        test: The recordings that were set aside by the manifest or by the fold.
        skipped: A sentence for each recording that cannot be used, with the reason.
        taught: What the teacher has learned from, if it labelled any fetal beats.
    """

    training: tuple[Member, ...] = ()
    validation: tuple[Member, ...] = ()
    simulated_share: float = 1.0
    test: tuple[Entry, ...] = ()
    skipped: tuple[str, ...] = ()
    taught: tuple[str, ...] = ()

    @property
    def fitted_on(self) -> tuple[str, ...]:
        """Validation chooses the best checkpoint, so its recordings count as learned from too."""
        return (*_identities([member.entry for member in (*self.training, *self.validation)]), *self.taught)

    def describe(self) -> str:
        """Says how many recordings of each kind were found, and how they are used."""
        members = (*self.training, *self.validation)
        found = [
            f"{count} with {kind} ({sum(m.seconds for m in members if m.kind == kind) / 60:.1f} min)"
            for kind, count in collections.Counter(member.kind for member in members).items()
        ]
        validation = f"{len(self.validation)} of other subjects" if self.validation else "the end of each"
        return (
            f"Found {len(members)} usable recording(s): {'; '.join(found)}.\n"
            f"Training takes {len(self.training)}, and {self.simulated_share:.0%} of its examples from the "
            f"simulator. Validation takes {validation}. {len(self.test)} more are set aside for testing."
        )

    def log(self) -> None:
        """Logs what was skipped as warnings, and then what was found."""
        for sentence in self.skipped:
            _logger.warning("%s", sentence)
        if self.training:
            _logger.info("%s", self.describe())


def fitted_on(config: ConfigDict) -> tuple[str, ...]:
    """The ids or digests of the records that a run may learn from, without labelling any of them."""
    return planned_split(config)[0]


def planned_split(config: ConfigDict, recordings: Records = ()) -> tuple[tuple[str, ...], tuple[Entry, ...]]:
    """Returns `fitted_on`, and the test recordings. Both leave out those that cannot be read."""
    entries, test = _set_aside_test([*gather(config.data.records), *gather(recordings)], config.data)
    return _identities(readable(entries, _logger.debug)), readable(test, _logger.debug)


def prepare_corpus(
    config: ConfigDict, recordings: Records = (), workdir: Path | None = None, *, writes: bool = True
) -> Corpus:
    """Reads, labels and splits `config.data.records` and `recordings`.

    Labels are kept in the `workdir`, so that a resumed run has the same ones whatever became of the teacher.
    """
    data = config.data
    entries, test = _set_aside_test([*gather(data.records), *gather(recordings)], data)
    if not entries:
        if test:
            raise InputError("Every recording is set aside for testing, so there is none to train on.")
        return Corpus()
    _logger.info("Reading %d recording(s).", len(entries))
    share = data.get("simulated_share", -1.0)
    reasons: list[str] = []
    if all(entry.record_id.startswith(_WAVEFORM_DATABASES) for entry in entries):
        # These are the papers' data, and the papers neither mix in simulations nor spare a woman.
        members = [
            Member(entry, Kind.WAVEFORM, _WAVEFORM_DATABASE_S, data.stop_s, None)
            for entry in readable(entries, reasons.append)
        ]
        _require_any(members, reasons)
        return Corpus(tuple(members), (), max(share, 0.0), test, tuple(reasons))

    path = workdir / LABELS_FILE if workdir else None
    known = _read_labels(path) if path else {}
    teacher = load_method(data.get("teacher", "cunet"))
    count, members = len(known), _label_all(entries, config, teacher, known, reasons)
    _require_any(members, reasons)
    if path and writes and len(known) > count:
        _write_labels(path, known)
    training, validation = _set_aside_validation(members, data.get("validation_share", 0.15))
    taught = teacher.fitted_on if any(member.kind == Kind.UNLABELLED for member in members) else ()
    return Corpus(training, validation, 0.5 if share < 0 else share, test, tuple(reasons), taught)


def read_record(entry: Entry, stop_s: float) -> Record:
    """Reads an entry up to `stop_s`, or whole if that is 0."""
    return entry.load().crop(0, stop_s) if stop_s > 0 else entry.load()


def _label_all(
    entries: Sequence[Entry],
    config: ConfigDict,
    teacher: Method,
    known: dict[str, Labels],
    reasons: list[str],
) -> list[Member]:
    """Adds new labels to `known`, and a sentence to `reasons` for each recording that it skips."""
    shortest_s, members = 2 * config.model.window / FS, []
    for entry in entries:
        try:
            record = read_record(entry, config.data.stop_s)
            seconds = record.recording.n_samples / record.recording.fs
            if seconds < shortest_s:
                raise InputError(f"It lasts {seconds:.3g} s, and {shortest_s:.3g} s are needed.")
            if (key := _labels_key(record)) not in known:
                known[key] = label(record, teacher)
            require_usable(kind_of(record), known[key])
            members.append(Member(entry, kind_of(record), seconds, config.data.stop_s, known[key]))
        except InputError as error:
            reasons.append(skipped(entry, error))
    return members


def _require_any(members: Sequence[Member], reasons: Sequence[str]) -> None:
    if not members:
        raise InputError("\n  ".join(["None of the recordings can be learned from.", *reasons]))


def _identities(entries: Sequence[Entry]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(identity for entry in entries for identity in entry.identities))


def _subject(entry: Entry) -> str:
    return entry.subject.strip().casefold() or entry.name


def _shuffled_subjects(entries: Sequence[Entry]) -> list[str]:
    """The order is the same for every seed, so that all runs on a study share their splits."""
    subjects = sorted({_subject(entry) for entry in entries})
    return [subjects[k] for k in np.random.default_rng(0).permutation(len(subjects))]


def _set_aside_test(entries: Sequence[Entry], data: ConfigDict) -> tuple[list[Entry], tuple[Entry, ...]]:
    splits: dict[str, str] = {}
    for entry in entries:
        if splits.setdefault(_subject(entry), entry.split or "train") != (entry.split or "train"):
            raise InputError(f"The subject {entry.subject!r} is in two splits. Keep her recordings in one.")
    test = [entry for entry in entries if entry.split == "test"]
    entries = [entry for entry in entries if entry.split != "test"]
    if folds := data.get("folds", 0):
        subjects = _shuffled_subjects([entry for entry in entries if entry.split != "validation"])
        if not 2 <= folds <= len(subjects):
            raise InputError(
                f"data.folds is {folds}, but must be from 2 to the number of subjects, {len(subjects)}."
            )
        if not 0 <= data.fold < folds:
            raise InputError(
                f"data.fold is {data.fold}, but one run needs a fold from 0 to {folds - 1}. "
                "`fecg train` and `training.cross_validate` run all of them."
            )
        test = [entry for entry in entries if _subject(entry) in subjects[data.fold :: folds]]
    return [entry for entry in entries if entry not in test], tuple(test)


def _set_aside_validation(
    members: Sequence[Member], share: float
) -> tuple[tuple[Member, ...], tuple[Member, ...]]:
    validation = [member for member in members if member.entry.split == "validation"]
    # Recordings with a fetus make the better test, if there are any.
    subjects = _shuffled_subjects(
        [m.entry for m in members if m.kind != Kind.NO_FETUS] or [m.entry for m in members]
    )
    if not validation and share and len(subjects) >= _FEWEST_SUBJECTS:
        spared = subjects[: int(np.clip(round(share * len(subjects)), 1, len(subjects) - 1))]
        validation = [member for member in members if _subject(member.entry) in spared]
    if len(validation) == len(members):
        raise InputError("Every usable recording is set aside for validation, so there is none to train on.")
    return tuple(member for member in members if member not in validation), tuple(validation)


def _labels_key(record: Record) -> str:
    """It changes with the samples, their rate or the given beats, so that corrected beats are used."""
    given = [
        None if beats is None else beats.tolist() for beats in (record.fetal_beats, record.maternal_beats)
    ]
    return hashlib.sha256(repr((women.digests(record), record.recording.fs, given)).encode()).hexdigest()[:24]


def _read_labels(path: Path) -> dict[str, Labels]:
    if (content := places.read_if_there(path)) is None:
        return {}
    with np.lib.npyio.NpzFile(io.BytesIO(content)) as arrays:
        if arrays["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer release. Upgrade fecg_jax.")
        keys = {name.partition("/")[0] for name in arrays if "/" in name}
        return {key: Labels(*(arrays[f"{key}/{field}"] for field in Labels._fields)) for key in keys}


def _write_labels(path: Path, known: dict[str, Labels]) -> None:
    arrays = {f"{key}/{field}": array for key in known for field, array in known[key]._asdict().items()}
    np.savez(stream := io.BytesIO(), allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
    places.write_whole(path, stream.getvalue())
