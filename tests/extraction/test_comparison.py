import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fecg_jax
from fecg_jax import InputError, classical, evaluation, models
from fecg_jax.evaluation.trajectory import plot_phase_trajectory
from fecg_jax.extraction.comparison import bare_separator
from fecg_jax.extraction.methods import separator
from fecg_jax.preparation import FS, beat_pulses, to_band


class Halving(models.LeadNetwork):
    def estimate(self, leads, train):
        return models.Estimate(leads[..., 0] / 2)


class LastLeadAsMask(models.LeadNetwork):
    input_leads = 4
    keeps_scale = False

    def estimate(self, leads, train):
        mask = jnp.clip(leads[..., 3], 1e-4, 1 - 1e-4)
        return models.Estimate(-9 * leads[..., 0] + 1, jnp.log(mask / (1 - mask)))


class ResidualAsBeats(models.Network):
    def __call__(self, views, train=False):
        return models.Prediction(views[..., 1], 20 * views[..., 1] - 10, views[..., 2] - 10)


def trained(network, fitted_on=()):
    return models.TrainedModel(network, {}, {}, 0, fitted_on, "")


@pytest.fixture(scope="module")
def truth():
    return fecg_jax.simulate(12, fs=FS, leads=2)


@pytest.fixture
def without_a_mother(monkeypatch):
    """The only heart in a made-up lead would be taken for hers."""
    monkeypatch.setattr(classical, "maternal_beats", lambda leads: np.zeros(0))


@pytest.mark.parametrize(("fitted_on", "gain"), [((), 0.5), (("adfecgdb/r01",), 1.0)])
def test_pan_tompkins_reads_the_waveform_whose_scale_a_scalp_lead_cannot_teach(truth, fitted_on, gain):
    leads = to_band(truth.fetal_ecg)
    found = separator(trained(Halving(window=512, oversampling=2), fitted_on))(leads)
    assert evaluation.match_beats(truth.fetal_beats, found.beats_s, 0.05).f1 == 100
    assert np.sum(found.waveform * leads) / np.sum(leads**2) == pytest.approx(gain, rel=0.03)


def test_a_normalised_target_teaches_no_scale_either(truth):
    leads, config = to_band(truth.fetal_ecg), {"data": {"normalize_target": True}}
    found = separator(models.TrainedModel(Halving(window=512), {}, config, 0, (), ""))(leads)
    assert np.sum(found.waveform * leads) / np.sum(leads**2) == pytest.approx(1, rel=0.03)


def test_beats_are_found_in_a_principal_component_and_the_waveform_stays_each_leads_own(truth):
    fetal, maternal = (to_band(x[:1])[0] / x[0].std() for x in (truth.fetal_ecg, truth.maternal_ecg))
    leads, separate = np.array([50 * maternal + fetal, 50 * maternal - fetal]), separator(trained(Halving()))
    together, alone = separate(leads), separate(leads[:1])
    assert evaluation.match_beats(truth.fetal_beats, together.beats_s, 0.05).f1 == 100
    assert evaluation.match_beats(truth.fetal_beats, alone.beats_s, 0.05).f1 < 50
    np.testing.assert_allclose(together.waveform[:1], alone.waveform, atol=1e-4)


def test_of_several_masks_the_steadiest_is_read_and_not_the_tallest(without_a_mother):
    steady_s = np.arange(0.4, 11.6, 0.44)
    erratic_s = np.cumsum(np.random.default_rng(0).uniform(0.22, 0.6, 26))
    masks = np.array([beat_pulses(erratic_s, 3000), 0.8 * beat_pulses(steady_s, 3000)])
    np.testing.assert_allclose(separator(trained(LastLeadAsMask(window=256)))(masks).beats_s, steady_s)


LONE_HEART = pytest.mark.xfail(
    strict=True, reason="A lone heart is taken for the mother's, so no series is rated above the first."
)


@pytest.mark.parametrize("seeks_mother", [False, pytest.param(True, marks=LONE_HEART)])
def test_beats_that_each_lead_shows_only_in_part_are_all_found(seeks_mother, request):
    if not seeks_mother:
        request.getfixturevalue("without_a_mother")
    beats_s = np.arange(0.4, 11.6, 0.44)
    leads = to_band(np.array([beat_pulses(np.delete(beats_s, np.s_[k::5]), 3000) for k in (1, 3)]))
    leads += to_band(np.random.default_rng(0).normal(0, 0.01, leads.shape))
    separate = separator(trained(Halving()))
    assert evaluation.match_beats(beats_s, separate(leads).beats_s, 0.02).f1 == 100
    assert evaluation.match_beats(beats_s, separate(leads[:1]).beats_s, 0.02).f1 < 95


def test_the_maternal_waveform_is_not_computed(truth):
    computed = set()

    class TwoDecoders(models.LeadNetwork):
        def estimate(self, leads, train):
            def decode(name):
                lead = leads[..., 0]
                return jax.pure_callback(lambda x: computed.add(name) or x, lead, lead)

            return models.Estimate(decode("fetal"), maternal_waveform=decode("maternal"))

    separator(trained(TwoDecoders(window=512)))(to_band(truth.fetal_ecg))
    assert computed == {"fetal"}


@pytest.mark.parametrize("count", [1, 6])
def test_a_mask_is_cut_at_the_papers_height_and_distance_with_any_number_of_leads(count):
    tall = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    pulses = (
        beat_pulses(tall, 1500) + 0.65 * beat_pulses(tall - 0.5, 1500) + 0.8 * beat_pulses(tall + 0.16, 1500)
    )
    found = separator(trained(LastLeadAsMask(window=256)))(np.tile(pulses, (count, 1)))
    np.testing.assert_allclose(found.beats_s, tall)
    assert found.waveform.shape == (count, 1500)
    assert np.corrcoef(found.waveform[-1], pulses)[0, 1] > 0.85


def test_without_the_tracker_every_peak_is_a_beat_whatever_the_rhythm():
    times_s = np.array([0.4, 0.64, 3.0, 7.2])
    found = bare_separator(trained(ResidualAsBeats(window=512)))(beat_pulses(times_s, 2000)[None])
    np.testing.assert_allclose(found.beats_s, times_s)
    assert found.quality.min() >= 0.5
    with pytest.raises(InputError, match="no views"):
        bare_separator(trained(Halving()))


def test_the_phase_trajectory_puts_every_r_peak_above_one_point():
    beats_s = np.array([0.2, 0.6, 1.2, 1.64])
    x, y, z = plot_phase_trajectory(beat_pulses(beats_s, 500), beats_s, FS).axes[0].lines[0].get_data_3d()
    np.testing.assert_allclose([x[z > 0.999], y[z > 0.999]], [[1] * 4, [0] * 4], atol=1e-6)
    assert np.nanmin(x) < -0.99
