import numpy as np
import pytest

from fecg_jax.evaluation import measures, rate_measures, waveform_measures

BEATS = np.arange(0, 20.1, 0.5)
TIME_S = np.arange(10_000) / 500
WAVE = np.sin(2 * np.pi * 25 * TIME_S)[None]


def test_a_gap_and_a_rate_beyond_ten_percent_are_misses():
    rate = np.repeat([120, 120, 120, 120, 120, 120, 131, 133, np.nan, np.nan], 8)
    assert rate_measures(BEATS, rate) == pytest.approx(
        {"ppa": 70, "rate_rmse_bpm": np.sqrt((11**2 + 13**2) / 8)}
    )


def test_a_hole_in_the_labels_is_not_scored():
    labelled = BEATS[(BEATS <= 4) | (BEATS >= 12)]
    assert rate_measures(labelled, np.full(80, 120.0)) == {"ppa": 100, "rate_rmse_bpm": 0}


def test_an_epoch_needs_a_rate_for_half_of_its_time():
    assert rate_measures(BEATS, np.tile([120] * 3 + [np.nan] * 5, 10))["ppa"] == 0
    assert rate_measures(BEATS, np.tile([120] * 4 + [np.nan] * 4, 10))["ppa"] == 100


def test_an_estimate_a_tenth_too_small_has_the_worked_out_errors():
    expected = {"snr_db": 20, "prd": 10, "correlation": 1, "mse": 0.005, "mae": 0.2 / np.pi, "r2": 0.99}
    assert waveform_measures(WAVE, 0.9 * WAVE, 500) == pytest.approx(expected, rel=0.02)


def test_wander_is_out_of_band():
    assert waveform_measures(WAVE, WAVE + np.cos(2 * np.pi * 0.2 * TIME_S), 500)["snr_db"] > 40


def test_no_estimate_scores_zero_decibels():
    measures = waveform_measures(WAVE, np.full_like(WAVE, np.nan), 500)
    assert (measures["snr_db"], measures["correlation"]) == (0, 0)


def test_half_the_rate_is_wrong_and_a_gap_is_neither():
    beats = np.arange(0.125, 30.2, 0.5)
    shown = np.repeat([120, 60, np.nan], 40)
    found = measures.wrong_rate_measures(beats, shown)
    assert found == pytest.approx({"wrong_rate": 100 * 40 / 119, "right_rate": 100 * 39 / 119})


def test_a_tick_beside_a_beat_is_not_judged():
    assert measures.wrong_rate_measures(np.arange(0.01, 9, 0.5), np.tile([60.0, 120], 16))["wrong_rate"] == 0


def test_a_constant_delay_is_no_interval_error_and_a_missed_beat_is_left_out():
    beats = np.arange(20) * 0.4
    reported = np.delete(beats + 0.02 + 0.001 * (np.arange(20) % 2), 7)
    assert measures.interval_error_ms(beats, reported) == pytest.approx(1)


def test_a_rate_that_jumps_between_twins_strays():
    twins = [np.arange(-1, 40, 60 / bpm) for bpm in (136, 154)]
    assert measures.stray_rate(twins, np.repeat([154, 136, np.nan, 154], 25)) == 25


@pytest.mark.parametrize("gain", [1e-6, -300])
def test_against_a_scalp_lead_only_the_shape_counts(gain):
    other = np.sin(2 * np.pi * 40 * TIME_S)
    found = measures.scalp_measures(7 * WAVE[0] + 100, gain * (WAVE + other / 2), 500)
    assert found["scalp_mse"] == pytest.approx(0.2, abs=0.01) == 1 - found["scalp_r2"]
    assert found["scalp_snr_db"] == pytest.approx(7, abs=0.2)
    assert 0.2 < found["scalp_mae"] < np.sqrt(found["scalp_mse"]) and 0.05 < found["scalp_range_mae"] < 0.3
    assert measures.scalp_measures(WAVE[0], gain * WAVE, 500)["scalp_range_mae"] < 1e-6


def test_silence_explains_nothing_of_a_scalp_lead_and_a_flat_one_is_no_reference():
    assert measures.scalp_measures(WAVE[0], 0 * WAVE, 500)["scalp_r2"] == pytest.approx(0)
    assert np.isnan(list(measures.scalp_measures(np.ones(WAVE.size), WAVE, 500).values())).all()
