"""The cleaned leads of the last half minute, of which a step cleans only the end."""

import numpy as np

from fecg_jax.extraction.streaming.glimpse import last_seconds
from fecg_jax.preparation import FS, clean
from fecg_jax.preparation.cleaning import Leads

_CLEANED_S = 5  # enough to tell hum and jolts
_RENEWED_S = 2.5  # the last step saw its own end without what came after


class History:
    """`leads` and `present` are as in `Cleaned`, and begin at `start_s`."""

    def __init__(self, fs: float) -> None:
        self._fs, self.start_s, self._samples = fs, 0, 0
        self.leads, self.present, self._gain = np.zeros((0, 0)), np.zeros((0, 0), bool), np.ones((1, 1))

    def advance(self, signals: Leads, start_s: int, now_s: float) -> None:
        dropped_s, self.start_s = start_s - self.start_s, start_s
        self._samples = max(round((now_s - start_s) * FS), 1)
        if not len(self.leads):
            self.leads, self.present = np.zeros((len(signals), 0)), np.zeros((len(signals), 0), bool)
        self.leads, self.present = self.moved(self.leads, dropped_s), self.moved(self.present, dropped_s)

        tail, tail_s = last_seconds(signals, self._fs, start_s, int(now_s) - _CLEANED_S)
        cleaned = clean(tail, self._fs)
        first, offset = max(self._samples - round(_RENEWED_S * FS), 0), round((tail_s - start_s) * FS)
        new = slice(first - offset, min(self._samples - offset, cleaned.leads.shape[1]))
        place = slice(first, new.stop + offset)
        self.leads[:, place] = (cleaned.leads * cleaned.gain / self._gain)[:, new]
        self.present[:, place] = cleaned.present[:, new]

    def renew(self, signals: Leads) -> None:
        """Cleans all of it anew. Each lead keeps the level found here, so that a mix of them stays true."""
        cleaned = clean(signals, self._fs)
        self.leads, self.present, self._gain = cleaned.leads, cleaned.present, cleaned.gain[:, -1:]

    def moved(self, rows: np.ndarray, dropped_s: int) -> np.ndarray:
        """Rows that were in line with the leads before they advanced, with zeros for what is new."""
        kept = rows[:, round(dropped_s * FS) :][:, : self._samples]
        return np.pad(kept, [(0, 0), (0, self._samples - kept.shape[1])])
