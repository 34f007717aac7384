"""The rows by name, and a run of some of them."""

import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from benchmarks import extraction, network, processes, workers
from benchmarks.baseline import require_checkout, side_by_side
from benchmarks.bench import Bench
from benchmarks.figures import Figure, to_markdown, write_json
from benchmarks.machine import describe_machine
from benchmarks.review import review
from benchmarks.timing import MeasurementError
from fecg_jax import InputError, datasets

ROWS: dict[str, Callable[[Bench], Iterable[Figure]]] = {
    "inference": network.inference,
    "training": network.training,
    "workers": workers.workers,
    "real_time": extraction.real_time,
    "no_fetus": extraction.no_fetus,
    "published": extraction.published,
    "baseline": side_by_side,
    "command": processes.command,
    "length": processes.length,
    "day": processes.day,
    "review": review,
}
DEFAULT_ROWS = tuple(name for name in ROWS if name not in ("baseline", "day", "review"))


def run(
    rows: Sequence[str],
    out: Path,
    recording: Path | None = None,
    quick: bool = False,
    model: Path | None = None,
    baseline: Path | None = None,
) -> bool:
    """Measures the rows, prints their table, and tells whether all ran. `out` is renewed after each."""
    if not rows or set(rows) - ROWS.keys():
        raise InputError(f"The rows are {', '.join(ROWS)}. Give some of them, not {','.join(rows)!r}.")
    if baseline or "baseline" in rows:
        require_checkout(baseline)
        rows = [*rows, "baseline"]
    figures: list[Figure] = []
    failed: list[str] = []
    with tempfile.TemporaryDirectory(prefix="fecg_benchmark_") as scratch:
        recording = recording or (None if quick else _default_recording())
        bench = Bench(Path(scratch), recording, quick, model, baseline)
        extraction.open_enough(bench)
        setting = {
            **describe_machine(),
            "quick": quick,
            "recording": bench.given.name if bench.given else "a simulation",
            "model_sha256": bench.model.sha256,
            "failed_rows": failed,
        }
        for row in dict.fromkeys(rows):
            print(f"Measuring {row} ...", file=sys.stderr)
            try:
                figures.extend(ROWS[row](bench))
            except MeasurementError as error:  # The other rows are still worth their time.
                print(f"error: {row}: {error}", file=sys.stderr)
                failed.append(row)
            try:
                write_json(out, setting, figures)
            except OSError as error:
                print(to_markdown(setting, figures))
                raise InputError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from error
    print(to_markdown(setting, figures))
    return not failed


def _default_recording() -> Path | None:
    path = datasets.data_root() / "adfecgdb" / "r01.edf"
    return path if path.is_file() else None
