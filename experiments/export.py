"""Writes a run's inference file: the weights and the network's description, with no optimiser state.

python -m experiments.export --workdir=runs/cunet --out=fecg_jax/models/cunet.npz
"""

import sys
from collections.abc import Sequence

from absl import app, flags, logging

from fecg_jax import InputError, training

_WORKDIR = flags.DEFINE_string(
    "workdir", None, "The run. Its newest sound checkpoint is exported.", required=True
)
_OUT = flags.DEFINE_string("out", None, "The file to write.", required=True)


def main(argv: Sequence[str]) -> int:
    if len(argv) > 1:
        raise app.UsageError(f"Unexpected arguments: {' '.join(argv[1:])}.")
    logging.set_verbosity("warning")
    try:
        training.export(_WORKDIR.value, _OUT.value)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    app.run(main)
