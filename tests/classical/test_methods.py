import numpy as np
import pytest

import fecg_jax
from fecg_jax import datasets
from fecg_jax.classical import METHODS
from fecg_jax.classical.kalman import cancel_by_ekf
from fecg_jax.classical.subtraction import cancel_by_svd, cancel_by_template
from fecg_jax.evaluation import match_beats
from fecg_jax.extraction.methods import Method
from fecg_jax.preparation import FS
from fecg_jax.separation import MIN_QUALITY

every_method = pytest.mark.parametrize("name", METHODS)
every_canceller = pytest.mark.parametrize("cancel", [cancel_by_template, cancel_by_svd, cancel_by_ekf])


def trusted(found):
    return found.beats_s[found.quality >= MIN_QUALITY]


def decibels(signal, error):
    return 10 * np.log10(np.sum(signal**2) / np.sum(error**2))


@every_method
def test_both_hearts_and_the_fetal_waveform_are_found(name, pregnancy):
    found = METHODS[name](pregnancy.leads)
    assert match_beats(pregnancy.fetal_beats, trusted(found)).f1 > 98
    assert match_beats(pregnancy.maternal_beats, found.maternal_beats_s).f1 == 100
    assert decibels(pregnancy.fetal, found.waveform - pregnancy.fetal) > 4


@every_method
def test_one_lead_with_a_gap(name, pregnancy):
    lead = pregnancy.leads[[np.argmax(pregnancy.fetal.std(axis=1) / pregnancy.maternal.std(axis=1))]]
    lead[:, 2000:2750] = 0
    found = METHODS[name](lead)
    outside = pregnancy.fetal_beats[np.abs(pregnancy.fetal_beats - 9.5) > 1.5]
    assert match_beats(outside, trusted(found)).f1 > 93
    assert not found.waveform[:, 2000:2750].any()


@every_method
def test_four_seconds_of_many_leads_of_low_rank(name, pregnancy):
    leads = np.random.default_rng(0).standard_normal((32, 4)) @ pregnancy.leads[:, :1000]
    beats_s = pregnancy.fetal_beats[pregnancy.fetal_beats < 4]
    assert match_beats(beats_s, trusted(METHODS[name](leads))).f1 > 85


@every_canceller
def test_a_mother_whose_size_swings_is_cancelled(cancel, pregnancy):
    mother = pregnancy.maternal * (1 + 0.2 * np.sin(2 * np.pi * 0.25 * np.arange(5000) / FS))
    left = cancel(mother + pregnancy.noise, pregnancy.maternal_beats)
    assert decibels(mother, left[:, 250:-250]) > 20


@every_method
def test_noise_has_next_to_no_trusted_beats(name):
    assert len(trusted(METHODS[name](np.random.default_rng(0).standard_normal((3, 5000))))) < 5


@every_method
@pytest.mark.parametrize("spikes", [[], [500], [60, 260, 460, 660, 860]])
def test_stretches_with_few_beats_or_none_give_a_sound_result(name, spikes):
    leads = np.zeros((2, 1000))
    leads[0, spikes] = 1
    found = METHODS[name](leads)
    assert found.waveform.shape == leads.shape and np.isfinite(found.waveform).all()
    assert found.beats_s.shape == found.quality.shape
    assert not trusted(found).size


@every_method
def test_a_real_fetus_beside_a_far_larger_mother(name, data_dir):
    record = datasets.load("cinc2013/a32", data_dir).crop(0, 30)
    result = fecg_jax.extract(record.recording, Method(name, METHODS[name]))
    assert match_beats(record.fetal_beats, result.fetal_beats).f1 > 97
