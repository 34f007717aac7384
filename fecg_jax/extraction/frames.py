"""The beats and rates of an extraction as pandas data frames."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from fecg_jax.io.recording import Source, start_time_of

if TYPE_CHECKING:
    import pandas


class Frames(NamedTuple):
    """Named as the command's CSV files. Each starts with `time_s`, the seconds from the first sample.

    Where the recording's start is known, each ends with `time`, the date and time on the recorder's clock.

    Attributes:
        fetal_beats: `quality`, and `proven`, which is NA if the method does not say.
        maternal_beats: Her beats.
        heart_rate: At 4 Hz: `fetal_bpm`, `maternal_bpm`, `quality` and `gap_reason`, which is "" where there
            is a fetal rate, and missing if the method does not say.
    """

    fetal_beats: "pandas.DataFrame"
    maternal_beats: "pandas.DataFrame"
    heart_rate: "pandas.DataFrame"


class _Series(Protocol):
    """The fields of an `Extraction` that go into the frames."""

    @property
    def fetal_beats(self) -> np.ndarray: ...
    @property
    def beat_quality(self) -> np.ndarray: ...
    @property
    def maternal_beats(self) -> np.ndarray: ...
    @property
    def times_s(self) -> np.ndarray: ...
    @property
    def heart_rate(self) -> np.ndarray: ...
    @property
    def maternal_heart_rate(self) -> np.ndarray: ...
    @property
    def quality(self) -> np.ndarray: ...
    @property
    def beat_proven(self) -> np.ndarray | None: ...
    @property
    def gap_reasons(self) -> np.ndarray | None: ...
    @property
    def waveform(self) -> Source: ...


def to_frames(result: _Series) -> Frames:
    """Returns the beats and the rates of an `Extraction` as data frames."""
    import pandas

    start_time = start_time_of(result.waveform)

    def frame(seconds: np.ndarray, **columns: object) -> pandas.DataFrame:
        if start_time:
            columns["time"] = start_time + pandas.to_timedelta(seconds, unit="s")
        return pandas.DataFrame({"time_s": seconds, **columns})

    n_beats, n_ticks = len(result.fetal_beats), len(result.heart_rate)
    proven = [None] * n_beats if result.beat_proven is None else result.beat_proven
    reasons = [None] * n_ticks if result.gap_reasons is None else [str(r) for r in result.gap_reasons]
    return Frames(
        frame(result.fetal_beats, quality=result.beat_quality, proven=pandas.array(proven, "boolean")),
        frame(result.maternal_beats),
        frame(
            result.times_s,
            fetal_bpm=result.heart_rate,
            maternal_bpm=result.maternal_heart_rate,
            quality=result.quality,
            gap_reason=pandas.array(reasons, "string"),
        ),
    )
