"""What can be tuned in detection. docs/results.md has a table of what each stage is worth."""

import dataclasses
import math
import numbers
from typing import Any

from fecg_jax.errors import InputError

SPATIAL_FILTERS = ("ica", "max_snr")


def _field(default: float, low: float, high: float = math.inf) -> Any:
    return dataclasses.field(default=default, metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class DetectorConfig:
    """The settings of the stages around the network. The shipped classifiers were fitted with the defaults.

    Attributes:
        sort_by_shape: Whether QRS shapes settle the mother's beats where the network wavers.
        compare_hearts: Whether the two hearts' widths, sizes and patterns across the leads may exchange their
            roles or leave a gap, and a beat that is a copy of the maternal QRS is withheld.
        spatial_filters: The mixes of leads that are tried, in this order, while beats are in doubt.
        matched_views: How many of the clearest views the matched filter reads. More add time and little else.
        maternal_noise: Whether the noise is taken to rise near the maternal QRS, where cancellation errs.
        mask_in_step: Whether the maternal QRS counts as "unknown" while the two hearts keep step.
        hmm_rounds: The most rounds of expectation-maximisation for the template and the RR transitions.
        proven_snr: The noise deviations by which a beat must stand out to be proven without the rhythm.
        fetus_probability: The source classifier's probability of a fetus from which beats are reported.
        rate_probability: The probability of an RR interval from which its FHR is shown. It is above one half
            because a wrong rate costs more than a gap.
        average_waveform: Whether the waveform is drawn towards the average beat.
        search_every_s: The seconds between a stream's searches of all leads while it has no FHR. With one,
            it waits five times as long. Between searches it follows the views that it has.

    Example:
        >>> DetectorConfig(spatial_filters=(), rate_probability=0.9).rate_probability
        0.9
    """

    sort_by_shape: bool = True
    compare_hearts: bool = True
    spatial_filters: tuple[str, ...] = SPATIAL_FILTERS
    matched_views: int = _field(3, 1)
    maternal_noise: bool = True
    mask_in_step: bool = True
    hmm_rounds: int = _field(7, 1)
    proven_snr: float = _field(2.5, 0)
    fetus_probability: float = _field(0.5, 0, 1)
    rate_probability: float = _field(0.8, 0.5, 1)
    average_waveform: bool = True
    search_every_s: float = _field(6.0, 0)

    def __post_init__(self) -> None:
        if isinstance(self.spatial_filters, str) or not set(self.spatial_filters) <= set(SPATIAL_FILTERS):
            raise InputError(
                f"spatial_filters must be some of {SPATIAL_FILTERS}, not {self.spatial_filters!r}."
            )
        object.__setattr__(self, "spatial_filters", tuple(self.spatial_filters))
        for field in (field for field in dataclasses.fields(self) if field.metadata):
            value, (low, high) = getattr(self, field.name), field.metadata["range"]
            kind, noun = (numbers.Integral, "an integer") if field.type is int else (numbers.Real, "a number")
            if not (isinstance(value, kind) and low <= value <= high):
                raise InputError(f"{field.name} must be {noun} from {low} to {high}, not {value!r}.")
