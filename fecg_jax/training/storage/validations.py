"""The first, the best and the newest validation of a run, which outlast a stop."""

import dataclasses
import json
import math
from pathlib import Path

from fecg_jax import places
from fecg_jax.errors import InputError

FORMAT_VERSION = 1
BEST_MODEL_FILE = "best.npz"

_FILE = "validation.json"

Row = dict[str, float]  # "step", "loss" and its terms, and "beat_f1"


@dataclasses.dataclass(frozen=True)
class Validations:
    """Scores on the same validation batches. A row is empty until it is measured.

    Attributes:
        batches: Identifies those batches, since scores on others cannot be compared with these.
        before: Of the weights that the run started from.
        best: Of the trained weights with the highest beat F1 and, of equal ones, the lowest loss.
        after: Of the newest weights that were validated.
    """

    batches: str = ""
    before: Row = dataclasses.field(default_factory=dict)
    best: Row = dataclasses.field(default_factory=dict)
    after: Row = dataclasses.field(default_factory=dict)

    def adding(self, row: Row) -> "Validations":
        """Returns these with a newer validation, which may be the best."""
        return dataclasses.replace(self, best=max(self.best or row, row, key=_merit), after=row)


def read_validations(workdir: Path) -> Validations:
    """Returns the workdir's validations, which are empty for a run of an earlier release."""
    if (content := places.read_if_there(workdir / _FILE)) is None:
        return Validations()
    try:
        fields = json.loads(content)
        if fields.pop("format_version") <= FORMAT_VERSION:
            return Validations(**fields)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{workdir / _FILE} is damaged. Delete it to go on without its scores.") from error
    raise InputError(f"{workdir / _FILE} is from a newer release. Upgrade fecg_jax.")


def write_validations(workdir: Path, validations: Validations) -> None:
    """Replaces the workdir's validations, whole or not at all."""
    fields = {"format_version": FORMAT_VERSION, **dataclasses.asdict(validations)}
    places.write_whole(workdir / _FILE, (json.dumps(fields, indent=1) + "\n").encode())


def _merit(row: Row) -> tuple[float, float]:
    return row.get("beat_f1", math.inf), -row["loss"]  # Without an F1, no beat was missed or made up.
