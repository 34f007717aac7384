"""A gs:// workdir, against a stand-in. Its clients read their settings once, in a new process."""

import subprocess
import sys
from pathlib import Path

from tests.training import bucket

PROGRAM = """
import sys

def only_loopback(event, arguments):
    host = {"socket.connect": lambda: arguments[1][0], "socket.getaddrinfo": lambda: arguments[0]}.get(event)
    assert not host or host() == "127.0.0.1", f"a client tried {host()}"

sys.addaudithook(only_loopback)

import chex, fsspec, pytest
from fecg_jax import InputError, extraction, models, places, sweeps, training
from fecg_jax.sweeps import results
from fecg_jax.training.storage import locking
from tests.training import toy

assert fsspec.filesystem("gcs").credentials.method == "anon"
config, workdir = toy.get_config(), places.place("gs://stand-in/my run")
config.update(validation_batches=0, steps=5, checkpoint_every=1)
training.train(config, "local")

config.steps = 3
training.train(config, "gs://stand-in/my run")
with locking.locked(workdir), pytest.raises(InputError, match="Another run"):
    training.train(config, workdir)
config.steps = 4
with pytest.raises(InputError, match="cannot be read just now"):
    training.train(config, workdir)
print(flush=True)
input()

places.write_whole(workdir / "checkpoints/3/about/metadata", b"{")
config.steps = 5
training.train(config, workdir)
training.export(workdir, "gs://stand-in/exported.npz")
for model in (workdir, "gs://stand-in/exported.npz"):
    chex.assert_trees_all_equal(models.load_model(model).variables, models.load_model("local").variables)
    assert extraction.load_method(model).sha256 == extraction.load_method("local").sha256

run, result = sweeps.Run(sweeps.Arm("a", method="ica"), 0), results.Result({})
assert results.read_result(workdir.parent, run) is None
results.write_result(workdir.parent, run, result)
assert results.read_result(workdir.parent, run) == result
with pytest.raises(InputError, match="Cannot write in gs://none/run"):
    training.train(config, "gs://none/run")
"""


def test_a_run_in_a_bucket_is_locked_resumes_and_ends_as_one_in_a_folder(tmp_path):
    with bucket.serve(tmp_path) as server, (tmp_path / "log").open("w") as log:
        server.forbidden.add("my run/checkpoints/3/state/_METADATA")
        own = {"PYTHONPATH": str(Path(__file__).parents[2]), "JAX_PLATFORMS": "cpu"}
        own |= {"JAX_COMPILATION_CACHE_DIR": "cache", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
        with subprocess.Popen(
            [sys.executable, "-c", PROGRAM],
            env=server.environment | own,
            cwd=tmp_path,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
        ) as process:
            process.stdout.readline()
            assert not any("damaged" in name for name in server.objects)
            server.forbidden.clear()
            process.communicate(b"\n")
    assert process.returncode == 0, (tmp_path / "log").read_text()[-3000:]
    assert all("/b/none" in path and path.startswith("/") for path in server.strays)
    files = {name.removeprefix("my run/"): content for name, (_, content) in server.objects.items()}
    assert {name.split("/")[1] for name in files if name.startswith("checkpoints/")} == {*"345", "3.damaged"}
    assert len(files["metrics.jsonl"].splitlines()) == 5
    assert any(b"gradient_norm" in files[name] for name in files if name.startswith("tensorboard/"))
    assert ".lease" not in files
