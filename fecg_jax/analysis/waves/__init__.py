"""The waves of the average beat, and the intervals between their edges."""

from fecg_jax.analysis.waves.edges import MEASURES, Morphology, bazett, find_morphology, no_morphology

__all__ = ["MEASURES", "Morphology", "bazett", "find_morphology", "no_morphology"]
