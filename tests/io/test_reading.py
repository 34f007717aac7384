"""What holds for every format: the choice of leads, the refusals and the limits."""

import gzip
import os
import tracemalloc

import numpy as np
import pytest

from fecg_jax import InputError, Recording, read
from fecg_jax.io import Spool, open_recording, write_edf, write_wfdb

NOT_LEADS = ["Direct_1", "FSE", "Thorax_1", "mECG", "AccX", "gz", "Resp abdomen", "Marker", "FHR", "Toco"]


def write(path, names):
    write_edf(path, Recording(np.arange(len(names))[:, None] * np.ones(100), 100, tuple(names)))
    return path


@pytest.mark.parametrize(
    ("others", "leads"), [(NOT_LEADS, ("ch1", "ECG 2")), ([*NOT_LEADS, "ECG"], ("maternal abdomen", "AECG2"))]
)
def test_only_abdominal_leads_are_taken(tmp_path, others, leads):
    assert read(write(tmp_path / "r.edf", [*others, *leads])).lead_names == leads


@pytest.mark.parametrize("leads", [["b", "Thorax"], ["B", " thorax"], [3, 1], ["3", "1"], np.array([3, 1])])
def test_leads_are_chosen_by_name_or_number_in_the_order_given(tmp_path, leads):
    recording = read(write(tmp_path / "r.edf", ["Thorax", "a", "b"]), leads=leads)
    assert recording.lead_names == ("b", "Thorax")
    np.testing.assert_allclose(recording.signals[:, 0], [2, 0], atol=1e-3)


@pytest.mark.parametrize("leads", ["c", 0, 4, -1, 1.0, [], ["a", 2]])
def test_a_wrong_lead_lists_those_that_exist(tmp_path, leads):
    with pytest.raises(InputError, match=r"1 = Thorax \(chest\), 2 = a, 3 = b"):
        read(write(tmp_path / "r.edf", ["Thorax", "a", "b"]), leads=leads)


def test_a_scalp_lead_is_read_only_on_request_and_with_a_warning(tmp_path):
    path = write(tmp_path / "r.edf", ["Direct_1"])
    with pytest.raises(InputError, match="--leads"):
        read(path)
    assert "scalp" in read(path, leads=1).warnings[0]


@pytest.mark.parametrize("fs", [0, -1, np.nan, np.inf, "500", True, 1e9])
def test_an_impossible_rate_is_refused(tmp_path, fs):
    with pytest.raises(InputError, match="sampling rate"):
        read(write(tmp_path / "r.edf", ["a"]), fs=fs)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        *((f"r.{suffix}", b"", "empty") for suffix in ("edf", "hea", "csv", "mat", "npy", "ecg")),
        *((f"r.{suffix}", b"a,b\n1,2\n", "is named as") for suffix in ("EDF", "bdf", "mat", "npy", "npz")),
        ("r.dat", bytes(range(256)), r"r\.hea"),
        ("r.csv", bytes(range(256)), "not EDF"),
        ("r.csv", gzip.compress(b"a,b\n1,2\n", mtime=0), "Unpack"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_empty_or_mislabelled_file_is_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(tmp_path / name, fs=500)


def test_what_is_no_file_is_refused(tmp_path):
    for path, cause in [
        (tmp_path, "a folder"),
        (tmp_path / "gone.edf", "No such file"),
        (None, "path of a file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(path)


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["seconds.edf", "days.edf", "r.hea"])
def test_two_days_of_34_channels_are_read_in_pieces(tmp_path, edf_header, name):
    n_samples, labels = 48 * 3600 * 1000, [f"abd{number}" for number in range(34)]
    header = {
        "seconds.edf": edf_header(labels, [1000] * 34, 48 * 3600),
        "days.edf": edf_header(labels, [n_samples // 2] * 34, 2, record_s=86400),
        "r.hea": f"r 34 1000 {n_samples}\n".encode() + b"r.dat 16 1/uV\n" * 34,
    }[name]
    (tmp_path / name).write_bytes(header)
    with (tmp_path / name.replace(".hea", ".dat")).open("ab") as stream:
        os.truncate(stream.name, stream.tell() + 68 * n_samples - 68)  # a hole, which takes no disk space
        stream.write(np.full(34, 7, "<i2").tobytes())

    def read_the_end():
        source = open_recording(tmp_path / name)
        assert (source.n_samples, len(source.lead_names)) == (n_samples, 34)
        assert source.read(n_samples - 10_000, n_samples).sum() == 34 * 7

    assert peak_bytes(read_the_end) < 30e6


@pytest.mark.parametrize(("writer", "name"), [(write_edf, "r.edf"), (write_wfdb, "r.hea")])
def test_a_spool_is_written_in_pieces(tmp_path, monkeypatch, writer, name):
    monkeypatch.setattr("fecg_jax.io.recording.PIECE_VALUES", 5000)
    signals = np.random.default_rng(0).normal(0, 40, (2, 200_001))
    spool = Spool(tmp_path / "scratch", like=Recording(signals, 500, ("a", "b"), "µV"))
    for piece in np.array_split(signals, 3, axis=1):
        spool.append(piece)
    assert peak_bytes(lambda: writer(tmp_path / name, spool)) < signals.nbytes / 4
    np.testing.assert_allclose(read(tmp_path / name).signals, signals, atol=0.01)


@pytest.mark.parametrize(
    ("signals", "names", "cause"),
    [
        (np.zeros(9), ("a",), r"\(leads, samples\)"),
        (np.zeros((9, 2)), ("a", "b"), "Transpose"),
        (np.zeros((2, 9)), ("a", "a"), "repeat"),
        (np.zeros((1, 9), complex), ("a",), "real numbers"),
    ],
)
def test_a_recording_checks_its_parts(signals, names, cause):
    with pytest.raises(InputError, match=cause):
        Recording(signals, 500, names)
