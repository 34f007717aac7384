"""What the processes of one run must do together."""

import contextlib
from collections.abc import Iterator

import jax
import numpy as np
from jax.experimental import multihost_utils

from fecg_jax.errors import InputError

_MESSAGE_BYTES = 1024


def is_primary() -> bool:
    """Whether this is the one process that writes the curves and the model."""
    return jax.process_index() == 0


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Waits for all processes at its end. An error in one ends all, instead of leaving them waiting."""
    if jax.process_count() == 1:
        yield
        return
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    message = np.frombuffer(str(failure or "").encode()[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES), np.uint8)
    failed, messages = multihost_utils.process_allgather((np.int32(failure is not None), message))
    if failure is not None:
        raise failure
    if failed.any():
        cause = messages[failed.argmax()].tobytes().decode(errors="ignore").strip()
        raise InputError(f"Process {failed.argmax()} cannot go on: {cause}")


def of_each(value: int) -> list[int]:
    """Every process's value, in their order."""
    if jax.process_count() == 1:
        return [value]
    return multihost_utils.process_allgather(np.int32(value)).tolist()


def largest_of_all(*values: float) -> list[float]:
    """The maximum of each value over the processes, so that all take the same decision."""
    if jax.process_count() == 1:
        return list(values)
    return multihost_utils.process_allgather(np.array(values, np.float32)).max(axis=0).tolist()
