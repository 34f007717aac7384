"""Samples in chunks of any size, as steps on a fixed grid of signal time."""

import math

import numpy as np
import numpy.typing as npt

from fecg_jax.errors import InputError
from fecg_jax.extraction.methods import DEFAULT_MODEL, Method, ModelName
from fecg_jax.extraction.pipeline import one_blas_thread, usable_rate
from fecg_jax.extraction.streaming.followers import make_follower
from fecg_jax.extraction.streaming.glimpse import HISTORY_S, Glimpse
from fecg_jax.extraction.streaming.ledger import Ledger, Update
from fecg_jax.io.recording import checked_rate, real_array

_LOOK_AHEAD_S = 0.42  # holds the next fetal beat; with the step of 1 s, a beat waits under 1.5 s


class Stream:
    """Finds both hearts in a signal that is still arriving. Its memory does not grow.

    Results depend on the samples alone, not on how they were cut into chunks.

    Args:
        fs: The sampling rate in Hz.
        leads: How many abdominal leads there are.
        model: As for `extract`.

    Raises:
        InputError: One of these cannot be used.
    """

    def __init__(self, fs: float, leads: int, model: ModelName | Method = DEFAULT_MODEL) -> None:
        self._fs = usable_rate(checked_rate(fs))
        if isinstance(leads, bool) or not isinstance(leads, int | np.integer) or leads < 1:
            raise InputError(f"leads must be the number of leads, such as 4, not {leads!r}.")
        self._follower, self._ledger = make_follower(model, self._fs), Ledger(leads)
        self._signals = np.empty((leads, math.ceil((HISTORY_S + 1) * self._fs) + 2))
        self._first_s = self._whole_s = self._count = 0  # the buffer's start, the steps done, its samples
        self._is_closed = False

    def push(self, chunk: npt.ArrayLike) -> Update:
        """Takes the next samples, (leads, samples) with NaN where missing, and gives what is now final."""
        samples, updates = self._checked(chunk), []
        while samples.size:
            due = self._sample_at(self._whole_s + 1)
            taken, samples = np.hsplit(samples, [due - self._count])
            self._signals[:, self._count : self._count + taken.shape[1]] = taken
            self._count += taken.shape[1]
            if self._count == due:
                self._whole_s += 1
                updates.append(
                    self._ledger.enter(self._glimpse(self._whole_s), self._whole_s - _LOOK_AHEAD_S)
                )
                self._forget()
        return self._ledger.join(updates)

    def close(self) -> Update:
        """Ends the stream, and gives what was still waiting for more signal."""
        if self._is_closed or not self._count:
            self._is_closed = True
            return self._ledger.join([])
        self._is_closed = True
        end_s = (round(self._first_s * self._fs) + self._count) / self._fs
        return self._ledger.enter(self._glimpse(end_s), end_s, is_last=True)

    def _sample_at(self, second: int) -> int:
        return round(second * self._fs) - round(self._first_s * self._fs)

    def _glimpse(self, now_s: float) -> Glimpse:
        with one_blas_thread():
            return self._follower.follow(self._signals[:, : self._count], self._first_s, now_s)

    def _forget(self) -> None:
        if self._whole_s - self._first_s >= HISTORY_S:
            dropped = self._sample_at(self._first_s + 1)
            self._signals[:, :-dropped] = self._signals[:, dropped:]
            self._first_s, self._count = self._first_s + 1, self._count - dropped

    def _checked(self, chunk: npt.ArrayLike) -> np.ndarray:
        if self._is_closed:
            raise InputError("The stream is closed. Make a new Stream for more samples.")
        leads, samples = len(self._signals), real_array(chunk, "samples")
        samples = samples[None] if leads == 1 and samples.ndim == 1 else samples
        if samples.ndim != 2 or len(samples) != leads:
            hint = " Transpose it." if samples.ndim == 2 and samples.shape[1] == leads else ""
            raise InputError(f"A chunk must have the shape ({leads}, samples), not {samples.shape}.{hint}")
        return samples
