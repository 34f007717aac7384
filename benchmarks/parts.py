"""The part of the network, or of its training step, to which each compiled operation belongs."""

import contextlib
import re
from collections.abc import Iterator
from unittest import mock

import jax

from fecg_jax.models import gated

PARTS = FOURIER, STREAM, UNET, AVERAGING, LOSS, OPTIMISER = (
    "standardising and STFTs",
    "complex stream",
    "real U-Net",
    "beat averaging",
    "loss",
    "optimiser",
)

_FUNCTIONS: dict[str, list[tuple[object, str]]] = {
    FOURIER: [(gated, "standardize"), (gated, "stft"), (gated, "istft")],
    UNET: [(gated, "unet"), (gated.GatedCUNet, "_head")],
    AVERAGING: [(gated, "average_beats"), (gated.GatedCUNet, "_trust")],
}


@contextlib.contextmanager
def labelled() -> Iterator[None]:
    """What is traced within it carries its part in the names of its operations. Nothing else changes."""
    with contextlib.ExitStack() as stack:
        for part, functions in _FUNCTIONS.items():
            for owner, name in functions:
                scoped = jax.named_scope(f"part_{PARTS.index(part)}")(getattr(owner, name))
                stack.enter_context(mock.patch.object(owner, name, scoped))
        yield


def by_operation(hlo: str) -> dict[str, str]:
    """The part of each operation in the text of a program that was traced under `labelled`.

    XLA leaves some without a source, such as a kernel's gradient. Each of those goes with the last
    operation that it fuses, or else with its last operand.
    """
    parts: dict[str, str] = {}
    computation = ""
    for line in hlo.splitlines():
        if not (names := re.findall(r"%([\w.-]+)", line)):
            continue
        if not line.startswith(" "):
            computation = names[0]
        elif source := re.search(r'op_name="(jit\([^"]*)', line):
            parts[names[0]] = parts[computation] = _part(source[1])
        elif known := [parts[name] for name in names[1:] if name in parts]:
            parts[names[0]] = parts[computation] = known[-1]
    return parts


def _part(source: str) -> str:
    if outermost := re.search(r"part_(\d)", source):
        return PARTS[int(outermost[1])]
    if gated.GatedCUNet.__name__ in source:
        return STREAM
    return LOSS if "jvp(" in source else OPTIMISER
