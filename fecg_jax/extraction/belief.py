"""When a recurring shape counts as a fetal heart, and not as one of the things that mimic one."""

import numpy as np

from fecg_jax.extraction.matching import Samples
from fecg_jax.extraction.steadiness import Runs
from fecg_jax.preparation import FS

# Both are log odds. They lie a little above what adults and recorded noise reach.
_STRONG = 33.0
MIN_CONVICTION = 65.0

_SEEN_BEAT = 1.5  # the log odds added for each beat of a run that the network also saw
# By the change from one interval to the next, in samples. Few things are as steady as a resting fetus,
# and no fetus is as unsteady as a muscle fibre.
_CHANGES, _WEIGHTS = (0.8, 1.3, 3.0, 9.0), (2.0, 1.0, 1.0, 0.4)
_RATES_BPM = (90.0, 110.0, 175.0, 195.0)  # outside the usual rates, a faint rhythm is more often a machine's
_CENTROID_HZ = (12.0, 20.0)  # of the average beat's spectrum: at most in flutter; at least in a fetal QRS
_REACH = 30  # samples of that average on each side of its peak


def is_strong(beats: Samples, log_odds: float, maternal_beats_s: np.ndarray) -> bool:
    """Whether beats whose shape recurs with these odds need no steady rhythm to be believed."""
    return log_odds * _independence(beats, maternal_beats_s) > _STRONG


def faint_conviction(runs: Runs, residual: Samples, evidence: Samples, maternal_beats_s: np.ndarray) -> float:
    """The log odds of the runs: more if the network saw them, and less for each sign of a mimic."""
    average = np.correlate(np.pad(residual, _REACH), runs.beats)
    power = np.abs(np.fft.rfft((average - average.mean()) * np.hanning(len(average)))) ** 2 + 1e-30
    centroid_hz = np.average(np.fft.rfftfreq(len(average), 1 / FS), weights=power)
    return float(
        (runs.log_odds + min(_SEEN_BEAT * runs.beats @ evidence, 2 * runs.log_odds))
        * _independence(runs.beats, maternal_beats_s)
        * np.interp(runs.change, _CHANGES, _WEIGHTS)
        * np.interp(60 * FS / runs.interval, _RATES_BPM, (0.5, 1, 1, 0.5))
        * np.interp(centroid_hz, _CENTROID_HZ, (0.2, 1))
    )


def _independence(beats: Samples, maternal_beats_s: np.ndarray) -> float:
    """1, falling to a quarter for beats that keep step with the mother at her rate or twice it."""
    if len(maternal_beats_s) < 2:
        return 1.0
    cycles = np.interp(np.arange(len(beats)) / FS, maternal_beats_s, np.arange(len(maternal_beats_s)))
    turn = np.exp(2j * np.pi * cycles)
    in_step = max(abs(turn @ beats), abs(turn**2 @ beats)) / (beats.sum() + 1e-9)
    by_chance = 1 / max(beats.sum(), 1)
    return 1 / (1 + 3 * max(in_step**2 - by_chance, 0))
