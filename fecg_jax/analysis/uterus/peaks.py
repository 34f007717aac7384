"""Contractions, from a recorded TOCO channel or from the leads' electrohysterogram."""

import dataclasses
import math

import numpy as np
import numpy.typing as npt
import scipy.ndimage
import scipy.signal
from jaxtyping import Float

from fecg_jax.analysis.series import TICKS_PER_S, Spans, bridged, resting_level, runs
from fecg_jax.analysis.uterus.hysterogram import SHORTEST_S, ehg_activity
from fecg_jax.errors import InputError
from fecg_jax.extraction import Extraction
from fecg_jax.extraction.uterine import UterineActivity, no_activity
from fecg_jax.io import Recording, Source
from fecg_jax.io.recording import real_array, spans, uterine_activity_of

Seconds = Float[np.ndarray, " seconds"]

LEAST_EHG_RISE = 0.54  # in nepers: about 1.7 times the amplitude at rest

_LEAST_S = 30
_AROUND_S = 180  # a contraction stands out within this window; a lasting change of tone does not
_PEAK_SEEN_S = 5  # a curve that is highest at its very end shows no peak, and often a settling amplifier
_EDGE = 0.8  # A contraction starts and ends where it has fallen by this share of its prominence.
_TOCO_MEDIAN_S, _TOCO_SMOOTH_S = 9, 4  # these drop breathing, coughs and the fetus's kicks
# A contraction must reach this share of the 95th percentile of the rise, and this multiple of the noise.
_TOCO_SHARE, _TOCO_OVER_NOISE = 0.3, 5.0
_LEAST_TOCO_RISE = {"mmhg": 10.0, "nd": 10.0, "%": 10.0, "kpa": 1.3}
_UNPLUGGED_S = 600  # a TOCO may rest at zero between contractions, but not for this long


@dataclasses.dataclass(frozen=True, eq=False)
class Contractions:
    """The uterine activity and its contractions. Times are seconds from the first sample.

    Attributes:
        activity: At 4 Hz; NaN where it is unknown. A recorded channel keeps its unit. The
            electrohysterogram is given as a multiple of its amplitude at rest, and is no pressure.
        events: The start and end of each contraction.
        peaks_s: The peak of each.
        per_10_min: Their number in ten minutes of known activity.
        judged_s: For how long the activity is known.
        source: "toco" for a recorded channel, "ehg" for the electrohysterogram, or "" for neither.
        channel, unit: The name and the unit of a recorded channel, or "".
        reasons: If there is no activity at all: why, under "events" and "per_10_min".
    """

    activity: Float[np.ndarray, " ticks"]
    events: Spans
    peaks_s: Float[np.ndarray, " spans"]
    per_10_min: float
    judged_s: float
    source: str
    channel: str
    unit: str
    reasons: dict[str, str]


def contractions(signals: npt.ArrayLike | Source, fs: float | None = None) -> Contractions:
    """Finds the contractions in abdominal leads that no high-pass filter has touched.

    The electrohysterogram (EHG) of up to eight leads is the geometric mean of their amplitudes in six bands
    from 0.1 to 1.5 Hz, over its level at rest. Rest is the 20th percentile of the surrounding eight minutes.
    A peak's rise is the mean of its height above rest and its prominence within three minutes. A contraction
    starts and ends at a fifth of that prominence, and lasts at least 30 s. It must raise the EHG by a factor
    of 1.7. In a recorded channel it must rise by 30% of the trace's large rises, by five times its noise,
    and by 10 mmHg or monitor units. A recorded channel is unknown where it stays flat for ten minutes.

    The EHG is refused if its spectrum falls steeply below 0.5 Hz, as after a high-pass filter at 1 Hz. It is
    unknown wherever motion doubles the band from 2 to 8 Hz, and is refused if that is a third of the time. A
    lead in µV that never gets quieter than 35 µV is left out too. An array has no unit, so there such steady
    motion hides contractions unnoticed.

    Args:
        signals: An array of shape (leads, samples) in any unit, or a recording. If the recording has a TOCO
            channel, that is used.
        fs: The array's sampling rate, from 20 Hz up.

    Returns:
        The activity and the contractions, or the reason why the leads show none.

    Raises:
        InputError: An argument is not of that form.

    Example:
        >>> import fecg_jax
        >>> labour = fecg_jax.simulate(600, fs=125, contractions_per_10_min=3)
        >>> contractions(labour.signals, labour.fs).source
        'ehg'
    """
    if not isinstance(signals, Source):
        array = np.atleast_2d(real_array(signals, "signals"))
        if fs is None:
            raise InputError("An array needs its sampling rate: contractions(signals, fs).")
        if array.ndim == 2 and array.shape[0] > array.shape[1] > 0:
            raise InputError(f"The signals must have the shape (leads, samples), not {array.shape}.")
        signals = Recording(array, fs, tuple(map(str, range(len(array)))))
    return find_contractions(_measure(signals, math.ceil(signals.n_samples / signals.fs * TICKS_PER_S)))


def uterine_activity(result: Extraction) -> UterineActivity:
    """The uterine activity that a result has kept, or else that of its input.

    Args:
        result: What `extract` or `load` returned.

    Returns:
        The curve on the result's 4 Hz grid. If it cannot be had, it is NaN and says why.
    """
    if result.uterine_activity is not None:
        return result.uterine_activity
    if result.recording is None:
        return no_activity(len(result.heart_rate), "The input is not at hand.")
    try:
        return _measure(result.recording, len(result.heart_rate))
    except (InputError, OSError):
        return no_activity(len(result.heart_rate), "The input can no longer be read.")


def find_contractions(activity: UterineActivity, least_ehg_rise: float = LEAST_EHG_RISE) -> Contractions:
    """Finds the peaks of an activity that are high, prominent and long enough to be contractions."""
    values = activity.values if activity.source == "ehg" else _while_plugged_in(activity.values)
    each_second = values[TICKS_PER_S // 2 :: TICKS_PER_S]
    known = np.isfinite(each_second)
    origin = activity.source, activity.channel, activity.unit
    if known.sum() < SHORTEST_S:
        reason = activity.reason or "Contractions need three minutes of uterine activity that is not flat."
        reasons = dict.fromkeys(("events", "per_10_min"), reason)
        return Contractions(values, np.zeros((0, 2)), np.zeros(0), math.nan, 0.0, *origin, reasons)

    if activity.source == "ehg":
        rise, least = np.log(np.maximum(bridged(each_second), 1e-3)), least_ehg_rise
    else:
        rise, least = _toco_rise(each_second, activity.unit)
    found = [start + _find_peaks(rise[start:stop], least) for start, stop in runs(_judged(known)).tolist()]
    starts_s, peaks_s, ends_s = (np.concatenate(found) + 0.5).round(2).T
    events = np.column_stack([starts_s, np.minimum(ends_s, len(values) / TICKS_PER_S)])
    judged_s = float(np.isfinite(values).sum() / TICKS_PER_S)
    return Contractions(values, events, peaks_s, 600 * len(events) / judged_s, judged_s, *origin, {})


def _measure(source: Source, n_ticks: int) -> UterineActivity:
    """A TOCO channel that stays flat was not plugged in, and gives way to the leads."""
    if (toco := uterine_activity_of(source)) is not None:
        values = _tick_means(toco, n_ticks)
        if np.isfinite(_while_plugged_in(values)).any():
            return UterineActivity(values.round(3), "toco", toco.lead_names[0], toco.unit)
    return ehg_activity(source, n_ticks)


def _tick_means(channel: Source, n_ticks: int) -> Float[np.ndarray, " ticks"]:
    """The mean of the samples in each quarter of a second. A slower channel holds each of its values."""
    sums, counts = np.zeros((2, n_ticks + 1))
    per_tick = min(channel.fs / TICKS_PER_S, 1)
    for start, stop in spans(channel.n_samples, 4):
        values = channel.read(start, stop)[0]
        known = np.isfinite(values)
        places = np.arange(start, stop) * (per_tick * TICKS_PER_S / channel.fs)
        bins = np.minimum((places + 1e-6).astype(int), n_ticks)[known]
        sums += np.bincount(bins, values[known], n_ticks + 1)
        counts += np.bincount(bins, minlength=n_ticks + 1)
    means = sums / np.where(counts > 0, counts, np.nan)
    return means[(np.arange(n_ticks) * per_tick + 1e-6).astype(int)]


def _while_plugged_in(values: Float[np.ndarray, " ticks"]) -> Float[np.ndarray, " ticks"]:
    """With NaN where a recorded channel keeps one value for ten minutes, or throughout."""
    if len(np.unique(values[np.isfinite(values)])) < 2:
        return np.full(len(values), np.nan)
    flat = runs(np.diff(values) == 0)
    values = values.copy()
    for start, stop in flat[flat[:, 1] - flat[:, 0] >= _UNPLUGGED_S * TICKS_PER_S].tolist():
        values[start : stop + 1] = np.nan
    return values


def _judged(known: np.ndarray) -> np.ndarray:
    """A loss of a few seconds does not end a contraction."""
    return ~scipy.ndimage.binary_opening(~known, np.ones(11, bool))


def _toco_rise(toco: Seconds, unit: str) -> tuple[Seconds, float]:
    """The pressure above the resting tone, and the least rise of a contraction."""
    known, raw = np.isfinite(toco), bridged(toco)
    smooth = scipy.ndimage.gaussian_filter1d(scipy.ndimage.median_filter(raw, _TOCO_MEDIAN_S), _TOCO_SMOOTH_S)
    rise = smooth - resting_level(smooth)
    # A belt's scale depends on how tightly it sits, so the trace's own rises set the limit. A trace
    # without a unit that exceeds 20 is taken to be on the monitors' scale of 0 to 100.
    on_scale = 10.0 * (not unit and raw.max() > 20)
    least = max(
        _TOCO_SHARE * np.percentile(rise[known], 95),
        _TOCO_OVER_NOISE * np.median(np.abs(raw - smooth)[known]),
        _LEAST_TOCO_RISE.get(unit.lower().replace(" ", ""), on_scale),
        1e-9,
    )
    return rise, float(least)


def _find_peaks(rise: Seconds, least: float) -> Float[np.ndarray, "contractions 3"]:
    """The start, peak and end of each contraction, as indices. Two that overlap part at their valley."""
    padded = np.pad(rise, 1)  # a contraction may be under way at either end
    peaks, found = scipy.signal.find_peaks(
        padded, prominence=least / 2, wlen=_AROUND_S, plateau_size=(None, _AROUND_S // 2)
    )
    bases = found["prominences"], found["left_bases"], found["right_bases"]
    starts, ends = scipy.signal.peak_widths(padded, peaks, _EDGE, bases)[2:]
    is_event = (padded[peaks] + found["prominences"] >= 2 * least) & (ends - starts >= _LEAST_S)
    is_event &= np.minimum(peaks, len(padded) - 1 - peaks) > _PEAK_SEEN_S
    kept: list[list[float]] = []
    for start, peak, end in zip(starts[is_event], peaks[is_event], ends[is_event], strict=True):
        if kept and start < kept[-1][2]:
            before = int(kept[-1][1])
            valley = before + int(padded[before:peak].argmin())
            kept[-1][2], start = min(kept[-1][2], valley), max(start, valley)
        kept.append([start, peak, end])
    return np.clip(np.array(kept).reshape(-1, 3) - 1, 0, len(rise) - 1)
