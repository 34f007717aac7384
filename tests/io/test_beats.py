import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.io import read_beats, write_wfdb_beats


@pytest.mark.parametrize(
    ("name", "text", "fs"),
    [
        ("fetal_beats.csv", "time_s,quality\n0.5,1\n1,0.9\n1.4,1\n", None),
        ("beats.csv", ";Zeit (ms)\n0;500\n1;1000\n2;1400\n", None),
        ("beats.txt", "125\n250\n350\n", 250),
        ("B1_Fetal_R_01.txt", "250\t1\n500\t0\n700\t1\n", None),
        ("B2_Fetal_R_01.txt", "500\n1000\n1400\n", None),
        ("B2_Maternal_R_01.txt", "250\n500\n700\n", None),
    ],
)
def test_text_gives_seconds(tmp_path, name, text, fs):
    (tmp_path / name).write_text(text)
    np.testing.assert_allclose(read_beats(tmp_path / name, fs), [0.5, 1.0, 1.4])


def test_a_header_alone_means_no_beats(tmp_path):
    (tmp_path / "fetal_beats.csv").write_text("time_s\n")
    assert read_beats(tmp_path / "fetal_beats.csv").shape == (0,)


def test_sample_numbers_need_a_rate_from_somewhere(tmp_path):
    (tmp_path / "r.fqrs.txt").write_text("100\n300\n")
    with pytest.raises(InputError, match="Give fs"):
        read_beats(tmp_path / "r.fqrs.txt")
    (tmp_path / "r.hea").write_text("r 0 200\n")
    np.testing.assert_allclose(read_beats(tmp_path / "r.fqrs.txt"), [0.5, 1.5])


def test_cut_annotations_are_refused(tmp_path):
    path = tmp_path / "r.fqrs"
    write_wfdb_beats(path, [0.5, 1.0, 1.4], 500)
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="truncated"):
        read_beats(path)
