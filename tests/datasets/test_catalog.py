from pathlib import Path

import pytest

from fecg_jax import InputError, datasets


def test_root_is_the_argument_then_the_variable_then_data(monkeypatch):
    monkeypatch.setenv("FECG_DATA", "from-variable")
    assert datasets.data_root("given") == Path("given")
    assert datasets.data_root() == Path("from-variable")
    monkeypatch.delenv("FECG_DATA")
    assert datasets.data_root() == Path("data")


@pytest.mark.parametrize(
    ("collection", "size"),
    [
        ("set-a", 75),
        ("set-a-sound", 53),
        ("set-a-dev", 27),
        ("matonia-b1", 10),
        ("matonia-b2", 12),
        ("fecgsyndb", 1750),
    ],
)
def test_collections_have_their_published_size(collection, size):
    assert len(set(datasets.record_ids(collection))) == size


def test_development_records_are_sound_and_no_sound_record_copies_adfecgdb():
    sound = datasets.record_ids("set-a-sound")
    assert set(datasets.record_ids("set-a-dev")) < set(sound)
    assert datasets.leaks(datasets.record_ids("adfecgdb"), sound) == []


def test_a_record_without_its_labels_is_listed_as_missing(tmp_path):
    (tmp_path / "adfecgdb").mkdir()
    for name in ("r01.edf", "r01.edf.qrs", "r04.edf"):
        (tmp_path / "adfecgdb" / name).touch()
    found, missing = datasets.find("adfecgdb", tmp_path)
    assert found == ("adfecgdb/r01",)
    assert missing == ("adfecgdb/r04", "adfecgdb/r07", "adfecgdb/r08", "adfecgdb/r10")


def test_further_records_of_an_open_database_are_found(tmp_path):
    (tmp_path / "nifecgdb").mkdir()
    for name in ("ecgca102.edf", "ecgca102.edf.qrs"):
        (tmp_path / "nifecgdb" / name).touch()
    assert datasets.find("nifecgdb", tmp_path)[0] == ("nifecgdb/ecgca102",)


def test_an_unknown_collection_lists_the_known_ones():
    with pytest.raises(InputError, match="set-a-dev"):
        datasets.record_ids("set-z")
