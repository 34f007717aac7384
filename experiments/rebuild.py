"""Rebuilds the shipped weights: each network, its classifiers, and the manifest that ties them together.

python -m experiments.rebuild --workdir=runs/shipped --out=fecg_jax/models/weights

It needs `fecg download set-b` and `fecg download mitdb`. The same command continues an interrupted training.
By default it rebuilds every network; --models chooses among them.
"""

import dataclasses
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from absl import flags
from ml_collections import ConfigDict

from fecg_jax import InputError, configs, models, runtime, training
from fecg_jax.cli.console import say
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.extraction import load_method
from fecg_jax.models import weights
from fecg_jax.models.classifiers import classifiers_beside, save_classifiers
from fecg_jax.models.storage import save_model
from fecg_jax.training.classifiers.fitting import SCENES, fit_classifiers
from fecg_jax.training.data import prepare_corpus

FORMAT_VERSION = 1

_TINY_RECORDS, _TINY_STOP_S, TINY_STEPS = "mitdb/100", 30.0, 2


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_string("workdir", None, "For the trainings.", values, required=True)
    flags.DEFINE_string("out", None, "The folder for the weights and the manifest.", values, required=True)
    flags.DEFINE_list("models", list(weights.NAMES), "Which to rebuild.", values)
    flags.DEFINE_list("simulated", [], "NAME=FILE: weights that stand for a model's simulated stage.", values)
    flags.DEFINE_integer(
        "scenes", SCENES, "The recordings for each model's classifiers.", 1, flag_values=values
    )
    flags.DEFINE_bool("tiny", False, "Toy networks and seconds of data, to see that it works.", values)
    return run_job(rebuild, values, arguments, __doc__)


def rebuild(options: flags.FlagValues) -> None:
    given = dict(pair.partition("=")[::2] for pair in options.simulated)
    if unknown := {*options.models, *given} - {*weights.NAMES}:
        raise InputError(f"{min(unknown)!r} is not shipped. Choose from {', '.join(weights.NAMES)}.")
    if single_stage := given.keys() & weights.PUBLISHED:
        raise InputError(f"{min(single_stage)} trains in one stage, so --simulated does not apply to it.")
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    workdir, out = Path(options.workdir), Path(options.out)
    out.mkdir(parents=True, exist_ok=True)
    for name in options.models:
        if name in weights.PUBLISHED:
            entry = _published(name, workdir / f"{name}-real", out / f"{name}.npz", options.tiny)
        else:
            if not (simulated := given.get(name)):
                config = getattr(configs, name).get_config("tiny" if options.tiny else "")
                config.steps = TINY_STEPS if options.tiny else config.steps
                training.train(config, simulated := str(workdir / f"{name}-simulated"))
            entry = _finish(name, simulated, workdir / f"{name}-real", out / f"{name}.npz", options)
        path = out / weights.MANIFEST_FILE
        manifest: dict[str, Any] = (
            json.loads(path.read_text())
            if path.exists()
            else {"format_version": FORMAT_VERSION, "models": {}}
        )
        manifest["models"][name] = entry
        path.write_text(json.dumps(manifest, indent=1) + "\n")
        say(f"{out / name}.npz: {entry['model_sha256']}")


def _published(name: str, workdir: Path, path: Path, is_tiny: bool) -> dict[str, Any]:
    """Trains a paper's network on the simulator and the real recordings together. It has no classifiers."""
    config = configs.load(f"{name}:{'tiny' if is_tiny else 'real'}")
    if is_tiny:
        config.update(steps=TINY_STEPS, validation_batches=0)
        config.data.update(records=_TINY_RECORDS, stop_s=_TINY_STOP_S)
    training.train(config, workdir)
    training.export(workdir, path)
    model = models.load_model(path)
    stage = {"config": f"{name}:real", "steps": model.step, "teacher": config.data.teacher}
    return {
        "model_sha256": model.sha256,
        "network": {"file": path.name, "sha256": model.sha256, "stages": [stage]},
        "fitted_on": " ".join(model.fitted_on),
    }


def _finish(
    name: str, simulated: str, workdir: Path, path: Path, options: flags.FlagValues
) -> dict[str, Any]:
    """Labels the real recordings with the simulated stage, tunes on them, and fits the classifiers."""
    config, first = (
        _real_stage("unet" if name == "unet" else "cunet", options.tiny),
        models.load_model(simulated),
    )
    config.init_from = config.data.teacher = simulated
    stages = [{"config": name, "steps": first.step, "sha256": first.sha256}]
    if name in (weights.DEFAULT_MODEL, "unet"):
        stages.append({"config": f"{name}:real", "steps": training.train(config, workdir).step})
        tuned = models.load_model(workdir)
        # The path of the earlier stage means nothing on another machine. The manifest has its digest.
        tuned.config["init_from"] = tuned.config["data"]["teacher"] = "the simulated stage"
    else:
        tuned = first
        workdir.mkdir(parents=True, exist_ok=True)
    corpus = prepare_corpus(config, (), workdir)
    classifiers = fit_classifiers(tuned, corpus, options.scenes)

    save_model(path, tuned.variables, tuned.config, tuned.step, tuned.fitted_on)
    digest = models.load_model(path).sha256
    save_classifiers(classifiers_beside(path), dataclasses.replace(classifiers, network_sha256=digest))
    method = load_method(path)
    return {
        "model_sha256": method.sha256,
        "network": {"file": path.name, "sha256": digest, "stages": stages},
        "classifiers": {
            "file": classifiers_beside(path).name,
            "network_sha256": digest,
            "scenes": options.scenes,
        },
        "fitted_on": " ".join(method.fitted_on),
    }


def _real_stage(name: str, is_tiny: bool) -> ConfigDict:
    config = configs.load(f"{name}:real")
    if is_tiny:
        configs.base.shorten(config)
        config.update(model=configs.load(f"{name}:tiny").model, steps=TINY_STEPS)
        config.data.update(records=_TINY_RECORDS, stop_s=_TINY_STOP_S)
    return config


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
