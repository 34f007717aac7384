import numpy as np
import pytest

from fecg_jax import InputError, Recording, datasets
from fecg_jax.datasets import women
from fecg_jax.datasets.entries import gather

SIGNALS = np.random.default_rng(0).integers(-99, 99, (3, 1000))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "week 2").mkdir()
    for name in ("one.csv", "week 2/two.csv"):
        np.savetxt(tmp_path / name, SIGNALS.T, "%d", ",", header="A 1,B,C", comments="")
    (tmp_path / "one.beats.csv").write_text("time_s\n0.5\n1.0\n")
    return tmp_path


def test_a_folder_gives_its_recordings_with_the_beats_beside_them(study):
    assert [(file.name, file.beats) for file in datasets.read_study(study)] == [
        ("one", study / "one.beats.csv"),
        ("week 2/two", None),
    ]


def test_a_spreadsheets_manifest_says_how_to_read_each(study):
    rows = (
        "File;Subject;fs;leads;fetus;split\r\none.csv;Zoë;250,0;A 1|C;;val\r\nweek 2\\two.csv;;500;;no;\r\n"
    )
    (study / "manifest.csv").write_text(rows, encoding="utf-8-sig")
    one, two = gather(study)
    assert (one.subject, one.split, one.load().recording.fs) == ("Zoë", "validation", 250)
    np.testing.assert_array_equal(one.load().recording.signals, SIGNALS[[0, 2]])
    assert one.load().fetal_beats.tolist() == [0.5, 1.0] and two.load().fetal_beats.size == 0
    assert [entry.subject for entry in gather(study / "one.csv")] == ["Zoë"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name\none.csv", "needs a column `file`"),
        ("file,fs\none.csv,fast", "row 2: `fs` must be"),
        ("file,fetus\none.csv,maybe", "row 2: `fetus` must be"),
        ("file,split\none.csv,dev", "row 2: `split` must be"),
        ("file\none.csv\none.csv", "row 3: one.csv is listed twice"),
        ("file,leads\none.csv,B,C", "more cells than the header"),
    ],
)
def test_a_faulty_manifest_is_refused_with_its_row(study, text, cause):
    (study / "manifest.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        gather(study)


def test_beats_in_samples_are_not_taken_for_seconds(study):
    (study / "one.beats.csv").write_text("time_s\n125\n250\n")
    (study / "manifest.csv").write_text("file,fs\none.csv,250")
    with pytest.raises(InputError, match="after the recording's end"):
        gather(study)[0].load()


def test_a_list_of_ids_may_be_longer_than_a_path(data_dir):
    ids = datasets.record_ids("set-a-dev")
    assert [entry.record_id for entry in gather(",".join(ids * 12))] == list(ids)


def test_digests_name_nobody_and_leave_out_a_dead_lead():
    recording = Recording(SIGNALS * [[1.0], [0.0], [1.0]], 250.0, ("A", "B", "C"))
    digests = women.digests(datasets.Record(recording, subject="Zoe"))
    assert len(set(digests)) == 3 and all(map(women.is_digest, digests)) and "zoe" not in str(digests).lower()


def test_a_copy_of_a_public_record_in_a_study_is_known_as_her(data_dir):
    [copy] = gather(datasets.load("cinc2013/a02").recording)
    assert datasets.leaks(["cinc2013/a02"], copy.identities)
    assert not datasets.leaks(["cinc2013/a06"], copy.identities)
