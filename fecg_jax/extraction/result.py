"""What an extraction returns."""

import dataclasses
import importlib
import os
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped
from numpy.typing import ArrayLike

from fecg_jax.extraction.uterine import UterineActivity
from fecg_jax.io.recording import Source, start_time_of

if TYPE_CHECKING:
    import pandas

RATE_FS = 4.0  # Cardiotocographs store heart rates on a grid of so many Hz.


class Edit(NamedTuple):
    """One correction of an extraction.

    Attributes:
        action: "add", "delete" or "move" for a fetal beat; "exclude" or "include" for a stretch.
        time_s: The beat, or the start of the stretch.
        to_s: Where the beat is moved to, or the end of the stretch. None for "add" and "delete".
        made_at: The date and time of the correction, in ISO 8601.
        made_with: "review", "python", or "file" for beats that `fecg extract --beats` has read.
    """

    action: str
    time_s: float
    to_s: float | None = None
    made_at: str = ""
    made_with: str = ""


class Origin(NamedTuple):
    """Where the input of an extraction came from.

    Attributes:
        name: What the report calls it.
        path: The absolute path of its file; None if that is not known.
        start_s: Where in that file the extraction starts.
        subject: Who was recorded, as a study's manifest says.
    """

    name: str = "Recording"
    path: str | None = None
    start_s: float = 0.0
    subject: str = ""


class Frames(NamedTuple):
    """Named as the command's CSV files. Each starts with `time_s`, the seconds from the first sample.

    Where the recording's start is known, each ends with `time`, the date and time on the recorder's clock.

    Attributes:
        fetal_beats: `quality`, and `proven`, which is NA if the method does not say.
        maternal_beats: The mother's beats.
        heart_rate: At 4 Hz: `fetal_bpm`, `maternal_bpm`, `quality` and `gap_reason`, which is "" where there
            is a fetal rate, and missing if the method does not say.
    """

    fetal_beats: "pandas.DataFrame"
    maternal_beats: "pandas.DataFrame"
    heart_rate: "pandas.DataFrame"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Extraction:
    """The fetal and maternal findings in one recording. Times are seconds from its first sample.

    Attributes:
        fetal_beats: The fetal beats that the method stands behind.
        beat_quality: The probability that each of those beats is right. Other methods only rank theirs.
        maternal_beats: The mother's beats.
        heart_rate: Fetal bpm at 4 Hz from t = 0; NaN where no beat can be trusted.
        maternal_heart_rate: The mother's bpm on the same grid.
        quality: The probability that the RR interval behind each rate is right; under 0.5 in a gap.
        waveform: The fetal ECG of each lead, readable a stretch at a time, with the input's
            rate, unit and lead names.
        average_beat: The average fetal beat of each lead, in a band that keeps the P and T waves;
            NaN where there were too few beats.
        average_beat_times: The time of each column of `average_beat`, from the R peak.
        model: The method's name.
        model_sha256: One digest of its network and its classifiers; empty for a method without weights.
        warnings: What the reader and the extraction noticed, in plain words.
        beat_proven: Whether each beat's own signal proves it. One that leans on the rhythm supports a mean
            rate, but no claim about a single interval. None if the method does not say.
        gap_reasons: On the 4 Hz grid, why there is no fetal rate: "no signal", "too faint", "in step with
            the mother", "may be the mother", "artefact" or "twins"; "" where there is one. None if the method
            does not say.
        average_beat_parts: The averages of disjoint parts of the beats. Their mean is `average_beat`, and
            their spread gives its uncertainty. None if the method does not say.
        detection_signal: The signal in which the beats were found: the clearest lead or mix of leads, with
            the mother cancelled. No fetal template has shaped it, so beats can be checked against it. It
            has one row at 250 Hz, in the input's unit. None if the method does not give one.
        template_share: For each lead on the 4 Hz grid, the share of `waveform` that is the average beat
            and not the single beat, from 0 to 1. None if the method does not say.
        recording: The input, if it is at hand.
        origin: Where the input came from.
        uterine_activity: Kept by a saved result, so that its contractions can be found without the input.
        stretch_intervals: Likewise, the intervals of the average beat of each few minutes.
        edits: The corrections that were made, in order. Their stretches have the gap reason "excluded".
        original: The extraction before those corrections; None if there are none.
    """

    fetal_beats: Float[np.ndarray, " beats"]
    beat_quality: Float[np.ndarray, " beats"]
    maternal_beats: Float[np.ndarray, " maternal_beats"]
    heart_rate: Float[np.ndarray, " ticks"]
    maternal_heart_rate: Float[np.ndarray, " ticks"]
    quality: Float[np.ndarray, " ticks"]
    waveform: Source
    average_beat: Float[np.ndarray, "leads offsets"]
    average_beat_times: Float[np.ndarray, " offsets"]
    model: str
    model_sha256: str
    warnings: tuple[str, ...]
    beat_proven: Bool[np.ndarray, " beats"] | None = None
    gap_reasons: Shaped[np.ndarray, " ticks"] | None = None
    average_beat_parts: Float[np.ndarray, "parts leads offsets"] | None = None
    detection_signal: Source | None = None
    template_share: Float[np.ndarray, "leads ticks"] | None = None
    recording: Source | None = None
    origin: Origin = dataclasses.field(default_factory=Origin)
    uterine_activity: UterineActivity | None = None
    stretch_intervals: Float[np.ndarray, "stretches measures"] | None = None
    edits: tuple[Edit, ...] = ()
    original: "Extraction | None" = None

    def __repr__(self) -> str:
        def median(rate_bpm: np.ndarray) -> str:
            return f"{np.nanmedian(rate_bpm):.0f} bpm" if np.isfinite(rate_bpm).any() else "no rate"

        signal = self.waveform
        counts = {"lead": len(signal.lead_names), "warning": len(self.warnings), "edit": len(self.edits)}
        leads, *notes = (f"{count:,} {name}{'s' * (count > 1)}" for name, count in counts.items() if count)
        parts = [
            f"{signal.n_samples / signal.fs:,.1f} s of {leads} at {signal.fs:g} Hz",
            f"{len(self.fetal_beats):,} fetal beats",
            f"fetus {median(self.heart_rate)}",
            f"mother {median(self.maternal_heart_rate)}",
            f"signal loss {self.signal_loss:.1%}",
        ]
        return f"<Extraction by {self.model}: {', '.join([*parts, *notes])}>"

    @property
    def times_s(self) -> Float[np.ndarray, " ticks"]:
        """The times of the 4 Hz grid."""
        return np.arange(len(self.heart_rate)) / RATE_FS

    @property
    def fetal_ecg(self) -> Float[np.ndarray, "leads samples"]:
        """The whole fetal ECG, at the input's rate and in its unit; NaN where the input is missing."""
        return self.waveform.read(0, self.waveform.n_samples)

    def to_frames(self) -> Frames:
        """Returns the beats and the rates as pandas data frames."""
        import pandas

        start_time = start_time_of(self.waveform)

        def frame(seconds: np.ndarray, **columns: object) -> pandas.DataFrame:
            if start_time:
                columns["time"] = start_time + pandas.to_timedelta(seconds, unit="s")
            return pandas.DataFrame({"time_s": seconds, **columns})

        n_beats, n_ticks = len(self.fetal_beats), len(self.heart_rate)
        proven = [None] * n_beats if self.beat_proven is None else self.beat_proven
        reasons = [None] * n_ticks if self.gap_reasons is None else [str(r) for r in self.gap_reasons]
        return Frames(
            frame(self.fetal_beats, quality=self.beat_quality, proven=pandas.array(proven, "boolean")),
            frame(self.maternal_beats),
            frame(
                self.times_s,
                fetal_bpm=self.heart_rate,
                maternal_bpm=self.maternal_heart_rate,
                quality=self.quality,
                gap_reason=pandas.array(reasons, "string"),
            ),
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Writes the folder that `fecg extract` writes, report included. `fecg_jax.load` reads it back.

        Args:
            folder: It is made if need be. Earlier results of the same recording in it are replaced.
            overwrite: Also replace the results of another recording, or corrections that this result lacks.

        Returns:
            The folder.

        Raises:
            InputError: The folder cannot be written, or something in it would be lost.
        """
        return _results("saving").save(self, folder, overwrite=overwrite)

    def with_beats(self, times_s: ArrayLike, *, exclude: ArrayLike = ()) -> "Extraction":
        """Returns a corrected copy, whose rates, average beat and findings follow from these fetal beats.

        A beat that is new or has moved counts as certain, and the others keep their quality. The waveform
        is not changed.

        Args:
            times_s: All the fetal beats, in seconds.
            exclude: Stretches in which to report no fetal beat and no fetal rate, as (start, end) in seconds.

        Example:
            >>> import fecg_jax
            >>> result = fecg_jax.extract(fecg_jax.simulate(20))
            >>> edited = result.with_beats(result.fetal_beats[1:], exclude=[(10, 12)])
            >>> [edit.action for edit in edited.edits]
            ['delete', 'exclude']
        """
        return _results("editing").with_beats(self, times_s, exclude)

    @property
    def signal_loss(self) -> float:
        """The share of the recording without a fetal rate."""
        return float(np.isnan(self.heart_rate).mean()) if self.heart_rate.size else 1.0


def _results(module: str) -> ModuleType:
    """A module of `fecg_jax.results`. That package builds on this one, so it is loaded only on first use."""
    return importlib.import_module(f"fecg_jax.results.{module}")
