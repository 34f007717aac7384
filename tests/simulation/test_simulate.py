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


def test_a_released_call_gives_the_same_recording():
    np.testing.assert_allclose(simulate(30, seed=0).signals[:2, 9000], [-11.681411, -3.659059], atol=1e-4)


@pytest.mark.parametrize(("name", "per_beat", "covered"), [("2:1", 2, 1), ("3:2", 1.5, 0.5), ("1:1", 1, 1)])
def test_a_fetus_in_step_has_beats_on_her_qrs(name, per_beat, covered):
    truth = simulate(30, leads=1, pattern=f"in-step-{name}")
    distances = np.abs(truth.maternal_beats[:, None] - truth.fetal_beats).min(axis=1)
    assert len(truth.fetal_beats) == pytest.approx(per_beat * len(truth.maternal_beats), abs=2)
    assert np.mean(distances < 0.04) == pytest.approx(covered, abs=0.05)


@pytest.mark.parametrize(("pattern", "early_share"), [("bigeminy", 1 / 2), ("trigeminy", 1 / 3)])
def test_early_beats_come_in_their_pattern(pattern, early_share):
    intervals = np.diff(simulate(60, leads=1, pattern=pattern).fetal_beats)
    assert np.mean(intervals < 0.86 * intervals.mean()) == pytest.approx(early_share, abs=0.03)


def test_blocks_leave_pauses():
    assert np.median(np.diff(simulate(30, leads=1, pattern="block").fetal_beats)) == pytest.approx(0.857, 0.1)
    assert 0.55 < np.diff(simulate(30, leads=1, pattern="blocked-early").fetal_beats).max() < 0.9


def test_a_tachycardia_starts_and_stops_at_once():
    bpm = 60 / np.diff(simulate(60, leads=1, pattern="tachycardia", episode_s=10).fetal_beats)
    assert 0.5 < np.mean(bpm > 200) < 0.75 and np.sum((bpm > 170) & (bpm < 200)) <= 6


def test_a_twin_and_a_mimic_leave_the_rest_as_it_was():
    single, more = simulate(20, leads=2), simulate(20, leads=2, twin_bpm=160, mimic="pump")
    np.testing.assert_array_equal(single.fetal_beats, more.fetal_beats)
    np.testing.assert_array_equal(single.maternal_ecg, more.maternal_ecg)
    assert 60 / np.median(np.diff(more.twin_beats)) == pytest.approx(160, rel=0.06)
    assert median_peak(more.fetal_ecg - single.fetal_ecg, more.twin_beats, 500) == pytest.approx(25, rel=0.15)


@pytest.mark.parametrize("mimic", ["footfalls", "pacemaker", "flutter", "pump", "tape"])
def test_a_mimic_is_noise_that_recurs(mimic):
    added = simulate(20, leads=1, noise_ratio=0, mimic=mimic).noise[0]
    power = added**2 - np.mean(added**2)
    recurrence = scipy.signal.correlate(power, power)[len(power) - 1 :]
    assert 5 < np.abs(added).max() < 500 and recurrence[90:600].max() > 0.1 * recurrence[0]


@pytest.mark.parametrize("option", ["pattern", "mimic", "maternal_shape"])
def test_an_unknown_name_lists_the_known_ones(option):
    with pytest.raises(InputError, match=f"{option} must be one of"):
        simulate(1, **{option: "nope"})


def test_hard_scenes_hold_every_kind_and_render_at_any_length():
    scenes = [random_scene(np.random.default_rng(seed), hard_share=1) for seed in range(120)]
    assert len({scene.mimic for scene in scenes}) == 6 and any(scene.twin for scene in scenes)
    for seed, scene in enumerate(scenes):
        assert np.isfinite(render(np.random.default_rng(seed), scene, 0.1 + seed % 3, 250, 1).signals).all()


def test_contractions_add_slow_waves_and_leave_the_rest_as_it_was():
    rest, labour = (simulate(600, fs=125, leads=1, contractions_per_10_min=count) for count in (0, 3))
    np.testing.assert_array_equal(rest.fetal_ecg, labour.fetal_ecg)
    added, times_s = (labour.signals - rest.signals)[0], np.arange(rest.n_samples) / 125
    during = np.searchsorted(labour.contractions.ravel(), times_s) % 2 == 1
    assert len(labour.contractions) == 3 and np.abs(added[~during]).max() < 1e-9 < 10 < added[during].std()
    hz, power = scipy.signal.welch(added, 125, nperseg=2500)
    assert power[(hz > 0.15) & (hz < 1.2)].sum() > 0.9 * power.sum()


@pytest.mark.parametrize(("kind", "lag_s"), [("early", 0), ("late", 32)])
def test_decelerations_are_tied_to_the_contractions(kind, lag_s):
    labour = simulate(600, fs=125, leads=1, contractions_per_10_min=3, deceleration_type=kind)
    beats_s, intervals_s = labour.fetal_beats[1:], np.diff(labour.fetal_beats)
    for peak_s in labour.contractions.mean(axis=1):
        near = np.abs(beats_s - peak_s) < 80
        assert beats_s[near][intervals_s[near].argmax()] - peak_s == pytest.approx(lag_s, abs=14)
    with pytest.raises(InputError, match="needs contractions"):
        simulate(1, deceleration_type=kind)
