import dataclasses

import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.analysis import variability


def beats_of(intervals_ms):
    return np.cumsum(np.append(0, intervals_ms)) / 1000


def modulated(interval_ms, seconds=300):
    """Beats whose interval is a function of time."""
    beats_s = [0.0]
    while beats_s[-1] < seconds:
        beats_s.append(beats_s[-1] + interval_ms(beats_s[-1]) / 1000)
    return np.array(beats_s)


def test_independent_intervals_give_the_textbook_values():
    intervals_ms = np.random.default_rng(0).normal(430, 5, 5000)
    found = variability(beats_of(intervals_ms))
    assert found.sdnn_ms == pytest.approx(intervals_ms.std(ddof=1))
    assert found.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(intervals_ms) ** 2)))
    # An anchor's step has the mean size 2 sigma / sqrt(pi), and the capacity is a quarter of that.
    assert found.deceleration_capacity_ms == pytest.approx(5 / 2 / np.sqrt(np.pi), rel=0.08)
    assert found.acceleration_capacity_ms == pytest.approx(-5 / 2 / np.sqrt(np.pi), rel=0.08)
    assert not found.reasons


def test_the_capacity_of_a_ramp_grows_with_its_scale():
    beats_s = beats_of(400 + 0.1 * np.arange(500))
    for scale in (2, 9):
        found = variability(beats_s, capacity_beats=(scale, scale))
        assert found.deceleration_capacity_ms == pytest.approx(0.1 * scale / 2)
        assert np.isnan(found.acceleration_capacity_ms)


def test_epochs_that_take_turns_give_their_step_as_both_variations():
    long_ms, short_ms = 3750 / 9, 3750 / 10
    found = variability(beats_of(([long_ms] * 9 + [short_ms] * 10) * 40))
    assert (found.stv_ms, found.ltv_ms, found.minutes) == pytest.approx((long_ms - short_ms,) * 2 + (5,))


@pytest.mark.parametrize(("hz", "band"), [(0.015, "vlf"), (0.08, "lf"), (0.3, "mf"), (0.8, "hf")])
def test_a_sine_puts_its_power_into_its_band(hz, band):
    found = variability(modulated(lambda t: 420 + 10 * np.sin(2 * np.pi * hz * t)))
    powers = {name: getattr(found, f"{name}_ms2") for name in ("vlf", "lf", "mf", "hf")}
    assert powers.pop(band) == pytest.approx(50, rel=0.05)
    assert sum(powers.values()) < 1


def test_early_beats_dropped_beats_and_gaps_leave_it_as_it_was():
    beats_s = beats_of(np.random.default_rng(0).normal(430, 5, 1400))
    spoilt = beats_s.copy()
    spoilt[50::100] -= 0.12
    spoilt[600:] += 30
    spoilt = np.delete(spoilt, np.arange(20, 1400, 100))
    clean, found = variability(beats_s), variability(spoilt)
    for name in ("sdnn_ms", "rmssd_ms", "stv_ms", "mf_ms2"):
        assert getattr(found, name) == pytest.approx(getattr(clean, name), rel=0.15)


def test_nothing_is_measured_across_a_named_gap():
    beats_s = beats_of([400] * 100 + [415] + [430] * 100)
    assert variability(beats_s).rmssd_ms > 1
    assert variability(beats_s, gaps=[(40.1, 40.2)]).rmssd_ms == pytest.approx(0, abs=1e-6)


def test_minutes_with_a_deceleration_are_left_out():
    found = variability(modulated(lambda t: 430 + 200 * np.exp(-(((t - 330) / 12) ** 2)), 600))
    assert (found.minutes, found.stv_ms) == pytest.approx((9, 0), abs=0.05)


def test_faint_beats_give_a_mean_rate_but_nothing_from_beat_to_beat():
    beats_s = beats_of(np.random.default_rng(0).normal(430, 5, 300))
    found = variability(beats_s, proven=np.arange(301) < 100)
    assert found.stv_ms == variability(beats_s).stv_ms
    assert np.isnan([found.rmssd_ms, found.sdnn_ms, found.hf_ms2]).all()
    assert "too faint" in found.reasons["rmssd_ms"]


def test_the_clock_may_start_at_any_minute():
    beats_s = beats_of(np.random.default_rng(0).normal(430, 5, 300))
    assert variability(beats_s + 1.8e9).stv_ms == pytest.approx(variability(beats_s).stv_ms, rel=1e-3)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 25, 40, 130])
def test_each_nan_has_a_reason(count):
    fields = dataclasses.asdict(variability(np.arange(count) * 0.43))
    reasons = fields.pop("reasons")
    assert set(reasons) == {name for name, value in fields.items() if np.isnan(value)} != set()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"beats_s": [0.43, 0.42, 0.44]}, "rising order"),
        ({"beats_s": [0, np.nan]}, "finite"),
        ({"beats_s": [[0, 1]]}, "shape"),
        ({"beats_s": "beats.csv"}, "numbers"),
        ({"beats_s": np.arange(50) * 430}, "samples"),
        ({"beats_s": [0, 1e12]}, "a year"),
        ({"gaps": [1, 2]}, "pairs"),
        ({"gaps": [(2, 1)]}, "before it starts"),
        ({"proven": [True]}, "each of the 2 beats"),
        ({"capacity_beats": (0, 2)}, "above 0"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        variability(**{"beats_s": [0, 0.4]} | arguments)


def test_slightly_early_beats_are_outliers_and_leave_rmssd_as_it_was():
    beats_s = beats_of(np.random.default_rng(0).normal(400, 2, 150))
    spoilt = beats_s.copy()
    spoilt[20::22] -= [0.048, 0.02, 0.038, 0.04, 0.024, 0.028]
    clean, found = variability(beats_s), variability(spoilt)
    assert (clean.outliers, found.outliers) == (0, 12)
    assert found.rmssd_ms == pytest.approx(clean.rmssd_ms, rel=0.1)
