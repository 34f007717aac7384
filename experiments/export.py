"""Writes a run's inference file: the weights and the network's description, with no optimiser state.

python -m experiments.export --workdir=runs/cunet --out=fecg_jax/models/cunet.npz
"""

from absl import app, flags

from experiments.script import exit_status
from fecg_jax import training

_WORKDIR = flags.DEFINE_string(
    "workdir", None, "The run. Its newest sound checkpoint is exported.", required=True
)
_OUT = flags.DEFINE_string("out", None, "The file to write.", required=True)


def export() -> None:
    training.export(_WORKDIR.value, _OUT.value)


if __name__ == "__main__":
    app.run(lambda argv: exit_status(export, argv))
