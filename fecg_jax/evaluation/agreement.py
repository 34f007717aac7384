"""How well one result agrees with a reference: labelled beats, or another monitor's heart rate."""

import dataclasses
import math

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from fecg_jax.errors import InputError
from fecg_jax.evaluation import measures
from fecg_jax.evaluation.alignment import beat_offset, delayed, rate_offset
from fecg_jax.evaluation.beats import TOLERANCE_S, BeatMatch, match_beats, percent
from fecg_jax.evaluation.references import checked_beats, checked_rate_trace, checked_spans
from fecg_jax.extraction import RATE_FS, Extraction

Ticks = Float[np.ndarray, " ticks"]

_LIMITS_SD = 1.96  # Bland and Altman's limits hold 95% of normally distributed differences.
_POOR_PERCENT = 50.0


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Agreement:
    """The measures of a comparison. One that cannot be taken, such as F1 against a rate, is NaN.

    Attributes:
        f1, sensitivity, ppv: Of the beats, in percent, matched one to one within ±50 ms.
        timing_error_ms: The mean absolute distance between matched beats.
        true_beats, false_beats, missed_beats: The counts behind those measures; None against a rate.
        ppa: Positive percent agreement: the share of the reference's 2 s epochs in which the rate is within
            10% of it. An epoch without a rate counts against it.
        signal_loss: The share of the compared time without a fetal rate, in percent.
        bias_bpm: The mean of the result's rate minus the reference's, over the epochs that have both.
        limits_bpm: The lower and upper 95% limits of agreement of those differences.
        rmse_bpm: Their root mean square.
        offset_s: What was added to the reference's times to put them on the result's clock.
        compared_s: For how long the reference has a rate within the recording.
        rate_bpm, reference_bpm: Both rates at 4 Hz, on the result's clock.
        warnings: What a reader of these figures should know.
    """

    ppa: float
    signal_loss: float
    bias_bpm: float
    limits_bpm: tuple[float, float]
    rmse_bpm: float
    offset_s: float
    compared_s: float
    rate_bpm: Ticks
    reference_bpm: Ticks
    f1: float = math.nan
    sensitivity: float = math.nan
    ppv: float = math.nan
    timing_error_ms: float = math.nan
    true_beats: int | None = None
    false_beats: int | None = None
    missed_beats: int | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        known = (f"{name} {value:.4g}" for name, value in self.to_dict().items() if value is not None)
        return f"<Agreement: {', '.join(known)}{''.join(f'. {warning}' for warning in self.warnings)}>"

    def to_dict(self) -> dict[str, float | None]:
        """Returns the measures by name, with None for NaN. A list of these makes a data frame."""
        names = ("f1", "sensitivity", "ppv", "timing_error_ms", "true_beats", "false_beats", "missed_beats")
        values = {name: getattr(self, name) for name in (*names, "ppa", "signal_loss", "bias_bpm")}
        values |= {"lower_limit_bpm": self.limits_bpm[0], "upper_limit_bpm": self.limits_bpm[1]}
        values |= {name: getattr(self, name) for name in ("rmse_bpm", "offset_s", "compared_s")}
        return {name: None if value is None or math.isnan(value) else value for name, value in values.items()}

    @property
    def epochs_bpm(self) -> Float[np.ndarray, "2 epochs"]:
        """The mean rates of the result and of the reference, in the epochs that have both."""
        return _paired_epochs(self.rate_bpm, self.reference_bpm)


def compare(
    result: Extraction,
    *,
    beats: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    align: bool = False,
    offset_s: float = 0.0,
    exclude: ArrayLike = (),
) -> Agreement:
    """Scores a result against reference beats, or against a heart rate trace such as a Doppler monitor's.

    Time that the reference does not label is left out: before its first beat, after its last, in intervals
    of over 2 s, and where its rate is lost.

    Args:
        result: What `extract` or `load` returned.
        beats: The true fetal beats, in seconds. An empty list means that there is no fetus.
        rate: The reference's rate in bpm, at 4 Hz from t = 0, with NaN or 0 where it is lost.
        align: Estimate the offset between the two clocks. If none stands out, `offset_s` is used, and
            the result's `warnings` say so.
        offset_s: A known offset, which is added to the reference's times.
        exclude: Further stretches to leave out, as (start, end) in seconds on the result's clock.

    Returns:
        The measures.

    Raises:
        InputError: The reference is not of the kind that its keyword says, or lies outside the recording.

    Example:
        >>> import fecg_jax
        >>> truth = fecg_jax.simulate(20)
        >>> fecg_jax.compare(fecg_jax.extract(truth), beats=truth.fetal_beats).f1 > 95
        True
    """
    if not isinstance(result, Extraction):
        raise InputError(f"compare takes what extract or load returns, not a {type(result).__name__}.")
    if (beats is None) == (rate is None):
        raise InputError("Give the reference as either beats= (in seconds) or rate= (in bpm at 4 Hz).")
    if not math.isfinite(offset_s):
        raise InputError(f"offset_s must be a number of seconds, not {offset_s}.")
    spans, estimate_s = checked_spans(exclude, "exclude"), None
    if beats is not None:
        reference_s = checked_beats(beats, "beats")
        estimate_s = beat_offset(reference_s, result.fetal_beats) if align else None
        agreement = _against_beats(result, reference_s, offset_s if estimate_s is None else estimate_s, spans)
    elif rate is not None:
        trace_bpm = checked_rate_trace(rate, "rate")
        estimate_s = rate_offset(trace_bpm, result.heart_rate) if align else None
        agreement = _against_rate(result, trace_bpm, offset_s if estimate_s is None else estimate_s, spans)

    warnings = []
    if align and estimate_s is None:
        warnings.append("No offset between the clocks stands out, so the reference was not aligned.")
    if not align and agreement.ppv < _POOR_PERCENT and agreement.compared_s:
        warnings.append("Most beats do not match. If the clocks may differ, use --align (align=True).")
    if result.edits:
        warnings.append("The result has been edited, so these figures are not those of the method alone.")
    return dataclasses.replace(agreement, warnings=tuple(warnings))


def bland_altman(epochs_bpm: Float[np.ndarray, "2 epochs"]) -> tuple[float, tuple[float, float]]:
    """Returns the bias and the limits of agreement of paired rates; NaN where there are too few."""
    differences = epochs_bpm[0] - epochs_bpm[1]
    bias = float(differences.mean()) if differences.size else math.nan
    spread = _LIMITS_SD * float(differences.std(ddof=1)) if differences.size > 1 else math.nan
    return bias, (bias - spread, bias + spread)


def _against_beats(
    result: Extraction, reference_s: np.ndarray, offset_s: float, spans: np.ndarray
) -> Agreement:
    reference_s, beats_s = reference_s + offset_s, result.fetal_beats
    seconds = result.waveform.n_samples / result.waveform.fs
    is_inside = (reference_s >= 0) & (reference_s <= seconds)
    if reference_s.size and not is_inside.any():
        raise InputError(_no_overlap(reference_s[0], reference_s[-1], seconds))
    holes = np.c_[reference_s[:-1], reference_s[1:]][np.diff(reference_s) > measures.LONGEST_INTERVAL_S]
    match = match_beats(reference_s, beats_s)
    is_unlabelled = _within(beats_s, holes + np.array([TOLERANCE_S, -TOLERANCE_S])) & ~match.right
    # A matched pair is kept or left out as one, by the time of its reference beat.
    is_asked = (is_inside | match.found) & ~_within(reference_s, spans)
    judged = match.judged & ~is_unlabelled & ~_within(beats_s, spans)
    judged[match.right] = is_asked[match.found]
    errors_s = beats_s[match.right & judged] - reference_s[match.found & is_asked]
    match = BeatMatch(judged, match.right & judged, match.found[is_asked])
    reference_bpm = measures.reference_rate(reference_s, len(result.heart_rate))
    return dataclasses.replace(
        _rate_agreement(result, reference_bpm, offset_s, spans),
        f1=match.f1,
        sensitivity=match.sensitivity,
        ppv=match.precision,
        timing_error_ms=1000 * float(np.abs(errors_s).mean()) if errors_s.size else math.nan,
        true_beats=int(match.right.sum()),
        false_beats=int(np.sum(match.judged & ~match.right)),
        missed_beats=int(np.sum(~match.found)),
    )


def _against_rate(result: Extraction, trace_bpm: np.ndarray, offset_s: float, spans: np.ndarray) -> Agreement:
    reference_bpm = delayed(trace_bpm, round(offset_s * RATE_FS), len(result.heart_rate))
    if not np.isfinite(reference_bpm).any():
        known_s = np.flatnonzero(np.isfinite(trace_bpm)) / RATE_FS + offset_s
        raise InputError(_no_overlap(known_s[0], known_s[-1], len(reference_bpm) / RATE_FS))
    return _rate_agreement(result, reference_bpm, offset_s, spans)


def _rate_agreement(
    result: Extraction, reference_bpm: Ticks, offset_s: float, spans: np.ndarray
) -> Agreement:
    rate_bpm = result.heart_rate
    reference_bpm = np.where(_within(result.times_s, spans), np.nan, reference_bpm)
    is_labelled = np.isfinite(reference_bpm)
    scores = measures.trace_measures(reference_bpm, np.where(is_labelled, rate_bpm, np.nan))
    bias_bpm, limits_bpm = bland_altman(_paired_epochs(rate_bpm, reference_bpm))
    return Agreement(
        ppa=scores["ppa"],
        signal_loss=percent(np.isnan(rate_bpm[is_labelled]).sum(), is_labelled.sum()),
        bias_bpm=bias_bpm,
        limits_bpm=limits_bpm,
        rmse_bpm=scores["rate_rmse_bpm"],
        offset_s=float(offset_s),
        compared_s=float(is_labelled.sum() / RATE_FS),
        rate_bpm=rate_bpm,
        reference_bpm=reference_bpm,
    )


def _paired_epochs(rate_bpm: Ticks, reference_bpm: Ticks) -> Float[np.ndarray, "2 epochs"]:
    rate_bpm = np.where(np.isfinite(reference_bpm), rate_bpm, np.nan)
    epochs = np.stack([measures.epoch_means(rate_bpm), measures.epoch_means(reference_bpm)])
    return epochs[:, np.isfinite(epochs).all(axis=0)]


def _within(times_s: np.ndarray, spans: np.ndarray) -> Bool[np.ndarray, " times"]:
    """Whether each time lies in any of the spans, which may overlap."""
    started, ended = (np.searchsorted(np.sort(edges), times_s, side="right") for edges in spans.T)
    return started > ended


def _no_overlap(first_s: float, last_s: float, seconds: float) -> str:
    return (
        f"The reference runs from {first_s:g} to {last_s:g} s, outside the recording's {seconds:g} s. "
        "Check its unit, or use --align or --offset (align=True or offset_s= in Python)."
    )
