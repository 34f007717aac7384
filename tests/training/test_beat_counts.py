import numpy as np
import pytest

from fecg_jax.models import Estimate, Prediction
from fecg_jax.preparation import beat_pulses
from fecg_jax.training.beat_counts import count_beats, with_f1

LABELLED = beat_pulses(np.array([0.4, 0.8, 1.2, 1.6]), 600)[None].astype(np.float32)
# Two are right, one of them 48 ms late. One is 60 ms late, one is missed, and one is made up.
REPORTED = beat_pulses(np.array([0.4, 0.848, 1.26, 2.0]), 600)[None].astype(np.float32)


def f1(output, labelled=LABELLED):
    return with_f1(count_beats(output, labelled)).get("beat_f1")


@pytest.mark.parametrize(
    "output",
    [
        Prediction(0 * REPORTED, 10 * REPORTED - 5),
        Estimate(0 * REPORTED, np.minimum(10 * REPORTED - 5, 3)),  # Its peaks are flat.
        Estimate(7 - 1e-3 * REPORTED),
    ],
    ids=["pulses", "mask", "waveform"],
)
def test_f1_is_that_of_the_peaks_within_50_ms(output):
    assert f1(output) == pytest.approx(50)


def test_silence_scores_zero_unless_there_is_no_fetus():
    assert f1(Estimate(0 * REPORTED)) == 0
    assert f1(Estimate(0 * REPORTED), 0 * LABELLED) is None
    assert f1(Estimate(REPORTED), 0 * LABELLED) == 0
