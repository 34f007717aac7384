"""The report: one self-contained HTML page."""

import collections
import dataclasses
import os
from typing import Any

import numpy as np

from fecg_jax.analysis import Findings, RateTrace, analyze
from fecg_jax.analysis.findings import intervals_of
from fecg_jax.analysis.irregularity import FAST_BPM, SLOW_BPM
from fecg_jax.analysis.series import within
from fecg_jax.analysis.tables import Event, event_rows
from fecg_jax.analysis.trace.decelerations import TYPES
from fecg_jax.analysis.variation import DAWES_REDMAN_MINUTES
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.io import Source
from fecg_jax.io.recording import notes_of, start_time_of
from fecg_jax.report.figure import Figure
from fecg_jax.report.figures import paper
from fecg_jax.report.figures.intervals import interval_figure
from fecg_jax.report.figures.rates import EVERY_TICK_S, USUAL_BPM, heart_rate_figure, tracing_of
from fecg_jax.report.figures.stretches import STRETCH_S, find_stretch, leads_by_clarity, live_first
from fecg_jax.report.figures.waveforms import MOSTLY_AVERAGE, average_beat_figure, check_pair, ecg_figure
from fecg_jax.report.rendering import render, write_text
from fecg_jax.report.summary import percentile, summarise, summarise_trace
from fecg_jax.report.wording import counted, duration
from fecg_jax.separation import Gap

# These bound the page's size, whatever the number of leads and events.
_MAX_ECG_LEADS = 6
_MAX_EVENTS = 1000
_EXAMPLES = 3  # of each kind of event

_IRREGULAR_SHARE, _IRREGULAR_COUNT = 0.01, 3  # fewer early beats and pauses make no headline
_DOUBTED_S = 5
_OF_SINGLE_BEATS = ("early beat", "pause", "fast run", "slow run")
_AROUND_EVENT_S = 90


def write_report(
    path: str | os.PathLike[str],
    recording: Source | None,
    result: Extraction | RateTrace,
    name: str = "Recording",
    findings: Findings | None = None,
    *,
    paper_speed: int = 1,
) -> None:
    """Writes the page, whole or not at all.

    Args:
        path: The HTML file to write.
        recording: What `result` was extracted from. With None, the page shows no input.
        result: What `extract`, `load` or `fecg_jax.analysis.read_rate_trace` returned.
        name: The page's heading.
        findings: What `analyze` returned, if it has already run.
        paper_speed: The centimetres a minute at which the CTG paper prints: 1 or 3.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     write_report(path, None, RateTrace(np.full(2400, 140.0)), paper_speed=3)
        ...     "3 cm/min" in path.read_text("utf-8")
        True
    """
    if isinstance(result, Extraction):
        check_pair(recording, result)
    findings, tracing = findings or analyze(result), tracing_of(result)
    if recording is not None:
        notes, start_time = (
            tracing.notes or notes_of(recording),
            tracing.start_time or start_time_of(recording),
        )
        tracing = dataclasses.replace(tracing, notes=notes, start_time=start_time)
    is_ecg, events = isinstance(result, Extraction), event_rows(findings)
    has_beats = isinstance(result, Extraction) or result.beats_s is not None
    page = render(
        "page.html.j2",
        name=name,
        summary=summarise(result, findings)
        if isinstance(result, Extraction)
        else summarise_trace(result, findings),
        started=tracing.start_time and paper.moment(tracing.start_time, 0, dated=True),
        remarks=_remarks(result, findings),
        fetal_range=[percentile(tracing.fetal_bpm, rank) for rank in (5, 95)],
        maternal_range=None
        if tracing.maternal_bpm is None
        else [percentile(tracing.maternal_bpm, rank) for rank in (5, 95)],
        longest_gap_s=_longest_gap_s(tracing.fetal_bpm),
        rates=heart_rate_figure(result, findings=findings),
        is_thinned=tracing.length_s > EVERY_TICK_S,
        uterus=findings.contractions,
        deceleration_types=TYPES,
        strips=paper.paper_strips(tracing, findings, paper_speed),
        paper={"speed": paper_speed, "width_cm": paper.WIDTH_CM, "bpm_per_cm": paper.BPM_PER_CM},
        intervals=interval_figure(result) if has_beats else None,
        events=events[:_MAX_EVENTS],
        event_count=len(events),
        examples=_examples(recording, result, findings, events),
        ecg=_ecg_parts(recording, result, findings) if isinstance(result, Extraction) else None,
        is_ecg=is_ecg,
        run_bpm=(FAST_BPM, SLOW_BPM),
        usual_bpm=USUAL_BPM,
        least_minutes=DAWES_REDMAN_MINUTES,
    )
    write_text(path, page)


def _longest_gap_s(rate_bpm: np.ndarray) -> float:
    with_rate = np.flatnonzero(np.isfinite(rate_bpm))
    return float(np.diff(with_rate, prepend=-1, append=len(rate_bpm)).max() - 1) / RATE_FS


def _remarks(result: Extraction | RateTrace, findings: Findings) -> list[tuple[str, str]]:
    """What a median rate would hide, for the headline: pairs of a lead-in and the rest of a sentence."""
    rhythm, remarks = findings.rhythm, []
    if isinstance(result, Extraction) and result.gap_reasons is not None:
        doubted_s = np.count_nonzero(result.gap_reasons == Gap.MAYBE_MATERNAL) / RATE_FS
        if doubted_s >= _DOUBTED_S:
            rest = f"for {duration(doubted_s)}, so no fetal rate is shown there."
            remarks.append(("The heartbeat that was found may be the mother’s", rest))
    counts = {"early beat": len(rhythm.early_beats), "pause": len(rhythm.pauses)}
    judged = int(intervals_of(result).proven.sum())
    if sum(counts.values()) >= max(_IRREGULAR_COUNT, _IRREGULAR_SHARE * judged):
        listed = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
        remarks.append(("The rhythm is irregular:", f"{listed} among {judged:,} judged beats."))
    slow_runs = rhythm.slow_runs[~within(rhythm.slow_runs.mean(axis=1), findings.ctg.decelerations)]
    for spans, words in ((rhythm.fast_runs, f"over {FAST_BPM}"), (slow_runs, f"under {SLOW_BPM}")):
        if len(spans):
            total = duration(np.diff(spans).sum())
            remarks.append((f"The rate runs {words} bpm", f"for {total}, in {counted(len(spans), 'run')}."))
    if prolonged := [one for one in findings.ctg.deceleration_details if one.type == "prolonged"]:
        longest = max(prolonged, key=lambda one: one.end_s - one.start_s)
        length = f"{'' if longest.complete else 'at least '}{duration(longest.end_s - longest.start_s)}"
        remarks.append(
            (
                f"{counted(len(prolonged), 'prolonged deceleration')}:",
                f"{'the longest' if len(prolonged) > 1 else 'it'} lasts {length}.",
            )
        )
    return remarks


def _examples(
    recording: Source | None, result: Extraction | RateTrace, findings: Findings, events: list[Event]
) -> list[dict[str, Any]]:
    """For each kind of event, figures of a few that are spread over the recording."""
    by_kind = collections.defaultdict(list)
    for event in events:
        by_kind[f"{event.type} {event.kind}".strip()].append(event)
    length_s = tracing_of(result).length_s
    leads = _clearest_leads(recording, result) if isinstance(result, Extraction) else []

    def figure(event: Event) -> Figure:
        if event.kind in _OF_SINGLE_BEATS and isinstance(result, Extraction):
            start_s = int(max(min(event.start_s - 0.4 * STRETCH_S, length_s - STRETCH_S), 0))
            lead = live_first(recording, leads, start_s)[0]
            return ecg_figure(recording, result, start_s, lead, findings=findings)
        around_s = STRETCH_S if event.kind in _OF_SINGLE_BEATS else _AROUND_EVENT_S
        start_s = int(max(event.start_s - around_s, 0))
        return heart_rate_figure(result, start_s, min(event.end_s + around_s, length_s), findings=findings)

    def spread(own: list[Event]) -> list[Event]:
        count = min(len(own), _EXAMPLES)
        return [own[(2 * index + 1) * len(own) // (2 * count)] for index in range(count)]

    return [
        {
            "title": counted(len(own), kind),
            "is_open": kind in _OF_SINGLE_BEATS[:2],
            "strips": [(event, figure(event)) for event in spread(own)],
        }
        for kind, own in sorted(by_kind.items(), key=lambda item: (item[0] not in _OF_SINGLE_BEATS, item[0]))
    ]


def _clearest_leads(recording: Source | None, result: Extraction) -> list[str]:
    return leads_by_clarity(recording, result, find_stretch(recording, result, worst=False))


def _ecg_parts(recording: Source | None, result: Extraction, findings: Findings) -> dict[str, Any]:
    """What only an extraction has: the ECG strips, the average beat and the edits."""
    names, leads = result.waveform.lead_names, _clearest_leads(recording, result)
    starts_s = {"typical": find_stretch(recording, result, worst=False)}
    if result.waveform.n_samples > STRETCH_S * result.waveform.fs:
        starts_s["worst"] = find_stretch(recording, result, worst=True)
    stretches = [
        {
            "kind": kind,
            "start_s": start_s,
            "quality": result.quality[round(start_s * RATE_FS) :][: round(STRETCH_S * RATE_FS)].mean(),
            "figures": [
                ecg_figure(recording, result, start_s, lead, findings=findings)
                for lead in live_first(recording, leads, start_s)[:_MAX_ECG_LEADS]
            ],
        }
        for kind, start_s in starts_s.items()
    ]
    averaged = [lead for lead in leads if np.isfinite(result.average_beat[names.index(lead)]).any()]
    measured = findings.morphology.lead
    large = names[measured] if measured is not None else next(iter(averaged), None)
    has_rate, shares = np.isfinite(result.heart_rate), result.template_share
    actions = collections.Counter(edit.action for edit in result.edits)
    return {
        "stretches": stretches,
        "has_input": recording is not None,
        "has_detection_signal": result.detection_signal is not None,
        "mostly_average": [
            (lead, float((shares[names.index(lead), has_rate] > MOSTLY_AVERAGE).mean()))
            for lead in leads[:_MAX_ECG_LEADS]
        ]
        if shares is not None and has_rate.any()
        else [],
        "average_beat": large and average_beat_figure(result, findings=findings, lead=large),
        "average_beats": large and average_beat_figure(result, findings=findings),
        "edits": [
            f"{counted(actions[action], thing, plural)} {done}"
            for action, thing, plural, done in (
                ("add", "beat", "beats", "added"),
                ("delete", "beat", "beats", "deleted"),
                ("move", "beat", "beats", "moved"),
                ("exclude", "stretch", "stretches", "excluded"),
                ("include", "stretch", "stretches", "included again"),
            )
            if actions[action]
        ],
        "edited_at": result.edits[-1].made_at[:16].replace("T", " ") if result.edits else "",
        "offset_s": result.origin.start_s,
    }
