import errno
import functools
import json
import shutil
import signal
from pathlib import Path

import chex
import jax
import numpy as np
import pytest
from tensorboardX.proto.event_pb2 import Event

from fecg_jax import InputError, models, training
from fecg_jax.training import data, loop, validation
from fecg_jax.training.data import prefetching
from fecg_jax.training.storage import checkpoints, locking
from tests.training import toy


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A workdir of six steps. The module's runs share its recordings and its compiled programs."""
    workdir = tmp_path_factory.mktemp("finished")
    made, make = {}, data.batches._make_examples

    def make_once(rng, *arguments, **options):
        if (seed := tuple(rng.bit_generator.seed_seq.entropy)) not in made:
            made[seed] = make(rng, *arguments, **options)
        return made[seed]

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(models.ARCHITECTURES, "toy", toy.Toy)
        patch.setattr(data.batches, "_make_examples", make_once)
        steps, make_steps = loop.make_steps(toy.get_config()), loop.make_steps
        usual = toy.get_config()
        patch.setattr(
            loop,
            "make_steps",
            lambda c: steps if (c.model, c.optimizer) == (usual.model, usual.optimizer) else make_steps(c),
        )
        training.train(toy.get_config(), workdir)
        yield workdir


@pytest.fixture
def config(finished):
    return toy.get_config()


@pytest.fixture
def workdir(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def weights(workdir):
    return models.load_model(workdir).variables


def rows(workdir):
    return [json.loads(line) for line in (workdir / "metrics.jsonl").read_text().splitlines()]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_leaves_its_curves(finished):
    assert [row["step"] for row in rows(finished)] == [1, 2, 3, 4, 5, 6]
    assert rows(finished)[0]["learning_rate"] == pytest.approx(toy.get_config().optimizer.learning_rate / 5)
    assert all(0 <= row["data_wait_share"] <= 1 for row in rows(finished))

    [path] = (finished / "tensorboard").iterdir()
    records, scalars = path.read_bytes(), {}
    while records:  # Each is a length and its checksum, then an event and its checksum.
        size = int.from_bytes(records[:8], "little")
        event, records = Event.FromString(records[12 : 12 + size]), records[16 + size :]
        scalars |= {(value.tag, event.step): value.simple_value for value in event.summary.value}
    assert scalars["validation/loss", 6] == pytest.approx(rows(finished)[-1]["validation/loss"])


def test_the_best_weights_and_the_first_scores_outlast_a_stop(config, finished, tmp_path, monkeypatch):
    scores = iter([10.0, 50.0, 90.0, 70.0])
    monkeypatch.setattr(validation, "with_f1", lambda means: {"loss": means["loss"], "beat_f1": next(scores)})
    config.update(steps=4, validate_every=2)
    training.train(config, tmp_path)
    at_its_best = weights(tmp_path)
    config.steps = 6
    training.train(config, tmp_path)

    assert [row["validation/beat_f1"] for row in rows(tmp_path)[1::2]] == [50, 90, 70]
    chex.assert_trees_all_equal(weights(tmp_path / "best.npz"), at_its_best)
    chex.assert_trees_all_equal(weights(tmp_path), weights(finished))
    printed = " ".join(str(training.score_run(config, tmp_path)).split())
    assert "alone 10.0 70.0 +60.0" in printed and "at step 4, with a beat F1 of 90.0" in printed


def test_scores_on_other_batches_are_not_compared(config, workdir):
    config.update(steps=7, validation_batches=2)
    training.train(config, workdir)
    windows = training.score_run(config, workdir).windows
    assert (windows.before["step"], windows.best["step"]) == (6, 7)


def test_metrics_leave_the_devices_only_when_a_row_is_written(config, finished, tmp_path, monkeypatch):
    fetches, fetch = [], jax.device_get
    monkeypatch.setattr(
        jax, "device_get", lambda tree: fetches.append(jax.tree.structure(tree)) or fetch(tree)
    )
    config.update(log_every=100, checkpoint_every=100, validation_batches=0)
    training.train(config, tmp_path)
    assert sum("gradient_norm" in str(structure) for structure in fetches) == 1
    [row] = rows(tmp_path)
    assert row["loss"] == pytest.approx(np.mean([each["loss"] for each in rows(finished)]))


def test_export_gives_the_model_of_the_newest_checkpoint(finished, tmp_path):
    training.export(finished, tmp_path / "exported.npz")
    model = models.load_model(tmp_path / "exported.npz")
    assert (model.step, model.network) == (6, toy.Toy(window=64))
    assert model.variables["params"]["Dense_0"]["kernel"].imag.any()
    chex.assert_trees_all_equal(model.variables, weights(finished))
    with pytest.raises(InputError, match="no checkpoint"):
        training.export(tmp_path, tmp_path / "none.npz")
    with pytest.raises(InputError, match="is a folder"):
        training.export(finished, tmp_path)


def test_more_steps_continue_the_run_exactly(config, finished, tmp_path):
    config.steps = 3
    training.train(config, tmp_path)
    config.update(steps=6, checkpoint_every=1)
    assert training.train(config, tmp_path).step == 6
    chex.assert_trees_all_equal(weights(tmp_path), weights(finished))
    assert sorted(path.name for path in (tmp_path / "checkpoints").iterdir()) == ["4", "5", "6"]


def test_a_finished_run_only_gets_its_model_back(config, finished, workdir):
    (workdir / "model.npz").unlink()
    assert training.train(config, workdir).step == 6
    assert rows(workdir) == rows(finished)
    chex.assert_trees_all_equal(weights(workdir), weights(finished))


def empty_every_file(folder):
    for path in files(folder):
        path.write_bytes(b"")


def change_the_weights(folder):
    shutil.rmtree(folder / "state")
    shutil.copytree(folder.with_name("4") / "state", folder / "state")


def lose_the_arrays(folder):
    shutil.rmtree(folder / "state" / "d")


def change_the_description(folder):
    path = folder / "about" / "metadata"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"step": 5}))


@pytest.mark.parametrize(
    "damage", [empty_every_file, change_the_weights, change_the_description, lose_the_arrays]
)
def test_a_damaged_checkpoint_falls_back_to_the_one_before(damage, config, finished, workdir, caplog):
    damage(workdir / "checkpoints" / "6")
    with (workdir / "metrics.jsonl").open("a") as file:
        file.write('{"step": 7, "lo')
    training.train(config, workdir)
    assert "checkpoints/6 is damaged" in caplog.text
    assert (workdir / "checkpoints" / "6.damaged").is_dir()
    assert [row["loss"] for row in rows(workdir)] == [row["loss"] for row in rows(finished)]
    chex.assert_trees_all_equal(weights(workdir), weights(finished))


def damage_all(config, workdir):
    empty_every_file(workdir / "checkpoints")


def write_from_the_future(config, workdir):
    (workdir / "checkpoints" / "6" / "about" / "metadata").write_text('{"format_version": 99}')


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda config, _: config.model.update(width=3), "model.width: 2 in the workdir, 3 now"),
        (lambda config, _: config.loss.update(error_db=1.0), "loss.error_db: absent in the workdir"),
        (lambda config, _: config.update(steps=5), "steps is 5, but .* has taken 6"),
        (lambda _, workdir: shutil.rmtree(workdir / "checkpoints"), "a model but no checkpoint"),
        (damage_all, "Every checkpoint .* is damaged"),
        (write_from_the_future, "newer release"),
    ],
)
def test_a_workdir_that_cannot_be_continued_is_left_alone(change, message, config, workdir):
    change(config, workdir)
    before = files(workdir)
    with pytest.raises(InputError, match=message):
        training.train(config, workdir)
    assert files(workdir) == before


def wrapped(cause):
    error = Exception("Encountered error while reading array")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (Path, "read_bytes", OSError(errno.ESTALE, "Stale file handle")),
        (Path, "iterdir", PermissionError()),
        (checkpoints.ocp.PyTreeCheckpointHandler, "restore", MemoryError()),
        (
            checkpoints.ocp.PyTreeCheckpointHandler,
            "restore",
            wrapped(ValueError("RESOURCE_EXHAUSTED: files")),
        ),
    ],
)
def test_a_passing_failure_sets_no_checkpoint_aside(owner, name, error, config, workdir):
    before, sound = files(workdir), getattr(owner, name)

    def failing(self, *arguments):
        if owner is not Path or "checkpoints/6" in str(self):
            raise error
        return sound(self, *arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="cannot be read just now"):
        patch.setattr(owner, name, failing)
        training.train(config, workdir)
    assert files(workdir) == before


def test_a_lease_of_another_host_holds_only_while_it_is_renewed(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "_LAPSE_S", 0.01)
    lease = tmp_path / ".lease"
    lease.write_text('{"host": "another", "token": -1}')
    monkeypatch.setattr(locking.time, "sleep", lambda _: lease.write_text('{"token": -1, "renewed": 1}'))
    with pytest.raises(InputError, match="Another run is training"), locking.locked(tmp_path):
        pass
    with locking.locked(tmp_path) as confirm:
        confirm()
        lease.write_text('{"token": -1}')
        with pytest.raises(InputError, match="taken over"):
            confirm()
    assert lease.exists()


def test_two_runs_cannot_share_a_workdir(config, workdir):
    with locking.locked(workdir), pytest.raises(InputError, match="Another run"):
        training.train(config, workdir)


@pytest.mark.parametrize(
    ("name", "message"), [("file/run", "Cannot write"), ("ftp://host/run", "not a folder")]
)
def test_a_workdir_must_be_a_folder(name, message, config, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        training.train(config, name)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("steps", 0),
        ("checkpoint_every", 0),
        ("seed", -1),
        ("devices", 99),
        ("parallelism", "model"),
        ("objective", "hope"),
        ("precision", "half"),
        ("data.hard_share", 1.5),
        ("optimizer.name", "sgd"),
        ("optimizer.learning_rate", float("nan")),
    ],
)
def test_a_bad_field_is_named_before_anything_is_written(field, value, config, tmp_path):
    config.update_from_flattened_dict({field: value})
    with pytest.raises(InputError, match=f"{field}.*{value}"):
        training.train(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("log_every", [1, 100])
def test_a_non_finite_loss_stops_the_run_and_keeps_the_checkpoint(log_every, config, tmp_path, monkeypatch):
    config.log_every = log_every

    def spoiled(sound, step):
        return jax.tree.map(lambda part: part * (np.nan if step == 3 else 1), sound(step))

    def batches(*arguments, **options):
        return functools.partial(spoiled, data.training_batches(*arguments, **options))

    monkeypatch.setattr(prefetching, "training_batches", batches)
    with pytest.raises(training.DivergedError, match="step 4 on a non-finite loss"):
        training.train(config, tmp_path)
    assert checkpoints.load_newest(tmp_path).progress.step == models.load_model(tmp_path).step == 2
    chex.assert_tree_all_finite(weights(tmp_path))


def test_max_minutes_ends_the_run_and_drives_the_schedule(config, tmp_path, monkeypatch):
    monkeypatch.setattr(loop.hosts, "largest_of_all", lambda step_s, signal: [15.0, signal])
    monkeypatch.setattr(loop, "rate_share", lambda options, step, done: 1 - done)
    config.update(steps=1000, max_minutes=0.5)
    assert training.train(config, tmp_path) == training.Progress(step=2, seconds=30.0)
    config.max_minutes = 1.0
    assert training.train(config, tmp_path) == training.Progress(step=4, seconds=60.0)
    shares = [row["learning_rate"] / config.optimizer.learning_rate for row in rows(tmp_path)]
    assert shares == pytest.approx([1, 0.5, 0.5, 0.25])


def test_only_a_second_ctrl_c_interrupts_at_once():
    handler = signal.getsignal(signal.SIGINT)
    with loop.deferred_signals() as arrived:
        signal.raise_signal(signal.SIGINT)
        assert arrived() == signal.SIGINT
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("source", [".", "model.npz"])
def test_a_run_starts_from_anothers_weights_and_inherits_its_records(source, config, tmp_path, monkeypatch):
    monkeypatch.setattr(data.Corpus, "fitted_on", (("adfecgdb/r01",)))
    config.steps = 1
    training.train(config, tmp_path / "first")

    monkeypatch.setattr(data.Corpus, "fitted_on", (("adfecgdb/r04", "adfecgdb/r01")))
    monkeypatch.setattr(loop, "rate_share", lambda *_: 0)
    config.init_from = str(tmp_path / "first" / source)
    training.train(config, tmp_path / "second")
    chex.assert_trees_all_equal(*(weights(tmp_path / name)["params"] for name in ("first", "second")))
    assert models.load_model(tmp_path / "second").fitted_on == ("adfecgdb/r01", "adfecgdb/r04")


def test_weights_of_another_shape_are_refused(config, finished, tmp_path):
    config.init_from, config.model.width = str(finished), 3
    with pytest.raises(InputError, match=r"do not fit this model: .* there and .* here"):
        training.train(config, tmp_path)
