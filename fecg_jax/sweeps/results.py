"""The file that a finished run leaves."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from fecg_jax.errors import InputError
from fecg_jax.places import read_if_there, write_whole
from fecg_jax.sweeps.plan import Run

FORMAT_VERSION = 2  # Version 1 lacks the fields of `Result` from `curves` on.


@dataclasses.dataclass(frozen=True)
class Row:
    """One way to use a run's method.

    Attributes:
        scores: By column title and case. None where a measure is undefined.
        speed: Seconds of one lead that extraction gets through in a second of CPU time.
        leaked: Some case holds a woman whom the network was fitted on.
    """

    scores: dict[str, dict[str, float | None]]
    speed: float | None = None
    leaked: bool = False


@dataclasses.dataclass(frozen=True)
class Result:
    """The rows of a run, the arm's own first, and what was trained. A method has only rows.

    Attributes:
        mixtures: The weight of each activation in each learned mixture, from the input on.
        curves: The "training" and "validation" losses, as [step, loss].
        model_sha256: The digest of the weights that were scored.
        training_digests: By name, a digest of each plugin's code, of the training records, and so on.
        column_digests: By title, a digest of each column's definition and data.
        software: The "version" of this package that scored the run, and its "commit" if that is known.
    """

    rows: dict[str, Row]
    config: dict[str, Any] | None = None
    parameters: int | None = None
    steps: int | None = None
    training_s: float | None = None
    mixtures: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    curves: dict[str, list[list[float]]] = dataclasses.field(default_factory=dict)
    model_sha256: str = ""
    training_digests: dict[str, str | None] | None = None
    column_digests: dict[str, str | None] | None = None
    software: dict[str, str] | None = None


def write_result(folder: Path, run: Run, result: Result) -> None:
    """Writes a run's result file into the folder, whole or not at all."""
    fields = {"format_version": FORMAT_VERSION, **dataclasses.asdict(result)}
    lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in fields.items())
    write_whole(_path(folder, run), ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_result(folder: Path, run: Run) -> Result | None:
    """The run's result, or None if it has not finished."""
    path = _path(folder, run)
    if (content := read_if_there(path)) is None:
        return None
    try:
        fields = json.loads(content)
        version = fields.pop("format_version")
        if version <= FORMAT_VERSION:
            return Result(**fields | {"rows": {name: Row(**row) for name, row in fields["rows"].items()}})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged. Delete it, and the run is scored again.") from error
    raise InputError(f"{path} has format version {version}, from a newer release. Upgrade fecg_jax.")


def _path(folder: Path, run: Run) -> Path:
    return folder / f"{run.name}.json"
