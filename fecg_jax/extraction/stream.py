"""Extraction from a signal that is still arriving, with a step at each whole second."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
from jaxtyping import Bool, Float, Shaped

from fecg_jax.detection import DetectorConfig
from fecg_jax.detection.qrs import MIN_BEATS, cut_beats
from fecg_jax.errors import InputError
from fecg_jax.extraction.engine import MIN_SECONDS, Engine, Step, attached, one_blas_thread
from fecg_jax.extraction.methods import DEFAULT_MODEL, Detector, Method, ModelName, as_method
from fecg_jax.io.recording import MAX_CHANNELS, checked_rate, real_array
from fecg_jax.preparation import FS, cancel_beats
from fecg_jax.separation import Gap

STARTING = "starting"  # The reason for a gap while there is too little signal to tell.

_WINDOW_S = 48  # A step sees so many seconds. A faint fetus needs nearly as many as a file's window has.
_PLAIN_WINDOW_S = 20  # A method that carries nothing starts anew at each step, so it gets fewer.
_LOOK_AHEAD_S = 0.42  # This holds the next fetal beat. With a hop of 1 s, a beat waits under 1.5 s.
_VISIBLE_S, _SILENT_S = 12.0, 3.0  # The leads are judged on so many seconds, unless the beats have stopped.
_VISIBLE_SNR = 2.0  # From about here on, a lead alone is enough to find the beats.


@dataclasses.dataclass(frozen=True, eq=False)
class Update:
    """What has become final since the last update. Times are seconds from the stream's first sample.

    The fields of `Extraction` mean the same here, and those of all updates join into whole ones.

    Attributes:
        time_s: How far the signal has been analysed.
        times_s: The new ticks of the 4 Hz grid, to which the rates, `quality` and `gap_reasons` belong.
        gap_reasons: As in `Extraction`, or "starting".
        leads_with_signal: Whether each lead has signal at `time_s`.
        leads_with_fetus: Whether it has shown the fetal beats in the last seconds.
        detection_signal: Its new samples at 250 Hz, up to `time_s`; NaN where there is none.
    """

    time_s: float
    leads_with_signal: Bool[np.ndarray, " leads"]
    leads_with_fetus: Bool[np.ndarray, " leads"]
    fetal_beats: Float[np.ndarray, " beats"]
    beat_quality: Float[np.ndarray, " beats"]
    maternal_beats: Float[np.ndarray, " maternal_beats"]
    times_s: Float[np.ndarray, " ticks"]
    heart_rate: Float[np.ndarray, " ticks"]
    maternal_heart_rate: Float[np.ndarray, " ticks"]
    quality: Float[np.ndarray, " ticks"]
    gap_reasons: Shaped[np.ndarray, " ticks"]
    detection_signal: Float[np.ndarray, " samples"] = dataclasses.field(default_factory=lambda: np.zeros(0))


class Stream:
    """Finds both hearts in a signal that is still arriving. Its memory does not grow.

    Results depend on the samples alone, not on how they were cut into chunks.

    Args:
        fs: The sampling rate in Hz.
        leads: How many abdominal leads there are.
        model: As for `extract`.
        config: As for `extract`.

    Raises:
        InputError: One of these cannot be used.

    Example:
        >>> import fecg_jax
        >>> recording = fecg_jax.simulate(8, leads=1, fetal_bpm=140)
        >>> update = Stream(recording.fs, leads=1).push(recording.signals)
        >>> round(float(np.nanmedian(update.heart_rate)), -1)
        140.0
    """

    def __init__(
        self,
        fs: float,
        leads: int,
        model: ModelName | Method = DEFAULT_MODEL,
        *,
        config: DetectorConfig | None = None,
    ) -> None:
        self._fs = checked_rate(fs)
        if (
            isinstance(leads, bool)
            or not isinstance(leads, int | np.integer)
            or not 1 <= leads <= MAX_CHANNELS
        ):
            raise InputError(f"leads must be the number of leads, from 1 to {MAX_CHANNELS}, not {leads!r}.")
        method = as_method(model, config)
        self._engine = Engine(method, self._fs)
        self._window_s = _WINDOW_S if isinstance(method.separate, Detector) else _PLAIN_WINDOW_S
        try:
            self._signals = np.empty((leads, math.ceil((self._window_s + 1) * self._fs) + 2))
        except MemoryError:
            raise InputError(f"{leads} leads at {self._fs:g} Hz do not fit in memory. Check both.") from None
        # These are the second at which the buffer starts, the steps done, and the samples in the buffer.
        self._first_s = self._whole_s = self._count = 0
        self._is_closed, no_leads = False, np.zeros(leads, bool)
        self._idle = Update(0.0, no_leads, no_leads, *np.zeros((7, 0)), np.zeros(0, str))  # type: ignore[call-arg]

    def push(self, chunk: npt.ArrayLike) -> Update:
        """Analyses the next samples.

        Args:
            chunk: Any number of them, as (leads, samples), with NaN where one is missing.

        Returns:
            What has become final. It is empty until a whole second has arrived.
        """
        samples, updates = self._checked(chunk), []
        while samples.size:
            due = self._sample_at(self._whole_s + 1)
            taken, samples = np.hsplit(samples, [due - self._count])
            self._signals[:, self._count : self._count + taken.shape[1]] = taken
            self._count += taken.shape[1]
            if self._count == due:
                self._whole_s += 1
                updates.append(self._step(self._whole_s - _LOOK_AHEAD_S))
                if self._whole_s - self._first_s >= self._window_s:
                    dropped = self._sample_at(self._first_s + 1)
                    self._signals[:, :-dropped] = self._signals[:, dropped:]
                    self._first_s, self._count = self._first_s + 1, self._count - dropped
        return _join([self._idle, *updates])

    def close(self) -> Update:
        """Ends the stream, and returns what was still waiting for more signal."""
        was_closed, self._is_closed = self._is_closed, True
        end_s = (round(self._first_s * self._fs) + self._count) / self._fs
        return _join([self._idle] if was_closed or not self._count else [self._step(end_s)])

    def _sample_at(self, second: int) -> int:
        return round(second * self._fs) - round(self._first_s * self._fs)

    def _step(self, until_s: float) -> Update:
        with one_blas_thread():
            step = self._engine.step(self._signals[:, : self._count], self._first_s, until_s, self._is_closed)
            with_signal = attached(step.cleaned)
            leads = with_signal, with_signal & _shows_fetus(step)
        beats, maternal_s, ticks_s, rates, maternal_bpm, _ = step.committed
        reasons = np.where(
            (rates.gap_reasons == Gap.FAINT) & (ticks_s < MIN_SECONDS), STARTING, rates.gap_reasons
        )
        new = np.arange(
            *(math.ceil(round((s - self._first_s) * FS, 6)) for s in (self._idle.time_s, until_s))
        )
        signal = np.full(len(new), np.nan) if step.signal is None else step.signal.take(new, mode="clip")
        self._idle = Update(until_s, *leads, *_series(self._idle))
        series = beats.times_s, beats.quality, maternal_s, ticks_s, rates.bpm, maternal_bpm, rates.quality
        return Update(until_s, *leads, *series, reasons, signal)

    def _checked(self, chunk: npt.ArrayLike) -> np.ndarray:
        if self._is_closed:
            raise InputError("The stream is closed. Make a new Stream for more samples.")
        leads, samples = len(self._signals), real_array(chunk, "samples")
        samples = samples[None] if leads == 1 and samples.ndim == 1 else samples
        if samples.ndim != 2 or len(samples) != leads:
            hint = " Transpose it." if samples.ndim == 2 and samples.shape[1] == leads else ""
            raise InputError(f"A chunk must have the shape ({leads}, samples), not {samples.shape}.{hint}")
        return samples


def _series(update: Update) -> list[np.ndarray]:
    return [getattr(update, field.name) for field in dataclasses.fields(Update)[3:]]


def _join(updates: Sequence[Update]) -> Update:
    last, series = updates[-1], map(np.concatenate, zip(*map(_series, updates), strict=True))
    return Update(last.time_s, last.leads_with_signal.copy(), last.leads_with_fetus.copy(), *series)


def _shows_fetus(step: Step) -> Bool[np.ndarray, " leads"]:
    """Whether, in each lead without the mother, the recent fetal beats match the average of the others."""
    leads = step.cleaned.leads[:, -round(_VISIBLE_S * FS) :]
    start_s = (step.cleaned.leads.shape[1] - leads.shape[1]) / FS
    maternal_s, beats_s = (s[s > start_s] - start_s for s in (step.maternal_s, step.beats.trusted.times_s))
    if len(beats_s) < MIN_BEATS or beats_s[-1] < leads.shape[1] / FS - _SILENT_S:
        return np.zeros(len(leads), bool)
    # Slopes are matched, because most of the noise is slower than a fetal QRS.
    beats = cut_beats(np.gradient(cancel_beats(leads, maternal_s), axis=1), beats_s)
    matches = np.sum(beats * (beats.sum(axis=1, keepdims=True) - beats), axis=2)
    low, usual, high = np.quantile(matches, (0.16, 0.5, 0.84), axis=1)
    return usual > _VISIBLE_SNR * (high - low) / 2
