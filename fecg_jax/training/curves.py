"""A run's curves: a progress bar, metrics.jsonl and TensorBoard events."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from tqdm import tqdm

from fecg_jax.training.hosts import is_primary

FORMAT_VERSION = 1
_METRICS_FILE = "metrics.jsonl"

Report = Callable[[int, Mapping[str, float]], None]


@contextlib.contextmanager
def open_curves(workdir: Path, first_step: int, last_step: int | None) -> Iterator[Report]:
    """Gives a function to call after each step, with a row of values or an empty one.

    Rows after `first_step` are dropped: they are of work that was lost, and is now done again.
    """
    if not is_primary():
        yield lambda step, row: None
        return
    import tensorboardX  # Slow to import: it loads PyTorch where that is installed.

    path = workdir / _METRICS_FILE
    with (
        path.open("a") as file,
        tensorboardX.SummaryWriter(str(workdir / "tensorboard"), purge_step=first_step + 1) as board,
        tqdm(initial=first_step, total=last_step, unit="step", mininterval=1) as bar,
    ):
        file.truncate(_bytes_through(path, first_step))

        def report(step: int, row: Mapping[str, float]) -> None:
            if row:
                print(
                    json.dumps({"format_version": FORMAT_VERSION, "step": step, **row}), file=file, flush=True
                )
                for name, value in row.items():
                    board.add_scalar(name, value, step)
                board.flush()
                bar.set_postfix(loss=row["loss"], refresh=False)
            bar.update()

        yield report


def _bytes_through(path: Path, step: int) -> int:
    size = 0
    with contextlib.suppress(ValueError, KeyError, TypeError):  # A kill may leave part of a row.
        for line in path.read_bytes().splitlines(keepends=True):
            if not line.endswith(b"\n") or json.loads(line)["step"] > step:
                break
            size += len(line)
    return size
