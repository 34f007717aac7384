import datetime

import numpy as np
import pytest
import wfdb

from fecg_jax import InputError, Recording, datasets, dsp
from fecg_jax.io import Note

SYNTHETIC = "sub01_snr06dB_l1_c0"


def write_fecgsyndb(folder):
    folder.mkdir(parents=True)
    parts = dict(
        zip(
            ("fecg1", "mecg", "noise1", "noise2"),
            np.random.default_rng(0).integers(-900, 900, (4, 500, 34)),
            strict=True,
        )
    )
    for part, values in parts.items():
        values.astype("<i2").tofile(folder / f"{SYNTHETIC}_{part}.dat")
        lead = f"{SYNTHETIC}_{part}.dat 16 3000(0)/nu 0 0 0 0 0 ECG\n"
        (folder / f"{SYNTHETIC}_{part}.hea").write_text(f"{SYNTHETIC}_{part} 34 250 500\n" + 34 * lead)
    wfdb.wrann(f"{SYNTHETIC}_fecg1", "qrs", np.array([25, 125]), ["N", "N"], write_dir=str(folder))
    return {part: values.T[:32] / 3000 for part, values in parts.items()}


@pytest.mark.parametrize("folder", ["fecgsyndb", "fecgsyndb/sub01/snr06dB"])
def test_fecgsyndb_is_the_sum_of_its_parts_without_the_reference_leads(tmp_path, folder):
    parts = write_fecgsyndb(tmp_path / folder)
    record = datasets.load(f"fecgsyndb/{SYNTHETIC}", tmp_path)
    np.testing.assert_allclose(record.recording.signals, sum(parts.values()), atol=1e-9)
    np.testing.assert_allclose(record.fetal_ecg, parts["fecg1"])
    np.testing.assert_allclose(record.fetal_beats, [0.1, 0.5])


def test_fecgsyndb_is_not_scored_without_its_noise(tmp_path):
    write_fecgsyndb(tmp_path / "fecgsyndb")
    (tmp_path / "fecgsyndb" / f"{SYNTHETIC}_noise2.dat").unlink()
    with pytest.raises(InputError, match="noise2"):
        datasets.load(f"fecgsyndb/{SYNTHETIC}", tmp_path)


@pytest.mark.parametrize(
    ("part", "fetal_labels"), [("B1", "250\t1\r\n500\t0\r\n"), ("B2", "500\r\n1000\r\n")]
)
def test_matonia_labels_are_read_at_their_own_rates(tmp_path, part, fetal_labels):
    folder = tmp_path / "matonia" / "Data Records" / f"{part}_03"
    folder.mkdir(parents=True)
    columns = np.random.default_rng(0).integers(-500, 500, (1000, 8))
    columns.astype(">i2").tofile(folder / f"{part}_abSignals_03.ecg")
    (folder / f"{part}_Fetal_R_03.txt").write_text(fetal_labels, newline="")
    (folder / f"{part}_Maternal_R_03.txt").write_text("100\r\n600\r\n", newline="")
    if part == "B2":
        np.tile([70, -1], 2000).astype(">i2").tofile(folder / "B2_dFECG_03.ecg")
    record = datasets.load(f"matonia/{part}_03", tmp_path)
    np.testing.assert_allclose(record.recording.signals, columns.T[:4] / 10, rtol=1e-6)
    np.testing.assert_allclose(record.fetal_beats, [0.5, 1.0])
    np.testing.assert_allclose(record.maternal_beats, [0.2, 1.2])
    if part == "B2":
        np.testing.assert_allclose(record.scalp[100:900], 7, rtol=0.01)
        assert record.scalp.shape == (1000,)


def test_a_missing_record_names_the_way_out(tmp_path):
    with pytest.raises(InputError, match=r"adfecgdb/r01.*fecg download"):
        datasets.load("adfecgdb/r01", tmp_path)


def test_cropping_and_picking_keep_the_truth_aligned():
    signals = np.arange(40.0).reshape(2, 20)
    record = datasets.Record(
        Recording(signals, 2.0, ("a", "b")), np.array([1.0, 4.5, 6.0]), fetal_ecg=-signals, scalp=signals[0]
    )
    part = record.crop(4, 6).pick([1])
    assert part.recording.lead_names == ("b",)
    assert part.recording.signals.tolist() == (-part.fetal_ecg).tolist() == [[28, 29, 30, 31]]
    assert (part.fetal_beats.tolist(), part.scalp.tolist(), part.maternal_beats) == (
        [0.5],
        [8, 9, 10, 11],
        None,
    )


def test_the_scalp_lead_is_a_target_and_no_input(data_dir):
    record = datasets.load("adfecgdb/r01", data_dir)
    assert record.recording.lead_names == tuple(f"Abdomen_{lead}" for lead in range(1, 5))
    scalp = dsp.bandpass(record.scalp, record.recording.fs, 10, 90)
    at_beats = scalp[np.round(record.fetal_beats * record.recording.fs).astype(int)]
    assert abs(np.median(at_beats)) > 3 * scalp.std()


def test_nifecgdb_labels_are_the_mothers(data_dir):
    record = datasets.load("nifecgdb/ecgca900", data_dir)
    assert record.fetal_beats is None
    rates_bpm = 60 / np.diff(record.maternal_beats)
    assert rates_bpm.min() > 70 and rates_bpm.max() < 100  # The .qrs file's omissions would halve the rate.


@pytest.mark.parametrize(
    ("name", "n_leads", "fs"),
    [
        ("daisy/foetal_ecg", 5, 250),
        ("ninfea/12", 24, 2048),
        ("nifeadb/ARR_07", 5, 500),
        ("twelve-lead/HR06000", 12, 500),
    ],
)
def test_unlabelled_records_open_with_their_true_rate(data_dir, name, n_leads, fs):
    recording = datasets.load(name, data_dir).recording
    assert (len(recording.signals), recording.fs) == (n_leads, fs)


def test_dry_electrode_records_have_no_fetus(data_dir):
    record = datasets.load("dry-electrodes/01_03_beh", data_dir)
    assert record.fetal_beats.size == 0
    assert record.recording.signals.shape == (1, 31352)
    assert record.recording.fs == pytest.approx(500, rel=0.01)
    with_clock_reset = datasets.load("dry-electrodes/02_03_klud", data_dir).recording
    assert np.isfinite(with_clock_reset.signals).sum() == 30681
    assert datasets.woman("dry-electrodes/01_03_beh") == datasets.woman("dry-electrodes/01_01_beh")


def test_ninfea_takes_model_labelled_beats_where_they_lie_beside_a_record(data_dir):
    beats = datasets.load("ninfea/9", data_dir).fetal_beats
    np.testing.assert_array_equal(beats, np.loadtxt(data_dir / "ninfea/9.model-labelled.txt"))
    assert datasets.load("ninfea/12", data_dir).fetal_beats is None


def test_cropping_moves_the_clock_the_notes_and_the_uterine_activity():
    start, toco = datetime.datetime(2024, 3, 9, 14), Recording(np.arange(10.0)[None], 1.0, ("TOCO",))
    notes = (Note(1.0, "early"), Note(5.0, "turned"))
    whole = Recording(np.zeros((1, 20)), 2.0, ("a",), start_time=start, uterine_activity=toco, notes=notes)
    part = datasets.Record(whole).crop(4, 6).recording
    assert (part.start_time.second, part.notes) == (4, (Note(1.0, "turned"),))
    assert part.uterine_activity.signals.tolist() == [[4, 5]]
