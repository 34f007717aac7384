import numpy as np
import pytest

from fecg_jax.detection.beat_table import BeatTable
from fecg_jax.extraction.engine import as_table
from fecg_jax.extraction.rates import rates_at
from fecg_jax.extraction.stitcher import aligned
from fecg_jax.separation import Gap, Separation

STEADY = np.arange(0.3, 19.9, 0.43)


def seen(beats_s, quality=0.95, **fields):
    return as_table(Separation(np.zeros((1, 1)), beats_s, np.full(len(beats_s), quality), STEADY, **fields))


def rates(beats, ticks_s, recorded=None):
    recorded = np.ones(len(ticks_s), bool) if recorded is None else recorded
    return rates_at(np.array(ticks_s), recorded, beats.times_s, beats.joined_quality, beats.doubts)


@pytest.mark.parametrize(("quality", "expected_bpm"), [(0.95, 60 / 0.86), (0.6, np.nan)])
def test_a_pause_has_a_rate_only_between_plain_beats(quality, expected_bpm):
    np.testing.assert_allclose(
        rates(seen(np.delete(STEADY, 10), quality), [1, STEADY[10]]).bpm, [60 / 0.43, expected_bpm]
    )


def test_each_gap_has_its_reason():
    trust, doubts = 1.0 * (np.arange(len(STEADY)) != 10), np.full(len(STEADY), Gap.IN_STEP)
    ticks_s = [1, STEADY[10] + 0.1, STEADY[20] + 0.1, STEADY[20] + 0.3, 30]
    found = rates(seen(STEADY, interval_quality=trust, doubts=doubts), ticks_s, np.arange(5) != 2)
    assert found.gap_reasons.tolist() == [
        "",
        "in step with the mother",
        "no signal",
        "no signal",
        "too faint",
    ]
    assert np.isnan(found.bpm).tolist() == [False, True, True, True, True]


def test_a_beat_lost_at_a_seam_is_no_pause():
    sure = seen(STEADY, interval_quality=np.ones(len(STEADY)))
    joined = BeatTable.join([sure.pick(slice(10)), sure.pick(slice(11, None))])
    assert np.isnan(rates(joined, [STEADY[10]]).bpm)


def test_the_next_stretch_takes_the_r_peak_where_the_last_one_did():
    np.testing.assert_allclose(aligned(seen(STEADY[20:] + 0.004), seen(STEADY[:30])).times_s, STEADY[20:])
