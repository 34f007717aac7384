"""The fields that every config has.

A field marked † may change when a run is continued.

## The run

- `model` holds the `architecture` and its attributes. `objective` says what is minimised, and `loss` holds
  the weight of each term.
- `seed` fixes the first weights, the data and dropout.
- `init_from` is a shipped model, a workdir or a model file whose weights start the run. Write `./cunet` for a
  folder of that name. Its training records are inherited, and a workdir also gives a GAN its discriminators.
  With a shipped model here, the plain config of a shipped model becomes its size `:finetune`.
- `batch_size` is the windows in a step, over all devices, and `steps`† the run's length.
- `max_minutes`†, if above 0, also ends the run after this much training time, which leaves out compiling,
  validating and saving. The schedule follows whichever limit is nearer, so give equal-time runs more `steps`
  than they can take.
- `log_every`†, `validate_every`† and `checkpoint_every`† are in steps, and the last step does all three.
  `validation_batches`† come from recordings that no training sees, the same for every seed.

## `data`

- `records` lists studies, files, collections and record ids, separated by commas. `stop_s`, if above 0, cuts
  each off. A run on ADFECGDB, Matonia's B2 or FECGSYNDB alone takes them as the papers do.
- `simulated_share` is the share of examples from the simulator beside them. -1 means a half, or none with
  only the papers' databases. `simulated_recordings`, if above 0, limits the number of distinct simulations.
- `teacher` is the model that labels the beats where a recording lacks them.
- `validation_share` is the share of subjects for validation, `folds` the number of folds, and `fold` one of
  them, or -1 for all.
- `reuse` is the steps after which each row of the batch simulates a new recording.
- `plain_share` is the share of windows without maternal cancellation, and `dry_electrode_share` that of
  recordings with such noise. `hard_share` is that with a patterned rhythm, a fetus in step, twins, or a mimic
  of a fetus.
- `normalize_target`, for the papers' networks, gives each window's target the deviation of its lead.
  `component_share` is the share of their recordings whose leads are replaced by principal components.
- `workers`† is the number of processes that make batches: 0 for a thread, and -1 to choose.

## `optimizer`

- `name` is `adam`, whose decay is AdamW's; `adam_l2`, which adds the decay to the gradient; or `muon`, which
  is Muon for the kernels and Adam for the rest.
- `learning_rate` is the peak, and `warmup_steps` the rise to it. The `schedule` is then `linear` decay to
  zero, `constant`, or `tenfold` drops at 40% and 80% of the run.
- `beta1`, `beta2` and `weight_decay` are Adam's. `beta1` is Muon's momentum too, and Muon decays only
  kernels.
- `clip_norm` bounds the gradient's norm, and `clip_weights` each part of each weight. 0 means no bound.

## Devices

- `parallelism`† is `mesh` or `pmap`, on the first so many `devices`†, or 0 for all.
- `precision` is that of products and convolutions. On a TPU, `default` rounds their inputs to bfloat16, and
  `high` takes three such passes. On a recent GPU both are TensorFloat-32. `highest` is float32, which
  extraction always uses.
- `quick_compile`† trades slower steps for a shorter compile, as in `:tiny`. `pmap` ignores it.
"""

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
