import numpy as np
import pytest
import wfdb

import fecg_jax
from configs import cunet, cyclegan, r2wnet, roi_net
from fecg_jax import InputError, models
from fecg_jax.preparation import FS
from fecg_jax.training import data
from fecg_jax.training.data.examples import Truth, plain_examples
from fecg_jax.training.data.lead_examples import lead_examples

SYNTHETIC = "sub01_snr06dB_l1_c0"


@pytest.fixture
def fecgsyndb(tmp_path, monkeypatch):
    """A noiseless record of 30 s in FECGSYNDB's layout, whose fetus falls silent for the last tenth."""
    truth, folder = fecg_jax.simulate(30, fs=FS, leads=34), tmp_path / "fecgsyndb"
    folder.mkdir()
    for part, values in {
        "fecg1": truth.fetal_ecg * (np.arange(7500) < 6750),
        "mecg": truth.maternal_ecg,
    }.items():
        np.rint(20 * values.T).astype("<i2").tofile(folder / f"{SYNTHETIC}_{part}.dat")
        lead = f"{SYNTHETIC}_{part}.dat 16 3000(0)/nu 0 0 0 0 0 ECG\n"
        (folder / f"{SYNTHETIC}_{part}.hea").write_text(f"{SYNTHETIC}_{part} 34 250 7500\n" + 34 * lead)
    beats = np.rint(truth.fetal_beats * FS).astype(int)
    wfdb.wrann(f"{SYNTHETIC}_fecg1", "qrs", beats, ["N"] * len(beats), write_dir=str(folder))
    monkeypatch.setenv("FECG_DATA", str(tmp_path))


def tiny(module, records=""):
    config = module.get_config("tiny")
    config.data.records = records
    return config


def test_fecgsyndb_gives_both_targets_and_keeps_its_end_for_validation(fecgsyndb):
    config = tiny(r2wnet, "fecgsyndb")
    batch = data.training_batches(config, range(4))(0)
    assert data.fitted_on(config) == (f"fecgsyndb/{SYNTHETIC}",)
    assert (batch.views[..., 0] - batch.waveform - batch.maternal_waveform).std() < 0.1 * batch.views.std()
    assert batch.waveform.std(axis=1).min() > 0.02
    assert np.median(np.abs(data.validation_batches(config, range(2))[0].waveform)) < 1e-4


@pytest.mark.parametrize(
    ("records", "stop_s", "cause"),
    [("adfecgdb", 0, "fecg download"), ("adfecgdb/r99", 0, "no record"), ("fecgsyndb", 1.5, "data.stop_s")],
)
def test_records_that_cannot_serve_are_named(fecgsyndb, records, stop_s, cause):
    config = tiny(r2wnet, records)
    config.data.stop_s = stop_s
    with pytest.raises(InputError, match=cause):
        data.training_batches(config, [0])(0)


@pytest.mark.parametrize("module", [roi_net, cyclegan, cunet])
def test_the_scalp_lead_is_the_target_and_never_an_input(data_dir, module):
    config = tiny(module, "adfecgdb/r01")
    config.data.stop_s = 20.0
    batch = data.training_batches(config, range(4))(0)
    for views, target, beats in zip(batch.views, batch.waveform, batch.beats, strict=True):
        assert beats[np.abs(target).argmax()] > 0.5
        assert all(abs(np.corrcoef(lead, target)[0, 1]) < 0.95 for lead in views.T if lead.any())


def test_a_record_with_beats_but_no_waveform_is_learned_from(data_dir):
    config = tiny(r2wnet, "cinc2013/a30")
    config.data.update(simulated_share=0.0, teacher="template")
    batch = data.training_batches(config, range(4))(0)
    for target, beats in zip(batch.waveform, batch.beats, strict=True):
        assert beats[np.abs(target).argmax()] > 0.5


def test_roi_net_gets_four_leads_and_a_mask_of_25_ms_however_the_rows_are_divided():
    config = tiny(roi_net)
    batch, last = (data.training_batches(config, rows)(3) for rows in (range(4), [3]))
    assert batch.views.shape == (4, config.model.window, 4)
    for whole, part in zip(batch, last, strict=True):
        np.testing.assert_array_equal(whole[3:], part)
    row, peak = np.unravel_index(batch.beats[:, 25:-25].argmax(), (4, config.model.window - 50))
    assert batch.beats[row, peak : peak + 51].sum() / FS == pytest.approx(
        0.025 * np.sqrt(2 * np.pi), rel=0.02
    )


def test_principal_components_are_uncorrelated_and_keep_their_own_targets():
    truth, network = fecg_jax.simulate(8, fs=FS, leads=3), models.build(tiny(roi_net).model.to_dict())
    fetal, maternal = truth.fetal_ecg, truth.maternal_ecg
    examples = plain_examples(Truth(fetal + maternal, fetal, truth.fetal_beats, truth.maternal_beats))
    leads, components = (lead_examples(np.random.default_rng(0), network, examples, p) for p in (0.0, 1.0))
    signals = components.views[..., 0].astype(float)
    np.testing.assert_allclose(signals @ signals.T / signals.shape[1], np.eye(3), atol=1e-4)
    mixing = np.linalg.lstsq(leads.views[..., 0].T, signals.T)[0].T
    np.testing.assert_allclose(components.waveform, mixing @ leads.waveform, atol=0.01)
    np.testing.assert_allclose(components.maternal_waveform, mixing @ leads.maternal_waveform, atol=0.01)
