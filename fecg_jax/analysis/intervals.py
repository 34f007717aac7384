"""RR intervals, each classified by comparison with the rhythm around it."""

import dataclasses

import numpy as np
import numpy.typing as npt
import scipy.ndimage
from jaxtyping import Bool, Float

from fecg_jax.analysis.series import TICKS_PER_S, as_series, runs
from fecg_jax.errors import InputError

Lengths = Float[np.ndarray, " intervals"]
Flags = Bool[np.ndarray, " intervals"]

_POSSIBLE_S = (0.15, 2.5)  # 400 to 24 bpm; a longer silence is a gap
_STEADY = 0.08  # An interval within this share of a neighbour counts towards the usual interval.
# In intervals: the windows of the usual interval and of its scatter, and how far a steady one is trusted.
_USUAL_OF, _SCATTER_OF, _REACH = 9, 61, 12
# An early beat shortens its interval by at least this share, and by this many times the usual scatter.
_EARLY, _EARLY_SCATTERS = 0.13, 4.5
_PAUSE = 1.5  # times the usual interval
_ODD = 0.25  # an interval this far from the usual one is no part of the variability, whatever its cause
# An outlier lies this many usual steps, and this far, from the median of the five intervals around it.
# The sinus node can make one long interval alone, but hardly a short one and a long one in turn.
_OUTLIER_STEPS, _STEPS_OF, _PAIRED_OUTLIER_S, _LONE_OUTLIER_S = 5.2, 91, 0.015, 0.03
_SHORTEST_SINUS_S = 0.35
_LONGEST_S = 366 * 86400


@dataclasses.dataclass(frozen=True, eq=False)
class Intervals:
    """The intervals between consecutive beats.

    Attributes:
        beats_s: The beats, one more than the intervals.
        lengths_s: The intervals.
        usual_s: The interval of the rhythm around each.
        trusted: The interval lies in no gap, so it supports a mean rate.
        proven: It is trusted and both its beats are proven, so its own length is reliable.
        early: It ends in an early beat.
        pause: It is a pause that no early beat explains.
        regular: It is trusted, and neither odd, nor an outlier, nor next to an early beat.
        outlier: It is left out only because it breaks sharply with its neighbours.
    """

    beats_s: Float[np.ndarray, " beats"]
    lengths_s: Lengths
    usual_s: Lengths
    trusted: Flags
    proven: Flags
    early: Flags
    pause: Flags
    regular: Flags
    outlier: Flags

    def between(self, start_s: float, end_s: float) -> "Intervals":
        """The intervals that start in this stretch."""
        first, stop = np.searchsorted(self.beats_s[:-1], [start_s, end_s])
        fields = {name: values[first:stop] for name, values in vars(self).items()}
        return Intervals(**fields | {"beats_s": self.beats_s[first : stop + 1]})


def find_intervals(
    beats_s: npt.ArrayLike, gaps: npt.ArrayLike | None = None, proven: npt.ArrayLike | None = None
) -> Intervals:
    """Classifies the RR intervals of these beats. `variability` explains the arguments."""
    beats = as_series(beats_s, "beats_s")
    if not np.isfinite(beats).all() or (np.diff(beats) <= 0).any():
        raise InputError("beats_s must be finite times in rising order, none twice. They are not intervals.")
    lengths = np.diff(beats)
    trusted = (lengths >= _POSSIBLE_S[0]) & (lengths <= _POSSIBLE_S[1])
    if len(lengths) > _USUAL_OF and lengths.min() > 10 * _POSSIBLE_S[1]:
        raise InputError("beats_s must be in seconds. These lie too far apart: are they samples, or ms?")
    if gaps is not None:
        trusted &= ~_touch(beats, gaps)
    plain = np.ones(len(beats), bool) if proven is None else as_series(proven, "proven") > 0
    if len(plain) != len(beats):
        raise InputError(f"proven needs a value for each of the {len(beats)} beats, not {len(plain)}.")

    known = np.where(trusted, lengths, np.nan)
    usual, scatter = _usual(known)
    early = _find_early(known, usual, 1 - np.clip(_EARLY_SCATTERS * scatter, _EARLY, _ODD))
    after_early = _previous(early, False)
    made_up = np.where(after_early, usual - _previous(known, np.nan), 0)
    # After a fast run, the rhythm to compare with is the one that follows.
    pause = known - made_up > _PAUSE * np.fmax(usual, _previous(usual[::-1], np.nan)[::-1])
    regular = (np.abs(known / usual - 1) < _ODD) & ~early & ~after_early
    outlier = _find_outliers(lengths, regular)
    is_proven = trusted & plain[:-1] & plain[1:]
    return Intervals(beats, lengths, usual, trusted, is_proven, early, pause, regular & ~outlier, outlier)


def _find_outliers(lengths_s: Lengths, regular: Flags) -> Flags:
    """A beat that is slightly early or misplaced gives a short and a long interval, which would swamp RMSSD.

    As in Lipponen and Tarvainen's method, the limit follows the size of the steps between intervals nearby.
    """
    outlier, kept_s = np.zeros(len(lengths_s), bool), lengths_s[regular]
    if len(kept_s) > _USUAL_OF:
        steps_s = np.abs(np.diff(kept_s, prepend=kept_s[1]))
        usual_step_s = scipy.ndimage.median_filter(steps_s, min(_STEPS_OF, len(steps_s)), mode="mirror")
        away_s = kept_s - scipy.ndimage.median_filter(kept_s, 5, mode="nearest")
        around_s = np.pad(away_s, 1)
        is_paired = np.minimum(away_s * around_s[:-2], away_s * around_s[2:]) < -(away_s**2) / 2
        least_s = np.where(is_paired, _PAIRED_OUTLIER_S, _LONE_OUTLIER_S)
        outlier[regular] = np.abs(away_s) > np.maximum(_OUTLIER_STEPS * usual_step_s, least_s)
    return outlier


def rate_of(intervals: Intervals) -> Float[np.ndarray, " ticks"]:
    """The heart rate in bpm at 4 Hz, from t = 0 to the last beat. It is NaN outside trusted intervals."""
    end_s = intervals.beats_s.max(initial=0)
    if end_s > _LONGEST_S:
        raise InputError("beats_s spans more than a year. It must be the seconds of one recording.")
    rates = np.pad(np.where(intervals.trusted, 60 / intervals.lengths_s, np.nan), 1, constant_values=np.nan)
    return rates[np.searchsorted(intervals.beats_s, np.arange(0, end_s, 1 / TICKS_PER_S), side="right")]


def _touch(beats_s: np.ndarray, gaps: npt.ArrayLike) -> Flags:
    try:
        spans = np.asarray(gaps, float).reshape(len(np.asarray(gaps)), 2)
    except (TypeError, ValueError) as error:
        raise InputError("gaps must be pairs of a start and an end, in seconds.") from error
    if not (spans[:, 0] <= spans[:, 1]).all():
        raise InputError("A gap must not end before it starts.")
    started = np.searchsorted(np.sort(spans[:, 0]), beats_s[1:])
    return started > np.searchsorted(np.sort(spans[:, 1]), beats_s[:-1], side="right")


def _previous(values: np.ndarray, first: float) -> np.ndarray:
    return np.append(first, values)[:-1]


def _usual(lengths_s: Lengths) -> tuple[Lengths, Lengths]:
    """The running median of the steady intervals, and their scatter about it as a share. Gaps are NaN."""
    before = _previous(lengths_s, np.nan)
    agrees = np.abs(lengths_s / before - 1) < _STEADY
    steady = np.flatnonzero(agrees | np.roll(agrees, -1))
    paired = np.flatnonzero(np.isfinite(lengths_s + before))
    index = np.arange(len(lengths_s))
    if not len(paired):
        return lengths_s, np.zeros_like(lengths_s)

    def running(places: np.ndarray, values: np.ndarray, count: int) -> Lengths:
        return np.interp(index, places, scipy.ndimage.median_filter(values[places], count, mode="mirror"))

    # Where short and long intervals take turns, the rhythm is their mean, unless every third beat is dropped.
    short, long = (running(paired, pick(lengths_s, before), _USUAL_OF) for pick in (np.minimum, np.maximum))
    is_block = (np.abs(long / short - 2) < _STEADY) & (short > _SHORTEST_SINUS_S)
    in_turns = np.where(is_block, short, (short + long) / 2)
    if not len(steady):
        return in_turns, np.zeros_like(in_turns)
    usual = running(steady, lengths_s, _USUAL_OF)
    scatter = 1.48 * running(steady, np.abs(lengths_s / usual - 1), _SCATTER_OF)
    is_near = scipy.ndimage.maximum_filter1d(np.isin(index, steady), 2 * _REACH + 1)
    return np.where(is_near, usual, in_turns), scatter


def _find_early(lengths_s: Lengths, usual_s: Lengths, limit: Lengths) -> Flags:
    """Finds intervals that shorten abruptly. A change of the sinus rate is gradual, and is passed over."""
    early = lengths_s < limit * usual_s
    padded = np.pad(lengths_s, 1, constant_values=np.nan)
    for start, stop in runs(early).tolist():
        gradual = lengths_s[[start, stop - 1]] > limit[start] * padded[[start, stop + 1]]
        early[start:stop] = not gradual.any()
    # If the time that an early beat gained is made up only after the next beat, that one was early too.
    shares = np.append(lengths_s / usual_s, np.nan)
    is_made_up = (shares[:-1] < 1 + _STEADY) & (shares[1:] > 2 - limit) & (shares[1:] < _PAUSE)
    return early | (_previous(early, False) & is_made_up)
