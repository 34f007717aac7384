"""From beats to findings: variability, the heart rate trace, rhythm and the intervals of the average beat.

These are measurements, and no diagnosis.
"""

from fecg_jax.analysis.findings import Findings, analyze
from fecg_jax.analysis.irregularity import Rhythm, rhythm
from fecg_jax.analysis.rate_traces import RateTrace, read_rate_trace
from fecg_jax.analysis.trace import Ctg, ctg
from fecg_jax.analysis.variation import Variability, variability
from fecg_jax.analysis.waves import Morphology

__all__ = [
    "Ctg",
    "Findings",
    "Morphology",
    "RateTrace",
    "Rhythm",
    "Variability",
    "analyze",
    "ctg",
    "read_rate_trace",
    "rhythm",
    "variability",
]
