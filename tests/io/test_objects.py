"""What notebooks hold gives the same recording as a file would."""

import datetime
import subprocess
import sys

import numpy as np
import pandas
import pytest
import wfdb

from fecg_jax import InputError, Recording
from fecg_jax.io.objects import as_source

SIGNALS = np.random.default_rng(0).normal(0, 40, (3, 600))
NAMES = ["abd_1", "Thorax", "abd_2"]
START = datetime.datetime(2024, 3, 9, 14, 5, 59)
FRAME = pandas.DataFrame(SIGNALS.T / 1000, columns=[f"{name} (mV)" for name in NAMES])
SECONDS = np.arange(600) / 500


def assert_holds(source, signals=SIGNALS[::2], atol=1e-9):
    assert (source.fs, source.lead_names, source.unit) == (500, ("abd_1", "abd_2"), "µV")
    np.testing.assert_allclose(source.read(0, source.n_samples), signals, atol=atol)


@pytest.mark.parametrize(
    ("frame", "fs"),
    [
        (FRAME, 500),
        (FRAME.astype("Float64").assign(note="rest", moved=False), 500),
        (FRAME.assign(time_s=SECONDS), None),
        (FRAME.set_index(SECONDS), None),
        (FRAME.set_index(pandas.Index(2 * np.arange(600), name="time_ms")), None),
        (FRAME.set_index(pandas.to_timedelta(SECONDS, "s")), None),
        (FRAME.assign(stamp=pandas.date_range(START, periods=600, freq="2ms")), None),
    ],
)
def test_a_data_frame(frame, fs):
    assert_holds(as_source(frame, fs))


@pytest.mark.parametrize("zone", [None, "Europe/Prague"])
def test_a_time_index_gives_the_start_and_the_gaps(zone):
    frame = FRAME.set_index(pandas.date_range(START, periods=600, freq="2ms", tz=zone))
    source = as_source(frame.drop(frame.index[100:150]), None)
    assert_holds(source, np.where((SECONDS >= 0.2) & (SECONDS < 0.3), np.nan, SIGNALS[::2]))
    assert source.start_time == START


def test_dropped_rows_keep_their_place():
    assert_holds(as_source(FRAME.drop(7), 500), np.where(np.arange(600) == 7, np.nan, SIGNALS[::2]))


@pytest.mark.parametrize("held", [pandas.DataFrame(SIGNALS), pandas.DataFrame(SIGNALS.T), SIGNALS, SIGNALS.T])
def test_unnamed_leads_are_all_taken(held):
    np.testing.assert_array_equal(as_source(held, 500).read(0, 600), SIGNALS)


def test_a_series():
    source = as_source(pandas.Series(SIGNALS[0], SECONDS), None)
    assert source.fs == 500
    np.testing.assert_array_equal(source.read(0, 600), SIGNALS[:1])


def test_an_mne_raw():
    import mne

    info = mne.create_info([*NAMES, "abd_3", "abd_4"], 500, ["ecg", "ecg", "eeg", "ecg", "resp"])
    raw = mne.io.RawArray(np.vstack([SIGNALS, SIGNALS[:2]]) / 1e6, info, verbose="error")
    raw.set_meas_date(START.replace(tzinfo=datetime.UTC)).info["bads"] = ["abd_3"]
    assert_holds(as_source(raw, None))
    raw.set_annotations(mne.Annotations(0.4, 0.2, "BAD_ACQ_SKIP")).crop(0.2)
    assert_holds(
        as_source(raw, None), np.where((SECONDS >= 0.4) & (SECONDS < 0.6), np.nan, SIGNALS[::2])[:, 100:]
    )
    assert as_source(raw, None).start_time == START + datetime.timedelta(seconds=0.2)


@pytest.mark.parametrize(
    "load",
    [
        wfdb.rdsamp,
        wfdb.rdrecord,
        lambda name: wfdb.rdrecord(name, physical=False),
        lambda name: wfdb.rdrecord(name, smooth_frames=False),
    ],
)
def test_what_wfdb_reads(tmp_path, load):
    options = {"fmt": ["16"] * 3, "base_datetime": START, "write_dir": str(tmp_path)}
    wfdb.wrsamp("r", 500, ["mV"] * 3, NAMES, SIGNALS.T / 1000, **options)
    source = as_source(load(str(tmp_path / "r")), None)
    assert_holds(source, atol=0.01)
    assert source.start_time == START


@pytest.mark.parametrize(
    ("held", "fs", "cause"),
    [
        (FRAME, None, "no sampling rate.*fs="),
        (FRAME.iloc[:, 1:2], 500, "as an array.*Thorax"),
        (FRAME.astype(object).replace(FRAME.iloc[5, 0], "-"), 500, "mixes numbers and text"),
        (FRAME * 1j, 500, "real numbers"),
        (wfdb.Record(), None, "rdrecord"),
        ((SIGNALS, {"fs": 500, "sig_name": NAMES}), None, "600 signals"),
    ],
)
def test_what_cannot_be_used_names_the_cause(held, fs, cause):
    with pytest.raises(InputError, match=cause):
        as_source(held, fs)


def test_a_source_needs_no_start_time():
    class Mine:
        fs, lead_names, unit, warnings, n_samples = 500.0, ("a",), "", (), 600
        read = Recording(SIGNALS[:1], 500, ("a",), "", ()).read

    assert as_source(mine := Mine(), None) is mine


def test_no_library_is_imported_to_know_its_objects():
    script = "import sys; from fecg_jax.io.objects import *; as_source([1.0, 2], 500); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"pandas", "mne", "wfdb"}.isdisjoint(modules)
