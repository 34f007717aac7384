"""Which folder `fecg review` opens. tests/review has what it then does."""

import socket
import sys
from pathlib import Path

import pytest

import fecg_jax
from fecg_jax.review import server


def test_a_recording_is_extracted_once_and_its_corrections_are_found_again(fecg, make_edf, monkeypatch):
    monkeypatch.setattr(server, "serve", lambda session, *_: session.delete(session.beats.times_s[0]))
    make_edf("rec.edf")
    assert ["Leads:" in fecg("review", path).out for path in ("rec.edf", "rec.edf", "fecg_out/rec")] == [
        1,
        0,
        0,
    ]
    assert len(fecg_jax.load("fecg_out/rec").edits) == 3
    assert [path.name for path in Path("fecg_out").iterdir()] == ["rec"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.edf"], "No such file"),
        (["fecg_out"], "not a folder of results"),
        (["fecg_out/rec", "--leads=1"], "are for a recording"),
        (["fecg_out/rec", "--recording=other.edf"], "is not the recording"),
        (["fecg_out/rec", "--port=TAKEN"], "Choose another --port"),
    ],
)
def test_bad_input_is_named(fecg, make_edf, arguments, cause):
    make_edf("rec.edf", seconds=2)
    make_edf("other.edf", seconds=2, seed=1)
    fecg("extract", "rec.edf")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        run = fecg("review", "--no-browser", *(argument.replace("TAKEN", port) for argument in arguments))
    assert run.status == 2 and cause in run.err


def test_without_bokeh_the_extra_is_named(fecg, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert "fecg_jax[review]" in fecg("review", "anything").err
