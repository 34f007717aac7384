"""The public databases open with the right leads, and with the values that other libraries read."""

import numpy as np
import pyedflib
import pytest
import wfdb

from fecg_jax import read
from fecg_jax.io import find_recordings, open_recording, read_beats


def numbered(stem, *counts):
    return {tuple(f"{stem}{number + 1}" for number in range(count)) for count in counts}


def present(path):
    if not path.exists():
        pytest.skip(f"{path.name} is not in the data folder")
    return path


@pytest.mark.parametrize(
    ("folder", "rates", "leads"),
    [
        ("adfecgdb", {1000}, numbered("Abdomen_", 4)),
        ("cinc2013/set-a", {1000}, numbered("AECG", 4)),
        ("daisy", {250, 500}, numbered("Abdomen_", 5)),
        ("nifeadb", {500, 1000}, numbered("Abdomen_", 4, 5)),
        ("nifecgdb", {1000}, numbered("Abdomen_", 3, 4)),
        ("ninfea", {2048}, numbered("uni_abd", 24)),
        ("nstdb", {360}, None),  # these name no abdominal lead, so every ECG channel is taken
        ("mitdb", {360}, None),
        ("twelve-lead", {500}, None),
    ],
)
def test_every_recording_opens_with_the_right_leads(data_dir, folder, rates, leads):
    paths = find_recordings(present(data_dir / folder))
    assert paths
    for path in paths:
        source = open_recording(path)
        assert source.fs in rates
        assert source.lead_names in (leads or {tuple(wfdb.rdheader(str(path.with_suffix(""))).sig_name)})
        assert np.nanstd(source.read(0, 2500), axis=1).all()


@pytest.mark.parametrize(
    "name", ["cinc2013/set-a/a02", "mitdb/100", "nifeadb/ARR_07", "ninfea/12", "twelve-lead/HR06000"]
)
def test_values_equal_those_of_wfdb(data_dir, name):
    source = open_recording(present(data_dir / f"{name}.hea"))
    record = wfdb.rdrecord(str(data_dir / name), sampto=5000, channel_names=list(source.lead_names))
    scale = 1 if record.units[0] == "uV" else 1000
    np.testing.assert_allclose(source.read(0, 5000), scale * record.p_signal.T)


def test_values_equal_those_of_pyedflib(data_dir):
    path = present(data_dir / "adfecgdb/r01.edf")
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(read(path).signals, [reader.readSignal(n) for n in range(1, 5)], atol=1e-9)


@pytest.mark.parametrize("name", ["adfecgdb/r01.edf.qrs", "cinc2013/set-a/a02.fqrs", "mitdb/203.atr"])
def test_beats_equal_those_of_wfdb(data_dir, name):
    path = present(data_dir / name)
    annotation = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    is_beat = ~np.isin(annotation.symbol, list('+~|"x'))
    np.testing.assert_allclose(read_beats(path), annotation.sample[is_beat] / annotation.fs)


def test_the_challenge_csv_equals_its_wfdb_record(data_dir):
    text, binary = present(data_dir / "cinc2013/set-a-text"), data_dir / "cinc2013/set-a"
    table, record = read(text / "a02.csv"), read(binary / "a02")
    assert (table.fs, table.lead_names, table.unit) == (record.fs, record.lead_names, record.unit)
    assert np.isnan(table.signals[1]).any()
    np.testing.assert_allclose(table.signals, record.signals)
    np.testing.assert_array_equal(read_beats(text / "a02.fqrs.txt"), read_beats(binary / "a02.fqrs"))
