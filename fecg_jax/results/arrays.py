"""result.npz: the arrays of the unedited result with every digit, so that loading changes no finding."""

import dataclasses
import datetime
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.extraction.result import Edit, Extraction
from fecg_jax.extraction.uterine import UterineActivity
from fecg_jax.io import Note, Source
from fecg_jax.io.recording import notes_of, start_time_of
from fecg_jax.results.edit_log import encode
from fecg_jax.results.editing import AVERAGED, Averages
from fecg_jax.results.signals import probe

_REQUIRED = (
    *("fetal_beats", "beat_quality", "maternal_beats", "heart_rate", "maternal_heart_rate", "quality"),
    *("average_beat", "average_beat_times"),
)
_OPTIONAL = ("beat_proven", "average_beat_parts", "template_share", "stretch_intervals")


@dataclasses.dataclass(frozen=True, eq=False)
class Stored:
    """What a folder holds of the unedited result, apart from its long signals.

    Attributes:
        fields: Keyword arguments for `Extraction`. Its `gap_reasons` share their strings, to save memory.
        start_time, notes: Those of the input.
        detection_layout: The length, rate, lead names and unit of the detection signal, if there is one.
        input_probe: A few samples of the input, by which it is recognised.
        edited_averages: The `AVERAGED` fields after the edits whose `edits_digest` is the key.
    """

    fields: dict[str, Any]
    start_time: datetime.datetime | None = None
    notes: tuple[Note, ...] = ()
    detection_layout: tuple[int, float, tuple[str, ...], str] | None = None
    input_probe: np.ndarray | None = None
    edited_averages: dict[str, Averages] = dataclasses.field(default_factory=dict)


def write_arrays(path: Path, result: Extraction) -> None:
    """Writes the file. It holds no pickles, and NumPy alone can read it."""
    original = result.original or result
    arrays = {name: getattr(original, name) for name in (*_REQUIRED, *_OPTIONAL)}
    described: Source = original.recording or original.waveform
    start_time, detection = start_time_of(original.waveform), original.detection_signal
    facts: dict[str, Any] = {
        "warnings": original.warnings,
        "start_time": start_time.isoformat() if start_time else None,
        "notes": [(float(time_s), text, float(length_s)) for time_s, text, length_s in notes_of(described)],
    }
    if detection is not None:
        facts["detection"] = int(detection.n_samples), detection.fs, detection.lead_names, detection.unit
    if original.gap_reasons is not None:
        arrays["gap_reason_names"], codes = np.unique(original.gap_reasons.astype(str), return_inverse=True)
        arrays["gap_reason_codes"] = codes.astype(np.uint8)
    if result.uterine_activity is not None:
        facts["uterine_activity"] = dict(vars(result.uterine_activity))
        arrays["uterine_activity"] = facts["uterine_activity"].pop("values")
    if original.recording is not None:
        arrays["input_probe"] = probe(original.recording)
    if result.edits and result.average_beat is not original.average_beat:
        facts["edits_digest"] = edits_digest(result.edits)
        arrays |= {f"edited_{name}": getattr(result, name) for name in AVERAGED}
    arrays["facts"] = np.frombuffer(json.dumps(facts).encode(), np.uint8)
    np.savez_compressed(path, **{name: array for name, array in arrays.items() if array is not None})


def read_arrays(path: Path) -> Stored:
    """Reads a file that `write_arrays` has written."""
    with np.load(path) as arrays:
        facts = json.loads(arrays["facts"].tobytes())
        fields = {name: arrays[name] for name in _REQUIRED} | {name: arrays.get(name) for name in _OPTIONAL}
        fields["warnings"] = tuple(facts["warnings"])
        if "gap_reason_codes" in arrays:
            fields["gap_reasons"] = arrays["gap_reason_names"].astype(object)[arrays["gap_reason_codes"]]
        if "uterine_activity" in facts:
            fields["uterine_activity"] = UterineActivity(
                arrays["uterine_activity"], **facts["uterine_activity"]
            )
        edited = {name: arrays.get(f"edited_{name}") for name in AVERAGED}
        layout = facts.get("detection")
        return Stored(
            fields,
            start_time=facts["start_time"] and datetime.datetime.fromisoformat(facts["start_time"]),
            notes=tuple(Note(*note) for note in facts["notes"]),
            detection_layout=layout and (layout[0], layout[1], tuple(layout[2]), layout[3]),
            input_probe=arrays.get("input_probe"),
            edited_averages={facts["edits_digest"]: edited} if "edits_digest" in facts else {},
        )


def edits_digest(edits: Sequence[Edit]) -> str:
    """Identifies a list of edits."""
    return hashlib.sha256(encode(edits)).hexdigest()


def extraction_digest(result: Extraction) -> str:
    """Identifies an extraction, whatever edits have been made to it since."""
    original, signal = result.original or result, result.waveform
    digest = hashlib.sha256(json.dumps([original.model, int(signal.n_samples), signal.lead_names]).encode())
    for name in ("fetal_beats", "maternal_beats", "quality"):
        digest.update(np.asarray(getattr(original, name), "<f8").tobytes())
    return digest.hexdigest()
