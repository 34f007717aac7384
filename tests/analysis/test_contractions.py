import dataclasses

import numpy as np
import pytest
import scipy.signal

import fecg_jax
from experiments.analysis_scores import uterus
from fecg_jax import InputError, Recording, dsp
from fecg_jax.analysis import contractions


@pytest.fixture(scope="module")
def labour():
    return fecg_jax.simulate(1500, fs=125, leads=2, contractions_per_10_min=4)


def assert_found(found, expected):
    np.testing.assert_allclose(found.peaks_s, expected.mean(axis=1), atol=15)
    np.testing.assert_allclose(found.events, expected, atol=22)


@pytest.mark.parametrize(("fs", "scale", "offset"), [(125, 1, 0), (20, 1e-6, 0), (51.2, 1e4, 1e9)])
def test_the_leads_show_each_contraction_at_any_rate_and_unit(labour, fs, scale, offset):
    found = contractions(dsp.resample(labour.signals, 125, fs) * scale + offset, fs)
    assert_found(found, labour.contractions)
    assert (found.source, found.per_10_min, found.activity.shape) == ("ehg", 4, (6000,))


def test_a_quiet_uterus_has_none():
    found = contractions(fecg_jax.simulate(900, fs=125, leads=2))
    assert (len(found.events), found.per_10_min, found.reasons) == (0, 0, {})


def test_the_leads_are_read_in_pieces(labour):
    class Watched(Recording):
        def read(self, start, stop):
            assert stop - start < 130 * self.fs
            return super().read(start, stop)

    assert len(contractions(Watched(labour.signals, 125, labour.lead_names)).events) == 10


def test_a_gap_a_dead_lead_and_a_step_make_no_contraction(labour):
    signals = np.vstack([labour.signals, np.zeros(labour.n_samples)])
    signals[:, 300 * 125 : 600 * 125] = np.nan
    signals[0, 900 * 125 :] += 5000
    found = contractions(signals, 125)
    assert_found(found, np.delete(labour.contractions, [2, 3], axis=0))
    assert found.judged_s == pytest.approx(1200, abs=45)


@pytest.mark.parametrize(("hz", "order"), [(1, 2), (1, 4), (3, 2)])
def test_a_recorder_that_has_filtered_the_band_away_gives_none(labour, hz, order):
    sections = scipy.signal.butter(order, hz, "highpass", fs=125, output="sos")
    found = contractions(scipy.signal.sosfiltfilt(sections, labour.signals), 125)
    assert "filtered" in found.reasons["events"]
    assert not len(found.events) and np.isnan([*found.activity, found.per_10_min]).all()


def test_motion_is_no_contraction(data_dir):
    quiet = fecg_jax.simulate(900, fs=360, leads=2)
    motion = dsp.bandpass(
        fecg_jax.read(data_dir / "nstdb" / "em.hea").signals[:, : quiet.n_samples], 360, 0.1, 90
    )
    times_s = np.arange(quiet.n_samples) / 360
    once = contractions(quiet.signals + motion * (abs(times_s - 400) < 30), 360)
    assert not len(once.events) and np.isnan(once.activity[4 * 400]) and once.judged_s > 750
    for moving in (times_s % 120 < 60, times_s >= 0):
        swamped = contractions(dataclasses.replace(quiet, signals=quiet.signals + motion * moving))
        assert not len(swamped.events) and "Motion" in swamped.reasons["events"]


@pytest.mark.parametrize(("fs", "unit", "scale"), [(4, "mmHg", 1), (1, "kPa", 0.133), (125, "", 1)])
def test_a_recorded_toco_is_preferred_and_keeps_its_unit(labour, fs, unit, scale):
    times_s = np.arange(1500 * fs) / fs
    pressure = 12 + 50 * np.exp(-(((times_s % 300 - 150) / 25) ** 2)) + 2 * np.sin(1.5 * times_s)
    toco = Recording(scale * pressure[None], fs, ("IUP",), unit)
    found = contractions(dataclasses.replace(labour, uterine_activity=toco))
    assert_found(found, np.arange(150, 1500, 300)[:, None] + [-32, 32])
    assert (found.source, found.channel, found.unit) == ("toco", "IUP", unit)
    assert found.activity.max() == pytest.approx(63 * scale, rel=0.03)


def test_a_flat_toco_gives_way_to_the_leads_and_a_drifting_one_has_no_contractions(labour):
    def with_toco(values):
        toco = Recording(values[None], 4, ("TOCO",), "nd")
        return contractions(dataclasses.replace(labour, uterine_activity=toco))

    assert with_toco(np.zeros(6000)).source == "ehg"
    drifting = with_toco(15 + 3 * np.sin(np.arange(6000) / 90))
    assert (drifting.source, len(drifting.events)) == ("toco", 0)


@pytest.mark.parametrize("signals", [np.ones((2, 100)), np.zeros(9000), np.full((1, 9000), np.nan)])
def test_too_little_signal_says_so(signals):
    assert "three minutes" in contractions(signals, 20).reasons["per_10_min"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((2, 99)),), "sampling rate"),
        ((np.ones((99, 2)), 20), "leads, samples"),
        (("a", 20), "numbers"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        contractions(*arguments)


def test_the_contractions_agree_with_the_marks_of_tpehgt(data_dir):
    records = uterus.load_marked(data_dir)
    counts = [uterus.tally(record, contractions(record.recording.signals, 20)) for record in records]
    found, marked, hit, quiet, false, hours = np.sum(counts, axis=0)
    assert found / marked >= 0.85
    assert hit / quiet <= 0.08
    assert false / hours < 4


@pytest.mark.parametrize("kind", ["early", "late", "variable", "prolonged"])
def test_simulated_decelerations_get_their_type(kind):
    types = uterus.simulated_types(kind, seed=1, seconds=1200)
    assert types.count(kind) >= 0.75 * len(types) > 0


def test_a_curve_that_is_highest_at_its_start_shows_no_contraction(labour):
    toco = Recording(10 + 60 * np.exp(-((np.arange(6000)[None] / 200) ** 2)), 4, ("TOCO",), "nd")
    assert len(contractions(dataclasses.replace(labour, uterine_activity=toco)).events) == 0
