import dataclasses

import numpy as np
import pytest
import scipy.ndimage

import fecg_jax
from experiments.analysis_scores.known_waves import SHAPES, KnownBeat
from fecg_jax.analysis.waves import MEASURES, find_morphology
from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat, sum_beats
from fecg_jax.preparation import clean


def measure(beat, noise=0.01, gains=(1,), interval_s=0.45, seed=0):
    """`noise` is that of the average, over the R wave."""
    wave = sum(beat.at(BEAT_TIMES_S + cycle * interval_s) for cycle in (-1, 0, 1))
    rough = np.random.default_rng(seed).normal(size=(16, len(gains), len(wave)))
    smooth = scipy.ndimage.gaussian_filter1d(rough, 4) + scipy.ndimage.gaussian_filter1d(rough, 25)
    parts = np.outer(gains, wave) + 4 * noise * smooth / smooth.std()
    return find_morphology(parts.mean(axis=0), BEAT_TIMES_S, parts, interval_s)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("pr", "qrs", "qt", "t_qrs"), [(95, 42, 215, 0.2), (125, 58, 275, -0.12)])
def test_known_waves_lie_within_twice_the_uncertainty(shape, pr, qrs, qt, t_qrs):
    beat = KnownBeat(pr, qrs, qt, t_qrs, shape)
    found = measure(beat, noise=0.005)
    for name, bound in zip(MEASURES, (6, 4, 8, 0.02), strict=True):
        assert abs(getattr(found, name) - getattr(beat, name)) < 2 * found.uncertainty[name] < 2 * bound
    assert found.qt_ms == pytest.approx(1000 * (found.marks_s["t_end"] - found.marks_s["qrs_start"]))


def test_a_change_of_qt_is_followed_also_to_a_long_one():
    found = [measure(KnownBeat(qt_ms=qt), 0.003, interval_s=0.6).qt_ms for qt in (240, 250, 380)]
    np.testing.assert_allclose(np.diff(found), [10, 130], atol=4)


def test_neither_unit_nor_sign_nor_dead_leads_matter():
    alone, among = measure(KnownBeat(), 0.002), measure(KnownBeat(), 2e-9, gains=(0, np.nan, -1e-6))
    assert among.lead == 2
    for name in MEASURES:
        assert getattr(among, name) == pytest.approx(getattr(alone, name), rel=0.05)


@pytest.mark.parametrize("leads", [1, 4, 24])
@pytest.mark.parametrize("noise", [0.001, 0.02])
def test_no_qt_without_a_t_wave(leads, noise):
    for seed in range(8):
        found = measure(KnownBeat(t_qrs=0), noise, np.ones(leads), seed=seed)
        assert np.isfinite(found.qrs_ms)
        assert np.isnan([found.qt_ms, found.t_qrs, found.uncertainty["qt_ms"]]).all()
        assert "no clear T wave" in found.reasons["qt_ms"]
        assert "t_end" not in found.marks_s


def test_a_t_wave_that_runs_into_the_next_p_wave_gives_neither_interval():
    found = measure(KnownBeat(qt_ms=300), 0.002, interval_s=0.375)
    assert set(found.reasons) == {"pr_ms", "qt_ms", "t_qrs"}


def test_noise_alone_gives_nothing():
    for seed in range(8):
        assert set(measure(KnownBeat(), gains=(0, 0), seed=seed).reasons) == set(MEASURES)


@pytest.fixture(scope="module")
def result():
    rest = fecg_jax.simulate(40, seed=2, leads=1, fetal_ratio=0, noise_ratio=0.01)
    times_s = np.arange(rest.n_samples) / rest.fs
    fetus = sum(KnownBeat().at(times_s - beat_s) for beat_s in np.arange(0.2, 40, 0.447))
    return fecg_jax.extract(rest.signals + 0.3 * np.abs(rest.maternal_ecg).max() * fetus, fs=rest.fs)


def test_the_intervals_survive_the_mother_and_the_extraction(result):
    found = fecg_jax.analyze(result).morphology
    assert (found.pr_ms, found.qrs_ms, found.qt_ms) == pytest.approx((105, 50, 245), abs=13)


def test_hearts_in_step_give_no_slow_waves(result):
    locked = dataclasses.replace(result, maternal_beats=result.fetal_beats[::2] + 0.3)
    found = fecg_jax.analyze(locked).morphology
    assert set(found.reasons) == {"pr_ms", "qt_ms", "t_qrs"}
    assert "in step" in found.reasons["qt_ms"]


def test_an_extraction_from_elsewhere_needs_no_optional_field(result):
    plain = dataclasses.replace(result, beat_proven=None, gap_reasons=None, average_beat_parts=None)
    found = fecg_jax.analyze(plain).morphology
    assert found.qt_ms == pytest.approx(245, abs=13)
    assert np.isnan(found.uncertainty["qt_ms"])
    empty = dataclasses.replace(plain, average_beat=np.empty((1, 0)), average_beat_times=np.empty(0))
    assert "too few beats" in fecg_jax.analyze(empty).morphology.reasons["qrs_ms"]


def test_an_interval_without_a_rate_is_no_pause(result):
    beats_s, rate = np.delete(result.fetal_beats, 40), result.heart_rate.copy()
    dropped = dataclasses.replace(result, fetal_beats=beats_s, beat_proven=None)
    assert len(fecg_jax.analyze(dropped).rhythm.pauses) == 1
    rate[round(4 * result.fetal_beats[40])] = np.nan
    assert len(fecg_jax.analyze(dataclasses.replace(dropped, heart_rate=rate)).rhythm.pauses) == 0


def test_analyze_says_what_it_takes():
    with pytest.raises(fecg_jax.InputError, match="what extract returns"):
        fecg_jax.analyze([0.4, 0.8])


def test_qtc_is_bazetts():
    found = measure(KnownBeat(), 0.002, interval_s=0.49)
    assert (found.qtc_ms, found.uncertainty["qtc_ms"]) == pytest.approx(
        (found.qt_ms / 0.7, found.uncertainty["qt_ms"] / 0.7)
    )


def test_a_low_sampling_rate_gives_no_qrs_width(result):
    slow = dataclasses.replace(result, waveform=dataclasses.replace(result.waveform, fs=125))
    found = fecg_jax.analyze(slow).morphology
    assert np.isnan([found.qrs_ms, found.uncertainty["qrs_ms"]]).all()
    assert "125 Hz" in found.reasons["qrs_ms"]
    assert found.uncertainty["pr_ms"] > 8


@pytest.mark.parametrize("later_qt_ms", [225, 290])
def test_one_qt_does_not_stand_for_stretches_that_differ(result, later_qt_ms):
    beats_s, times_s = np.arange(0.2, 599, 0.5), np.arange(600 * 250) / 250
    offsets_s = times_s % 0.5 - 0.2
    leads = np.where(
        times_s < 300, KnownBeat(qt_ms=225).at(offsets_s), KnownBeat(qt_ms=later_qt_ms).at(offsets_s)
    )
    source = fecg_jax.Recording(
        (leads + np.random.default_rng(0).normal(0, 0.05, len(leads)))[None], 250, ("a",)
    )
    average, parts = average_beat(sum_beats(clean(source.signals, 250), beats_s, beats_s[:0]))
    changes = {"average_beat": average, "average_beat_parts": parts, "heart_rate": np.full(2400, 120.0)}
    long = dataclasses.replace(
        result, fetal_beats=beats_s, beat_proven=None, maternal_beats=beats_s[:0], recording=source, **changes
    )
    found = fecg_jax.analyze(long).morphology
    if later_qt_ms == 225:
        assert (found.qt_ms, found.uncertainty["qt_ms"]) == (
            pytest.approx(225, abs=12),
            pytest.approx(6, abs=1),
        )
    else:
        assert np.isnan(found.qt_ms) and "QT varies from 2" in found.reasons["qt_ms"]
