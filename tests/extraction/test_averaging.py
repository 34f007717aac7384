import numpy as np
import pytest

from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat, sum_beats
from fecg_jax.preparation import FS, Cleaned

FETUS = [(-0.1, 0.012, 0.1), (0, 0.006, 1), (0.17, 0.025, 0.15)]  # each wave's centre, width and height
MOTHER = [(-0.16, 0.02, 0.5), (0, 0.012, 5), (0.28, 0.05, 2)]


def heart(times_s, beats_s, waves):
    lags = times_s[..., None] - beats_s
    return sum(height * np.exp(-0.5 * ((lags - at) / width) ** 2).sum(-1) for at, width, height in waves)


def averaged(seconds, disturb, seed=0):
    """The average's error, and its parts."""
    rng, times_s = np.random.default_rng(seed), np.arange(seconds * FS) / FS
    fetal, maternal = (np.cumsum(rng.normal(step, step / 50, 200)) - 1 for step in (0.43, 0.74))
    lead = heart(times_s, fetal, FETUS) + heart(times_s, maternal, MOTHER)
    lead = lead - lead.mean() + disturb(rng, times_s)
    present = np.isfinite(lead)[None]
    wide = np.nan_to_num(lead)[None] / 4
    inside = fetal[(fetal > 0.3) & (fetal < seconds - 0.5)]
    cleaned = Cleaned(wide, wide, np.full_like(wide, 4), present)
    average, parts = average_beat(
        sum_beats(cleaned, inside, maternal[(maternal > -1) & (maternal < seconds)])
    )
    error = (average[0] - heart(inside[:, None] + BEAT_TIMES_S, fetal, FETUS).mean(axis=0))[:500]
    return error - error.mean(), parts[:, 0, :500]


@pytest.mark.parametrize(
    "disturb",
    [
        lambda rng, t: 0,
        lambda rng, t: 0.5 * np.sin(2 * np.pi * 0.8 * t),
        lambda rng, t: heart(t, np.array([3.3, 9.1, 14.6]), [(0, 0.04, 12), (0.12, 0.04, -12)]),
        lambda rng, t: np.where((t > 5) & (t < 9), np.nan, 0),
    ],
    ids=["her T wave", "wander", "ectopic beats", "a gap"],
)
def test_twenty_seconds_give_the_fetal_waves_alone(disturb):
    error, _ = averaged(20, disturb)
    assert error.std() < 0.02  # her T wave is a hundred times that


def test_the_parts_tell_the_error():
    runs = [averaged(30, lambda rng, t: rng.normal(0, 0.3, len(t)), seed) for seed in range(4)]
    told = np.mean([parts.var(axis=0, ddof=1) / len(parts) for _, parts in runs])
    assert np.sqrt(told) == pytest.approx(np.std([error for error, _ in runs]), rel=0.2)


def test_a_few_beats_make_no_average():
    assert np.isnan(averaged(3, lambda rng, t: 0)[1]).all()
