"""Runs a method over windows of a signal. A file and a stream differ only in window, hop and look-ahead."""

import contextlib
import functools
import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl
from jaxtyping import Bool, Float

from fecg_jax.detection.beat_table import NO_BEATS, BeatTable
from fecg_jax.detection.detect import State, Window, detect
from fecg_jax.errors import InputError
from fecg_jax.extraction.methods import Detector, Method
from fecg_jax.extraction.rates import guess_interval_quality
from fecg_jax.extraction.stitcher import Committed, Stitcher
from fecg_jax.preparation import FS, Cleaned, clean
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.separation import Gap, Separation

MIN_SECONDS = 4.0  # Fewer beats than this much signal holds cannot show which heart is which.

_MIN_FS = 100.0  # Half of the fetal QRS lies above what a lower rate can hold.
_PROVEN_QUALITY = 0.7  # This stands in for `proven` with a method that does not say.
_PRESENT_S = 0.5  # A lead counts as attached if it has had signal for most of this time.


class Step(NamedTuple):
    """One window's result. Times count from its start, but those in `committed` from the signal's.

    Attributes:
        live: The leads that had enough signal to be used.
        waveform: The method's own fetal ECG of those leads; None in a stream's step between searches.
        signal: See `Extraction.detection_signal`.
    """

    committed: Committed
    cleaned: Cleaned
    live: Bool[np.ndarray, " leads"]
    beats: BeatTable
    maternal_s: Float[np.ndarray, " maternal_beats"]
    waveform: Leads | None
    signal: Float[np.ndarray, " samples"] | None


class Engine:
    """Carries the detector's state from window to window, and commits each beat and rate once."""

    def __init__(self, method: Method, fs: float) -> None:
        if not _MIN_FS <= fs < math.inf:
            raise InputError(
                f"A sampling rate of {fs:g} Hz cannot hold a fetal ECG; {_MIN_FS:g} Hz is needed. "
                "If the rate is wrong, give the right one with --fs (in Python, fs=)."
            )
        self._separate, self._fs, self._stitcher = method.separate, fs, Stitcher()
        self._state, self._live, self._attached = State(), np.zeros(0, bool), np.zeros(0, bool)

    def step(self, signals: Leads, start_s: float, until_s: float, is_last: bool) -> Step:
        """Analyses leads as recorded from `start_s` on, and commits what lies before `until_s`."""
        cleaned = clean(signals, self._fs)
        live = np.count_nonzero(cleaned.leads, axis=1) >= MIN_SECONDS * FS
        beats, maternal_s, waveform, signal = self._find(cleaned, live, start_s)
        recorded = np.append(cleaned.present[live].any(axis=0), False)

        def has_signal(times_s: np.ndarray) -> np.ndarray:
            return recorded[np.clip(np.floor(times_s * FS).astype(int), -1, len(recorded) - 1)]

        beats, maternal_s = beats.pick(has_signal(beats.times_s)), maternal_s[has_signal(maternal_s)]
        committed = self._stitcher.commit(beats, maternal_s, cleaned.present, start_s, until_s, is_last)
        return Step(committed, cleaned, live, beats, maternal_s, waveform, signal)

    def _find(
        self, cleaned: Cleaned, live: np.ndarray, start_s: float
    ) -> tuple[BeatTable, np.ndarray, Any, Any]:
        if not live.any():
            return NO_BEATS, np.zeros(0), cleaned.leads[live], None
        if not isinstance(detector := self._separate, Detector):
            found = detector(cleaned.leads[live])
            return as_table(found), found.maternal_beats_s, found.waveform, None
        # The state speaks of particular leads, and a lead that comes off or returns calls for a new search.
        if not np.array_equal(live, self._live):
            self._state = State()
        elif not np.array_equal(attached(cleaned), self._attached):
            self._state = self._state._replace(followed=None)
        self._live, self._attached = live, attached(cleaned)
        window = Window(cleaned.leads[live], cleaned.gain[live, -1:], start_s)
        result, self._state = detect(detector.config, self._state, window, model=detector.model)
        steps_of_gain = np.mean(cleaned.gain[live] / window.gain, axis=0)
        return result.beats, result.candidate.maternal_s, result.waveform, result.signal * steps_of_gain


def attached(cleaned: Cleaned) -> Bool[np.ndarray, " leads"]:
    """The leads that have signal at the end of a window."""
    return cleaned.present[:, -round(_PRESENT_S * FS) :].sum(axis=1) > _PRESENT_S * FS / 2


def as_table(found: Separation) -> BeatTable:
    """Fills in what a method does not say."""
    beats_s, quality = found.beats_s, found.quality
    return BeatTable(
        beats_s,
        np.diff(beats_s, append=np.inf),
        quality,
        guess_interval_quality(beats_s, quality)
        if found.interval_quality is None
        else found.interval_quality,
        quality >= _PROVEN_QUALITY if found.proven is None else found.proven,
        np.full(len(beats_s), Gap.FAINT) if found.doubts is None else found.doubts,
    )


_thread_pools = functools.cache(threadpoolctl.ThreadpoolController)
_blas_lock, _blas_limits = threading.Lock(), list[Any]()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keeps NumPy's idle threads from spinning on the cores that XLA needs.

    The limit holds for the whole process, so of concurrent calls the first sets it and the last lifts it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.restore_original_limits()
