"""The way from cleaned leads to a `Separation`, for a network with beat heads.

mother → views → evidence → beats → verdict → waveform
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from fecg_jax.extraction.cunet.beats import Beats, continue_beats, find_beats
from fecg_jax.extraction.cunet.evidence import whiten
from fecg_jax.extraction.cunet.mixing import further_mixes, nulling_mix
from fecg_jax.extraction.cunet.mother import find_mother, look_swapped
from fecg_jax.extraction.cunet.pulses import by_clarity, find_peaks, fuse
from fecg_jax.extraction.cunet.traits import Finding
from fecg_jax.extraction.cunet.verdict import identify, judge
from fecg_jax.extraction.cunet.waveform import blend_with_average
from fecg_jax.extraction.inference import Observer
from fecg_jax.preparation import make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.views import LEAD, RESIDUAL, Views
from fecg_jax.separation import MIN_QUALITY, Separation

_WEIGHED = 3  # views, the clearest; more add time and little else


class Sight(NamedTuple):
    """Views, the leads' own first, with what the network makes of them."""

    views: Views
    cancelled: Bool[np.ndarray, " views"]
    waveform: Leads
    pulses: Leads


def separate_with_views(observe: Observer, leads: Leads) -> Separation:
    """Finds both hearts."""
    sight, finding = find_hearts(observe, leads)
    verdict, beats_s = judge(finding, identify(finding)), finding.beats.times_s
    trusted_s = beats_s[verdict.quality >= MIN_QUALITY]
    waveform = blend_with_average(sight.waveform[: len(leads)], leads, trusted_s, finding.maternal_beats_s)
    return Separation(waveform, beats_s, maternal_beats_s=finding.maternal_beats_s, **verdict._asdict())


def find_hearts(observe: Observer, leads: Leads) -> tuple[Sight, Finding]:
    """The stages before the verdict."""
    sight, finding = find_fetus(observe, leads, find_mother(observe, leads))
    likely_s = finding.beats.times_s[finding.beats.posterior > MIN_QUALITY]
    if look_swapped(leads, finding.maternal_beats_s, likely_s):
        return find_fetus(observe, leads, likely_s)
    return sight, finding


def find_fetus(observe: Observer, leads: Leads, maternal_beats_s: np.ndarray) -> tuple[Sight, Finding]:
    """Looks at the leads and, while there is doubt, at mixes of them."""
    sight = look(observe, make_views(leads, maternal_beats_s))
    finding = follow(sight, maternal_beats_s)
    for mixes in further_mixes if len(leads) > 1 else ():
        if finding.is_plain:
            break
        weights = mixes(sight.views[: len(leads)], finding)
        if len(weights):
            # Cancelling after mixing leaves less of the mother than mixing the residuals does.
            views = make_views(weights @ leads, maternal_beats_s)
            sight = Sight(
                *map(np.concatenate, zip(sight, look(observe, views, mixes is not nulling_mix), strict=True))
            )
            finding = follow(sight, maternal_beats_s)
    return sight, finding


def look(observe: Observer, views: Views, cancelled: bool = True) -> Sight:
    if not cancelled:
        views[..., RESIDUAL] = views[..., LEAD]
    seen = observe(views)
    return Sight(views, np.full(len(views), cancelled), seen.waveform, seen.beats)


def follow(sight: Sight, maternal_beats_s: np.ndarray, earlier: Beats | None = None) -> Finding:
    """The evidence of the clearest views, and the beats that it holds. A stream has found some `earlier`."""
    pulses, order = fuse(sight.pulses), by_clarity(sight.pulses)
    chosen = order[(np.arange(len(order)) < _WEIGHED) | ~sight.cancelled[order]]
    suspected = find_peaks(pulses)
    white = whiten(sight.views[chosen, :, RESIDUAL], sight.cancelled[chosen], maternal_beats_s, suspected)
    given = white, pulses, suspected
    beats = find_beats(*given) if earlier is None else continue_beats(*given, earlier)
    return Finding(beats, maternal_beats_s, suspected, sight.views[chosen[0]], len(order))
