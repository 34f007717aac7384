import numpy as np

from fecg_jax.io import (
    Recording,
    find_recordings,
    recording_files,
    recording_stem,
    write_wfdb,
    write_wfdb_beats,
)


def test_each_recording_is_listed_once_and_nothing_else(tmp_path):
    write_wfdb(tmp_path / "a", Recording(np.ones((1, 9)), 500, ("lead",)))
    write_wfdb_beats(tmp_path / "a.fqrs", [0.01], 500)
    files = {
        "broken.EDF": "",
        "table.txt": "1.5 2.5\n-1.5 0.5\n" * 9,
        "B1_abSignals_01.ecg": "",
        "B1_abSignals_01.txt": "1,5\t-2,5\n" * 9,
        "B1_Fetal_R_01.txt": "250\t1\n",
        "peaks.txt": "100\n300\n500\n",
        "notes.txt": "Recorded in week 38.\n",
        "._broken.edf": "",
        "RECORDS": "a\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    found = {path.name for path in find_recordings(tmp_path)}
    assert found == {"B1_abSignals_01.ecg", "a.hea", "broken.EDF", "table.txt"}
    for name in ("a", "a.hea", "a.dat"):
        assert recording_stem(tmp_path / name) == "a"
        assert [path.name for path in recording_files(tmp_path / name)] == ["a.hea", "a.dat", "a.fqrs"]
