"""Loads a record with whatever truth its database holds."""

import dataclasses
import datetime
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax import dsp, io
from fecg_jax.datasets.catalog import Root, data_root, locate, matonia_file, split_id
from fecg_jax.errors import InputError

_DAISY_FS = 250.0  # Hz; the time column of some copies says 500
_MATONIA_FS = 500.0  # Hz; abdominal leads, maternal labels and B1's fetal labels
_MATONIA_SCALP_FS = 1000.0  # Hz; B2's scalp lead and the fetal labels made from it
_FECGSYNDB_ABDOMINAL_LEADS = 32  # The last two of the 34 are the mother's reference leads.


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """A recording and what is known to be true of it. None means unknown; times are seconds.

    Attributes:
        recording: The leads that a method may see.
        fetal_beats: Empty where there is no fetus.
        maternal_beats: The beats of the mother, or of an adult who is not pregnant.
        fetal_ecg: The fetal part of each lead, known only in mixtures.
        scalp: The scalp lead at the recording's rate: a training target, never an input.
        subject: Who was recorded, so that her records stay on one side of a split; empty if unknown.
    """

    recording: io.Recording
    fetal_beats: Float[np.ndarray, " beats"] | None = None
    maternal_beats: Float[np.ndarray, " maternal_beats"] | None = None
    fetal_ecg: Float[np.ndarray, "leads samples"] | None = None
    scalp: Float[np.ndarray, " samples"] | None = None
    subject: str = dataclasses.field(default="", kw_only=True)

    def crop(self, start_s: float, stop_s: float) -> "Record":
        """Cuts out a stretch of the signals and of their labels.

        Args:
            start_s: Where the stretch starts, in seconds.
            stop_s: Where it stops.

        Returns:
            A record whose times count from `start_s`.
        """
        span = slice(round(start_s * self.recording.fs), round(stop_s * self.recording.fs))

        def within(beats: np.ndarray | None) -> np.ndarray | None:
            return None if beats is None else beats[(beats >= start_s) & (beats < stop_s)] - start_s

        return Record(
            recording=_cropped(self.recording, start_s, stop_s),
            fetal_beats=within(self.fetal_beats),
            maternal_beats=within(self.maternal_beats),
            fetal_ecg=None if self.fetal_ecg is None else self.fetal_ecg[:, span],
            scalp=None if self.scalp is None else self.scalp[span],
            subject=self.subject,
        )

    def pick(self, leads: list[int]) -> "Record":
        """Selects leads.

        Args:
            leads: The rows of the recording to keep, counted from zero.

        Returns:
            A record with only those leads.
        """
        recording = dataclasses.replace(
            self.recording,
            signals=self.recording.signals[leads],
            lead_names=tuple(self.recording.lead_names[lead] for lead in leads),
        )
        fetal_ecg = None if self.fetal_ecg is None else self.fetal_ecg[leads]
        return dataclasses.replace(self, recording=recording, fetal_ecg=fetal_ecg)


def load(record_id: str, root: Root = None) -> Record:
    """Reads a public record from the data folder.

    Args:
        record_id: Such as "adfecgdb/r10".
        root: The data folder; by default $FECG_DATA, else ./data.

    Returns:
        The recording, with the labels that its database has.

    Raises:
        InputError: There is no such record, or its files are missing.
    """
    path = locate(record_id, root)
    if path is None:
        raise InputError(
            f"The signals or labels of {record_id} are not in {data_root(root)}. Fetch the database "
            "(see `fecg download`), or point FECG_DATA at the folder that holds it."
        )
    database, name = split_id(record_id)
    match database:
        case "adfecgdb":
            scalp = io.read(path, leads=["Direct_1"]).signals[0]
            return Record(io.read(path), fetal_beats=io.read_beats(f"{path}.qrs"), scalp=scalp)
        case "cinc2013" if name.startswith("a"):
            recording = io.read(path)
            return Record(recording, fetal_beats=io.read_beats(path.with_suffix(".fqrs"), recording.fs))
        case "nifecgdb":
            # The .qrs file lacks the labels that fall near the end of each 6 s data record of the EDF.
            return Record(io.read(path), maternal_beats=io.read_beats(path))
        case "matonia":
            return _load_matonia(path, name)
        case "fecgsyndb":
            return _load_fecgsyndb(path, name)
        case "mitdb":
            beats = io.read_beats(path.with_suffix(".atr"))
            return Record(_every_channel(path), fetal_beats=np.empty(0), maternal_beats=beats)
        case "twelve-lead" | "nstdb":
            return Record(_every_channel(path), fetal_beats=np.empty(0))
        case "dry-electrodes":
            return Record(io.read(path), fetal_beats=np.empty(0))
        case "ninfea":
            labels = path.with_suffix(".model-labelled.txt")  # NInFEA itself marks no beats.
            return Record(io.read(path), fetal_beats=io.read_beats(labels) if labels.is_file() else None)
        case "daisy":
            return Record(io.read(path, fs=_DAISY_FS))
    return Record(io.read(path))


def _every_channel(header: Path) -> io.Recording:
    """A WFDB record that has no abdominal leads for `read` to choose."""
    import wfdb

    signals, fields = wfdb.rdsamp(str(header.with_suffix("")))
    in_mv = all(unit.lower() == "mv" for unit in fields["units"])
    scale, unit = (1000.0, "µV") if in_mv else (1.0, "")
    # Numbered, because FECGSYNDB gives all its leads one name.
    names = tuple(f"{number}:{name}" for number, name in enumerate(fields["sig_name"], start=1))
    return io.Recording(scale * signals.T, float(fields["fs"]), names, unit)


def _load_fecgsyndb(mother: Path, name: str) -> Record:
    """Adds up the parts. With twins, the truth is the first fetus and the second is interference."""
    fetus = mother.with_name(f"{name}_fecg1.hea")
    others = [*mother.parent.glob(f"{name}_noise*.hea"), *mother.parent.glob(f"{name}_fecg[2-9].hea")]
    for header in others:
        if not header.with_suffix(".dat").is_file():
            raise InputError(f"{header} has no .dat file beside it. Run `fecg download fecgsyndb` again.")
    parts = [_every_channel(header) for header in (fetus, mother, *sorted(others))]
    mixture = np.sum([part.signals for part in parts], axis=0)[:_FECGSYNDB_ABDOMINAL_LEADS]
    fs, maternal_labels = parts[0].fs, mother.with_suffix(".qrs")
    return Record(
        io.Recording(mixture, fs, tuple(f"Abdomen_{lead + 1}" for lead in range(len(mixture)))),
        fetal_beats=io.read_beats(fetus.with_suffix(".qrs"), fs),
        maternal_beats=io.read_beats(maternal_labels, fs) if maternal_labels.is_file() else None,
        fetal_ecg=parts[0].signals[:_FECGSYNDB_ABDOMINAL_LEADS],
    )


def _load_matonia(path: Path, name: str) -> Record:
    def sibling(part: str, suffix: str) -> Path:
        return path.with_name(matonia_file(name, part) + suffix)

    recording = io.read(path)
    fetal_fs = _MATONIA_SCALP_FS if name.startswith("B2") else _MATONIA_FS
    maternal_labels, scalp_file = sibling("Maternal_R", ".txt"), sibling("dFECG", ".ecg")
    scalp = None
    if scalp_file.is_file():
        raw = np.fromfile(scalp_file, dtype=">i2")[::2] / 10  # Raw and filtered columns, in tenths.
        scalp = dsp.resample(raw, _MATONIA_SCALP_FS, recording.fs)[: recording.n_samples]
    return Record(
        recording,
        fetal_beats=io.read_beats(sibling("Fetal_R", ".txt"), fetal_fs),
        maternal_beats=io.read_beats(maternal_labels, _MATONIA_FS) if maternal_labels.is_file() else None,
        scalp=scalp,
    )


def _cropped(recording: io.Recording, start_s: float, stop_s: float) -> io.Recording:
    """The stretch, with its clock, its notes and its uterine activity starting there too."""
    if (uterus := recording.uterine_activity) is not None:
        whole = io.Recording(uterus.read(0, uterus.n_samples), uterus.fs, uterus.lead_names, uterus.unit)
        uterus = _cropped(whole, start_s, stop_s)
    notes = (note for note in recording.notes if start_s <= note.time_s < stop_s)
    return dataclasses.replace(
        recording,
        signals=recording.signals[:, round(start_s * recording.fs) : round(stop_s * recording.fs)],
        start_time=recording.start_time and recording.start_time + datetime.timedelta(seconds=start_s),
        uterine_activity=uterus,
        notes=tuple(note._replace(time_s=note.time_s - start_s) for note in notes),
    )
