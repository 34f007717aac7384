"""A run's curves: a progress bar, metrics.jsonl and TensorBoard events."""

import contextlib
import functools
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from tqdm import tqdm

from fecg_jax import places
from fecg_jax.training.parallel.hosts import is_primary

FORMAT_VERSION = 1
_METRICS_FILE = "metrics.jsonl"
_FLUSH_S = 10  # of TensorBoard's events; on a bucket's mount each flush uploads the whole file

Report = Callable[[int, Mapping[str, float], bool], None]


@contextlib.contextmanager
def open_curves(workdir: Path, first_step: int, last_step: int | None) -> Iterator[Report]:
    """Gives a function to call after each step, with a row of values or an empty one, and whether to save.

    Rows after `first_step` are dropped: they are of work that was lost, and is now done again.
    """
    if not is_primary():
        yield lambda step, row, saving: None
        return
    import tensorboardX  # Slow to import: it loads PyTorch where that is installed.

    with (
        _appendable(workdir) as (folder, upload),
        (folder / _METRICS_FILE).open("a") as file,
        tensorboardX.SummaryWriter(
            str(folder / "tensorboard"), purge_step=first_step + 1, flush_secs=_FLUSH_S
        ) as board,
        tqdm(initial=first_step, total=last_step, unit="step", mininterval=1) as bar,
    ):
        file.truncate(_bytes_through(folder / _METRICS_FILE, first_step))

        def report(step: int, row: Mapping[str, float], saving: bool) -> None:
            if row:
                print(
                    json.dumps({"format_version": FORMAT_VERSION, "step": step, **row}), file=file, flush=True
                )
                for name, value in row.items():
                    board.add_scalar(name, value, step)
                bar.set_postfix(loss=row["loss"], refresh=False)
            if saving:  # No checkpoint may be ahead of its curves.
                os.fsync(file.fileno())
                board.flush()
                upload()
            bar.update()

        yield report


@contextlib.contextmanager
def _appendable(workdir: Path) -> Iterator[tuple[Path, Callable[[], None]]]:
    """The folder to write in, and what brings its files to the workdir: a bucket's objects cannot grow."""
    if not places.in_bucket(workdir):
        yield workdir, lambda: None
        return
    with tempfile.TemporaryDirectory(prefix="fecg_curves_") as name:
        folder = Path(name)
        (folder / _METRICS_FILE).write_bytes(places.read_if_there(workdir / _METRICS_FILE) or b"")
        upload = functools.partial(places.copy_tree, folder, workdir)
        try:
            yield folder, upload
        except (FloatingPointError, SystemExit):  # The last rows show how a run diverged.
            upload()
            raise
        upload()


def _bytes_through(path: Path, step: int) -> int:
    size = 0
    with contextlib.suppress(ValueError, KeyError, TypeError):  # A kill may leave part of a row.
        for line in path.read_bytes().splitlines(keepends=True):
            if not line.endswith(b"\n") or json.loads(line)["step"] > step:
                break
            size += len(line)
    return size
