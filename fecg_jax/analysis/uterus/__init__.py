"""The uterine activity and its contractions."""

from fecg_jax.analysis.uterus.peaks import Contractions, contractions, find_contractions, uterine_activity

__all__ = ["Contractions", "contractions", "find_contractions", "uterine_activity"]
