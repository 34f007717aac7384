import subprocess
import sys

import numpy as np
import pytest
import threadpoolctl

from fecg_jax import InputError, dsp, extract, simulate
from fecg_jax.detection.qrs import cut_beats
from fecg_jax.evaluation import match_beats
from fecg_jax.evaluation.measures import wrong_rate_measures
from fecg_jax.extraction import DetectorConfig
from fecg_jax.extraction.engine import one_blas_thread


def f1(reference, found):
    return match_beats(reference, found, 0.05).f1


@pytest.fixture(scope="module")
def truth():
    return simulate(30, seed=2, leads=2)


@pytest.fixture(scope="module")
def result(truth):
    return extract(truth)


def test_both_hearts_are_found(truth, result):
    assert f1(truth.fetal_beats, result.fetal_beats) > 99
    assert f1(truth.maternal_beats, result.maternal_beats) > 98
    assert result.heart_rate.shape == result.maternal_heart_rate.shape == result.quality.shape == (120,)
    assert np.nanmedian(result.heart_rate) == pytest.approx(60 / np.median(np.diff(truth.fetal_beats)), abs=1)
    assert not result.warnings


def test_the_waveform_is_at_the_rate_and_in_the_unit_of_the_input(truth, result):
    expected = dsp.bandpass(truth.fetal_ecg, truth.fs, 3, 90)
    assert np.sum((result.fetal_ecg - expected) ** 2) < 0.15 * np.sum(expected**2)


def test_the_average_beat_keeps_the_slow_waves():
    truth = simulate(60, seed=2, leads=1, noise_ratio=0.005)
    result = extract(truth)
    times_s = np.arange(truth.n_samples) / truth.fs
    expected = np.interp(
        result.fetal_beats[2:-2, None] + result.average_beat_times, times_s, truth.fetal_ecg[0]
    )
    away_from_qrs = np.abs(result.average_beat_times) > 0.05
    assert (
        np.corrcoef(expected.mean(axis=0)[away_from_qrs], result.average_beat[0, away_from_qrs])[0, 1] > 0.9
    )


@pytest.mark.parametrize(("fs", "leads"), [(200, 1), (4096, 1), (333.3, 3), (250, 32)])
def test_any_rate_and_number_of_leads(fs, leads):
    truth = simulate(15, seed=2, fs=fs, leads=leads)
    result = extract(truth.signals, fs=fs)
    assert f1(truth.fetal_beats, result.fetal_beats) > 97
    assert result.fetal_ecg.shape == truth.signals.shape


def test_no_beat_is_lost_or_doubled_at_a_seam():
    truth = simulate(200, seed=2, leads=1, fs=250, noise_ratio=0.005)
    result = extract(truth)
    assert f1(truth.fetal_beats, result.fetal_beats) == f1(truth.maternal_beats, result.maternal_beats) == 100


def test_a_gap_stays_a_gap(truth):
    signals = truth.signals.copy()
    signals[:, 5000:7500] = np.nan
    result = extract(signals, fs=truth.fs)
    assert np.isnan(result.heart_rate[40:60]).all() and np.isnan(result.fetal_ecg[:, 5000:7500]).all()
    outside = (truth.fetal_beats < 10) | (truth.fetal_beats > 15)
    assert f1(truth.fetal_beats[outside], result.fetal_beats) > 97
    assert not np.any((result.fetal_beats > 10) & (result.fetal_beats < 15))


@pytest.mark.parametrize("maternal_bpm", [70, 140])
def test_a_lone_heart_is_the_mothers(maternal_bpm):
    truth = simulate(30, seed=3, leads=2, fetal_ratio=0, maternal_bpm=maternal_bpm)
    result = extract(truth)
    assert result.signal_loss == 1 and f1(truth.maternal_beats, result.maternal_beats) > 98
    assert any("No fetal heartbeat" in warning for warning in result.warnings)


@pytest.mark.parametrize("samples", [1, 7, 900])
def test_a_short_record_gives_a_warning_and_no_beats(truth, samples):
    result = extract(truth.signals[:, :samples], fs=truth.fs)
    assert not result.fetal_beats.size and "too short" in result.warnings[0]


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan])
def test_a_flat_line_gives_no_rate(value):
    result = extract(np.full(5000, value), fs=250)
    assert result.signal_loss == 1 and not result.maternal_beats.size


@pytest.mark.parametrize(
    "signal",
    [np.arange(5000.0), np.sin(np.arange(5000) * 2 * np.pi / 5), 1.0 * (np.arange(5000) % 107 == 0)],
    ids=["ramp", "hum", "pulses"],
)
def test_a_test_signal_gives_no_rate(signal):
    assert extract(signal, fs=250).signal_loss == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"recording": np.zeros(5000)}, "sampling rate"),
        ({"recording": np.zeros(5000), "fs": 0}, "rate"),
        ({"recording": np.zeros((5000, 1025)), "fs": 500}, "up to 1024 leads"),
        ({"recording": np.zeros(5000), "model": 1000}, "write fs=1000"),
        ({"recording": np.zeros(5000, complex), "fs": 500}, "real numbers"),
        ({"recording": "r01.edf"}, "fecg_jax.read"),
        ({"recording": np.zeros(5000), "fs": 500, "model": "nope"}, "no model 'nope'"),
    ],
)
def test_bad_input_is_explained(arguments, cause):
    with pytest.raises(InputError, match=cause):
        extract(**arguments)


def test_extraction_imports_no_training_code():
    program = "import sys, fecg_jax as f; f.extract(f.simulate(5, leads=1)); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"optax", "orbax", "fecg_jax.training"} & set(loaded.split())


def test_twins_are_named_and_get_no_rate():
    result = extract(simulate(40, seed=2, leads=1, fs=250, fetal_bpm=136, twin_bpm=154))
    assert any("twins" in warning for warning in result.warnings)
    assert set(result.gap_reasons) == {"twins"} and result.signal_loss == 1


PASSES_FOR_A_FETUS = pytest.mark.xfail(strict=True, reason="It is as sharp, as small and as fast as a fetus.")


def mimicked(mimic, ratio=0.1, **scene):
    return extract(
        simulate(40, seed=4, leads=1, fs=250, fetal_ratio=0, mimic=mimic, mimic_ratio=ratio, **scene)
    )


@pytest.mark.parametrize(
    ("mimic", "scene"),
    [
        pytest.param("footfalls", {}, marks=PASSES_FOR_A_FETUS),
        ("footfalls", {"ratio": 1, "maternal_bpm": 150}),
        ("pacemaker", {}),
        ("flutter", {}),
        pytest.param("tape", {}, marks=PASSES_FOR_A_FETUS),
    ],
)
def test_a_mimic_gets_no_rate(mimic, scene):
    result = mimicked(mimic, **scene)
    assert result.signal_loss == 1 and "" not in result.gap_reasons


@pytest.mark.parametrize("mimic", ["pump", "tape"])
def test_a_machine_gets_no_rate_or_else_a_warning(mimic):
    result = mimicked(mimic)
    assert result.signal_loss == 1 or any("steady as a machine" in warning for warning in result.warnings)


@pytest.mark.parametrize("leads", [1, 6])
@pytest.mark.parametrize("pattern", ["in-step-2:1", "in-step-3:2", "bigeminy", "block", "tachycardia"])
def test_a_patterned_rhythm_gets_its_rate_or_a_gap(pattern, leads, request):
    if (pattern, leads) == ("in-step-2:1", 6):
        reason = "Every second beat is cancelled with the mother's, and the result is a gap."
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    truth = simulate(
        30, seed=2, leads=leads, fs=250, pattern=pattern, episode_s=10 * (pattern == "tachycardia")
    )
    result = extract(truth)
    rates = wrong_rate_measures(truth.fetal_beats, result.heart_rate)
    explained = (
        100 * np.mean(result.gap_reasons == "in step with the mother") * ("step" in pattern and leads == 1)
    )
    assert rates["wrong_rate"] < 3 and rates["right_rate"] + explained > 85


def test_a_rate_is_missing_just_where_a_gap_has_a_reason(truth):
    signals = truth.signals.copy()
    signals[:, 5000:7500] = np.nan
    result = extract(signals, fs=truth.fs)
    np.testing.assert_array_equal(np.isnan(result.heart_rate), result.gap_reasons != "")
    assert set(result.gap_reasons[41:60]) == {"no signal"}


@pytest.mark.parametrize(("maternal_bpm", "is_warned"), [(70, False), (140, True)])
def test_a_lone_fast_heart_may_be_the_fetus(maternal_bpm, is_warned):
    result = extract(simulate(15, seed=3, leads=1, fetal_ratio=0, maternal_bpm=maternal_bpm))
    assert any("may be the fetus" in warning for warning in result.warnings) == is_warned


def test_a_config_changes_the_stages(truth, result):
    plain = extract(truth, config=DetectorConfig(average_waveform=False, proven_snr=1e6))
    assert result.template_share.any() and not plain.template_share.any()
    assert result.beat_proven.any() and not plain.beat_proven.any()
    assert extract(truth, config=DetectorConfig(rate_probability=1)).signal_loss > 0.9


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: DetectorConfig(hmm_rounds=0), "hmm_rounds must be an integer from 1"),
        (lambda: DetectorConfig(rate_probability=float("nan")), "rate_probability must be a number"),
        (lambda: DetectorConfig(spatial_filters="ica"), "spatial_filters must be some of"),
        (lambda: extract(np.zeros(5000), fs=250, config={}), "must be a DetectorConfig"),
        (lambda: extract(np.zeros(5000), "template", fs=250, config=DetectorConfig()), "does not apply"),
    ],
)
def test_a_bad_config_is_explained(use, cause):
    with pytest.raises(InputError, match=cause):
        use()


def test_the_gated_network_ships_too(truth):
    gated = extract(truth, "gated")
    assert gated.model == "gated" and f1(truth.fetal_beats, gated.fetal_beats) > 99


def test_the_blas_threads_are_as_before_after_overlapping_calls():
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == {2}


@pytest.mark.parametrize("polarity", [1, -1])
def test_the_fetal_beats_point_upwards_in_the_detection_signal_of_several_leads(truth, polarity):
    result = extract(polarity * truth.signals, fs=truth.fs)
    signal = result.detection_signal
    qrs = cut_beats(signal.read(0, signal.n_samples)[0], result.fetal_beats).mean(axis=0)
    assert qrs.max() > -qrs.min()
