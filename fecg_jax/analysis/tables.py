"""The findings as plain values, rows and data frames."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fecg_jax.analysis.periods import Period
from fecg_jax.analysis.series import TICKS_PER_S
from fecg_jax.analysis.trace.decelerations import TYPES

if TYPE_CHECKING:
    import pandas

    from fecg_jax.analysis.findings import Findings


class Event(NamedTuple):
    """One event. A field that does not apply to its kind is NaN, "" or None.

    Attributes:
        kind: "acceleration", "deceleration", "contraction", "early beat", "pause", "fast run" or "slow run".
        start_s, end_s: Its start and end.
        peak_s: The peak of a contraction, or the nadir of a deceleration.
        type, depth_bpm, lag_s, complete: As in `Deceleration`.
    """

    kind: str
    start_s: float
    end_s: float
    type: str = ""
    peak_s: float = math.nan
    depth_bpm: float = math.nan
    lag_s: float = math.nan
    complete: bool | None = None


class FindingFrames(NamedTuple):
    """The findings as pandas data frames.

    Attributes:
        measures: A row for each overall measure or count, indexed by its name: `part`, `value`,
            `uncertainty`, `minutes` for the measures that rest on some, and the `reason` for a missing value.
        events: A row for each event, with the fields of `Event`.
        periods: A row for each ten minutes, with the fields of `Period`.
    """

    measures: "pandas.DataFrame"
    events: "pandas.DataFrame"
    periods: "pandas.DataFrame"


def event_rows(findings: "Findings") -> list[Event]:
    """Every event, in order of time."""
    trace, rhythm, uterus = findings.ctg, findings.rhythm, findings.contractions
    spans = {
        "acceleration": trace.accelerations,
        "deceleration": trace.decelerations[len(trace.deceleration_details) :],
        "early beat": rhythm.early_beats[:, None].repeat(2, axis=1),
        "pause": rhythm.pauses,
        "fast run": rhythm.fast_runs,
        "slow run": rhythm.slow_runs,
    }
    events = [
        Event(kind, start_s, end_s) for kind, times in spans.items() for start_s, end_s in times.tolist()
    ]
    events += [
        Event("deceleration", d.start_s, d.end_s, d.type, d.nadir_s, d.depth_bpm, d.lag_s, d.complete)
        for d in trace.deceleration_details
    ]
    events += [
        Event("contraction", start_s, end_s, peak_s=peak_s)
        for (start_s, end_s), peak_s in zip(uterus.events.tolist(), uterus.peaks_s.tolist(), strict=True)
    ]
    return sorted(events, key=lambda event: event.start_s)


def measures_by_part(findings: "Findings") -> dict[str, dict[str, Any]]:
    """The overall findings, with counts in place of events. What could not be sought has the count None."""
    trace, uterus, waves = findings.ctg, findings.contractions, findings.morphology
    types = [one.type for one in trace.deceleration_details]
    by_type = {f"{kind}_decelerations": types.count(kind) for kind in TYPES}
    no_types = dict.fromkeys(by_type, trace.reasons["decelerations"]) if trace.reasons else {}
    no_qtc = {"qtc_ms": waves.reasons["qt_ms"]} if "qt_ms" in waves.reasons else {}
    parts: dict[str, dict[str, Any]] = {
        "variability": dict(vars(findings.variability)),
        "ctg": {
            **{name: getattr(trace, name) for name in ("baseline_bpm", "accelerations", "decelerations")},
            **by_type,
            "judged_s": np.isfinite(trace.baseline).sum() / TICKS_PER_S,
            "reasons": trace.reasons | no_types,
        },
        "rhythm": dict(vars(findings.rhythm)),
        "morphology": vars(waves) | {"qtc_ms": waves.qtc_ms, "reasons": waves.reasons | no_qtc},
        "contractions": {
            "contractions": uterus.events,
            "contractions_per_10_min": uterus.per_10_min,
            "contraction_source": uterus.source or None,
            "judged_s": uterus.judged_s,
            "reasons": dict.fromkeys(("contractions", "contractions_per_10_min"), uterus.reasons["events"])
            if uterus.reasons
            else {},
        },
    }
    for part in parts.values():
        for name, value in part.items():
            if isinstance(value, np.ndarray) or name in by_type:
                count = len(value) if isinstance(value, np.ndarray) else value
                part[name] = None if name in part["reasons"] else count
    return parts


def to_frames(findings: "Findings") -> FindingFrames:
    """See `Findings.to_frames`."""
    import pandas

    rows = [
        {
            "measure": f"{part_name}_{name}" if name == "judged_s" else name,
            "part": part_name,
            "value": math.nan if value is None else float(value),
            "uncertainty": part.get("uncertainty", {}).get(name, math.nan),
            "minutes": part["minutes"] if name in ("stv_ms", "ltv_ms") else math.nan,
            "reason": part["reasons"].get(name, ""),
        }
        for part_name, part in measures_by_part(findings).items()
        for name, value in part.items()
        if not isinstance(value, dict) and name not in ("lead", "contraction_source", "interval_ms")
    ]
    fields = dataclasses.fields(Period)
    periods = pandas.DataFrame(map(vars, findings.periods), columns=[field.name for field in fields])
    return FindingFrames(
        pandas.DataFrame(rows).set_index("measure"),
        pandas.DataFrame(event_rows(findings), columns=Event._fields).astype({"complete": "boolean"}),
        periods.astype({field.name: "Int64" for field in fields if field.type == int | None}),
    )
