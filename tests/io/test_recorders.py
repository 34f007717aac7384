"""The rules behind the cases, on layouts that the cases do not show."""

import datetime
import json
import re
import shutil
import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from fecg_jax import InputError, read
from fecg_jax.io import find_recordings, recording_files

CASES = Path(__file__).parent / "cases"
N = 600
ROWS = np.arange(N)
RNG = np.random.default_rng(0)
STEPS = RNG.normal(0, 400, (2, N)).round().astype(int)
LEADS = STEPS / 8
START = datetime.datetime(2024, 1, 1, 10)


def body(*columns, delimiter="\t", end=""):
    return "".join(delimiter.join(map(str, row)) + end + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def load(tmp_path):
    def load(text, name="r.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read(tmp_path / name, **options)

    return load


def assert_holds(recording, signals=LEADS, fs=500):
    assert recording.fs == fs
    np.testing.assert_allclose(recording.signals, signals, rtol=1e-6)


@pytest.mark.parametrize("delimiter", ["\t", ",", " "])
@pytest.mark.parametrize(
    "header",
    [
        "fs=500\nunit=uV\nchannels=left,right",
        "# fs=500, units=uV, labels=left right",
        "# Simple Text Format\n# Sampling Rate (Hz):= 500.00\n# Labels:= left\tright\n# Units:= uV",
        "% Sample interval: 2 ms\n% Channel names: left; right\n% All values in microvolts",
        '# {"rate": 500, "channels": [{"name": "left", "unit": "uV"}, {"name": "right", "unit": "uV"}]}',
        '{\n "sample_rate_hz": 500,\n "labels": ["left", "right"],\n "units": "uV"\n}',
        "[Header]\nRate: 0.5 kHz\nLeads: left, right\nUnits: uV, uV\n[Data]",
    ],
)
def test_header_lines_give_the_rate_the_names_and_the_units(load, header, delimiter):
    recording = load(f"{header}\n{body(*LEADS, delimiter=delimiter)}")
    assert_holds(recording)
    assert (recording.lead_names, recording.unit) == (("left", "right"), "µV")


@pytest.mark.parametrize(
    ("lines", "factor"),
    [
        ("gain = 8000 adu/mV", 1 / 8),
        ("resolution: 0.125 uV/bit", 1 / 8),
        ("LSB = 0.125 uV", 1 / 8),
        ("scale=0.125\n# unit=uV", 1 / 8),
        ("adc_gain=8,8\n# units=uV,uV", 1 / 8),
        ("Resolution:= 12\n# unit=uV", 1),
        ("gain=24\n# unit=uV", 1),
    ],
)
def test_a_gain_is_applied_only_where_its_meaning_is_clear(load, lines, factor):
    recording = load(f"# fs=500\n# {lines}\n{body(*STEPS)}")
    assert_holds(recording, STEPS * factor)
    assert recording.unit == "µV"
    assert any("gain" in warning for warning in recording.warnings) == ("gain=24" in lines)


def test_a_json_file_describes_the_array_beside_it(tmp_path):
    np.save(tmp_path / "r.npy", np.vstack([LEADS, LEADS[0]]) / 1000)
    sidecar = {"SamplingFrequency": 500, "Columns": ["a", "b", "respiratory"], "Units": "mV"}
    (tmp_path / "r.json").write_text(json.dumps(sidecar))
    assert_holds(read(tmp_path / "r.npy"))


@pytest.mark.parametrize("name", ["", "extra"])
@pytest.mark.parametrize(
    "column",
    [
        (ROWS + 3) % 16,
        ROWS % 7 + 1,
        (ROWS // 2 + 40) % 100 + 100,
        2 * ROWS % 256,
        ROWS // 50 % 2 * 5.0,
        np.array([0, 3, 1, 2])[ROWS // 150],
        np.full(N, 192),
        1.7e12 + (ROWS // 10 * 20),
    ],
    ids=["wraps at 16", "at 7", "by packets", "in twos", "digital", "stages", "status", "Unix time"],
)
def test_what_is_no_waveform_is_no_lead(load, column, name):
    header = f"a\t{name}\tb\n" * bool(name)
    assert_holds(load(header + body(LEADS[0], column, LEADS[1]), fs=500))


@pytest.mark.parametrize(
    "counter",
    [np.resize(np.r_[0, np.arange(101, 141)], N), np.r_[5000:5300, 0:300], np.r_[9700:10000, 0:300]],
    ids=["always leaps", "reset", "wraps at 10000"],
)
def test_an_odd_counter_makes_no_gap(load, counter):
    assert_holds(load("counter\ta\tb\n" + body(counter, *LEADS), fs=500))


@pytest.mark.parametrize(
    ("header", "kept"),
    [
        ("abd\tabd_gt\tclean_target", ("abd",)),
        ("signal\tfecg\tmecg", ("signal",)),
        ("E1-Ref\tE2-Ref\treference", ("E1-Ref", "E2-Ref")),
        ("ECG\tEMG\tEDA (µS)", ("ECG",)),
        ("EEG 1\tEEG 2\tload (kg)", ("EEG 1", "EEG 2")),
    ],
)
def test_references_and_other_sensors_are_left_out(load, header, kept):
    assert load(f"{header}\n{body(*LEADS, LEADS[0] + 1)}", fs=500).lead_names == kept


def test_unnamed_parts_of_a_mixture_are_left_out_but_related_leads_are_not(load):
    assert_holds(load(body(LEADS[0], LEADS.sum(axis=0), LEADS[1]), fs=500), [LEADS.sum(axis=0)])
    first, third = LEADS[0], LEADS[0] + LEADS[1]
    assert len(load(body(first, first + third, third), fs=500).signals) == 3


def test_a_slower_channel_fills_every_other_row(load):
    wave = np.sin(ROWS / 20)
    recording = load("t,a,b\n" + body(ROWS / 500, LEADS[0], np.where(ROWS % 2, "", wave), delimiter=","))
    np.testing.assert_allclose(recording.signals[:, 10:-10], [LEADS[0, 10:-10], wave[10:-10]], atol=0.01)


SETTINGS = {
    "Biopac Student Lab": (
        "graph.acq\nRecording on: 2024-01-01 10:00:00.000\n2 msec/sample\n2 channels\n"
        f"ECG, left\nuV\nECG 2\nuV\nsec,CH1,CH2,\n,{N} samples,{N} samples,\n",
        body(ROWS / 500, *LEADS, delimiter=",", end=","),
    ),
    "AcqKnowledge in minutes": (
        f"a.acq\n2 msec/sample\n2 channels\nECG\nuV\nECG\nuV\nmin\tCH1\tCH2\t\n\t{N}\t{N}\t\n",
        body([f"{row / 30000:.6G}" for row in ROWS], *LEADS, end="\t"),
    ),
    "LabChart without times": (
        "Interval=\t0,002 s\nChannelTitle=\ta\tb\nRange=\t500,0 µV\t500,0 µV\n",
        body(*LEADS).replace(".", ","),
    ),
    "LabChart with a rising pressure": (
        "Interval=\t2 ms\nChannelTitle=\ta\tb\tc\nRange=\t5 µV\t5 µV\t50.0 mmHg\n",
        body(432 + ROWS / 500, *LEADS, ROWS),
    ),
    "LabVIEW with a time for each channel": (
        "LabVIEW Measurement\t\n***End_of_Header***\t\n\nChannels\t2\t\t\t\nY_Unit_Label\tuV\t\tuV\t\n"
        "Delta_X\t0.002000\t\t0.002000\t\n***End_of_Header***\t\t\t\t\nX_Value\ta\tX_Value\tb\tComment\n",
        body(ROWS / 500, LEADS[0], ROWS / 500, LEADS[1]),
    ),
    "LabVIEW with commas": (
        "LabVIEW Measurement,\n***End_of_Header***,\n,\nChannels,2,,\nY_Unit_Label,uV,uV,\n"
        "Delta_X,0.002,0.002,\n***End_of_Header***,,,\nX_Value,a,b,Comment\n",
        body([""] * N, *LEADS, delimiter=","),
    ),
    "Shimmer with four header rows": (
        "S\tS\tS\tS\nTimestamp\tGyro_X\tECG_LL-RA\tECG_LA-RA\nCAL\tRAW\tCAL\tCAL\nmSecs\tno units\tuV\tuV\n",
        body(2 * ROWS, STEPS[0], *LEADS),
    ),
    "Shimmer, calibrated": (
        "S_Timestamp_FormattedUnix_CAL,S_Accel_X_CAL,S_Mag_CAL,S_ECG_LA-RA_CAL,S_ECG_LL-RA_CAL,\n"
        "yyyy/mm/dd hh:mm:ss.000,m/(s^2),gauss,uV,uV,\n",
        body([f"2024/01/01 10:00:{n / 500:06.3f}" for n in ROWS], *STEPS, *LEADS, delimiter=",", end=","),
    ),
    "BioTrace in German": (
        "Unbearbeiteter Daten-Export (tab separat)\n\nDauer:\t1\tSekunden.\n"
        "Ausgabegeschwindigkeit:\t500\tSamples/sek.\n\n\t2048 SPS\t2048 SPS\t32 SPS\t\n"
        "TIME\tSensor-A:EXG (uV)\tSensor-B:EXG (uV)\tSensor-E:SC/GSR\tEvents\t\n\n\n",
        body(ROWS, *LEADS, STEPS[0], end="\t\t"),
    ),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_other_settings_of_the_recorders(load, name):
    recording = load("".join(SETTINGS[name]))
    assert_holds(recording)
    assert recording.unit == "µV"


def test_a_rounded_interval_gives_the_round_rate(load):
    assert load("Delta_X\t0.000488\n" + body(*LEADS)).fs == 2048


def test_opensignals_with_two_devices(load):
    def device(*sensors):
        names = [f"CH{number}" for number in range(len(sensors))]
        return {"sampling rate": 500, "sensor": sensors, "label": names, "column": ["nSeq", "DI", *names]}

    header = (
        f"# OpenSignals Text File Format\n# {json.dumps({'a': device('ECG', 'EMG'), 'b': device('ECG')})}\n"
    )
    rows = body(ROWS, 0 * ROWS, STEPS[0], -STEPS[0], ROWS, 0 * ROWS, STEPS[1], end="\t")
    assert_holds(load(f"{header}# EndOfHeader\n{rows}"), STEPS)


@pytest.mark.parametrize(
    "line", ["a:{} b:{}\n", ">a:{}\n>b:{}\n", "10:00:00.125 -> a = {}, b = {}\n", "10:00:00.125 -> {},{}\n"]
)
def test_serial_logs(load, line):
    lines = [line.format(*row) for row in STEPS.T]
    lines[40] = "!\n"
    assert_holds(load("Starting\n" + "".join(lines), fs=500), np.where(ROWS == 40, np.nan, STEPS))


def test_blocks_without_times_are_joined_with_a_warning_and_channels_by_name(load):
    first = "Interval=\t0.002 s\nChannelTitle=\ta\tb\nRange=\t5 µV\t5 µV\n" + body(ROWS / 500, *LEADS)
    second = "Interval=\t0.002 s\nChannelTitle=\tb\nRange=\t5 mV\n" + body(ROWS / 500, LEADS[1] / 1000)
    recording = load(first + second)
    assert_holds(recording, np.hstack([LEADS, [np.full(N, np.nan), LEADS[1]]]))
    assert "2 blocks" in recording.warnings[-1]
    with pytest.raises(InputError, match=f"Line {N + 8} has 'x"):
        load(first + second.replace("\n0.002\t", "\n0.002\tx"))


def test_labview_with_a_header_for_each_write_and_an_empty_channel(load):
    text = "LabVIEW Measurement\t\nDate\t2024/01/01\nTime\t09:59:58,5\n***End_of_Header***\t\n"
    for number, second in enumerate(["00,0", "00,4003", "01,0"]):
        text += (
            f"\t\nChannels\t3\t\t\t\nSamples\t200\t0\t200\t\nDate\t2024/01/01\t\nTime\t10:00:{second}\t\n"
            "Delta_X\t2,000000E-3\t1,000000\t2,000000E-3\t\n***End_of_Header***\t\t\t\t\n"
            "X_Value\ta\tUntitled\tb\tComment\n"
        )
        a, b = LEADS[:, 200 * number : 200 * (number + 1)]
        text += body([""] * 200, a, [""] * 200, b).replace(".", ",")
    recording = load(text)
    assert_holds(recording, np.insert(LEADS, [400] * 100, np.nan, axis=1))
    assert recording.start_time == START


def test_blocks_of_a_labchart_matlab_file(tmp_path):
    starts = np.array([[1, 2 * N + 1], [N + 1, 3 * N + 1]])
    variables = {"data": np.tile(LEADS.ravel(), 2), "datastart": starts, "dataend": starts + N - 1}
    variables |= {"samplerate": np.full((2, 2), 500), "titles": ["a", "b"]}
    scipy.io.savemat(
        tmp_path / "r.mat", variables | {"blocktimes": 739252 + np.array([36000, 36002]) / 86400}
    )
    recording = read(tmp_path / "r.mat")
    assert_holds(recording, np.hstack([LEADS, np.full((2, 400), np.nan), LEADS]))
    assert recording.start_time == START


@pytest.mark.parametrize(
    "name",
    [
        "labchart.txt",
        "labchart.mat",
        "opensignals.txt",
        "opensignals.h5",
        "labview.lvm",
        "brainflow_cyton.csv",
    ],
)
def test_the_start_is_found(name):
    assert abs(read(CASES / name).start_time - START) < datetime.timedelta(seconds=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "r 2 500 1000\nr.dat 16 200 12 0 5 77 0 I\nr.dat 16 200 12 0 6 78 0 II\n",
        (CASES / "brainvision.vhdr").read_text(encoding="utf-8"),
        (CASES / "brainvision.vmrk").read_text(encoding="utf-8"),
        (CASES / "atm_edfm.info").read_text(encoding="utf-8"),
        "[Channels]\nA=1,2,3\nB=4,5,6\nC=7,8,9\n",
        json.dumps({"gains": [1.5, 2.5, 3.5, 4.5] * 3}, indent=1),
        '<?xml version="1.0"?>\n<a>\n<b>1,2,3</b>\n<b>4,5,6</b>\n</a>\n',
    ],
    ids=["WFDB", "BrainVision", "markers", "PhysioNet", "settings", "JSON", "XML"],
)
def test_a_header_is_never_read_as_samples(load, text):
    with pytest.raises(InputError, match=r"describes a recording|part of a BrainVision"):
        load(text, fs=500)


def test_a_folder_lists_each_recording_once_and_any_part_opens_it():
    assert {path.name for path in find_recordings(CASES)} == set(
        json.loads((CASES / "expected.json").read_bytes())
    )
    for part, main in [("brainvision.eeg", "brainvision.vhdr"), ("atm_edfm.info", "atm_edfm.mat")]:
        assert recording_files(CASES / part)[0] == CASES / main
        np.testing.assert_array_equal(read(CASES / part).signals, read(CASES / main).signals)


def test_a_renamed_brainvision_recording_with_a_pause(tmp_path):
    for suffix in ("vhdr", "eeg"):
        shutil.copyfile(CASES / f"brainvision.{suffix}", tmp_path / f"new.{suffix}")
    (tmp_path / "new.vmrk").write_text(
        "Mk1=New Segment,,1,1,0,20240101100000000000\nMk2=New Segment,,1001,1,0,20240101100001500000\n"
    )
    recording, whole = read(tmp_path / "new.vhdr"), read(CASES / "brainvision.vhdr").signals
    assert_holds(recording, np.insert(whole, [1000] * 500, np.nan, axis=1), 1000)
    assert recording.start_time == START


def write_xdf(path, *streams):
    """Each stream is its name, its type, its rate, its stamps and its samples."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    chunks = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, fs, stamps, values) in enumerate(streams):
        fields = {"name": name, "type": kind, "channel_count": len(values), "nominal_srate": fs}
        text = "".join(
            f"<{key}>{value}</{key}>" for key, value in (fields | {"channel_format": "float32"}).items()
        )
        rows = [
            struct.pack(f"<Bd{len(row)}f", 8, stamp, *row)
            for stamp, row in zip(stamps, values.T, strict=True)
        ]
        chunks.append(chunk(2, struct.pack("<I", number) + f"<info>{text}</info>".encode()))
        for at in range(0, len(rows), 100):
            chunks.append(
                chunk(
                    3,
                    struct.pack("<IBI", number, 4, len(rows[at : at + 100])) + b"".join(rows[at : at + 100]),
                )
            )
    path.write_bytes(b"".join(chunks))


def test_xdf_keeps_a_dropout_through_jitter_and_chooses_among_streams(tmp_path):
    kept = (ROWS < 200) | (ROWS >= 300)
    stamps = 100 + ROWS / 500 + np.random.default_rng(1).uniform(0, 0.003, N // 10).repeat(10)
    write_xdf(
        tmp_path / "r.xdf",
        ("Cap", "EEG", 1000, 99.9 + np.arange(2 * N) / 1000, np.hstack([LEADS, LEADS])),
        ("Belt", "ECG", 500, stamps[kept], LEADS[:, kept]),
    )
    recording = read(tmp_path / "r.xdf")
    assert_holds(recording, np.where(kept, LEADS, np.nan))
    assert "'Belt'" in recording.warnings[-1]
    assert read(tmp_path / "r.xdf", leads="Cap_1").signals[0, 0] in LEADS[0, 100:105]


def test_a_cut_xdf_gives_its_whole_chunks(tmp_path):
    write_xdf(tmp_path / "r.xdf", ("Belt", "ECG", 500, ROWS / 500, LEADS))
    (tmp_path / "r.xdf").write_bytes((tmp_path / "r.xdf").read_bytes()[:-500])
    recording = read(tmp_path / "r.xdf")
    assert_holds(recording, LEADS[:, :500])
    assert "cut off" in recording.warnings[0]


def test_a_workbook_with_notes_a_title_and_clock_times(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Week", 38])
    sheet = book.create_sheet("Data")
    for row in (["Recorded at home"], [], [None, "Time", "a (uV)", "b (uV)", "Note"]):
        sheet.append(row)
    for row, values in enumerate(LEADS.T.tolist()):
        sheet.append([None, START + datetime.timedelta(seconds=row / 500), *values, *["moved"] * (row == 9)])
    book.save(tmp_path / "r.xlsx")
    assert_holds(read(tmp_path / "r.xlsx"))


def test_hdf5_attributes(tmp_path):
    with h5py.File(tmp_path / "r.hdf5", "w") as file:
        file["data"] = LEADS / 1000
        file["data"].attrs["units"], file.attrs["sampling_rate"] = "mV", 500
    assert_holds(read(tmp_path / "r.hdf5"))


def test_octave_integers_strings_and_cells(load):
    def string(name, text):
        return f"# name: {name}\n# type: sq_string\n# elements: 1\n# length: {len(text)}\n{text}\n\n"

    text = "# name: labels\n# type: cell\n# rows: 1\n# columns: 2\n" + string("<cell-element>", "a")
    text += string("<cell-element>", "Thorax") + string("unit", "mV")
    text += f"# name: x\n# type: int16 matrix\n# ndims: 2\n {N} 2\n" + body(STEPS.ravel())
    assert_holds(load(text, "r.mat", fs=500), 1000 * STEPS[:1])


CONTAINERS = {
    "acqknowledge.acq": "bioread",
    "labrecorder.xdf": "pyxdf",
    "brainvision.vhdr": "mne",
    "workbook.xlsx": "openpyxl",
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_missing_library_names_the_extra(monkeypatch, name):
    monkeypatch.setitem(sys.modules, CONTAINERS[name], None)
    with pytest.raises(InputError, match=re.escape("fecg_jax[formats]")):
        read(CASES / name)


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_limits_hold_for_containers(monkeypatch, name):
    monkeypatch.setattr("fecg_jax.io.contents.MAX_CHANNELS", 2)
    with pytest.raises(InputError, match="channels, and 1 to 2"):
        read(CASES / name)


@pytest.mark.parametrize("name", ["acqknowledge.acq", "workbook.xlsx"])
def test_a_cut_container_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes((CASES / name).read_bytes()[:-2000])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / name)


def test_shimmer_with_every_cell_quoted(load):
    first, *rows = (CASES / "shimmer_uncalibrated.csv").read_text().splitlines()
    recording = load("\n".join([first, *('"' + row.replace("\t", '"\t"') + '"' for row in rows)]))
    assert_holds(recording, read(CASES / "shimmer_uncalibrated.csv").signals, 512)


def test_an_xdf_stream_that_states_no_rate(tmp_path):
    events = ("Keys", "", 0, np.array([0.0, 1.0]), np.ones((1, 2)))
    write_xdf(tmp_path / "r.xdf", events, ("Belt", "", 0, 9 + ROWS / 500, LEADS))
    assert_holds(read(tmp_path / "r.xdf"))


def test_biotrace_with_one_channel(load):
    text = (CASES / "biotrace.txt").read_text()
    text = re.sub(r"(?m)^(256 SPS|Sensor-A:ECG|-?\d+\.\d+)\t[^\t]*", r"\1", text)
    recording = load(text)
    assert_holds(recording, read(CASES / "biotrace.txt").signals[:1], 256)
    assert recording.lead_names == ("Sensor-A:ECG",)


def test_what_a_terminal_or_a_memory_card_leaves_in_a_log(load):
    assert_holds(load("\x1b[32mready\x1b[0m\x00\n" + body(*LEADS) + "\x00" * 512, fs=500))


def test_physionets_mark_of_a_missing_sample(tmp_path):
    shutil.copyfile(CASES / "atm_edfm.info", tmp_path / "r.info")
    values = scipy.io.loadmat(CASES / "atm_edfm.mat")["val"]
    values[1, 7] = -32768
    scipy.io.savemat(tmp_path / "r.mat", {"val": values})
    assert np.argwhere(np.isnan(read(tmp_path / "r.mat").signals)).tolist() == [[0, 7]]
