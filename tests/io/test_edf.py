import contextlib
import datetime
import subprocess
import sys

import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fecg_jax import InputError, Recording, read
from fecg_jax.io import open_recording, read_beats, write_edf

SIGNALS = np.random.default_rng(0).normal(0, 40, (2, 1000))
DIGITAL = np.arange(-200, 200, dtype="<i2").reshape(4, 100)


def write_with_pyedflib(path, channels, kind=pyedflib.FILETYPE_EDFPLUS):
    """Four seconds of a 5 Hz sine for each (label, unit, rate)."""
    top = 2**23 - 1 if kind in (pyedflib.FILETYPE_BDF, pyedflib.FILETYPE_BDFPLUS) else 2**15 - 1
    headers = [pyedflib.highlevel.make_signal_header(*channel, -2, 2, -top - 1, top) for channel in channels]
    with pyedflib.EdfWriter(str(path), len(channels), kind) as writer:
        writer.setSignalHeaders(headers)
        writer.writeSamples([sine(rate) for *_, rate in channels])


def sine(fs):
    return np.sin(2 * np.pi * 5 * np.arange(4 * fs) / fs)


@pytest.fixture
def with_gaps(tmp_path, edf_header):
    def with_gaps(onsets):
        header = edf_header(["AECG", "EDF Annotations"], [100, 10], 4, kind="EDF+D")
        stamps = [f"+{onset}\x14\x14".encode().ljust(20, b"\0") for onset in onsets]
        body = b"".join(record.tobytes() + stamp for record, stamp in zip(DIGITAL, stamps, strict=True))
        (tmp_path / "gaps.edf").write_bytes(header + body)
        return tmp_path / "gaps.edf"

    return with_gaps


@pytest.mark.parametrize("kind", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
def test_reads_what_pyedflib_writes(tmp_path, kind):
    channels = [("Direct_1", "uV", 500), ("Abdomen_1", "mV", 250), ("Abdomen_2", "uV", 250), ("Toco", "", 4)]
    write_with_pyedflib(tmp_path / "r.REC", channels, getattr(pyedflib, f"FILETYPE_{kind}"))
    recording = read(tmp_path / "r.REC")
    with pyedflib.EdfReader(str(tmp_path / "r.REC")) as reader:
        expected = [1000 * reader.readSignal(1), reader.readSignal(2)]
    assert (recording.fs, recording.lead_names, recording.unit) == (250, ("Abdomen_1", "Abdomen_2"), "µV")
    np.testing.assert_allclose(recording.signals, expected, atol=1e-9)


def test_a_slower_lead_is_brought_to_the_faster_rate(tmp_path):
    write_with_pyedflib(tmp_path / "r.edf", [("a", "uV", 500), ("b", "uV", 200), ("c", "uV", 1)])
    source = open_recording(tmp_path / "r.edf")
    whole = source.read(0, 2000)
    assert (source.fs, source.lead_names) == (500, ("a", "b"))
    np.testing.assert_allclose(whole[1, 10:-10], sine(500)[10:-10], atol=0.01)
    np.testing.assert_allclose(source.read(333, 777), whole[:, 333:777])


@pytest.mark.parametrize("long_record_bytes", [1, 1000], ids=["within records", "whole records"])
def test_a_gap_becomes_missing_samples_in_any_piece(with_gaps, monkeypatch, long_record_bytes):
    monkeypatch.setattr("fecg_jax.io.edf.reader._LONG_RECORD_BYTES", long_record_bytes)
    source = open_recording(with_gaps([0.25, 1.25, 4.75, 5.75]))
    expected = np.concatenate([*DIGITAL[:2], np.full(250, np.nan), *DIGITAL[2:]])
    assert source.n_samples == 650
    assert "1 gap, 2.5 s" in source.warnings[0]
    for start, stop in [(0, 650), (100, 200), (150, 500), (200, 450), (300, 301), (449, 451), (649, 650)]:
        np.testing.assert_array_equal(source.read(start, stop)[0], expected[start:stop])


@pytest.mark.parametrize(("onsets", "cause"), [([0, 1, 1.5, 3], "overlap"), ([0, 1, 2, 10**6], "record 4")])
def test_impossible_record_times_are_refused(with_gaps, onsets, cause):
    with pytest.raises(InputError, match=cause):
        read(with_gaps(onsets))


def test_a_dead_channel_is_left_out_and_no_chest_lead_takes_its_place(tmp_path, edf_header):
    path = tmp_path / "r.edf"
    path.write_bytes(edf_header(["Abd 1", "Abd 2"], [100] * 2, 2, dead=[0]) + DIGITAL.tobytes())
    recording = read(path)
    assert recording.lead_names == ("Abd 2",)
    assert "Abd 1" in recording.warnings[0]
    assert np.isnan(read(path, leads=1).signals).all()

    path.write_bytes(edf_header(["Abd 1", "ECG"], [100] * 2, 2, dead=[0]) + DIGITAL.tobytes())
    with pytest.raises(InputError, match=r"Abd 1 \(dead\)"):
        read(path)


def test_an_unknown_record_count_comes_from_the_size(tmp_path, edf_header):
    (tmp_path / "r.edf").write_bytes(edf_header(["a"], [100], -1) + DIGITAL.tobytes())
    np.testing.assert_array_equal(read(tmp_path / "r.edf").signals[0], DIGITAL.ravel())


@pytest.mark.parametrize(
    ("at", "text", "cause"),
    [
        (236, "many    ", "record count"),
        (244, "99999999", "days"),
        (244, "1e-9    ", "Hz"),
        (252, "9999", "9999 channels"),
        (472, "99999999", "truncated"),
        (472, "-5      ", "impossible size"),
    ],
)
def test_an_absurd_header_is_refused(tmp_path, edf_header, at, text, cause):
    content = edf_header(["a"], [100], 4) + DIGITAL.tobytes()
    (tmp_path / "r.edf").write_bytes(content[:at] + text.encode() + content[at + len(text) :])
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "r.edf")


@given(length=st.integers(8, 1311))
def test_a_file_cut_anywhere_gives_its_whole_records(tmp_path_factory, edf_header, length):
    path = tmp_path_factory.getbasetemp() / "cut.edf"
    path.write_bytes((edf_header(["a"], [100], 4) + DIGITAL.tobytes())[:length])
    if length < 712:
        with pytest.raises(InputError, match="truncated"):
            read(path)
    else:
        np.testing.assert_array_equal(read(path).signals[0], DIGITAL[: (length - 512) // 200].ravel())
        assert "counts 4 data records" in read(path).warnings[0]


def test_unfilled_records_at_the_end_of_a_file_with_gaps_are_left_out(with_gaps):
    path = with_gaps([0, 1, 2, 3])
    path.write_bytes(path.read_bytes() + bytes(440))
    np.testing.assert_array_equal(read(path).signals[0], DIGITAL.ravel())


@pytest.mark.parametrize("microsecond", [0, 250_000])
def test_the_start_is_kept_for_other_programs_too(tmp_path, microsecond):
    import mne

    start = datetime.datetime(2024, 3, 9, 14, 5, 59, microsecond)
    write_edf(tmp_path / "f.edf", Recording(SIGNALS, 500, ("a", "b"), start_time=start), {"Fetal QRS": [0.9]})
    assert read(tmp_path / "f.edf").start_time == start
    np.testing.assert_allclose(read_beats(tmp_path / "f.edf"), [0.9])
    with pyedflib.EdfReader(str(tmp_path / "f.edf")) as reader:
        assert reader.getStartdatetime().replace(microsecond=reader.starttime_subsecond // 10) == start
        np.testing.assert_allclose(reader.readAnnotations()[0], [0.9])
    raw = mne.io.read_raw_edf(tmp_path / "f.edf", verbose="error")
    assert raw.info["meas_date"].replace(tzinfo=None, microsecond=microsecond) == start
    np.testing.assert_allclose(raw.annotations.onset, [0.9])


def test_an_unknown_start_stays_unknown(tmp_path):
    write_edf(tmp_path / "f.edf", Recording(SIGNALS, 500, ("a", "b")))
    assert read(tmp_path / "f.edf").start_time is None


@pytest.mark.parametrize("fs", [250, 2048, 1000 / 3, 199.8])
def test_pyedflib_reads_what_is_written(tmp_path, fs):
    beats = [0.0, 0.4321, 0.45]
    write_edf(
        tmp_path / "f.edf", Recording(SIGNALS, fs, ("Bauch ä\n1", "x" * 30), "µV"), {"Fetal QRS": beats}
    )
    with pyedflib.EdfReader(str(tmp_path / "f.edf")) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        assert reader.getSignalLabels() == ["Bauch a 1", "x" * 16]
        assert reader.getPhysicalDimension(0) == "uV"
        assert reader.getSampleFrequency(0) == pytest.approx(fs, rel=1e-9)
        np.testing.assert_allclose([reader.readSignal(n)[:1000] for n in (0, 1)], SIGNALS, atol=0.01)
        onsets, _, texts = reader.readAnnotations()
    np.testing.assert_allclose(onsets, beats, atol=1e-6)
    assert set(texts) == {"Fetal QRS"}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_length_missing_samples_and_beats_come_back(tmp_path, scale):
    signals = np.vstack([SIGNALS * scale, np.full(1000, np.nan), np.zeros(1000)])
    signals[0, 100:200] = np.nan
    beats = {"Maternal QRS": [0.2], "Fetal QRS": [1.5, 0.3]}
    write_edf(tmp_path / "f.edf", Recording(signals, 360, tuple("abcd")), beats)
    np.testing.assert_allclose(read(tmp_path / "f.edf").signals, signals, atol=0.01 * scale)
    np.testing.assert_allclose(read_beats(tmp_path / "f.edf"), [0.3, 1.5])


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    (tmp_path / "f.edf").write_text("old")
    monkeypatch.setattr("fecg_jax.io.edf.writer._digitise", lambda _: sys.exit())
    with contextlib.suppress(SystemExit):
        write_edf(tmp_path / "f.edf", Recording(SIGNALS, 500, ("a", "b")))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f.edf", "old")]


def test_reading_imports_no_heavy_library(tmp_path):
    write_edf(tmp_path / "f.edf", Recording(SIGNALS, 500, ("a", "b")))
    script = "import sys, fecg_jax; fecg_jax.read(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, tmp_path / "f.edf"], text=True).split()
    assert "fecg_jax.io.edf.reader" in modules
    assert {"wfdb", "pandas", "jax", "scipy", "h5py"}.isdisjoint(modules)
