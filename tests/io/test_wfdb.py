import datetime

import numpy as np
import pytest
import wfdb

from fecg_jax import InputError, Recording, read
from fecg_jax.io import open_recording, read_beats, write_wfdb, write_wfdb_beats

SIGNALS = np.random.default_rng(0).normal(0, 40, (3, 501))
SIGNALS[1, 7] = np.nan


def write_with_wfdb(folder, storage="16", name="r"):
    names, options = ["a", "b", "c"], {"fmt": [storage] * 3, "write_dir": str(folder)}
    wfdb.wrsamp(name, 500, ["mV"] * 3, names, SIGNALS.T, **options)
    return 1000 * wfdb.rdsamp(str(folder / name))[0].T


@pytest.mark.parametrize("storage", ["16", "24", "32", "80", "212", "516"])
def test_pieces_equal_what_wfdb_reads_and_a_cut_file_is_refused(tmp_path, storage):
    expected = write_with_wfdb(tmp_path, storage)
    source = open_recording(tmp_path / "r")
    for start, stop in [(0, 501), (1, 2), (3, 100), (500, 501)]:
        np.testing.assert_allclose(source.read(start, stop), expected[:, start:stop])

    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:900])
    with pytest.raises(InputError, match="truncated"):
        open_recording(tmp_path / "r")


@pytest.mark.parametrize("storage", ["16", "24", "32", "80", "212"])
def test_why_plain_signals_are_not_left_to_wfdb(tmp_path, storage):
    expected = write_with_wfdb(tmp_path, storage)
    header = tmp_path / "r.hea"
    whole = header.read_text()
    for text, error in [
        (whole.replace("500 501", "500"), TypeError),
        (whole.replace("r.dat", "R.DAT"), OSError),
    ]:
        header.write_text(text)
        np.testing.assert_allclose(open_recording(header).read(3, 100), expected[:, 3:100])
        if error is TypeError or not (tmp_path / "R.DAT").exists():  # some file systems ignore the case
            with pytest.raises(error):
                wfdb.rdrecord(str(tmp_path / "r"), 3, 100)


def test_why_headers_are_not_left_to_wfdb(tmp_path):
    expected = write_with_wfdb(tmp_path) / 1000
    (tmp_path / "r.hea").write_bytes((tmp_path / "r.hea").read_bytes().replace(b"/mV", "/µV".encode()))
    np.testing.assert_allclose(read(tmp_path / "r").signals, expected)
    assert wfdb.rdheader(str(tmp_path / "r")).units == ["V"] * 3


def test_why_annotations_are_not_left_to_wfdb(tmp_path):
    with pytest.raises(ValueError, match="length greater than 0"):
        wfdb.wrann("r", "fqrs", np.array([], int), [], write_dir=str(tmp_path))
    path = tmp_path / "r.fqrs"
    write_wfdb_beats(path, [0.5, 1.0, 1.4], 500)
    path.write_bytes(path.read_bytes()[:-4])
    assert len(wfdb.rdann(str(tmp_path / "r"), "fqrs").sample) < 3
    with pytest.raises(InputError, match="truncated"):
        read_beats(path)


def test_the_start_goes_both_ways(tmp_path):
    start = datetime.datetime(2024, 3, 9, 14, 5, 59, 250_000)
    write_wfdb(tmp_path / "f", Recording(SIGNALS, 500, ("a", "b", "c"), start_time=start))
    assert wfdb.rdheader(str(tmp_path / "f")).base_datetime == read(tmp_path / "f").start_time == start


@pytest.mark.parametrize("name", ["R", "R.HEA", "R.DAT"])
def test_any_of_its_names_opens_a_record_in_any_letter_case(tmp_path, name):
    expected = write_with_wfdb(tmp_path)
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / path.name.upper())
    np.testing.assert_allclose(read(tmp_path / name).signals, expected)


def test_offset_skew_byte_order_and_samples_per_frame(tmp_path):
    (tmp_path / "r.dat").write_bytes(b"skip" + np.arange(12, dtype=">i2").tobytes())
    (tmp_path / "r.hea").write_text(
        "r 2 100 4\nr.dat 61x2+4 1/uV 16 0 0 0 0 a\nr.dat 61:1+4 2(1)/uV 16 0 0 0 0 b\n"
    )
    fast, late = read(tmp_path / "r", leads="a"), read(tmp_path / "r", leads="b")
    assert (fast.fs, late.fs) == (200, 100)
    np.testing.assert_array_equal(fast.signals, [[0, 1, 3, 4, 6, 7, 9, 10]])
    np.testing.assert_array_equal(late.signals, [[2, 3.5, 5, np.nan]])


def test_segments_are_joined_around_a_gap(tmp_path):
    part = write_with_wfdb(tmp_path, name="part")
    (tmp_path / "r.hea").write_text("r/3 3 500 1102\npart 501\n~ 100\npart 501\n")
    np.testing.assert_allclose(
        read(tmp_path / "r").signals, np.hstack([part, np.full((3, 100), np.nan), part])
    )


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 500 10\nother.dat 16\n", "other.dat is missing"),
        ("r 1 500 1000000\nr.dat 16\n", "truncated"),
        ("r 1 500 99999999999999999999\nr.dat 16\n", "days"),
        ("r 1000000000 500 10\nr.dat 16\n", "1000000000 channels"),
        ("r 2 500 10\nr.dat 16\n", "header is truncated"),
        ("r 1 0 10\nr.dat 16\n", "0 Hz"),
        ("r 1 500 10\nr.dat 17\n", "format 17"),
        ("r/1 1 500 10\n~ 10\n", "no segment"),
        ("r/1 1 500 10\nr 10\n", "no signal"),
        ("<html>Not found</html>", "not a line of a WFDB header"),
    ],
)
def test_a_bad_header_is_refused(tmp_path, header, cause):
    (tmp_path / "r.hea").write_text(header)
    (tmp_path / "r.dat").write_bytes(bytes(100))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "r.hea")


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_wfdb_reads_what_is_written(tmp_path, scale):
    signals = np.vstack([SIGNALS * scale, np.full(501, np.nan)])
    write_wfdb(tmp_path / "f", Recording(signals, 199.8, ("Kanal ä", "b\n# c", "7", "gone"), "µV"))
    record = wfdb.rdrecord(str(tmp_path / "f"))
    assert (record.fs, record.sig_name, record.units) == (
        199.8,
        ["Kanal a", "b # c", "7", "gone"],
        ["uV"] * 4,
    )
    np.testing.assert_allclose(record.p_signal.T, signals, atol=0.01 * scale)
    np.testing.assert_allclose(read(tmp_path / "f").signals, record.p_signal.T)
    digital = wfdb.rdrecord(str(tmp_path / "f"), physical=False)
    assert [value % 2**16 for value in digital.checksum] == digital.calc_checksum()


@pytest.mark.parametrize("seconds", [[], [0.0, 0.4, 3.0, 170_000.0]])
def test_wfdb_reads_the_beats_that_are_written(tmp_path, seconds):
    write_wfdb_beats(tmp_path / "f.fqrs", seconds, 1000)
    annotation = wfdb.rdann(str(tmp_path / "f"), "fqrs")
    assert (annotation.fs, annotation.symbol) == (1000, ["N"] * len(seconds))
    np.testing.assert_array_equal(annotation.sample / 1000, seconds)
    np.testing.assert_array_equal(read_beats(tmp_path / "f.fqrs"), seconds)


def test_what_cannot_be_written_leaves_no_file(tmp_path):
    recording = Recording(SIGNALS, 500, ("a", "b", "c"))
    with pytest.raises(InputError, match="cannot name a WFDB record"):
        write_wfdb(tmp_path / "two words", recording)
    with pytest.raises(InputError, match="cannot be written"):
        write_wfdb(tmp_path / "nowhere" / "f", recording)
    with pytest.raises(InputError, match="NaN"):
        write_wfdb_beats(tmp_path / "f.fqrs", [np.nan], 500)
    assert not list(tmp_path.iterdir())


def test_stored_differences_are_summed_from_the_start(tmp_path):
    (tmp_path / "r.dat").write_bytes(np.array([0, 1, 2, -4], "i1").tobytes())
    (tmp_path / "r.hea").write_text("r 1 100 4\nr.dat 8 1/uV 8 0 10 0 0 a\n")
    np.testing.assert_array_equal(open_recording(tmp_path / "r").read(2, 4), [[13, 9]])
