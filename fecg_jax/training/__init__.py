"""One training loop for every network and objective.

`train`, `score_run`, `cross_validate` and `refit_classifiers` also take recordings in memory: a `Recording`,
or a `datasets.Record` with its beats and subject.

| Exit status | In Python | Meaning |
|---|---|---|
| 0 | `Progress` | The run has finished, now or before. |
| 1 | `DivergedError` | A loss, gradient or weight is not finite. Earlier checkpoints are kept. |
| 2 | `InputError` | The config, a plugin, the platform or the workdir cannot be used. |
| 143, 130 | `SystemExit` | The run has saved and stopped, on SIGTERM or Ctrl-C. |

## Labels and scores on your own recordings

The teacher's beats count where their quality is at least 0.8, and a recording is skipped if that covers less
than 70% of it. So is one that cannot be read or is shorter than two windows, and the command prints each
reason. Validation takes the manifest's `validation` rows, or else a share of the subjects. The closing table
has these rows.

- `validation windows` scores the network alone, one window at a time. This F1 picks `best.npz`, and does not
  compare networks.
- `validation` scores the whole pipeline, on up to 5 minutes each of up to 20 recordings. `test` does so on
  the manifest's `test` rows, or on a fold's subjects.
- A row marked `model-labelled` is agreement with the teacher, which starts near 100 if the teacher is
  `init_from`. One marked `no fetus` is the share of time with a fetal rate.

Folds are the same for every seed, leave out the `test` rows, and train in `fold0`, `fold1` and so on.
`--config.data.fold=2` runs one, as in a job array, and the command without it then pools them in `scores/`.
Those intervals are over recordings, and not over subjects or seeds. Refitted classifiers do not apply to
`best.npz` or to the papers' networks.

## The workdir

- `model.npz` holds the weights and the config, and is renewed at each checkpoint. `best.npz` is the same for
  the validation with the highest beat F1. `model.classifiers.npz` holds refitted or inherited classifiers.
  `python -m experiments.export` copies a model with its classifiers.
- `config.json` is the config, for reading, and `validation.json` the first, best and newest validation.
- `labels.npz` keeps the beats of the real recordings, so that a continued run has the same labels.
- `checkpoints/STEP/` holds the newest three Orbax checkpoints. `.lock` and `.lease` keep a second run out.
- `metrics.jsonl` and `tensorboard/` hold the means of `loss`, its terms, `gradient_norm` and `step_s`, with
  `learning_rate`, `training_s` and the validations. `data_wait_share` is the share of training time in which
  the devices waited for a batch, and `data_cpu_share` the processor time of making batches, over the same
  time.

A workdir in a bucket needs the extra `gcs` and Google's application default credentials, or a gcsfuse mount.
No folder is ever renamed, and the curves are uploaded at each checkpoint.

## Stopping and continuing

- On SIGTERM or Ctrl-C the step in hand is saved, though several processes take up to ten more. A second
  Ctrl-C stops at once. SIGHUP or a closed output pipe does not stop the run.
- After SIGKILL, even within a save, the steps since the last whole checkpoint are taken again.
- A damaged checkpoint is moved to `STEP.damaged`, and the one before is used. One that cannot be read for
  want of permission, network or memory ends the command and changes nothing.
- Another config is refused, with the fields that differ. A larger `steps` continues the run, and stretches a
  `linear` schedule, so that its rate rises again. Other devices give the same result within rounding.
- A second run in a workdir is refused while the first lives. After a kill on another host, it waits 90 s for
  the lease to lapse. If two start in the same instant on two hosts, one stops by its next save.

## Data workers

Each worker is a process that makes its own rows of every batch, so batches are the same for any number of
them. By default a run on CPUs has none. Beside an accelerator it has one for each core but one, and at most
16, so set `data.workers` where processes share a host. A run warns if it waits for data over a fifth of the
time. Grain does not fit here, because its workers take whole steps in turn, and each would simulate every
recording.

## Devices and hosts

The batch must divide among the devices. `JAX_NUM_CPU_DEVICES=2` tries two on a CPU. Several processes join
through `--coordinator=HOST:PORT`, `--processes` and `--process_index`, and no cluster is detected. Only
gradients, batch statistics and metrics cross devices. The exception is your own network or objective on a
mesh, for which the compiler gathers the whole batch at each FFT. `pmap` avoids this.

For a result that does not depend on the number of devices, a network takes `batch_axis()` and `Dropout` from
`fecg_jax.models.batch_norm`. It puts no bias just before a batch norm, since that gradient is rounding error,
which Adam follows at random.

## Your own losses and objectives

A loss's batch has `views`, `waveform` and `beats`. It also has `maternal_beats` for a `Network`, or
`maternal_waveform` for a `LeadNetwork`. Registered losses serve the `supervised` objective. Another objective
is a function from a config to an `Objective`, named in `fecg_jax.training.objectives.OBJECTIVES`.
"""

from fecg_jax.moved import keep_old_paths
from fecg_jax.training.classifiers.refitting import refit_classifiers
from fecg_jax.training.loop import DivergedError, train
from fecg_jax.training.objectives.losses import register_loss
from fecg_jax.training.scoring.folds import cross_validate
from fecg_jax.training.scoring.runs import score_run
from fecg_jax.training.scoring.table import RunScores
from fecg_jax.training.storage.checkpoints import Progress
from fecg_jax.training.storage.workdirs import export

__all__ = [
    "DivergedError",
    "Progress",
    "RunScores",
    "cross_validate",
    "export",
    "refit_classifiers",
    "register_loss",
    "score_run",
    "train",
]

keep_old_paths(
    __name__,
    data=("examples", "lead_examples", "prefetching", "recorded", "workers"),
    objectives=("adversarial", "losses", "plugin"),
    parallel=("hosts", "sharding", "stopping"),
    storage=("checkpoints", "curves", "locking", "workdirs"),
)
