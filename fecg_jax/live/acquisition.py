"""Reads a source in a thread of its own, so that the signal is kept even while the analysis is busy."""

import math
import queue
import threading
import time
from typing import NamedTuple

from fecg_jax.live.keeping import Keeper
from fecg_jax.live.sources.feed import Chunk, Feed

_PIECE_S = 0.25  # so that a piece brings at most one update
_BACKLOG = 4800  # This many pieces are queued, which is 20 minutes. A faster source then has to wait.


class Arrival(NamedTuple):
    """A chunk of samples, and the time at which it was read."""

    chunk: Chunk
    clock_s: float  # by `time.monotonic`


class Acquisition:
    """Reads a feed in the background, from the moment it is made. Leaving its context stops the storing."""

    def __init__(self, feed: Feed, keeper: Keeper | None) -> None:
        self.feed, self.keeper, self.started_s = feed, keeper, time.monotonic()
        self._queue: queue.Queue[Arrival | Exception] = queue.Queue(_BACKLOG)
        self._keeping, self._stopped = threading.Lock(), False
        # A daemon, since nothing can wake a thread that waits for a silent pipe.
        self._thread = threading.Thread(target=self._read, name="acquisition", daemon=True)
        self._thread.start()

    def __enter__(self) -> "Acquisition":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        while not self._queue.empty():
            self._queue.get()
        self._thread.join(self.feed.wakes_within_s)

    def take(self, timeout_s: float) -> Arrival | None:
        """The next piece, or None if none comes in time. Raises `EOFError` after the last."""
        try:
            item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def stop(self) -> None:
        """Stops storing samples, and closes the file that holds them."""
        with self._keeping:
            if self.keeper is not None and not self._stopped:
                self.keeper.close()
            self._stopped = True

    def _read(self) -> None:
        size = math.ceil(_PIECE_S * self.feed.fs)
        try:
            for samples, fault in self.feed.chunks:
                for start in range(0, max(samples.shape[1], 1), size):
                    piece = samples[:, start : start + size]
                    with self._keeping:
                        if self._stopped:
                            return
                        if self.keeper is not None and piece.size:
                            self.keeper.append(piece)
                    if piece.size or fault:
                        self._queue.put(Arrival(Chunk(piece, fault), time.monotonic()))
            self._queue.put(EOFError())
        except Exception as error:
            self._queue.put(error)
