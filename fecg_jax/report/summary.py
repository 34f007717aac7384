"""An extraction in a few numbers, for the page and for summary.json."""

import math
from importlib import metadata
from typing import Any

import numpy as np

from fecg_jax.analysis import Findings, RateTrace
from fecg_jax.analysis.series import possible_rates
from fecg_jax.analysis.tables import event_rows, measures_by_part
from fecg_jax.extraction import RATE_FS, Extraction


def summarise(result: Extraction, findings: Findings) -> dict[str, Any]:
    """Plain values that strict JSON can hold: an unknown one is None."""
    waveform = result.waveform
    return {
        "fecg_jax_version": _version(),
        "model": result.model,
        "model_sha256": result.model_sha256 or None,
        "leads": list(waveform.lead_names),
        "fs": waveform.fs,
        "unit": waveform.unit or None,
        "duration_s": waveform.n_samples / waveform.fs,
        "fetal_beats": len(result.fetal_beats),
        "maternal_beats": len(result.maternal_beats),
        "median_fetal_bpm": percentile(result.heart_rate, 50),
        "median_maternal_bpm": percentile(result.maternal_heart_rate, 50),
        "signal_loss": round(result.signal_loss, 6),
        "signal_loss_by_reason": _loss_by_reason(result),
        "warnings": list(result.warnings),
        **_findings(findings, waveform.lead_names),
    }


def summarise_trace(trace: RateTrace, findings: Findings) -> dict[str, Any]:
    """Those entries of `summarise` that a rate trace or a file of beats has."""
    fetal = possible_rates(np.asarray(trace.fetal_bpm, float))
    maternal = np.zeros(0) if trace.maternal_bpm is None else possible_rates(np.asarray(trace.maternal_bpm))
    return {
        "fecg_jax_version": _version(),
        "duration_s": len(fetal) / RATE_FS,
        "fetal_beats": None if trace.beats_s is None else len(trace.beats_s),
        "median_fetal_bpm": percentile(fetal, 50),
        "median_maternal_bpm": percentile(maternal, 50),
        "signal_loss": round(float(np.isnan(fetal).mean()), 6),
        "warnings": list(trace.warnings),
        **_findings(findings),
    }


def _version() -> str:
    return next((found.version for found in metadata.distributions(name="fecg_jax")), "unknown")


def _findings(findings: Findings, lead_names: tuple[str, ...] = ()) -> dict[str, Any]:
    """The overall findings under "findings", and those of each ten minutes under "periods"."""
    parts, lead = measures_by_part(findings), findings.morphology.lead
    parts["morphology"]["lead"] = None if lead is None else lead_names[lead]
    return {"findings": _plain(parts), "periods": [_plain(vars(period)) for period in findings.periods]}


def list_events(findings: Findings) -> list[tuple[str, float, float]]:
    """The kind, start and end of every event, in order of time."""
    return [event[:3] for event in event_rows(findings)]


def _loss_by_reason(result: Extraction) -> dict[str, float] | None:
    if result.gap_reasons is None:
        return None
    reasons, counts = np.unique(result.gap_reasons[result.gap_reasons != ""], return_counts=True)
    shares = counts / len(result.gap_reasons)
    return {
        str(reasons[index]): round(float(shares[index]), 6) for index in np.argsort(-counts, kind="stable")
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, float):
        return round(float(value), 4) if math.isfinite(value) else None
    return value


def percentile(rates_bpm: np.ndarray, rank: float) -> float | None:
    """Over the time that has a rate; None if there is none."""
    known = rates_bpm[np.isfinite(rates_bpm)]
    return round(float(np.percentile(known, rank)), 2) if known.size else None
