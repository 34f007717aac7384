import re

from fecg_jax import io
from fecg_jax.evaluation import match_beats


def test_the_printed_score_is_that_of_the_files_and_is_high(fecg):
    run = fecg("demo", "--out", "here")
    assert run.status == 0
    truth, found = io.read_beats("here/demo/simulated.edf"), io.read_beats("here/demo/fetal_beats.csv")
    f1 = match_beats(truth, found, whole_record=True).f1
    assert re.search(r"F1 ([\d.]+)", run.out)[1] == f"{f1:.1f}"
    assert f1 >= 98
    assert "here/demo/report.html" in run.out
