import os

import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.live.sources import rows
from fecg_jax.live.sources.feed import Fault
from fecg_jax.live.sources.losses import LossFinder

FS, COUNT = 500, 2000
SIGNALS = np.random.default_rng(0).normal(0, 50, (2, COUNT)).round(2)


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The feed, its samples and its faults, from lines that arrive in pieces which cut them anywhere."""
    monkeypatch.setattr(rows, "_READ_BYTES", 333)

    def read(lines, fs=None, leads=None, end="\n"):
        (tmp_path / "rows").write_bytes(end.join(lines).encode("latin-1"))
        with (tmp_path / "rows").open("rb") as file:
            feed = rows.open_rows(file.fileno(), fs, leads)
            chunks = list(feed.chunks)
        return feed, np.hstack([chunk.samples for chunk in chunks]), {c.fault for c in chunks} - {None}

    return read


def table(row):
    return [row(k, a, b) for k, (a, b) in enumerate(SIGNALS.T)]


def without(*lost):
    expected = SIGNALS.copy()
    expected[:, np.r_[lost]] = np.nan
    return expected


@pytest.mark.parametrize(
    ("head", "row", "fs", "end"),
    [
        ([], lambda k, a, b: f"{a},{b}", FS, "\r\n"),
        ([], lambda k, a, b: f"{a},{b},", FS, "\n"),
        (["Logger v1.2 ready"], lambda k, a, b: f" {a}  {b}", FS, "\r"),
        (["# Sample rate = 500 Hz"], lambda k, a, b: f"{a}\t{b}", None, "\n"),
        (["t;A;B"], lambda k, a, b: f"{k / FS};{a};{b}".replace(".", ","), None, "\n"),
        (["time (ms),A,B,accel_x"], lambda k, a, b: f"{2 * k + 7000},{a},{b},{a * b}", None, "\n"),
        ([], lambda k, a, b: f"{(k + 100) % 256},{a},{b}", FS, "\n"),
        (["time,A,B"], lambda k, a, b: f"{1.7e9 + k // 20 * 20 / FS + k % 7 / 1e3},{a},{b}", FS, "\n"),
    ],
    ids=["bare", "trailing", "banner", "stated", "german", "named", "wrapping", "bursts"],
)
def test_layouts(read, head, row, fs, end):
    feed, samples, faults = read(head + table(row), fs, end=end)
    assert (feed.fs, faults) == (FS, set())
    np.testing.assert_array_equal(samples, SIGNALS)


def test_leads_are_chosen_and_brought_to_microvolts(read):
    feed, samples, _ = read(["Direct (mV),Abdomen (mV)", *table(lambda k, a, b: f"{a},{b}")], FS)
    assert (feed.lead_names, feed.unit) == (("Abdomen",), "µV")
    np.testing.assert_allclose(samples, 1000 * SIGNALS[1:])
    assert read(table(lambda k, a, b: f"{a},{b}"), FS, ["2"])[1].tolist() == SIGNALS[1:].tolist()


@pytest.mark.parametrize("garbage", ["1.5", "1,2,3,4,5", "1\xff\x00,2", "ERR"])
@pytest.mark.parametrize("time", ["", "{},"])
def test_a_garbled_row_is_one_missing_sample(read, garbage, time):
    lines = table(lambda k, a, b: f"{time.format(k / FS)}{a},{b}")
    lines[50] = lines[900] = garbage
    _, samples, faults = read(lines, FS)
    assert Fault.GARBLED in faults
    np.testing.assert_array_equal(samples, without(50, 900))


@pytest.mark.parametrize(
    "axis", [lambda k: k / FS, lambda k: 2000 * k, lambda k: k + 5, lambda k: k % 256, lambda k: k % 200 + 1]
)
def test_times_and_counters_show_lost_rows(read, axis):
    lines = table(lambda k, a, b: f"{axis(k)},{a},{b}")
    _, samples, faults = read(lines[:700] + lines[701:1010] + lines[1100:1990] + lines[1995:], FS)
    assert faults == {Fault.LOST}
    np.testing.assert_array_equal(samples, without(700, slice(1010, 1100), slice(1990, 1995)))


@pytest.mark.parametrize("slip", ["0.1", "9999"])
def test_one_wrong_time_moves_nothing(read, slip):
    lines = table(lambda k, a, b: f"{slip if k > 500 and k % 37 == 0 else k / FS},{a},{b}")
    np.testing.assert_array_equal(read(lines, FS)[1], SIGNALS)


@pytest.mark.parametrize(("lines", "message"), [([], "ended before"), (["1.5,2.5", "0.5,1"] * 9, "--fs")])
def test_unusable_rows_are_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


@pytest.mark.parametrize(
    ("pace", "late_s", "lost_s"),
    [(1, 0, 4), (1, 4, 0), (1, 1, 3), (20, 0, 0)],
    ids=["lost", "held back", "both", "not live"],
)
def test_a_silence_counts_as_far_as_the_source_does_not_catch_up(monkeypatch, pace, late_s, lost_s):
    """Rows without times come in tenths of a second, but for a silence of 4 s."""
    tenths = [[f"{a},{b}" for a, b in SIGNALS[:, :50].T]] * 80
    clock_s = np.arange(80) / 10 / pace
    clock_s[40:] = np.maximum(clock_s[40:] + 4 - late_s, clock_s[40] + 4)
    monkeypatch.setattr(rows, "_read_lines", lambda _: zip(tenths, clock_s, strict=True))
    samples = np.hstack([chunk.samples for chunk in rows.open_rows(0, FS, None).chunks])
    assert np.isfinite(samples[0]).sum() == 4000
    assert np.isnan(samples[0]).sum() / FS == pytest.approx(lost_s, abs=0.15)


def test_a_clock_that_is_set_leaves_a_short_gap():
    finder, stamps = LossFinder(FS, 2), np.arange(COUNT) / FS + 1e9 * (np.arange(COUNT) >= 1000)
    samples = np.hstack([chunk.samples for chunk in finder.place(SIGNALS, stamps)])
    np.testing.assert_array_equal(samples, np.insert(SIGNALS, [1000] * FS, np.nan, axis=1))


def test_rows_are_handed_on_while_the_pipe_is_open():
    reader, writer = os.pipe()
    os.write(writer, "\n".join(table(lambda k, a, b: f"{k / FS},{a},{b}")[:500]).encode() + b"\n")
    chunks, count = rows.open_rows(reader, None, None).chunks, 0
    while count < 500:
        count += next(chunks).samples.shape[1]
    os.close(writer)
    assert not sum(chunk.samples.size for chunk in chunks)
    os.close(reader)


@pytest.mark.parametrize(("true_fs", "is_told"), [(465, True), (499, False)])
def test_a_rate_that_the_times_contradict_is_told(read, true_fs, is_told):
    feed, *_ = read([f"{k / true_fs:.4f},{a}" for k, a in enumerate(SIGNALS[0].tolist() * 3)], FS)
    assert ("the times give 465" in feed.problem()) == is_told


@pytest.mark.parametrize("row", ["{},{} {},{} {}", "{} {} {} {} {}"])
def test_units_beside_the_numbers_are_applied(read, row):
    lines = table(lambda k, a, b: row.format(k / FS, a, "uV", *((b, "uV") if k % 3 else (b / 1000, "mV"))))
    np.testing.assert_allclose(read(lines)[1], SIGNALS)


@pytest.mark.parametrize("turn", [100, 1500])
def test_packed_clock_times_lose_nothing_at_the_minute(read, turn):
    lines = table(lambda k, a, b: f"{(k - turn) / FS + (140060 if k < turn else 140100):.3f},{a},{b}")
    feed, samples, faults = read(lines)
    assert (feed.fs, faults) == (FS, set())
    np.testing.assert_array_equal(samples, SIGNALS)
