import numpy as np
import pytest

from fecg_jax import evaluation
from fecg_jax.evaluation import mixtures, rhythms
from fecg_jax.evaluation.measures import in_band, reference_rate


def intervals(name):
    return np.diff(mixtures.RHYTHMS[name][0](np.random.default_rng(0), 60))


@pytest.mark.parametrize(("name", "rate_bpm"), [("standard", 140), ("60bpm", 60), ("230bpm", 230)])
def test_steady_rhythms_keep_their_rate(name, rate_bpm):
    np.testing.assert_allclose(60 / intervals(name), rate_bpm, rtol=0.05)


def test_an_ectopic_beat_is_early_and_its_pause_makes_up_for_it():
    relative = intervals("ectopic") * 140 / 60
    early = np.flatnonzero(relative < 0.7)
    assert early.size >= 10
    np.testing.assert_allclose(relative[early] + relative[early + 1], 2, rtol=0.05)


def test_a_dropped_beat_doubles_its_interval():
    assert np.sum(np.isclose(intervals("dropped") * 140 / 60, 2, rtol=0.05)) >= 10


def test_the_parts_have_the_stated_sizes():
    rng, time_s = np.random.default_rng(0), np.arange(10_000) / 500
    mother = 800 * np.exp(-(((time_s % 1 - 0.5) / 0.012) ** 2))
    beat = -np.exp(-((np.arange(-50, 51) / 3) ** 2))
    record = mixtures.mix(
        mother, np.arange(20) + 0.5, beat, rhythms.steady(rng, 19), rng.normal(size=10_000), 0.12, 500
    )
    fetus = record.fetal_ecg[0]
    fetal_peak = np.median(-in_band(fetus, 500)[np.round(record.fetal_beats * 500).astype(int)])
    assert fetal_peak == pytest.approx(0.25 * in_band(mother, 500).max(), rel=0.01)
    assert in_band(record.recording.signals[0] - mother - fetus, 500).std() == pytest.approx(
        0.12 * fetal_peak
    )


def test_every_deceleration_crosses_the_mothers_rate_and_labels_sit_on_the_peaks(data_dir):
    cases = evaluation.evaluation_set("mix-deceleration", data_dir).cases
    assert len(cases) == 5
    for case in cases:
        record = case.load()
        fetal, maternal = reference_rate(record.fetal_beats, 240), reference_rate(record.maternal_beats, 240)
        assert np.nanmin(fetal) == pytest.approx(70, abs=3)
        assert np.sum(fetal < maternal) >= 4 * 4
        peak_s = np.abs(record.fetal_ecg[0]).argmax() / record.recording.fs
        assert np.abs(record.fetal_beats - peak_s).min() <= 0.01


@pytest.mark.parametrize("name", ["noise-dry", "noise-nstdb"])
def test_only_the_level_changes_along_a_noise_series(data_dir, name):
    cases = evaluation.evaluation_set(name, data_dir).cases
    series = {
        case.noise_level: case
        for case in cases
        if (case.name, case.condition) == (cases[0].name, cases[0].condition)
    }
    low, middle, high = (series[level].load().recording.signals for level in (0.25, 0.5, 1.0))
    assert (middle - low).std() > 1
    np.testing.assert_allclose(high - middle, 2 * (middle - low), atol=0.01)
