import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.classical import fetal_beats, maternal_beats, pan_tompkins
from fecg_jax.classical.rhythm import correct_beats
from fecg_jax.evaluation import match_beats
from fecg_jax.preparation import FS
from fecg_jax.separation import MIN_QUALITY

STEADY = np.arange(0.3, 19.9, 0.43)


def pulses(beats_s, heights=1.0, fs=FS):
    distance = (np.arange(round(20 * fs))[:, None] / fs - beats_s) / 0.007
    return (heights * np.exp(-0.5 * np.minimum(distance**2, 200))).sum(axis=1)


@pytest.mark.parametrize(
    ("bpm", "fs", "unit"), [(55, 250, 1), (140, 128, -1e-6), (140, 1000, 1e6), (240, 250, 1)]
)
def test_every_beat_is_timed_to_3_ms_at_any_rate_and_unit(bpm, fs, unit):
    beats_s = np.arange(0.3, 19.8, 60 / bpm)
    np.testing.assert_allclose(pan_tompkins(unit * pulses(beats_s, fs=fs), fs), beats_s, atol=0.003)


def test_search_back_finds_a_small_beat():
    heights = np.ones(len(STEADY))
    heights[20] = 0.3
    np.testing.assert_allclose(pan_tompkins(pulses(STEADY, heights), FS), STEADY, atol=0.003)


def test_an_artefact_does_not_deafen_the_detector():
    heights = np.ones(len(STEADY))
    heights[[1, 20]] = 50
    np.testing.assert_allclose(pan_tompkins(pulses(STEADY, heights), FS), STEADY, atol=0.003)


def test_the_detector_recovers_when_beats_shrink_tenfold():
    found = pan_tompkins(pulses(STEADY, np.where(STEADY < 8, 1, 0.1)), FS)
    np.testing.assert_allclose(found[found > 14], STEADY[STEADY > 14], atol=0.003)


def test_missing_samples_cost_only_their_own_beats():
    waveform = pulses(STEADY)
    waveform[1000:2000] = np.nan
    np.testing.assert_allclose(pan_tompkins(waveform, FS), STEADY[np.abs(STEADY - 6) > 2], atol=0.003)


@pytest.mark.parametrize(
    "waveform", [np.zeros(0), np.ones(3), np.zeros(999), np.ones(999), np.full(999, np.nan)]
)
def test_no_signal_has_no_beats(waveform):
    assert not pan_tompkins(waveform, FS).size
    assert [part.size for part in fetal_beats(waveform[None])] == [0, 0]


@pytest.mark.parametrize(("shape", "fs", "cause"), [((2, 999), 250, "one lead"), (999, 50, "above 90 Hz")])
def test_bad_input_is_named(shape, fs, cause):
    with pytest.raises(InputError, match=cause):
        pan_tompkins(np.zeros(shape), fs)


def test_the_fetal_lead_is_chosen_over_noise_and_the_mother():
    hers = np.arange(0.2, 19.9, 0.4)
    noise = np.random.default_rng(0).standard_normal(5000)
    beats_s, quality = fetal_beats(np.array([noise, pulses(hers + 0.05), pulses(STEADY)]), hers)
    np.testing.assert_allclose(beats_s, STEADY, atol=0.003)
    assert quality.min() > 0.9
    assert fetal_beats(noise[None])[1].mean() < MIN_QUALITY
    assert not fetal_beats(pulses(hers + 0.05)[None], hers)[1].any()


def test_correction_drops_a_tall_artefact_and_finds_a_faint_beat():
    heights = np.ones(len(STEADY))
    heights[30] = 0.25
    artefact = STEADY[10:11] + 0.12
    first_look = np.sort(np.append(np.delete(STEADY, [10, 30]), artefact))
    corrected = correct_beats(pulses(STEADY, heights) + pulses(artefact, 3), first_look)
    np.testing.assert_allclose(corrected, STEADY, atol=0.003)


def test_correction_keeps_an_ectopic_beat_and_a_pause():
    beats_s = np.delete(STEADY, 30)
    beats_s[10] -= 0.17
    np.testing.assert_allclose(correct_beats(pulses(beats_s), beats_s), beats_s, atol=0.003)


def test_the_mother_is_found_beside_a_lead_that_shows_the_fetus_alone(pregnancy):
    leads = pregnancy.maternal + 2 * pregnancy.fetal
    leads[0] = 4 * pregnancy.fetal[0]
    assert match_beats(pregnancy.maternal_beats, maternal_beats(leads)).f1 == 100
