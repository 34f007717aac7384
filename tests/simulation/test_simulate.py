import numpy as np
import pytest
import scipy.signal

from fecg_jax import InputError, dsp, simulate
from fecg_jax.simulation import noise, random_scene, render


def median_peak(ecg, beats_s, fs):
    beats = dsp.cut_segments(ecg, np.rint((beats_s - 0.05) * fs).astype(int), round(0.1 * fs))
    return np.median(np.median(np.abs(beats).max(axis=2), axis=1))


def test_the_seed_decides_the_recording():
    np.testing.assert_array_equal(simulate(5, 3).signals, simulate(5, 3).signals)
    assert not np.allclose(simulate(5, 3).signals, simulate(5, 4).signals)


def test_the_parts_add_up():
    truth = simulate(5, leads=7, fs=360)
    assert truth.signals.shape == (7, 1800)
    np.testing.assert_allclose(truth.fetal_ecg + truth.maternal_ecg + truth.noise, truth.signals, atol=1e-9)


@pytest.mark.parametrize("bpm", [50, 140, 240])
def test_the_hearts_beat_at_their_rates(bpm):
    truth = simulate(60, leads=1, fetal_bpm=bpm, maternal_bpm=70)
    assert 60 / np.median(np.diff(truth.fetal_beats)) == pytest.approx(bpm, rel=0.06)
    assert 60 / np.median(np.diff(truth.maternal_beats)) == pytest.approx(70, rel=0.06)


@pytest.mark.parametrize("ratio", [0.005, 0.25, 2])
def test_the_fetal_qrs_has_its_size_at_the_labelled_beats(ratio):
    truth = simulate(20, fetal_ratio=ratio, leads=5)
    fetal = median_peak(truth.fetal_ecg, truth.fetal_beats, truth.fs)
    assert fetal / median_peak(truth.maternal_ecg, truth.maternal_beats, truth.fs) == pytest.approx(
        ratio, 0.15
    )


def test_no_fetus_leaves_the_rest_as_it_was():
    alone, pregnant = simulate(10, fetal_ratio=0), simulate(10)
    assert not alone.fetal_beats.size and not alone.fetal_ecg.any()
    np.testing.assert_allclose(alone.signals, pregnant.signals - pregnant.fetal_ecg, atol=1e-9)


def test_odd_rhythms_show_in_the_intervals():
    def relative_intervals(**rhythm):
        intervals = np.diff(simulate(120, leads=1, fs=250, **rhythm).fetal_beats)
        return intervals / np.median(intervals)

    assert np.all(np.abs(relative_intervals() - 1) < 0.25)
    assert np.mean(relative_intervals(ectopic_share=0.1) < 0.85) > 0.05
    assert np.mean(relative_intervals(dropped_share=0.1) > 1.7) > 0.05
    assert relative_intervals(decelerations_per_min=2).max() > 1.25


def test_dry_electrode_noise_is_pink_below_a_weak_white_band():
    x = noise.dry_electrode(np.random.default_rng(0), (30000,), 500)
    frequencies, power = scipy.signal.welch(x, 500, nperseg=500)
    assert power[frequencies < 14].sum() / power.sum() > 0.9
    assert power[20:60].mean() > 3 * power[130:].mean()


def test_training_scenes_cover_their_range():
    rng = np.random.default_rng(0)
    scenes = [random_scene(rng) for _ in range(2000)]
    rates = [scene.fetus.rate_bpm for scene in scenes if scene.fetus]
    ratios = [scene.fetal_ratio for scene in scenes]
    assert 0.7 < len(rates) / len(scenes) < 0.9
    assert min(rates) < 55 and max(rates) > 235 and min(ratios) < 0.006 and max(ratios) > 1.8
    assert all(np.isfinite(render(rng, scene, 4, 250, 2).signals).all() for scene in scenes[:60])


@pytest.mark.parametrize("argument", [{"fs": 0}, {"leads": 0}, {"fetal_bpm": np.nan}, {"seed": -1}])
def test_a_bad_argument_is_named(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        simulate(5, **argument)
