"""A stored result answers for a run only while its config, plugins, data and columns are the same."""

import dataclasses
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import fecg_jax
from configs import cunet, r2wnet
from fecg_jax import InputError, datasets, evaluation, models, nn, training
from fecg_jax.evaluation import simulated
from fecg_jax.extraction import DetectorConfig
from fecg_jax.models.storage import save_model
from fecg_jax.sweeps import Arm, Column, Sweep, scoring
from fecg_jax.sweeps.digests import code_digest, software
from fecg_jax.sweeps.inputs import Inputs
from fecg_jax.sweeps.results import Row, read_result
from fecg_jax.sweeps.running import Runner, finish
from fecg_jax.training.settings import as_stored
from fecg_jax.training.storage.checkpoints import Progress

F1, PRECISION = Column("F1", "mine"), Column("precision", "mine", "precision")
PLUGIN = """
import functools
import flax.linen as nn
import jax

GAIN = 2
COLUMNS = 1

@jax.jit
def helper(z):
    return z + 3

def soft(z, power=4):
    return GAIN * helper(z) ** power

class Soft(nn.Module):
    start: float = 5.0
    init: nn.initializers.Initializer = nn.initializers.constant(6)

    @nn.compact
    def __call__(self, z):
        return self.inner(z) * self.param("gain", self.init, ()) * self.start

    def inner(self, z):
        return soft(z) - 7

instance, partial = Soft(8.0), functools.partial(soft, power=9)
"""


def tiny():
    config = cunet.get_config("tiny")
    config.model.update(widths=(2,), blocks=(), dilations=())
    return config


@pytest.fixture
def cases(monkeypatch):
    """The records of the evaluation set "mine", by name."""
    truth = fecg_jax.simulate(8, leads=1)
    records = {"p": datasets.Record(truth, truth.fetal_beats)}

    def choose_sets(_):
        return [
            evaluation.CaseSet(
                "mine", tuple(evaluation.Case(name, (), lambda name=name: records[name]) for name in records)
            )
        ]

    monkeypatch.setattr(evaluation, "choose_sets", choose_sets)
    return records


@pytest.fixture
def work(cases, monkeypatch, tmp_path):
    """Finishes one arm with training and scoring stood in for, and returns what was done and said."""
    done = []

    def train(config, workdir):
        if not (workdir / "model.npz").exists():
            done.append("trained")
            save_model(workdir / "model.npz", {"params": {"w": np.zeros(1)}}, as_stored(config), config.steps)
        return Progress(config.steps, 1.0)

    def score(arm, model, wanted):
        done.extend(column.title for column in wanted)
        return {name: Row({column.title: {"p": 1.0} for column in wanted}) for name in arm.rows}

    monkeypatch.setattr(training, "train", train)
    monkeypatch.setattr(scoring, "score_network", score)
    monkeypatch.setattr(scoring, "mixture_weights", lambda _: {})
    monkeypatch.setattr(models, "count_parameters", lambda _: 1)

    def work(columns=(F1,), **options):
        done.clear()
        sweep = Sweep("s", [Arm("a", tiny, **options)], columns)
        return finish(sweep, sweep.runs()[0], tmp_path / "work", tmp_path / "results"), [*done]

    monkeypatch.setattr(Runner, "report", lambda _: "")
    return work


def test_only_a_new_or_changed_column_is_scored_again(work, cases, tmp_path):
    assert work() == ("finished", ["trained", "F1"])
    assert work(overrides={"log_every": 1}) == ("finished before", [])
    assert work([F1, PRECISION]) == (
        "scored again without training (new or changed scoring: precision)",
        ["precision"],
    )
    stored = json.loads((tmp_path / "results" / "a-seed0.json").read_text())
    assert list(stored["rows"]["a"]["scores"]) == ["F1", "precision"] and stored["software"] == software()
    assert work([dataclasses.replace(F1, tolerance_s=0.03), PRECISION])[1] == ["F1"]
    assert work([PRECISION], also_alone=True)[1] == ["precision"]
    assert work([PRECISION], detector=DetectorConfig())[1] == []
    assert work([PRECISION], detector=DetectorConfig(hmm_rounds=1))[1] == ["precision"]
    assert work([PRECISION])[1] == ["precision"]
    cases["p"] = dataclasses.replace(cases["p"], fetal_beats=cases["p"].fetal_beats[1:])
    assert work([PRECISION])[1] == ["precision"]
    cases.clear()
    assert work([PRECISION]) == ("finished before", [])


def column_digest(set_name, **options):
    sweep = Sweep("s", [Arm("a", method="ica")], [Column("F1", set_name, **options)])
    return Inputs(sweep).column_digest(sweep.runs()[0], sweep.columns[0])


def test_another_processors_rounding_does_not_outdate_a_simulated_set(monkeypatch):
    here, noise = column_digest("dry-5db"), simulated.dry_electrode
    monkeypatch.setattr(simulated, "dry_electrode", lambda *arguments: noise(*arguments) * (1 + 1e-7))
    assert column_digest("dry-5db") == here
    assert len({here, column_digest("dry-10db"), column_digest("dry-5db", span_s=(0, 9))}) == 3


def test_a_changed_public_record_outdates_the_sets_that_are_made_from_it(data_dir, monkeypatch):
    before, load = column_digest("speeds"), datasets.load
    monkeypatch.setattr(datasets, "load", lambda *arguments: load(*arguments).crop(0, 50))
    assert column_digest("speeds") not in (before, None)


def test_another_config_trains_anew_and_keeps_what_it_replaces(work, tmp_path):
    work()
    before = {
        path: path.read_bytes()
        for path in (tmp_path / "work/a-seed0/model.npz", tmp_path / "results/a-seed0.json")
    }
    assert work(overrides={"steps": 70}) == ("trained again (steps: 60 before, 70 now)", ["trained", "F1"])
    for folder, (path, content) in zip(("work", "results"), before.items(), strict=True):
        assert (tmp_path / folder / "superseded" / "a-seed0-1" / path.name).read_bytes() == content


def test_a_changed_plugin_trains_anew_even_if_only_its_checkpoints_are_left(work, monkeypatch, tmp_path):
    uses = {"overrides": {"model.activations": ("mine",)}}
    monkeypatch.setitem(nn.activations._BY_NAME, "mine", lambda z: z)
    work(**uses)
    assert work(**uses)[1] == []
    monkeypatch.setitem(nn.activations._BY_NAME, "mine", lambda z: -z)
    assert work(**uses) == ("trained again (the code of the activation mine changed)", ["trained", "F1"])
    shutil.rmtree(tmp_path / "results")
    monkeypatch.setitem(nn.activations._BY_NAME, "mine", lambda z: 2 * z)
    assert work(**uses)[1] == ["trained", "F1"]


@pytest.mark.parametrize("records", ["study/one.edf", "study"])
def test_corrected_training_labels_train_anew(work, tmp_path, records):
    (study := tmp_path / "study").mkdir()
    fecg_jax.io.write_edf(study / "one.edf", fecg_jax.simulate(8, leads=1, seed=3))
    (study / "manifest.csv").write_text("file\none.edf\nlost.edf\n")
    for beats, done in (("1\n2", ["trained", "F1"]), ("1\n2", []), ("1\n2.5", ["trained", "F1"])):
        (study / "one.beats.csv").write_text(f"time_s\n{beats}\n")
        assert work(overrides={"data.records": str(tmp_path / records)})[1] == done


def test_a_new_column_without_the_model_trains_again_and_says_why(work, tmp_path):
    work()
    shutil.rmtree(tmp_path / "work")
    assert work([F1, PRECISION])[0].endswith("precision; the workdir no longer held its model)")


def test_a_result_of_version_1_is_kept_and_said_to_be_unchecked(work, tmp_path):
    work()
    path = tmp_path / "results" / "a-seed0.json"
    old = json.loads(path.read_text())
    keys = json.loads((Path(__file__).parents[1] / "stored/v1/cunet-seed0.json").read_text())
    path.write_text(json.dumps({key: old[key] for key in keys} | {"format_version": 1}))
    (tmp_path / "work" / "a-seed0" / "sweep_inputs.json").unlink()
    said, done = work()
    assert "no digests" in said and not done
    assert work([F1, PRECISION])[1] == ["F1", "precision"]


def test_a_columns_tolerance_counts_and_a_table_marks_what_is_out_of_date(cases, tmp_path):
    cases["p"] = dataclasses.replace(cases["p"], fetal_beats=cases["p"].fetal_beats + 0.04)
    sweep = Sweep("s", [Arm("a", method="template")], [F1, Column("strict", "mine", tolerance_s=0.02)])
    [run] = sweep.runs()
    finish(sweep, run, tmp_path, tmp_path)
    scores = read_result(tmp_path, run).rows["a"].scores
    assert scores["F1"]["p"] > 80 and scores["strict"]["p"] < 20
    other = dataclasses.replace(sweep, arms=[Arm("a", method="svd")])
    runner = Runner(other, tmp_path, tmp_path)
    assert runner.status(other.runs()[0]) == "out of date (the method changed)"
    assert "| a [OUT OF DATE] |" in runner.report()
    with pytest.raises(InputError, match="tolerance"):
        Column("F1", "mine", tolerance_s=0)


def test_an_arms_detector_reaches_a_method_and_a_trained_network(cases, tmp_path, monkeypatch):
    detector, seen = DetectorConfig(hmm_rounds=1), []

    def refuse(recording, method):
        seen.append(getattr(method.separate, "config", None))
        raise InputError("This refusal spares the compiling.")

    monkeypatch.setattr(scoring, "extract", refuse)
    sweep = Sweep("s", [Arm("a", method="cunet", detector=detector)], [F1])
    finish(sweep, sweep.runs()[0], tmp_path, tmp_path)
    model = models.load_model(Path(__file__).parents[1] / "stored/v2/cunet.npz")
    arm = Arm("b", tiny, detector=detector, also_alone=True)
    scoring.score_network(arm, model, {F1: evaluation.choose_sets(["mine"])[0]})
    assert seen == [detector, detector, None]

    published = Sweep("s", [Arm("c", lambda: r2wnet.get_config("tiny"), detector=detector)], [F1])
    with pytest.raises(InputError, match="none of our stages"):
        finish(published, published.runs()[0], tmp_path / "work", tmp_path)
    assert not (tmp_path / "work").exists()


@pytest.mark.parametrize(
    ("number", "changed"),
    [
        ("1", set()),
        *((number, {"soft", "Soft", "instance", "partial"}) for number in "234"),
        *((number, {"Soft", "instance"}) for number in "567"),
        ("8", {"instance"}),
        ("9", {"partial"}),
    ],
)
def test_a_digest_follows_the_code_that_a_plugin_uses_and_no_other(number, changed, tmp_path):
    def digests(name, text):
        (tmp_path / name).write_text(text)
        plugin = runpy.run_path(str(tmp_path / name))
        return {(key, code_digest(plugin[key])) for key in ("soft", "Soft", "instance", "partial")}

    different = digests("a.py", PLUGIN) - digests("b.py", "\n" + PLUGIN.replace(number, "10"))
    assert {key for key, _ in different} == changed
