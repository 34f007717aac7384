"""From beats to findings: variability, the heart rate trace, contractions, rhythm and the average beat.

These are measurements, and no diagnosis.
"""

from fecg_jax.analysis.findings import Findings, analyze
from fecg_jax.analysis.irregularity import Rhythm, rhythm
from fecg_jax.analysis.periods import Period
from fecg_jax.analysis.rate_traces import RateTrace, read_rate_trace
from fecg_jax.analysis.trace import Ctg, ctg
from fecg_jax.analysis.trace.decelerations import Deceleration
from fecg_jax.analysis.uterus import Contractions, contractions, uterine_activity
from fecg_jax.analysis.variation import Variability, variability
from fecg_jax.analysis.waves import Morphology
from fecg_jax.analysis.waves.stretches import stretch_intervals

__all__ = [
    "Contractions",
    "Ctg",
    "Deceleration",
    "Findings",
    "Morphology",
    "Period",
    "RateTrace",
    "Rhythm",
    "Variability",
    "analyze",
    "contractions",
    "ctg",
    "read_rate_trace",
    "rhythm",
    "stretch_intervals",
    "uterine_activity",
    "variability",
]
