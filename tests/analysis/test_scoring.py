import numpy as np
import pytest

from experiments.analysis_scores import rhythms
from experiments.analysis_scores.known_waves import KnownBeat


def test_a_known_beat_has_the_intervals_that_it_names():
    ms = np.arange(-2000, 3000) / 10
    wave = KnownBeat(pr_ms=110, qrs_ms=50, qt_ms=260, t_qrs=0.2).at(ms / 1000)
    sounding = ms[np.abs(wave) > 1e-9]
    qrs = sounding[np.abs(sounding) < 50]
    assert (sounding[0], qrs[0], qrs[-1], sounding[-1]) == pytest.approx((-135, -25, 25, 235), abs=0.2)
    assert wave[ms > 50].max() / np.ptp(wave) == pytest.approx(0.2, rel=0.02)


def test_a_run_matches_only_if_half_of_it_is_covered():
    runs, others = np.array([[0, 10], [20, 30]]), np.array([[0, 3], [5, 8], [26, 40]])
    assert rhythms._are_met(runs, others) == [True, False]
