"""Trains a network, or continues its training. See docs/training.md.

fecg train --config=cunet:tiny --workdir=DIR [--config.FIELD=VALUE] [--plugin=FILE_OR_MODULE]
fecg train --config=cunet --config.init_from=cunet --config.data.records=study/ --workdir=DIR
"""

import logging
import re
import sys
from collections.abc import Sequence

import jax
from absl import flags
from ml_collections import ConfigDict, config_flags

from fecg_jax import configs, models, runtime, training
from fecg_jax.cli.console import say
from fecg_jax.cli.job import define_platform, new_flags, run_job
from fecg_jax.errors import InputError
from fecg_jax.evaluation import LEAD_RULES
from fecg_jax.models import weights
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.training.scoring import folds

_logger = logging.getLogger(__name__)


def run(arguments: Sequence[str]) -> int:
    """Runs `fecg train` with these arguments, and returns the exit status."""
    values = new_flags()
    define_platform(values)
    names = ", ".join(configs.built_in("config"))
    meaning = f"One of {names}, or a Python file; with :tiny, :finetune or :paper if wanted."
    flags.DEFINE_string("config", None, meaning, values, required=True)
    flags.DEFINE_string("workdir", None, "For checkpoints, curves and the model.", values, required=True)
    flags.DEFINE_bool("refit_classifiers", False, "Then fit the classifiers to the new weights.", values)
    flags.DEFINE_integer("classifier_scenes", None, "On how many scenes; by default 6000.", 1, None, values)
    flags.DEFINE_list("leads", ["all"], f"Score with any of the rules {', '.join(LEAD_RULES)}.", values)
    flags.DEFINE_bool("allow_leak", False, "Score women whom init_from has learned from, marked.", values)
    flags.DEFINE_string("coordinator", "", "With many processes: HOST:PORT of process 0.", values)
    flags.DEFINE_integer("processes", 1, "How many processes train together.", 1, flag_values=values)
    flags.DEFINE_integer("process_index", 0, "Which of them this is.", 0, flag_values=values)
    try:
        others, overrides = _split_overrides(values.read_flags_from_files(list(arguments)))
    except (flags.Error, UnicodeDecodeError) as error:
        raise InputError(f"--flagfile needs a text file with one flag a line: {error}") from error
    return run_job(lambda options: _train(options, overrides), values, others, __doc__)


def _split_overrides(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The command's own flags, and the config's with their values: those exist only once it is loaded."""
    others: list[str] = []
    overrides: list[str] = []
    side = others
    for argument in arguments:
        if re.match(r"--?[a-zA-Z?]", argument):
            side = overrides if re.match(r"--?(no)?config\.", argument) else others
        side.append(argument)
    return others, overrides


def _load_config(name: str, overrides: Sequence[str]) -> ConfigDict:
    """The config with its overrides. A shipped model as `init_from` means the size `finetune`."""
    config = _override(configs.load(name), overrides)
    networks = (*weights.SHIPPED, *weights.COMPARISONS)
    if name in networks and config.init_from in networks:
        config = _override(configs.load(f"{name}:finetune"), overrides)
        _logger.info(
            "Since init_from is a shipped model, this run is %s:finetune with your flags on top: "
            "%d steps at a learning rate of %g.",
            *(name, config.steps, config.optimizer.learning_rate),
        )
    return config


def _override(config: ConfigDict, overrides: Sequence[str]) -> ConfigDict:
    argv, values = ["train", *overrides], flags.FlagValues()
    try:
        config_flags.DEFINE_config_dict("config", config, flag_values=values, sys_argv=argv)
        rest = values(argv)[1:]
    except (flags.Error, LookupError, AttributeError, TypeError, ValueError) as error:
        raise InputError(f"A --config.FIELD flag cannot be used: {error}") from error
    if rest:
        raise InputError(f"Unexpected arguments: {' '.join(rest)}. Write --config.FIELD=VALUE.")
    return values.config


def _join_processes(coordinator: str, processes: int, index: int) -> None:
    """Connects to the run's other processes. Nothing is detected: the flags say it all."""
    if index >= processes:
        raise InputError(f"--process_index counts from 0, and must be below --processes={processes}.")
    if processes == 1:
        return
    if not coordinator.rpartition(":")[2].isdecimal():
        raise InputError("Many processes need --coordinator=HOST:PORT, the address of process 0.")
    loopback = coordinator.startswith(("127.", "localhost:", "[::1]:"))
    jax.config.update("jax_enable_preemption_service", False)  # The loop answers SIGTERM itself.
    jax.distributed.initialize(
        coordinator,
        processes,
        index,
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator if loopback else None,
    )


def _train(options: flags.FlagValues, overrides: Sequence[str]) -> int:
    config = _load_config(options.config, overrides)
    if options.refit_classifiers and isinstance(models.build(config.model.to_dict()), models.LeadNetwork):
        raise InputError("A published network has its paper's own detector, and no classifiers to refit.")
    if not options.leads or not set(options.leads) <= set(LEAD_RULES):
        raise InputError(f"--leads takes any of {', '.join(LEAD_RULES)}, not {options.leads}.")
    runtime.keep_freed_memory()
    runtime.use_compile_cache()
    _join_processes(options.coordinator, options.processes, options.process_index)
    runtime.require_platform(options.platform)
    workdir, has_folds = options.workdir, config.data.get("folds", 0) > 0
    try:
        if has_folds:
            folds.train_folds(config, workdir, allow_leak=options.allow_leak)
        else:
            progress = training.train(config, workdir)
    except training.DivergedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    if options.processes > 1:
        jax.distributed.shutdown()  # Otherwise the others would time out while the first goes on alone.
    if options.process_index:
        return 0
    if not has_folds:
        say(f"{workdir.rstrip('/')}/{MODEL_FILE}: {progress.step} steps in {progress.seconds:.0f} s")
    if options.refit_classifiers:
        for each in folds.fold_runs(config, workdir) if has_folds else [(config, workdir)]:
            training.refit_classifiers(*each, scenes=options.classifier_scenes)
    score = folds.score_folds if has_folds else training.score_run
    try:
        scores = score(config, workdir, leads=options.leads, allow_leak=options.allow_leak)
    except InputError as error:
        if has_folds:  # Scores are what cross-validation is run for.
            raise
        _logger.warning("The run is finished, but cannot be scored: %s", error)
        return 0
    for line in str(scores).splitlines():
        say(line)
    return 0
