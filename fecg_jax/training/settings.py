"""Checks of a config: that it makes sense, and that it is the one a workdir was started with."""

import json
import math
from collections.abc import Collection, Mapping
from typing import Any

from flax import traverse_util
from ml_collections import ConfigDict

from fecg_jax import classical
from fecg_jax.datasets import COLLECTIONS
from fecg_jax.errors import InputError
from fecg_jax.models import weights
from fecg_jax.training.objectives import OBJECTIVES
from fecg_jax.training.optimizers import OPTIMIZERS, SCHEDULES
from fecg_jax.training.parallel.sharding import PARALLELISMS
from fecg_jax.training.steps import PRECISIONS

PRIVATE = "(private)"  # In a model file, this stands for a path.

# These say how long a run lasts, where it runs and what it reports, but not what it learns from.
_LENGTH = {"steps", "max_minutes"}
_INCIDENTAL = {
    *("parallelism", "devices", "quick_compile", "data.workers"),
    *("log_every", "validate_every", "validation_batches", "checkpoint_every"),
}
# Fields that a config from an earlier release lacks, with the values that it meant.
_ADDED = {
    "precision": "default",
    "data.hard_share": 0.0,
    "model.context": "mean",
    "data.simulated_share": -1.0,
    "data.simulated_recordings": 0,
    "data.teacher": "cunet",
    "data.validation_share": 0.15,
    "data.folds": 0,
    "data.fold": -1,
    "data.normalize_target": False,
    "data.component_share": 0.0,
}
_CHOICES: dict[str, Collection[str]] = {
    "objective": OBJECTIVES,
    "parallelism": PARALLELISMS,
    "precision": PRECISIONS,
    "optimizer.name": OPTIMIZERS,
    "optimizer.schedule": SCHEDULES,
}
_RANGES = {
    **dict.fromkeys(("steps", "batch_size", "data.reuse"), (1, math.inf)),
    **dict.fromkeys(("log_every", "validate_every", "checkpoint_every"), (1, math.inf)),
    **dict.fromkeys(("max_minutes", "devices", "validation_batches"), (0, math.inf)),
    **dict.fromkeys(("optimizer.learning_rate", "optimizer.warmup_steps"), (0, math.inf)),
    **dict.fromkeys(
        ("optimizer.weight_decay", "optimizer.clip_norm", "optimizer.clip_weights"), (0, math.inf)
    ),
    **dict.fromkeys(
        ("optimizer.beta1", "optimizer.beta2", "data.plain_share", "data.dry_electrode_share"), (0, 1)
    ),
    **dict.fromkeys(("data.hard_share", "data.validation_share", "data.component_share"), (0, 1)),
    **dict.fromkeys(("data.simulated_recordings", "data.folds"), (0, math.inf)),
    "data.simulated_share": (-1, 1),
    **dict.fromkeys(("data.workers", "data.fold"), (-1, math.inf)),
    "seed": (0, 2**31 - 1),
}


def as_stored(config: ConfigDict) -> dict[str, Any]:
    """The config as it comes back from JSON."""
    return json.loads(json.dumps(config.to_dict()))


def without_private(stored: Mapping[str, Any], fitted_on: Collection[str]) -> dict[str, Any]:
    """A stored config as a model file holds it: without paths, since they may name patients."""
    fields = traverse_util.flatten_dict(dict(stored), keep_empty_nodes=True)
    methods = {"", *weights.NAMES, *classical.METHODS}
    for key in (("init_from",), ("data", "teacher")):
        if fields.get(key, "") not in methods:
            fields[key] = PRIVATE
    if records := fields.get(("data", "records")):
        # An id is public only if the run took it for one: a folder may be named like a database.
        public = {"", *COLLECTIONS, *fitted_on}
        names = records.split(",") if isinstance(records, str) else records
        kept = [name if name.strip() in public else PRIVATE for name in names]
        fields["data", "records"] = ",".join(kept) if isinstance(records, str) else kept
    return traverse_util.unflatten_dict(fields)


def check_config(config: ConfigDict) -> None:
    """Raises an `InputError` for a field whose value is unknown or out of range."""
    for name, value in traverse_util.flatten_dict(config.to_dict(), sep=".").items():
        if name in _CHOICES and value not in _CHOICES[name]:
            raise InputError(f"Unknown {name} {value!r}. These are known: {', '.join(_CHOICES[name])}.")
        if name in _RANGES:
            low, high = _RANGES[name]
            if not low <= value <= high:
                allowed = f"at least {low}" if high == math.inf else f"from {low} to {high}"
                raise InputError(f"{name} is {value}, but must be {allowed}.")


def differences(stored: Mapping[str, Any], config: ConfigDict, *, finished: bool = False) -> list[str]:
    """A line for each field that keeps `config` from continuing a run that was made with `stored`.

    If that run is `finished` and scored, another length is a difference too. A path that a model file has
    left out cannot be compared.
    """
    ignored = _INCIDENTAL if finished else _INCIDENTAL | _LENGTH
    old, new = (
        _ADDED | traverse_util.flatten_dict(dict(each), sep=".") for each in (stored, as_stored(config))
    )
    if not new["data.folds"]:
        ignored = ignored | {"data.fold"}
    return [
        f"{name}: {old.get(name, 'absent')} in the workdir, {new.get(name, 'absent')} now"
        for name in sorted((old.keys() | new.keys()) - ignored)
        if old.get(name) != new.get(name) and PRIVATE not in str(old.get(name))
    ]
