"""Files that could be read wrongly give the right values, a warning or a refusal that names the cause."""

import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

from fecg_jax import InputError, Recording, read
from fecg_jax.io import find_recordings, open_recording, recording_files, write_edf, write_wfdb
from fecg_jax.io.objects import as_source

CASES = Path(__file__).parent / "cases"
LEADS = np.random.default_rng(0).normal(0, 400, (2, 3000)).round()
RECORDING = Recording(LEADS, 500, ("a", "b"), "µV")


@pytest.fixture
def load(tmp_path):
    def load(header, rows, **options):
        (tmp_path / "r.txt").write_text("\n".join([header, *rows]).strip() + "\n", encoding="utf-8")
        return read(tmp_path / "r.txt", **options)

    return load


def told(source):
    return " ".join(source.warnings)


@pytest.mark.parametrize("repeats", [1, 100])
@pytest.mark.parametrize(
    ("header", "row", "leads"),
    [
        ("", "{t} {v} {u}", 1),
        ("time,value,unit", "{t},{v},{u}", 1),
        ("time,unit,value", "{t},{u},{v}", 1),
        ("time,a,b,temp,unit", "{t},{v},{v},36.6,{u}", 2),
        ("", "{t} s {v} {u} {v} {u}", 2),
        ("time,a,b", "{t} s,{v}{u},{v}\N{NO-BREAK SPACE}{u}", 2),
        ("time,a (uV),b", "{t},{uv},{v}{u}", 2),
        ("time;a (mV)", '{t}s;"{v} {u}"', 1),
    ],
)
def test_units_beside_the_numbers_are_applied(load, header, row, leads, repeats):
    values = [(950, "uV", 950), (1.05, "mV", 1050), (980, "µV", 980)] * repeats
    rows = [row.format(t=f"{k / 500:.3f}", v=v, u=u, uv=uv) for k, (v, u, uv) in enumerate(values)]
    recording = load(header, [row.replace(".", ",") for row in rows] if ";" in header else rows)
    assert (recording.fs, recording.unit) == (pytest.approx(500), "µV")
    np.testing.assert_allclose(recording.signals, [[950, 1050, 980] * repeats] * leads)


@pytest.mark.parametrize("row", ["{} {}", "ECG:{}{}"])
def test_units_in_a_lone_column_or_a_log(load, row):
    rows = [row.format(*pair) for pair in [(950, "uV"), (1.05, "mV"), (980, "uV")] * 9]
    np.testing.assert_allclose(load("", rows, fs=500).signals, [[950, 1050, 980] * 9])


@pytest.mark.parametrize(("usual", "odd"), [("{},uV", "36.6,degC"), ("{}uV,", "2 ms,"), ("{},", "1.05mV,")])
def test_a_unit_that_cannot_be_converted_is_refused(load, usual, odd):
    with pytest.raises(InputError, match=r"Line 11 has '(36.6 degC|2 ms|1.05mV)'"):
        load("a,unit", [odd if k == 9 else usual.format(v) for k, v in enumerate(LEADS[0, :30])], fs=500)


def test_an_amount_in_a_header_or_a_remark_is_no_sample(load):
    rows = [f"{k / 500}\t{a}" for k, a in enumerate(LEADS[0, :5])]
    recording = load("Interval=\t0.002 s\nRange=\t2 uV", [*rows[:3], "Pause\t5 min", *rows[3:]])
    np.testing.assert_array_equal(recording.signals, LEADS[:1, :5])


@pytest.mark.parametrize("other", ["uV", "мкВ"])
def test_several_units_in_a_frame_or_an_array_are_refused(tmp_path, other):
    columns = {"value": LEADS[0], "unit": [other, "mV"] * 1500}
    np.savez(tmp_path / "r.npz", **columns)
    for attempt in (lambda: as_source(pd.DataFrame(columns), 500), lambda: read(tmp_path / "r.npz", fs=500)):
        with pytest.raises(InputError, match="several units"):
            attempt()


@pytest.mark.parametrize("cell", ["{} counts", "0x{:.0f}", "b'{}'"])
def test_a_column_like_samples_is_never_dropped_in_silence(load, cell):
    frame = pd.DataFrame({"a": LEADS[0], "b": list(map(cell.format, LEADS[1])), "day": "2024-01-01"})
    for source in (as_source(frame, 500), load("", frame.to_csv(index=False).splitlines(), fs=500)):
        assert source.lead_names == ("a",)
        assert [warning[:14] for warning in source.warnings] == ["The column 'b'"]


@pytest.mark.parametrize("header", ["", "time,a,b", "HHMMSS,a,b"])
@pytest.mark.parametrize("form", ["%H%M%S.%f", "%H%M%S%f"])
@pytest.mark.parametrize("start", ["14:00:58", "09:59:58", "23:59:58"])
def test_packed_clock_times_have_no_gap_at_the_minute_but_keep_a_true_one(load, header, form, start):
    times = pd.date_range(f"2024-01-01 {start}", periods=3000, freq="2ms").strftime(form)
    rows = [f"{time[:-3]},{a},{b}" for time, a, b in zip(times, *LEADS, strict=True)]
    recording = load(header, rows[:2000] + rows[2100:])
    assert recording.fs == 500
    np.testing.assert_array_equal(recording.signals, np.where(np.arange(3000) // 100 == 20, np.nan, LEADS))


def test_plain_seconds_keep_a_gap_of_forty(load):
    times = np.arange(3000) / 500 + 80 + 40 * (np.arange(3000) >= 1000)
    assert "40 s in all" in told(load("t,a", [f"{t:.3f},{a}" for t, a in zip(times, LEADS[0], strict=True)]))


@pytest.mark.parametrize("delimiter", "\t ,")
@pytest.mark.parametrize("units", [["*", "*"], ["*", "V"]])
def test_labchart_takes_the_unit_of_the_range_for_a_star(load, delimiter, units):
    header = [["Interval=", "0.002 s"], ["Range=", "2.000 mV", "10.000 V"], ["UnitName=", *units]]
    rows = [[str(k / 500), str(a), str(b)] for k, (a, b) in enumerate(LEADS.T)]
    recording = load("", map(delimiter.join, header + rows))
    np.testing.assert_allclose(recording.signals, LEADS * [[1e3], [1e6]])


@pytest.mark.parametrize("axes", ["x,y,z", "X,Y,Z", "x_axis,y_axis,z_axis"])
def test_three_axes_beside_leads_are_left_out_with_a_warning(load, axes):
    rows = [f"{a},{b},{a + 1},{b + 1},{a - b}" for a, b in LEADS.T]
    recording = load(f"ch1,ch2,{axes}", rows, fs=500)
    assert recording.lead_names == ("ch1", "ch2")
    assert "accelerometer" in told(recording)
    assert len(load(axes, [row.split(",", 2)[2] for row in rows], fs=500).signals) == 3


@pytest.mark.parametrize(("name", "part"), [("r.edf", "r.edf"), ("r.hea", "r.dat"), ("r.npy", "r.npy")])
def test_a_transfer_in_text_mode_is_named(tmp_path, name, part):
    write_edf(tmp_path / "r.edf", RECORDING)
    write_wfdb(tmp_path / "r", RECORDING)
    np.save(tmp_path / "r.npy", LEADS / 7)
    assert "text" not in told(read(tmp_path / name, fs=500))
    (tmp_path / part).write_bytes((tmp_path / part).read_bytes().replace(b"\n", b"\r\n"))
    assert f"{part} seems to have been transferred as text" in told(read(tmp_path / name, fs=500))


def test_an_edf_that_is_longer_than_its_header_says(tmp_path):
    write_edf(tmp_path / "r.edf", RECORDING)
    (tmp_path / "r.edf").write_bytes((tmp_path / "r.edf").read_bytes() + b"abc")
    assert "3 bytes longer than its header" in told(read(tmp_path / "r.edf"))


@pytest.mark.parametrize("storage", ["16", "24", "32", "80", "212", "516"])
def test_a_wrong_wfdb_checksum_names_its_signal(tmp_path, storage):
    def write(name, digital):
        scale = {"adc_gain": [3.7] * 2, "baseline": [5] * 2, "fmt": [storage] * 2}
        wfdb.wrsamp(name, 500, ["mV"] * 2, ["a", "b"], d_signal=digital.T, write_dir=str(tmp_path), **scale)

    digital = (LEADS // 20).astype(int)
    digital[0, 3] = -(2 ** {"80": 7, "212": 11}.get(storage, int(storage) % 100 - 1))  # a missing sample
    write("r", digital)
    assert not read(tmp_path / "r").warnings
    digital[1, 77] += 1
    write("changed", digital)
    (tmp_path / "changed.dat").replace(tmp_path / "r.dat")
    (tmp_path / "joined.hea").write_text("joined/1 2 500 3000\nr 3000\n")
    for name in ("r", "joined"):
        assert "checksum of signal 2 in r.dat is wrong" in told(read(tmp_path / name))


@pytest.mark.parametrize("name", ["brainvision", "brainvision_float"])
def test_a_brainvision_file_cut_within_a_sample(tmp_path, name):
    for path in CASES.glob(f"{name}.*"):
        shutil.copyfile(path, tmp_path / path.name)
    header, whole = tmp_path / f"{name}.vhdr", read(CASES / f"{name}.vhdr")
    (tmp_path / f"{name}.eeg").write_bytes((CASES / f"{name}.eeg").read_bytes()[:-3])
    if b"VECTORIZED" not in header.read_bytes():
        assert "truncated" in told(read(header)) and "truncated" not in told(whole)
        np.testing.assert_array_equal(read(header).signals, whole.signals[:, :-1])
    header.write_bytes(header.read_bytes().replace(b"MULTIPLEXED", b"VECTORIZED"))
    with pytest.raises(InputError, match="truncated"):
        read(header)


def test_a_monica_export_is_one_recording_that_says_what_it_assumes(tmp_path):
    wave = 2**23 + np.rint(5000 * np.sin(np.arange(1800) / 30))
    for number in range(1, 5):
        (wave[:: 3 if number < 4 else 1] + number).astype("<i4").tofile(tmp_path / f"r.ch{number}")
    assert find_recordings(tmp_path) == [tmp_path / "r.ch1"]
    assert recording_files(tmp_path / "r.ch3") == sorted(tmp_path.iterdir())
    recording = read(tmp_path / "r.ch3")
    assert (recording.fs, recording.unit, recording.lead_names) == (900, "", ("ch1", "ch2", "ch3", "ch4"))
    np.testing.assert_allclose(recording.signals[:, 20:-20], (wave + np.c_[1:5])[:, 20:-20], rtol=0, atol=20)
    assert "300 Hz" in told(recording) and "cut short" not in told(recording)
    np.testing.assert_array_equal(read(tmp_path / "r.ch1", leads=2).signals[0], wave[::3] + 2)

    (tmp_path / "r.ch1").unlink()
    assert "missing or cut short" in told(read(tmp_path / "r.ch4"))
    LEADS.astype("<i2").tofile(tmp_path / "r.ch2")
    with pytest.raises(InputError, match="32-bit"):
        read(tmp_path / "r.ch4")


def test_the_real_monica_export(data_dir):
    source = open_recording(data_dir / "monica/test.ch1")
    assert (source.n_samples / source.fs, source.read(0, 1)[3, 0]) == (120, 12974919)


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize(("fetuses", "noises"), [(1, 1), (2, 2), (1, 0)])
def test_the_parts_in_fecgsyns_compressed_output_are_summed(tmp_path, version, fetuses, noises):
    parts = np.random.default_rng(0).integers(-30_000, 30_000, (1 + fetuses + noises, 3, 200), np.int16)
    cells = {"fecg": parts[1 : 1 + fetuses], "noise": parts[1 + fetuses :]}
    if version == 5:
        out = {name: np.fromiter(cell, object) for name, cell in cells.items()}
        scipy.io.savemat(tmp_path / "r.mat", {"out": out | {"mecg": parts[0], "param": {"fs": 250}}})
    else:
        with h5py.File(tmp_path / "r.mat", "w") as file:
            file["out/mecg"], file["out/param/fs"] = parts[0].T, [[250.0]]
            for name, cell in cells.items():
                stored = [
                    file.create_dataset(f"#refs#/{name}{k}", data=part.T) for k, part in enumerate(cell)
                ]
                references = np.array([[one.ref] for one in stored], h5py.ref_dtype)
                file[f"out/{name}"] = references if stored else np.zeros(2, np.uint64)
    recording = read(tmp_path / "r.mat")
    assert recording.fs == 250 and "sums of mecg, fecg and noise" in told(recording)
    np.testing.assert_array_equal(recording.signals, parts.sum(axis=0))


def test_parts_beside_their_mixture_are_not_summed(tmp_path):
    np.savez(tmp_path / "r.npz", abd=LEADS, mecg=LEADS + 1, fecg=LEADS + 2, noise=LEADS + 3, fs=500)
    np.testing.assert_array_equal(read(tmp_path / "r.npz").signals, LEADS)


def test_one_part_of_fecgsyndb_says_what_it_is(tmp_path):
    (tmp_path / "s_fecg1.hea").write_text("s_fecg1 34 250 9\n" + "s_fecg1.dat 16\n" * 34 + "#mtypeacc:nsr\n")
    with pytest.raises(InputError, match=r"missing.*one part of a simulated FECGSYNDB"):
        read(tmp_path / "s_fecg1.hea")
    (tmp_path / "s_fecg1.dat").write_bytes(bytes(68 * 9))
    assert "one part of a simulated FECGSYNDB" in told(read(tmp_path / "s_fecg1.hea"))


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ([(2000, 200_000)], "2000 channels"),
        ([(1000, 200_000)], "declares"),
        ([(20, 100, 100_000)], "declares"),
        ([(4, 10**6)] * 30, "declares"),
    ],
)
def test_what_an_hdf5_file_only_declares_is_not_loaded(tmp_path, shapes, cause):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        for number, shape in enumerate(shapes):
            file.create_dataset(f"x{number}", shape, np.int16, chunks=True)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "r.h5", fs=500)
        assert tracemalloc.get_traced_memory()[1] < 80e6
    finally:
        tracemalloc.stop()


def test_nor_is_a_range_in_octave(load):
    with pytest.raises(InputError, match="declares"):
        load("# name: t\n# type: range", ["0 5e7 1"], fs=500)
