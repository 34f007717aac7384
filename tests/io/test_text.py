"""However a table is spelled, it gives the same recording, or a message that names the cause."""

import contextlib
import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fecg_jax import InputError, read

NAMES = ("AECG1", "AECG2", "AECG3")
SIGNALS = np.random.default_rng(0).normal(0, 400, (3, 60)).round(2)
START = datetime.datetime(2024, 2, 29, 23, 59, 59, 900_000)  # midnight passes within each table
TIMES = {
    "time_s": lambda s: f"{s:.6f}",
    "Zeit [ms]": lambda s: f"{s * 1000:.3f}",
    "elapsedMillis": lambda s: f"{s * 1000:.3f}",
    "timestamp": lambda s: f"{s + 1.7e9:.6f}",
    "Clock": lambda s: f"{START + datetime.timedelta(seconds=s):%H:%M:%S.%f}",
    "DateTime": lambda s: f"{START + datetime.timedelta(seconds=s):%Y-%m-%d %H:%M:%S.%f}",
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "table.CSV"

    def load(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


def table(header="time_s,AECG1,AECG2,AECG3", signals=SIGNALS, times=None, fs=500):
    times = np.arange(signals.shape[1]) / fs if times is None else times
    rows = zip(times, *signals, strict=True) if len(times) else signals.T
    return f"{header}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def assert_holds(recording, signals=SIGNALS, fs=500):
    assert recording.fs == fs
    np.testing.assert_allclose(recording.signals, signals, rtol=1e-12)


@settings(max_examples=300)
@given(
    seed=st.integers(0, 1000),
    n_leads=st.integers(1, 3),
    fs=st.sampled_from([250, 360, 500, 2048]),
    time=st.sampled_from([None, *TIMES]),
    marks=st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Größe: 12, export 2024-03-01\n\n", "# patient 7\n"]),
    header=st.sampled_from(["none", "one row", "two rows"]),
    missing=st.sampled_from(["", "-", "NaN", "#N/A"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    has_index=st.booleans(),
    has_empty_rows=st.booleans(),
    has_gap=st.booleans(),
)
def test_every_spelling_gives_the_same_recording(
    load, seed, n_leads, fs, time, marks, encoding, line_end, title, header, missing, quoting, has_index,
    has_empty_rows, has_gap,
):  # fmt: skip
    rng = np.random.default_rng(seed)
    signals = rng.normal(0, 400, (n_leads, 80)).round(2)
    signals[-1, rng.integers(80, size=3)] = np.nan
    if n_leads == 1 and not (time or has_index):
        missing = "NaN"  # a row with nothing in it would be an empty row
    lost = range(30, 30 + seed % 7 + 1) if has_gap and time else range(0)
    delimiter, decimal = marks

    labels = [""] * has_index + [time] * bool(time)
    rows = {
        "none": [],
        "one row": [labels + [f"{name} (µV)" for name in NAMES[:n_leads]]],
        "two rows": [[*labels, *NAMES[:n_leads]], [""] * len(labels) + ["µV"] * n_leads],
    }[header]
    for number, sample in enumerate(sample for sample in range(80) if sample not in lost):
        cells = [TIMES[time](sample / fs)] if time else []
        cells += [missing if np.isnan(value) else f"{value:.2f}" for value in signals[:, sample]]
        rows.append([number] * has_index + [cell.replace(".", decimal) for cell in cells])
        if has_empty_rows and sample % 25 == 10:
            rows.append([""] * len(rows[-1]) if seed % 2 and len(rows[-1]) > 1 else [])
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    content = (title + stream.getvalue()).replace("\n", line_end).encode(encoding)

    recording = load(content, fs=None if time else fs)

    signals[:, lost] = np.nan
    assert_holds(recording, signals, fs)
    if header != "none":
        assert (recording.lead_names, recording.unit) == (NAMES[:n_leads], "µV")


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 40), st.text("019.,;-e:\"'#% \t\n\rµ\0", max_size=6))
    )
)
@example([(0, 10_000, "time_s,a\n1e308,1\n-1e308,2\n1e308,3\n")])
def test_a_damaged_table_is_read_or_refused_but_never_crashes(load, edits):
    text = table(signals=SIGNALS[:, :14])
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    with contextlib.suppress(InputError):
        recording = load(text)
        assert recording.n_samples and not np.isinf(recording.signals).any()


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv(),
        lambda frame: frame.reset_index().to_csv(),
        lambda frame: frame.to_csv(header=False),
        lambda frame: frame.to_string(),
        lambda frame: frame.set_axis(["time", 1, 2, 3], axis=1).to_csv(),
        lambda frame: frame.set_axis(range(4), axis=1).to_csv(index=False),
        lambda frame: frame.assign(time=frame.time.mul(1000).round().astype("m8[ms]")).to_csv(),
        lambda frame: frame.assign(note="moved, twice", subject=12, fs=500, ax=frame.AECG1).to_csv(),
        lambda frame: "sep=;\n" + frame.to_csv(sep=";", decimal=","),
        lambda frame: frame.T.to_csv(header=False),
    ],
)
def test_what_pandas_writes(load, save):
    import pandas

    signals = np.tile(SIGNALS, 6)
    frame = pandas.DataFrame({"time": np.arange(360) / 500, **dict(zip(NAMES, signals, strict=True))})
    assert_holds(load(save(frame)), signals)


@pytest.mark.parametrize(
    "header",
    [
        "'Elapsed time','AECG1','AECG2','AECG3'\n'seconds','uV','uV','uV'",
        "t,AECG1 (µV),AECG2 (µV),AECG3 (µV)\ns,-,-,-",
        "t,AECG1 （µV）,AECG2_uV,AECG3 [microvolts]",
        "t,AECG1,AECG2,AECG3\ns,uV,uV,uV\ngain,1.5,1.5,1.5",
        "Age,31\nWeek,38\n\nt,AECG1/uV,AECG2/uV,AECG3/uV",
    ],
)
def test_names_and_units_are_found(load, header):
    recording = load(table(header))
    assert_holds(recording)
    assert (recording.lead_names, recording.unit) == (NAMES, "µV")


def test_millivolts_become_microvolts(load):
    assert_holds(load(table("t,a (mV),b (mV),c (mV)")), SIGNALS * 1000)


def test_a_lead_may_be_named_like_a_unit_of_time(load):
    assert load(table("time,A,S,H")).lead_names == ("A", "S", "H")


def test_grouped_thousands(load):
    text = "t;a\n0,000;1.234,5\n0,002;-12,25\n0,004;2.000\n"
    assert_holds(load(text), [[1234.5, -12.25, 2000]])


def test_full_width_digits(load):
    assert_holds(load(table().replace("\n0.0,", "\n０．０,")))


@pytest.mark.parametrize("stretch", [slice(0, 300), slice(300, 600)])
@pytest.mark.parametrize("leads", [slice(1, 2), slice(None)])
def test_a_long_missing_stretch_at_either_end_keeps_its_place(load, stretch, leads):
    signals = np.tile(SIGNALS, 10)
    signals[leads, stretch] = np.nan
    assert_holds(load(table("a,b,c", signals, times=()), fs=500), signals)
    assert_holds(load(table(signals=signals).replace("nan", "").replace(",", " ")), signals)


@pytest.mark.parametrize(("header", "empty"), [("a,b,c", ",,"), ("a", '""')])
def test_empty_cells_at_the_start_are_missing_samples(load, header, empty):
    signals = SIGNALS[: header.count(",") + 1]
    recording = load(table(header + f"\n{empty}" * 5, signals, times=()), fs=500)
    assert_holds(recording, np.pad(signals, ((0, 0), (5, 0)), constant_values=np.nan))


def test_a_table_longer_than_a_block(load, monkeypatch):
    monkeypatch.setattr("fecg_jax.io.text.reader._BLOCK_CHARS", 500)
    assert_holds(load(table()))
    with pytest.raises(InputError, match="Line 52 has 'x"):
        load(table().replace("\n0.1,", "\n0.1,x"))


@pytest.mark.parametrize("footer", ["0.12,3.5", "mean,1.5,2.5,3.5\n"])
def test_an_unfinished_row_or_a_footer_is_left_out_with_a_warning(load, footer):
    recording = load(table() + footer)
    assert_holds(recording)
    assert "line 62" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("a,b,c", times=()), "--fs"),
        (table("time,a,b,c", times=np.arange(60)), "unit is clear.*--fs"),
        (table().replace("\n0.0,", "\nabout 0.0,"), "Line 2 has 'about 0.0'"),
        (table().replace("\n0.1,", "\n0.1,7,"), "Line 52 has 5 cells"),
        (table().replace(".", ","), "decimal commas"),
        (table("").replace(".", ","), "start decimals"),
        ("12,5\n13,7\n11,2\n", "decimal comma, or two"),
        ("a;b\n1.234;5\n7;2.345\n", "group thousands"),
        ("time,a,b\n", "no table of numbers"),
        ("time_s\n0.3\n0.7\n1.1\n", "no column of samples"),
        ("<html><body>Error 404 was not found</body></html>\n", "no table of numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
