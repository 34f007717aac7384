"""The rate and the gaps of a table come from its times and counters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fecg_jax import InputError, read

SAMPLES = np.arange(1500)
LEAD = np.random.default_rng(0).normal(0, 40, len(SAMPLES)).round(2)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("timeline") / "table.csv"

    def load(name, axis, rows=SAMPLES, title="", **options):
        path.write_text(f"{title}{name},lead\n" + "".join(f"{axis[row]},{LEAD[row]}\n" for row in rows))
        return read(path, **options)

    return load


def assert_in_place(recording, fs, rows=SAMPLES):
    assert recording.fs == fs
    np.testing.assert_array_equal(recording.signals, [np.where(np.isin(SAMPLES, rows), LEAD, np.nan)])


@pytest.mark.parametrize("fs", [250, 256, 360, 800, 960, 1000, 1024, 2048])
@pytest.mark.parametrize("rows", [SAMPLES, np.delete(SAMPLES, np.s_[700:760])], ids=["whole", "gap"])
def test_times_rounded_to_milliseconds_give_the_true_rate(load, fs, rows):
    assert_in_place(load("time", (SAMPLES / fs).round(3), rows), fs, rows)


@given(
    gaps=st.lists(st.tuples(st.integers(1, 1300), st.integers(1, 40)), min_size=1, max_size=5),
    axis=st.sampled_from([("t", SAMPLES / 500), ("sample", SAMPLES + 1), ("counter", (SAMPLES + 9) % 256)]),
)
def test_lost_rows_become_missing_samples(load, gaps, axis):
    rows = np.delete(SAMPLES, np.concatenate([SAMPLES[at : at + length] for at, length in gaps]))
    recording = load(*axis, rows, fs=500)
    assert_in_place(recording, 500, rows)
    assert f"{(len(SAMPLES) - len(rows)) / 500:g} s" in recording.warnings[0] or axis[0] != "t"


@pytest.mark.parametrize("spelling", ["10:15:{:02d}", "1 Mar 2024 10:15:{:02d}", "03/01/2024 1:15:{:02d} PM"])
def test_a_clock_in_whole_seconds(load, spelling):
    assert_in_place(load("time", [spelling.format((n + 120) // 500) for n in SAMPLES]), 500)


def test_jitter_makes_no_gap(load):
    jitter = np.random.default_rng(1).uniform(-4e-4, 4e-4, len(SAMPLES))
    assert_in_place(load("time", SAMPLES / 500 + jitter), 500)


def test_two_times_out_of_order_shift_nothing(load):
    assert_in_place(load("time", SAMPLES[np.r_[:700, 701, 700, 702:1500]] / 500), 500)


def test_a_row_written_twice_counts_once(load):
    recording = load("time", SAMPLES / 500, np.r_[:700, 699:1500])
    assert_in_place(recording, 500)
    assert "repeat" in recording.warnings[0]


def test_times_without_a_unit_are_taken_in_the_only_one_that_fits(load):
    recording = load("time", SAMPLES * 2)
    assert_in_place(recording, 500)
    assert "taken as ms" in recording.warnings[0]


def test_fs_overrides_the_file_with_a_warning(load):
    assert load("time", SAMPLES / 500, fs=500).warnings == ()
    recording = load("time", SAMPLES / 500, fs=250)
    assert_in_place(recording, 250)
    assert "500 Hz, but 250 Hz" in recording.warnings[0]


def test_a_stated_rate_that_the_times_contradict_is_told(load):
    recording = load("time", SAMPLES / 500, title="# Sampling rate: 1 kHz\n")
    assert recording.fs == 1000
    assert "times give 500" in recording.warnings[0]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (SAMPLES % 50 / 500, "goes back.*row 51"),
        (SAMPLES / 500 + 1e6 * (SAMPLES > 9), "jumps at data row 11"),
    ],
)
def test_impossible_times_are_refused(load, times, cause):
    with pytest.raises(InputError, match=cause):
        load("time_s", times)


@pytest.mark.parametrize(
    "times", [SAMPLES % 750 / 500, SAMPLES / 500 - 0.08 * (SAMPLES >= 750)], ids=["restarted", "set back"]
)
def test_rows_are_joined_where_the_clock_goes_back(load, times):
    recording = load("time_s", times)
    assert_in_place(recording, 500)
    assert "goes back at data row 751" in recording.warnings[0]
