"""What every script does around its own work."""

import sys
from collections.abc import Callable, Sequence

from absl import app, flags, logging

from fecg_jax import InputError


def exit_status(work: Callable[[], int | None], argv: Sequence[str]) -> int:
    """Does the work once the flags are parsed. Bad input ends in one line and the status 2."""
    if len(argv) > 1:
        raise app.UsageError(
            f"Unexpected arguments: {' '.join(argv[1:])}. Lists take commas, without spaces."
        )
    # Orbax writes pages about each save, and JAX logs each backend that it does not find.
    if not flags.FLAGS["verbosity"].present:
        logging.set_verbosity("warning")
    try:
        return work() or 0
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
