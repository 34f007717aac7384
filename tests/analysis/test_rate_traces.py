import datetime

import numpy as np
import pytest

from fecg_jax import InputError, analyze, io, simulate
from fecg_jax.analysis import read_rate_trace
from fecg_jax.analysis.rate_traces import is_rate_trace

RATE = np.where(np.arange(400) // 40 == 3, 0, 140 + np.arange(400) % 7)
EXPECTED = np.where(RATE, RATE, np.nan)


def table(path, header, *columns, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header] * bool(header) + rows) + "\n")
    return path


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time_s,fetal_bpm", np.arange(400) / 4),
        ("Time (ms),FHR1", np.arange(400) * 250),
        ("time,Heart rate", np.arange(400) / 4),
        ("timestamp,fhr", 1.7e12 + np.arange(400) * 250),
        (
            "Time,FHR [bpm]",
            [f"23:59:{t / 4:05.2f}" if t < 240 else f"00:00:{t / 4 - 60:05.2f}" for t in range(400)],
        ),
        ("time,fhr", 143000 + np.arange(400) / 4 + 40 * (np.arange(400) >= 240)),
        ("time_s,doppler", np.arange(400) / 4),
        ("", np.arange(400) / 4),
    ],
)
def test_a_table_gives_its_rate_with_nan_for_zero(tmp_path, header, times):
    path = table(tmp_path / "trace.csv", header, times, RATE)
    np.testing.assert_array_equal(read_rate_trace(path).fetal_bpm, EXPECTED)
    assert is_rate_trace(path)


def test_a_trace_without_times_is_at_4_hz_unless_told(tmp_path):
    path = table(
        tmp_path / "trace.csv", "MHR;FHR;TOCO", RATE * 0 + 80, RATE, np.arange(400) % 50, separator=";"
    )
    trace = read_rate_trace(path)
    np.testing.assert_array_equal(trace.fetal_bpm, EXPECTED)
    assert (trace.maternal_bpm == 80).all() and trace.uterine_activity.values[49] == 49
    assert "4 Hz" in trace.warnings[0]
    np.testing.assert_array_equal(read_rate_trace(path, fs=1).fetal_bpm, EXPECTED.repeat(4))


def test_a_column_of_comments_gives_notes(tmp_path):
    comments = ["epidural" if row == 200 else "" for row in range(400)]
    path = table(tmp_path / "trace.csv", "time_s,fhr,comment", np.arange(400) / 4, RATE, comments)
    assert read_rate_trace(path).notes == (io.Note(50, "epidural"),)


def test_missing_rows_are_a_loss(tmp_path):
    kept = RATE > 0
    path = table(tmp_path / "trace.csv", "time_s,fhr", np.arange(400)[kept], RATE[kept])
    np.testing.assert_array_equal(read_rate_trace(path).fetal_bpm, EXPECTED.repeat(4))


def test_our_own_table_of_rates_is_a_trace(tmp_path):
    cells = [
        [value or "" for value in RATE],
        [80] * 400,
        [0.9] * 400,
        ["" if r else "too faint" for r in RATE],
    ]
    header = "time_s,fetal_bpm,maternal_bpm,quality,gap_reason"
    trace = read_rate_trace(table(tmp_path / "heart_rate.csv", header, np.arange(400) / 4, *cells))
    np.testing.assert_array_equal(trace.fetal_bpm, EXPECTED)


def test_an_fhr_file_gives_the_sensor_that_has_a_rate_the_toco_and_the_start(tmp_path):
    words = np.column_stack([0 * RATE, 4 * RATE, np.full(400, 0x0100 + 61)]).astype("<u2")
    (tmp_path / "a.fhr").write_bytes((1_700_000_000).to_bytes(4, "little") + words.tobytes() + b"\0")
    trace = read_rate_trace(tmp_path / "a.fhr")
    np.testing.assert_array_equal(trace.fetal_bpm, EXPECTED)
    assert trace.uterine_activity.values[0] == 30.5
    assert trace.start_time == datetime.datetime(2023, 11, 14, 22, 13, 20)


def test_ctu_uhb_has_a_rate_and_a_toco(data_dir):
    trace = read_rate_trace(data_dir / "ctu-uhb" / "1001")
    assert (len(trace.fetal_bpm), trace.fetal_bpm[0], trace.uterine_activity.values[0]) == (19200, 150.5, 7)


def test_beats_become_a_rate_and_are_kept(tmp_path):
    path = table(tmp_path / "beats.csv", "time_s", 100 + 0.4 * np.arange(100))
    trace = read_rate_trace(path)
    assert len(trace.beats_s) == 100 and not is_rate_trace(path)
    assert np.isnan(trace.fetal_bpm[:400]).all()
    np.testing.assert_allclose(trace.fetal_bpm[401:], 150)


def test_what_is_no_trace_is_refused_with_the_way_out(tmp_path):
    io.write_edf(tmp_path / "ecg.edf", simulate(2), {})
    (tmp_path / "short.fhr").write_bytes(b"\0\0")
    for path, cause in [
        (tmp_path / "ecg.edf", "fecg extract"),
        (table(tmp_path / "ecg.csv", "a,b", *simulate(2, leads=2).signals), "fecg extract"),
        (table(tmp_path / "back.csv", "time_s,fhr", [0, 1, 2, 3, 4, 5, 1, 2], [140] * 8), "backwards"),
        (table(tmp_path / "long.csv", "time_s,fhr", [0, 1, 1e8], [140] * 3), "31 days"),
        (table(tmp_path / "other.csv", "time_s,x", np.arange(400) / 4, RATE % 9), "no channel named"),
        (tmp_path / "short.fhr", "no values"),
        (tmp_path / "missing.csv", "No such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_rate_trace(path)
        assert not is_rate_trace(path)


@pytest.mark.parametrize(("step_s", "minutes"), [(1, 20), (3.75, 20), (5, 0), (60, 0)])
def test_a_trace_with_fewer_values_than_epochs_has_no_stv(tmp_path, step_s, minutes):
    times_s = np.arange(0, 1200, step_s)
    trace = read_rate_trace(table(tmp_path / "ctg.csv", "time_s,FHR", times_s, 140 + 2 * np.sin(times_s)))
    findings = analyze(trace)
    assert findings.variability.minutes == sum(period.minutes for period in findings.periods) == minutes
    assert findings.ctg.baseline_bpm == pytest.approx(140, abs=1)
    if not minutes:
        assert f"every {step_s} s" in findings.variability.reasons["stv_ms"] and trace.warnings


def test_a_beat_that_the_table_calls_unproven_is_no_early_beat(tmp_path):
    beats_s = 0.4 * np.arange(100) - 0.12 * np.isin(np.arange(100), [30, 60])
    proven = (np.arange(100) != 60).astype(int)
    trace = read_rate_trace(table(tmp_path / "beats.csv", "time_s,proven", beats_s, proven))
    assert analyze(trace).rhythm.early_beats == pytest.approx([beats_s[30]])
    assert "counts as a pause" in trace.warnings[0]


@pytest.mark.parametrize(
    ("spell", "start"),
    [
        (lambda s: f"{45365 + (36000 + s) / 86400:.10f}", datetime.datetime(2024, 3, 14, 10)),
        (lambda s: f"14.03.2024 10:00:{s:02}", datetime.datetime(1985, 1, 1, 10)),
        (lambda s: f"00:00:{s:02}", None),
    ],
)
def test_a_spreadsheets_dates_and_a_time_of_day_give_the_clock_time(tmp_path, spell, start):
    rate_bpm = 140 + np.arange(50) % 7
    trace = read_rate_trace(table(tmp_path / "ctg.csv", "time,FHR", map(spell, range(50)), rate_bpm))
    np.testing.assert_array_equal(trace.fetal_bpm, rate_bpm.repeat(4))
    assert (trace.start_time, trace.warnings) == (start, ())
