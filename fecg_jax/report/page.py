"""The report: one self-contained HTML page."""

import math
import os
from typing import Any

import numpy as np

from fecg_jax.analysis import Findings, analyze
from fecg_jax.analysis.irregularity import FAST_BPM, SLOW_BPM
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Source
from fecg_jax.report.charts import Figure
from fecg_jax.report.intervals import interval_figure
from fecg_jax.report.rates import EVERY_TICK_S, USUAL_BPM, heart_rate_figure
from fecg_jax.report.rendering import render, write_text
from fecg_jax.report.stretches import STRETCH_S, find_stretch, leads_by_clarity
from fecg_jax.report.summary import list_events, percentile, summarise
from fecg_jax.report.waveforms import average_beat_figure, check_pair, ecg_figure
from fecg_jax.separation import MIN_QUALITY

# These bound the page's size, whatever the recording's length and number of leads.
_STRIP_S, _MAX_STRIPS = 1800, 48
_MAX_ECG_LEADS = 6
_MAX_EVENTS = 120


def write_report(
    path: str | os.PathLike[str],
    recording: Source,
    result: Extraction,
    name: str = "Recording",
    findings: Findings | None = None,
) -> None:
    """Writes the page, whole or not at all.

    Args:
        path: The HTML file to write.
        recording: What `result` was extracted from.
        result: What `extract` returned.
        name: The page's heading.
        findings: What `analyze` returned, if it has already run.
    """
    check_pair(recording, result)
    findings = findings or analyze(result)
    summary, events = summarise(result, findings), list_events(findings)
    page = render(
        "page.html.j2",
        name=name,
        summary=summary,
        fetal_range=[percentile(result.heart_rate, rank) for rank in (5, 95)],
        maternal_range=[percentile(result.maternal_heart_rate, rank) for rank in (5, 95)],
        longest_gap_s=_longest_gap_s(result),
        rates=heart_rate_figure(result, findings=findings),
        intervals=interval_figure(result),
        events=events[:_MAX_EVENTS],
        event_count=len(events),
        run_bpm=(FAST_BPM, SLOW_BPM),
        is_thinned=summary["duration_s"] > EVERY_TICK_S,
        strips=_strips(result, findings, summary["duration_s"]),
        stretches=_stretches(recording, result),
        average_beat=average_beat_figure(result, findings=findings)
        if np.isfinite(result.average_beat).any()
        else None,
        usual_bpm=USUAL_BPM,
        min_quality=MIN_QUALITY,
    )
    write_text(path, page)


def _longest_gap_s(result: Extraction) -> float:
    with_rate = np.flatnonzero(np.isfinite(result.heart_rate))
    return float(np.diff(with_rate, prepend=-1, append=len(result.heart_rate)).max() - 1) / RATE_FS


def _strips(result: Extraction, findings: Findings, length_s: float) -> list[Figure]:
    """A long recording's rates again, in parts short enough to show a deceleration."""
    if length_s <= _STRIP_S:
        return []
    strip_s = _STRIP_S * math.ceil(length_s / _STRIP_S / _MAX_STRIPS)
    return [
        heart_rate_figure(result, start, start + strip_s, findings=findings)
        for start in range(0, math.ceil(length_s), strip_s)
    ]


def _stretches(recording: Source, result: Extraction) -> list[dict[str, Any]]:
    starts_s = {"typical": find_stretch(recording, result, worst=False)}
    if recording.n_samples > STRETCH_S * recording.fs:
        starts_s["worst"] = find_stretch(recording, result, worst=True)
    leads = leads_by_clarity(recording, result, starts_s["typical"])[:_MAX_ECG_LEADS]
    return [
        {
            "kind": kind,
            "start_s": start_s,
            "quality": result.quality[
                round(start_s * RATE_FS) : round((start_s + STRETCH_S) * RATE_FS)
            ].mean(),
            "figures": [ecg_figure(recording, result, start_s, lead) for lead in leads],
        }
        for kind, start_s in starts_s.items()
    ]
