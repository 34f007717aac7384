"""An extraction in a few numbers, for the page and for summary.json."""

from importlib import metadata
from typing import Any

import numpy as np

from fecg_jax.extraction import Extraction


def summarise(result: Extraction) -> dict[str, Any]:
    """Plain values that strict JSON can hold: an unknown one is None."""
    waveform = result.waveform
    return {
        "fecg_jax_version": next(
            (found.version for found in metadata.distributions(name="fecg_jax")), "unknown"
        ),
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
        "warnings": list(result.warnings),
    }


def percentile(rates_bpm: np.ndarray, rank: float) -> float | None:
    """Over the time that has a rate; None if there is none."""
    known = rates_bpm[np.isfinite(rates_bpm)]
    return round(float(np.percentile(known, rank)), 2) if known.size else None
