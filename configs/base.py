"""The fields that every config has. docs/training.md describes them."""

from ml_collections import ConfigDict

from fecg_jax import InputError


def defaults(name: str) -> ConfigDict:
    """A config that lacks only its `model`."""
    config = ConfigDict()
    config.name = name
    config.seed = 0
    config.init_from = ""

    config.batch_size = 16
    config.steps = 20_000
    config.max_minutes = 0.0

    config.data = ConfigDict({"reuse": 48, "plain_share": 0.2, "dry_electrode_share": 0.2})
    config.data.update(hard_share=0.0, records="", stop_s=0.0, workers=-1)
    config.data.update(simulated_share=-1.0, simulated_recordings=0, teacher="cunet")
    config.data.update(validation_share=0.15, folds=0, fold=-1)
    config.objective = "supervised"
    config.loss = ConfigDict({"error_db": 0.006, "beats": 1.0, "maternal_beats": 0.3})

    config.optimizer = ConfigDict()
    config.optimizer.name = "muon"
    config.optimizer.learning_rate = 8e-3
    config.optimizer.warmup_steps = 50
    config.optimizer.schedule = "linear"
    config.optimizer.beta1 = 0.9
    config.optimizer.beta2 = 0.999
    config.optimizer.weight_decay = 0.0
    config.optimizer.clip_norm = 1.0
    config.optimizer.clip_weights = 0.0

    config.parallelism = "mesh"
    config.devices = 0
    config.precision = "default"
    config.quick_compile = False

    config.log_every = 50
    config.validate_every = 500
    config.validation_batches = 16
    config.checkpoint_every = 500
    return config


def check_size(size: str, *known: str) -> None:
    """Refuses a word after the config's colon that is not one of `known`."""
    if size and size not in known:
        raise InputError(f"This config has no size {size!r}. It has {', '.join(known)}.")


def finetune(config: ConfigDict, model: str) -> None:
    """Starts from a shipped model, and takes few and gentle steps so that it keeps what it has learned."""
    config.init_from = model
    config.steps = 2000
    config.data.hard_share = 0.45
    config.optimizer.learning_rate = 1e-3
    config.validate_every = config.checkpoint_every = 250


def shorten(config: ConfigDict) -> None:
    """Cuts the run, but not the model, to the seconds that `:tiny` may take."""
    config.batch_size = 4
    config.steps = 60
    config.quick_compile = True
    config.optimizer.update(name="adam", learning_rate=2e-2, warmup_steps=5, schedule="constant")
    config.log_every = 10
    config.validate_every = config.checkpoint_every = 20
    config.validation_batches = 2
