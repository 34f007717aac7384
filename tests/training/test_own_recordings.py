"""Training on a study as a user meets it. The teacher is a classical method, which compiles nothing."""

import dataclasses
import functools
import json
import logging
import shutil

import numpy as np
import pytest

import fecg_jax
from configs import cunet, r2wnet, roi_net
from fecg_jax import InputError, datasets, evaluation, models, runtime, training
from fecg_jax.datasets import women
from fecg_jax.preparation import FS
from fecg_jax.training import data
from fecg_jax.training.data.labels import Kind
from tests.training import studies


@pytest.fixture(scope="module", autouse=True)
def _leave_the_process_as_it_was():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(models.ARCHITECTURES, "toy", studies.toy.Toy)
        patch.setattr(runtime, "use_compile_cache", lambda: None)
        patch.setattr(runtime, "keep_freed_memory", lambda: None)
        yield
    logging.getLogger("fecg_jax").setLevel(logging.NOTSET)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return studies.write_study(tmp_path_factory.mktemp("Jane Doe's ward"))


def on(records, module=cunet, **fields):
    config = module.get_config("tiny")
    config.data.update(records=str(records), teacher="template", simulated_share=0.0, **fields)
    config.validation_batches = 1
    return config


def names(entries):
    return {entry.name.rpartition("/")[2].removesuffix(".csv") for entry in entries}


def test_each_recording_teaches_what_it_has_and_the_rest_is_skipped_with_a_reason(study, caplog):
    corpus = data.prepare_corpus(on(study), [studies.simulation(9)])
    kinds = {names([member.entry]).pop(): member.kind for member in (*corpus.training, *corpus.validation)}
    assert kinds == {
        **dict.fromkeys(["anna1", "anna2", "berta"], Kind.BEATS),
        **{"carla": Kind.UNLABELLED, "dora": Kind.NO_FETUS, "recording 1": Kind.WAVEFORM},
    }
    assert "3 with fetal beats (0.6 min)" in corpus.describe()
    corpus.log()
    for name, reason in (("broken", ""), ("lost", ""), ("short", "It lasts 3 s")):
        assert f"{name}.csv: {reason}" in caplog.text
    assert not set(women.digests(datasets.read_study(study / "short.csv", missing_ok=True)[0].load())) & set(
        corpus.fitted_on
    )
    assert set(data.fitted_on(on(study))) > set(data.prepare_corpus(on(study)).fitted_on)


def test_a_study_of_which_nothing_can_be_used_is_refused_with_every_reason(study):
    with pytest.raises(InputError, match=r"(?s)None of .*broken\.csv.*short\.csv: It lasts"):
        data.prepare_corpus(on(f"{study}/broken.csv,{study}/short.csv"))


@pytest.mark.parametrize("module", [cunet, r2wnet])
@pytest.mark.parametrize("name", ["berta", "carla", "dora"])
def test_the_target_peaks_at_the_beats_whatever_the_labels(study, module, name):
    batch = data.training_batches(on(study / f"{name}.csv", module), range(6))(0)
    rows = [row for row in range(6) if batch.beats[row].max() > 0.5]
    assert len(rows) >= (1 if name == "dora" else 5)
    inner = np.abs(batch.waveform[rows, 25:-25]).argmax(axis=1) + 25
    assert (
        np.mean([batch.beats[row, k - 8 : k + 9].max() > 0.5 for row, k in zip(rows, inner, strict=True)])
        > 0.8
    )


def test_model_labelled_beats_are_the_fetuss_and_are_kept_for_a_resumed_run(study, tmp_path, monkeypatch):
    [member] = data.prepare_corpus(on(study / "carla.csv"), (), tmp_path).training
    assert evaluation.match_beats(studies.simulation(3).fetal_beats, member.labels.fetal_beats_s).f1 > 95
    monkeypatch.setattr(data.corpus, "label", None)
    [again] = data.prepare_corpus(on(study / "carla.csv"), (), tmp_path).training
    np.testing.assert_array_equal(again.labels.fetal_beats_s, member.labels.fetal_beats_s)


def test_a_student_inherits_what_its_teacher_learned_from(study, monkeypatch):
    teacher = dataclasses.replace(fecg_jax.extraction.load_method("template"), fitted_on=("adfecgdb/r01",))
    monkeypatch.setattr(data.corpus, "load_method", lambda _: teacher)
    assert "adfecgdb/r01" in data.prepare_corpus(on(study / "carla.csv")).fitted_on
    assert "adfecgdb/r01" not in data.prepare_corpus(on(study / "berta.csv")).fitted_on


def test_folds_and_validation_keep_each_subject_on_one_side(study):
    tested = []
    for fold in range(2):
        corpus = data.prepare_corpus(on(study, folds=2, fold=fold))
        sides = [names(m.entry for m in side) for side in (corpus.training, corpus.validation)]
        assert all(("anna1" in side) == ("anna2" in side) for side in (*sides, names(corpus.test)))
        assert not names(corpus.test) & (sides[0] | sides[1])
        tested += names(corpus.test)
    assert sorted(tested) == sorted(names(datasets.entries.gather(study)))
    with pytest.raises(InputError, match="number of subjects, 7"):
        data.prepare_corpus(on(study, folds=8, fold=0))


def test_a_manifest_gives_the_splits_and_cannot_put_a_subject_in_two(study, tmp_path):
    manifest = tmp_path / "splits.csv"
    rows = "file,subject,split\n{0}/anna1.csv,Anna,train\n{0}/berta.csv,Berta,val\n{0}/anna2.csv,{1},test\n"
    manifest.write_text(rows.format(study, "Someone else"))
    corpus = data.prepare_corpus(on(manifest))
    assert names(member.entry for member in corpus.validation) == {"berta"}
    assert (
        names(corpus.test) == names(case.entry for case in evaluation.study_set(manifest).cases) == {"anna2"}
    )
    manifest.write_text(rows.format(study, "ANNA"))
    with pytest.raises(InputError, match="in two splits"):
        data.prepare_corpus(on(manifest))


@pytest.mark.parametrize("change", ["renamed", "converted to EDF", "one lead in mV", "same subject", "none"])
def test_a_learned_recording_is_recognised(study, tmp_path, change):
    fitted_on, recording = data.fitted_on(on(study / "berta.csv")), fecg_jax.read(study / "berta.csv")
    scored = datasets.Record(
        fecg_jax.read(study / "anna1.csv"), subject="berta " * (change == "same subject")
    )
    if change == "renamed":
        scored = shutil.copy(study / "berta.csv", tmp_path / "other.csv")
    if change == "converted to EDF":
        studies.write_edf(scored := tmp_path / "other.edf", recording)
    if change == "one lead in mV":
        scored = fecg_jax.Recording(recording.signals[1:] / 1000 + 5, recording.fs, ("A",), "mV")
    extractor = functools.partial(fecg_jax.extract, model="template")
    if change != "none":
        with pytest.raises(InputError, match="may share women"):
            evaluation.evaluate(extractor, scored, fitted_on=fitted_on)
    [score] = evaluation.evaluate(extractor, scored, fitted_on=fitted_on, allow_leak=True)
    assert score.leaked == (change != "none")


def test_evaluation_skips_what_cannot_be_read(study, caplog):
    assert names(case.entry for case in evaluation.study_set(study).cases).isdisjoint({"broken", "lost"})
    assert caplog.text.count("Skipped") == 2


@pytest.mark.parametrize("count", [4, 6])
def test_a_network_gets_as_many_distinct_leads_as_it_asks_for(count):
    network = type("Wide", (models.LeadNetwork,), {"input_leads": count})(window=256)
    config = roi_net.get_config("tiny")
    config.data.augment = False
    views = data.training_batches(config, range(4), network)(0).views
    assert views.shape[2] == count and max(np.linalg.matrix_rank(row) for row in views) == count


@pytest.fixture(scope="module")
def tuned(study, tmp_path_factory):
    """The workdir and the printed lines of a fine-tuning, whose first weights lie in the study's folder."""
    workdir = tmp_path_factory.mktemp("tuned")
    studies.train(study / ".first", "--config.steps=1", "--config.validation_batches=0")
    flags = [f"--config.data.records={study}", f"--config.init_from={study / '.first'}"]
    return workdir, flags, studies.train(workdir, *flags)


def test_a_run_prints_what_it_found_and_its_scores_and_does_so_again(tuned):
    workdir, flags, printed = tuned
    assert "Found 6 usable recording(s)" in printed  # The toy's window is so short that 3 s will do.
    assert "broken.csv: It holds no table" in printed and "lost.csv: No such file" in printed
    validations = json.loads((workdir / "validation.json").read_text())
    before, after = (f"{validations[when]['loss']:.4f}" for when in ("before", "after"))
    assert before != after and studies.row(printed, "validation windows: loss")[:2] == [before, after]
    count, *scores = studies.row(printed, "leads all: F1")[:3]
    assert int(count) in (1, 2) and all(0 <= float(score) <= 100 for score in scores)
    assert studies.train(workdir, *flags) == printed


def test_a_finished_run_stays_finished_when_its_recordings_are_gone(study, tmp_path, caplog):
    copy = shutil.copy(study / "berta.csv", tmp_path / "copy.csv")
    flags = [f"--config.data.records={copy}", "--config.validation_batches=0"]
    assert "validation ends" in studies.train(tmp_path / "run", *flags)
    copy.unlink()
    assert "2 steps" in studies.train(tmp_path / "run", *flags) and "cannot be scored" in caplog.text


def test_the_models_hold_digests_but_no_name_or_path(tuned, study, tmp_path):
    workdir = tuned[0]
    training.export(workdir, tmp_path / "exported.npz")
    for path in (workdir / "model.npz", workdir / "best.npz", tmp_path / "exported.npz"):
        content = path.read_bytes().lower()
        assert not [word for word in (b"jane", b"anna", b"berta", b".csv", b"pytest") if word in content]
        fitted_on = models.load_model(path).fitted_on
        assert all(map(women.is_digest, fitted_on))
        with pytest.raises(InputError, match="may share women"):
            evaluation.refuse_leaks(fitted_on, [evaluation.study_set(study / "berta.csv")])
    assert json.loads((workdir / "config.json").read_text())["data"]["records"] == str(study)


def test_only_public_names_stay_in_a_models_config():
    fields = {"records": "set-b, mitdb/100,mitdb/jane,ward", "teacher": "runs/jane"}
    described = training.settings.without_private({"init_from": "gated", "data": fields}, ["mitdb/100"])
    assert described == {
        "init_from": "gated",
        "data": {"records": "set-b, mitdb/100,(private),(private)", "teacher": "(private)"},
    }


def test_k_fold_scores_each_recording_once_and_continues(study, tmp_path):
    flags = [f"--config.data.records={study}", "--config.data.folds=2", "--config.validation_batches=0"]
    studies.train(tmp_path, *flags, "--config.data.fold=1")
    assert [path.name for path in tmp_path.iterdir()] == ["fold1"]
    curve = (tmp_path / "fold1/metrics.jsonl").read_text()

    printed = studies.train(tmp_path, *flags)

    assert (tmp_path / "fold1/metrics.jsonl").read_text() == curve
    assert studies.row(printed, "test, leads all: F1")[:2] == ["4", "-"]
    assert studies.row(printed, "test, model-labelled, leads all: F1")[0] == "1"
    assert studies.row(printed, "test, no fetus, leads all: false rate shown, %")[0] == "1"
    assert "agreement with the teacher" in printed and "LEAKED" not in printed
    assert (tmp_path / "scores/table.txt").read_text() == printed
    assert len((tmp_path / "scores/after/records.csv").read_text().splitlines()) == 1 + 6


def test_k_fold_from_weights_that_know_the_study_is_refused_before_training(tuned, study, tmp_path):
    config = studies.toy.get_config()
    config.init_from = str(tuned[0])
    config.data.update(records=str(study), folds=2)
    with pytest.raises(InputError, match="may share women"):
        training.cross_validate(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_recordings_in_memory_are_learned_and_a_leaking_validation_is_withheld(tmp_path):
    config, recordings = studies.toy.get_config(), [studies.simulation(5)]
    config.update(steps=1, validation_batches=0)
    training.train(config, tmp_path / "first", iter(recordings))
    scores = training.score_run(config, tmp_path / "first", recordings)
    assert [score.set_name for score in scores.after] == ["validation ends"] and not scores.before
    assert scores.after[0].case.load().recording.n_samples == studies.SECONDS * FS / 10

    config.init_from = str(tmp_path / "first")
    scores = training.score_run(config, tmp_path / "first", recordings)
    assert not scores.after and "Not scored: recording 1" in str(scores)
    assert "[LEAKED]" in str(training.score_run(config, tmp_path / "first", recordings, allow_leak=True))


def test_refitted_classifiers_are_used_exported_and_inherited(tuned, tmp_path, monkeypatch):
    """The fit itself takes minutes, so it is replaced by the gated network's classifiers."""
    from fecg_jax.training.classifiers import fitting

    workdir, fits = shutil.copytree(tuned[0], tmp_path / "run"), []
    gated = training.storage.workdirs.read_classifiers(models.weights.locate("gated"))

    def fit(model, corpus, scenes):
        fits.append((len(corpus.training) > 0, scenes))
        return dataclasses.replace(gated, network_sha256=model.sha256)

    monkeypatch.setattr(fitting, "fit_classifiers", fit)
    for _ in range(2):
        studies.train(workdir, *tuned[1], "--refit_classifiers", "--classifier_scenes=7")
    assert fits == [(True, 7)]
    training.export(workdir, tmp_path / "mine.npz")
    studies.train(tmp_path / "next", f"--config.init_from={workdir}", "--config.validation_batches=0")
    for model in (workdir, tmp_path / "mine.npz", tmp_path / "next"):
        used = fecg_jax.extraction.load_method(model).separate.model.classifiers
        np.testing.assert_array_equal(used.source.kernel, gated.source.kernel)
