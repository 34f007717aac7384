"""The recorded uterine activity and the notes come with the leads."""

import shutil
import struct
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pyedflib
import pytest

from fecg_jax import InputError, Recording, read
from fecg_jax.io import Note, Source, open_recording, read_beats
from fecg_jax.io.objects import as_source
from fecg_jax.io.recording import notes_of, uterine_activity_of

CASES = Path(__file__).parent / "cases"
LEAD = np.random.default_rng(0).normal(0, 20, 5000)
TOCO = 30 + 20 * np.sin(np.arange(40) / 5)


@pytest.fixture
def labour(tmp_path):
    path = str(tmp_path / "labour.edf")
    header = pyedflib.highlevel.make_signal_header
    with pyedflib.EdfWriter(path, 2) as writer:
        writer.setSignalHeaders([header("ch1", "uV", 500), header("TOCO", "mmHg", 4)])
        writer.writeSamples([LEAD, TOCO])
        for mark in [(7, 2, "Wide QRS <b>"), (1, -1, "Fetal QRS"), (2, -1, "N"), (2.5, -1, "Épidurale")]:
            writer.writeAnnotation(*mark)
    return path


@pytest.mark.parametrize("opener", [read, open_recording])
def test_an_edf_keeps_its_toco_and_its_notes_but_not_its_beats(labour, opener):
    source = opener(labour)
    toco = source.uterine_activity
    assert (source.lead_names, toco.lead_names, toco.fs, toco.unit) == (("ch1",), ("TOCO",), 4, "mmHg")
    np.testing.assert_allclose(toco.read(0, toco.n_samples), [TOCO], atol=0.01)
    assert source.notes == (Note(2.5, "Épidurale"), Note(7, "Wide QRS <b>", 2))


def test_an_overridden_rate_moves_the_toco_and_the_notes_with_the_leads(labour):
    recording = read(labour, fs=250)
    assert (recording.uterine_activity.fs, recording.notes[1]) == (2, Note(14, "Wide QRS <b>", 4))


@pytest.mark.parametrize(
    "name", ["TOCO", "toco_mV", "UC", "IUP (mmHg)", "IUPC", "UterineActivity", "Toco abdomen", "Wehen"]
)
def test_uterine_activity_is_kept_and_is_no_lead(name):
    source = as_source(pd.DataFrame({name: LEAD[::-1], "ch1": LEAD}), 500)
    assert (source.lead_names, source.uterine_activity.n_samples) == (("ch1",), 5000)


def test_a_shorter_toco_among_arrays_is_kept_or_told_of(tmp_path):
    np.savez(tmp_path / "a.npz", ecg=LEAD, toco=TOCO, fs=500)
    np.savez(tmp_path / "b.npz", ecg=LEAD, toco=TOCO[1:], fs=500)
    toco = read(tmp_path / "a.npz").uterine_activity
    assert (toco.fs, toco.signals.tolist()) == (4, [TOCO.tolist()])
    assert "toco is left out" in read(tmp_path / "b.npz").warnings[0]


def test_a_catheter_is_preferred_and_a_marker_is_no_activity():
    frame = pd.DataFrame(dict.fromkeys(["UC marker", "Toco", "IUP", "ch1"], LEAD))
    assert as_source(frame, 500).uterine_activity.lead_names == ("IUP",)
    assert as_source(frame[["UC marker", "ch1"]], 500).uterine_activity is None


def test_an_mne_raw_keeps_its_notes_after_cropping():
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray([LEAD, LEAD], mne.create_info(["a", "TOCO"], 500, ["ecg", "misc"]), verbose="error")
    source = as_source(raw.set_annotations(mne.Annotations([5], [1], ["turned"])).crop(2), None)
    assert (source.notes, source.uterine_activity.lead_names) == ((Note(3, "turned", 1),), ("TOCO",))


def test_a_users_own_source_needs_neither():
    own = types.SimpleNamespace(fs=1, lead_names=("a",), unit="", warnings=(), n_samples=0, read=print)
    own.notes = "my own field"
    assert isinstance(own, Source)
    assert (notes_of(own), uterine_activity_of(own)) == ((), None)


@pytest.mark.parametrize("field", [{"notes": ["text"]}, {"uterine_activity": TOCO}])
def test_a_recording_refuses_other_things_in_their_place(field):
    with pytest.raises(InputError, match=next(iter(field))):
        Recording(LEAD[None], 500, ("a",), **field)


def test_a_rate_trace_is_pointed_to_analyze(tmp_path):
    pd.DataFrame({"time_s": np.arange(40) / 4, "FHR": 110 + TOCO, "UC": TOCO}).to_csv(tmp_path / "a.csv")
    (tmp_path / "a.fhr").write_bytes(bytes(range(256)))
    for name in ("a.csv", "a.fhr"):
        with pytest.raises(InputError, match="fecg analyze"):
            read(tmp_path / name)
    with pytest.raises(InputError, match="heart rate trace"):
        read_beats(tmp_path / "a.csv")


def test_ctu_uhb_is_pointed_to_analyze_and_opens_by_the_name_of_its_trace(data_dir):
    with pytest.raises(InputError, match="fecg analyze"):
        read(data_dir / "ctu-uhb/1001")
    trace = read(data_dir / "ctu-uhb/1001", leads="FHR")
    assert (trace.signals[0, 0], trace.uterine_activity.signals[0, 0]) == (150.5, 7)


@pytest.mark.parametrize(
    ("name", "time_s"), [("labchart.txt", 0.8), ("labchart.mat", 1.4), ("labrecorder.xdf", 1.7)]
)
def test_a_recorders_comments_are_notes(name, time_s):
    assert read(CASES / name).notes == (Note(time_s, "Lying down"),)


@pytest.mark.parametrize("has_times", [True, False])
def test_a_column_of_comments_gives_notes_at_their_true_times(tmp_path, has_times):
    frame = pd.DataFrame({"time_s": np.arange(5000) / 500, "a": LEAD, "Comment": None})
    frame.loc[[100, 101, 4000], "Comment"] = "1 cm, =SUM(A1)"
    frame = frame.drop(range(1000, 2000)) if has_times else frame.drop(columns="time_s")
    frame.to_csv(tmp_path / "r.csv", index=False, na_rep="NA")
    for source in (read(tmp_path / "r.csv", fs=500), as_source(frame, 500)):
        assert source.notes == (Note(0.2, "1 cm, =SUM(A1)"), Note(8, "1 cm, =SUM(A1)"))


def test_brainvision_markers_move_with_their_segment(tmp_path):
    for suffix in ("vhdr", "eeg"):
        shutil.copyfile(CASES / f"brainvision.{suffix}", tmp_path / f"r.{suffix}")
    (tmp_path / "r.vmrk").write_text(
        "Mk1=New Segment,,1,1,0,20240101100000000000\nMk2=Comment,left\\1 up,501,1,0\n"
        "Mk3=New Segment,,1001,1,0,20240101100003000000\nMk4=Bad Interval,,1251,100,0\n"
    )
    assert read(tmp_path / "r.vhdr").notes == (Note(0.5, "left, up"), Note(3.25, "Bad Interval", 0.1))


def test_a_false_count_of_xdf_markers_costs_only_the_markers(tmp_path):
    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, 99) + content

    info = b"<info><name>m</name><channel_count>1</channel_count><nominal_srate>0</nominal_srate>"
    added = chunk(2, info + b"<channel_format>string</channel_format></info>") + chunk(3, b"\x04\0\0\x20\0")
    (tmp_path / "r.xdf").write_bytes((CASES / "labrecorder.xdf").read_bytes() + added)
    recording = read(tmp_path / "r.xdf")
    assert not recording.notes
    np.testing.assert_array_equal(recording.signals, read(CASES / "labrecorder.xdf").signals)
