"""The classical methods by name: find the mother, take her away, find the fetus."""

import functools
from collections.abc import Callable

from fecg_jax.classical.components import fetal_part, independent_components
from fecg_jax.classical.detector import Times
from fecg_jax.classical.fetus import matched_fetal_beats
from fecg_jax.classical.kalman import cancel_by_ekf
from fecg_jax.classical.mother import maternal_beats
from fecg_jax.classical.subtraction import cancel_by_svd, cancel_by_template
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.separation import Separation


def _separate_by_cancelling(cancel: Callable[[Leads, Times], Leads], leads: Leads) -> Separation:
    maternal_beats_s = maternal_beats(leads)
    residuals = cancel(leads, maternal_beats_s)
    return Separation(residuals, *matched_fetal_beats(residuals, maternal_beats_s), maternal_beats_s)


def _separate_by_ica(leads: Leads) -> Separation:
    """Four leads cannot unmix two hearts and noise, so she is cancelled first (Varanini et al. 2014)."""
    maternal_beats_s = maternal_beats(leads)
    residuals = cancel_by_svd(leads, maternal_beats_s)
    components = independent_components(residuals)
    beats_s, quality = matched_fetal_beats(components, maternal_beats_s)
    return Separation(fetal_part(residuals, components, beats_s), beats_s, quality, maternal_beats_s)


METHODS: dict[str, Callable[[Leads], Separation]] = {
    "template": functools.partial(_separate_by_cancelling, cancel_by_template),
    "svd": functools.partial(_separate_by_cancelling, cancel_by_svd),
    "ekf": functools.partial(_separate_by_cancelling, cancel_by_ekf),
    "ica": _separate_by_ica,
}
