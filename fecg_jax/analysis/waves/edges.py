"""The intervals of the average beat.

The QRS complex is found by its sharpness, and the P and T waves by fitting a bell to all leads at once.
Everything is measured again on copies of the average with further noise of its own kind, drawn from the
averages of its parts. Their scatter enters the uncertainty.
"""

import dataclasses
import functools
import math

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from fecg_jax.analysis.series import with_reasons
from fecg_jax.analysis.waves.bells import Wave, fit_wave

Copies = Float[np.ndarray, "copies leads offsets"]  # the first is the average itself
Times = Float[np.ndarray, " offsets"]

MEASURES = ("pr_ms", "qrs_ms", "qt_ms", "t_qrs")

# A lower sampling rate smears the QRS complex, by up to 30 ms at 100 Hz, and moves its start by up to 8 ms.
_LEAST_FS, _SMEAR_MS = 200.0, 8.0
_COPIES = 24
_MAX_ERROR_MS = 12.0  # a vaguer interval is withheld
# Without any noise, the shape of a wave still moves its edge. These are the errors on beats with known waves.
_PR_ERROR_MS, _QRS_ERROR_MS, _QT_ERROR_MS, _RATIO_ERROR = 3.0, 2.0, 6.0, 0.05
_QRS_REACH_S, _QRS_QUIET_S = 0.07, 0.006
# A running median of the first length removes all but the QRS, whose spikes are about the second wide.
_LEVEL_S, _SLOPE_S = 0.07, 0.004
# The QRS ends at the first share of its peak. Noise may raise that to the second, at thrice its own level.
_QRS_EDGE, _MAX_QRS_EDGE, _QRS_OVER_NOISE = 0.05, 0.2, 3.0
_P_START_S, _T_END_S = -0.13, 0.2  # where these are taken to lie until they are found
_P_WIDTHS_S, _T_WIDTHS_S = (0.006, 0.022), (0.01, 0.06)
_LEAST_P, _LEAST_T = 0.015, 0.03  # A wave under this share of the QRS height is not measured.


@dataclasses.dataclass(frozen=True)
class Morphology:
    """The intervals of the average fetal beat. One that it does not show is NaN.

    The QRS complex spans the time in which the sharp part of all leads together is above 5% of its peak and
    above the noise. A bell is fitted to the P wave and one to the T wave, and a wave's edge is where its
    bell has a tenth of its height. The uncertainty combines a bootstrap over parts of the beats, the error
    on known waves, and the variation between up to 24 stretches of five minutes.

    An interval is withheld if its wave does not stand above the noise, is no single bell, runs into its
    neighbour, or is uncertain by over 12 ms. So are a T wave under 3% of the QRS, and both P and T when the
    two hearts are phase-locked. A sampling rate under 200 Hz widens the QRS, so its width is withheld, and
    PR and QT are 8 ms less certain.

    Attributes:
        pr_ms: From the start of the P wave to that of the QRS complex.
        qrs_ms: The length of the QRS complex.
        qt_ms: From its start to the end of the T wave.
        t_qrs: The height of the T wave over that of the QRS from peak to peak, on `lead`. It is negative if
            they point opposite ways.
        uncertainty: The standard error of each of those and of `qtc_ms`, under its name. It includes how
            much the measure varies over the recording.
        marks_s: Those of "p_start", "qrs_start", "qrs_end" and "t_end" that were found, from the R peak.
        lead: The row of the average beat that shows the T wave best, or else the QRS; None if none does.
        reasons: Why each NaN is one, under its name.
        interval_ms: The median beat-to-beat interval, by which `qtc_ms` is corrected.
    """

    pr_ms: float
    qrs_ms: float
    qt_ms: float
    t_qrs: float
    uncertainty: dict[str, float]
    marks_s: dict[str, float]
    lead: int | None
    reasons: dict[str, str]
    interval_ms: float = math.nan

    @property
    def qtc_ms(self) -> float:
        """QT corrected for the rate by Bazett's formula. If it is NaN, the reason is that of `qt_ms`."""
        return bazett(self.qt_ms, self.interval_ms)


def bazett(qt_ms: float, interval_ms: float) -> float:
    """QT over the square root of the beat-to-beat interval in seconds."""
    return qt_ms / math.sqrt(interval_ms / 1000)


def find_morphology(
    average: Float[np.ndarray, "leads offsets"],
    times_s: Times,
    parts: Float[np.ndarray, "parts leads offsets"] | None,
    interval_s: float,
    veto: str = "",
    *,
    fs: float = math.inf,
    stretches: Float[np.ndarray, "stretches 2 measures"] | None = None,
) -> Morphology:
    """Measures an average beat.

    Args:
        average: NaN on a lead that has none.
        times_s: Evenly spaced, from the R peak.
        parts: The averages of disjoint parts of the beats. Without them there is no uncertainty.
        interval_s: The usual time to the next beat, whose P wave must not be taken for this one's T wave.
        veto: A reason to trust neither the P nor the T wave.
        fs: The rate in Hz at which the leads were recorded.
        stretches: The `MEASURES` of stretches of the same recording, and their uncertainties.
    """
    rows = np.flatnonzero(np.isfinite(average).all(axis=1) & (average != average[:, :1]).any(axis=1))
    if not len(rows) or not math.isfinite(interval_s):
        return no_morphology("There are too few beats to average.")
    copies = _noisy_copies(average[rows], None if parts is None else parts[:, rows])
    starts_s, ends_s, cut, clearest = _find_qrs(copies, times_s)
    if math.isnan(starts_s[0] + ends_s[0]):
        return no_morphology("The average beat shows no clear QRS complex.")
    qrs = copies[..., (times_s >= starts_s[0]) & (times_s <= ends_s[0])]
    heights = np.ptp(qrs, axis=2)

    def t_wave(p_start_s: float) -> Wave:
        window_s = ends_s[0] + 0.01, min(interval_s + p_start_s, times_s[-1])
        return fit_wave(copies, times_s, window_s, _T_WIDTHS_S, _LEAST_T * heights[0], rising=False)

    t = t_wave(_P_START_S)
    t_end_s = t.edges_s[0] if t.stands_out else _T_END_S
    window_s = max(times_s[0], t_end_s - interval_s), starts_s[0]
    p = fit_wave(copies, times_s, window_s, _P_WIDTHS_S, _LEAST_P * heights[0], rising=True)
    if p.is_visible:
        t = t_wave(p.edges_s[0])

    # Noise raises the level at which the QRS is cut off, and so hides its ends.
    found = {"qrs_ms": (1000 * (ends_s - starts_s), _QRS_ERROR_MS * cut / _QRS_EDGE)}
    if p.is_visible and not veto:
        found["pr_ms"] = 1000 * (starts_s - p.edges_s), _PR_ERROR_MS
    if t.is_visible and not veto:
        found["qt_ms"] = 1000 * (t.edges_s - starts_s), _QT_ERROR_MS
    measures: dict[str, float | str] = {
        name: veto or f"The average beat shows no clear {wave} wave apart from its neighbours."
        for name, wave in (("pr_ms", "P"), ("qt_ms", "T"))
    }
    uncertainty = dict.fromkeys(MEASURES, math.nan)
    for name, (values, own_error) in found.items():
        error = math.hypot(_scatter(values), own_error, _SMEAR_MS * (fs < _LEAST_FS))
        if error > _MAX_ERROR_MS:
            measures[name] = f"Noise leaves an edge uncertain by more than {_MAX_ERROR_MS:g} ms."
        else:
            measures[name], uncertainty[name] = values[0], error
    if fs < _LEAST_FS:
        measures["qrs_ms"] = (
            f"A sampling rate of {fs:g} Hz widens the QRS complex; {_LEAST_FS:g} Hz is needed."
        )
        uncertainty["qrs_ms"] = math.nan

    measures["t_qrs"] = measures["qt_ms"]
    if not isinstance(measures["qt_ms"], str):
        clearest, spike = t.lead, qrs[0, t.lead] - qrs[0, t.lead, 0]
        ratios = t.heights / heights[:, t.lead] * np.sign(spike.max() + spike.min())
        measures["t_qrs"] = ratios[0]
        uncertainty["t_qrs"] = math.hypot(_scatter(ratios), _RATIO_ERROR * ratios[0])

    for column, name in enumerate(MEASURES):
        if stretches is not None and not isinstance(value := measures[name], str):
            measures[name], uncertainty[name] = _over_stretches(
                name, value, uncertainty[name], stretches[..., column]
            )
    uncertainty["qtc_ms"] = bazett(uncertainty["qt_ms"], 1000 * interval_s)

    given = {name for name, value in measures.items() if not isinstance(value, str)}
    marks = {
        "p_start": (p.edges_s, "pr_ms" in given),
        "qrs_start": (starts_s, bool(given)),
        "qrs_end": (ends_s, "qrs_ms" in given),
        "t_end": (t.edges_s, "qt_ms" in given),
    }
    marks_s = {mark: float(at_s[0]) for mark, (at_s, is_used) in marks.items() if is_used}
    return Morphology(
        uncertainty=uncertainty,
        marks_s=marks_s,
        lead=int(rows[clearest]),
        interval_ms=1000 * interval_s,
        **with_reasons(measures),
    )


def _over_stretches(
    name: str, value: float, error: float, stretches: Float[np.ndarray, "stretches 2"]
) -> tuple[float | str, float]:
    """Widens an uncertainty by the stretches' scatter beyond their own noise, or withholds the interval."""
    values, errors = stretches[np.isfinite(stretches).all(axis=1)].T
    if not len(values):
        return value, error
    error = math.hypot(error, math.sqrt(max(np.mean((values - value) ** 2 - errors**2), 0)))
    if name == "t_qrs" or not error > _MAX_ERROR_MS:
        return value, error
    title, low, high = name.removesuffix("_ms").upper(), min(*values, value), max(*values, value)
    return f"{title} varies from {low:.0f} to {high:.0f} ms within the recording.", math.nan


def no_morphology(reason: str) -> Morphology:
    """A result in which nothing is measured, for this reason."""
    unknown = dict.fromkeys((*MEASURES, "qtc_ms"), math.nan)
    return Morphology(
        uncertainty=unknown, marks_s={}, lead=None, **with_reasons(dict.fromkeys(MEASURES, reason))
    )


@functools.cache
def _signs(parts: int) -> Float[np.ndarray, "copies parts"]:
    return np.random.default_rng(0).choice([-1.0, 1.0], (_COPIES, parts))


def _noisy_copies(average: np.ndarray, parts: np.ndarray | None) -> Copies:
    """A wild bootstrap. Each lead is scaled to a height of one."""
    copies = average[None]
    if parts is not None and len(parts) > 1:
        noise = np.tensordot(_signs(len(parts)), parts - parts.mean(axis=0), 1)
        copies = np.concatenate([copies, average + noise / math.sqrt(len(parts) * (len(parts) - 1))])
    return copies / np.ptp(average, axis=1, keepdims=True)


def _scatter(values: Float[np.ndarray, " copies"]) -> float:
    """How far the copies lie from the average's own value. One that lost the wave counts as the furthest."""
    if len(values) == 1:
        return math.nan
    distances = np.abs(values[1:] - values[0])
    if np.isnan(distances).mean() > 0.25:
        return math.inf
    return float(np.sqrt(np.mean(np.nan_to_num(distances, nan=np.nanmax(distances)) ** 2)))


def _find_qrs(copies: Copies, times_s: Times) -> tuple[np.ndarray, np.ndarray, float, int]:
    """Each copy's start and end, or NaN; the share of the peak at which they lie; the clearest lead."""
    step_s = times_s[1] - times_s[0]
    size = round(_LEVEL_S / step_s) | 1
    sharp = copies - np.array([scipy.ndimage.median_filter(lead, size, mode="nearest") for lead in copies[0]])
    # With its slope added, a spike does not vanish where it crosses zero.
    power = sharp**2 + (np.gradient(sharp, axis=2) * _SLOPE_S / step_s) ** 2
    near = np.abs(times_s) <= _QRS_REACH_S
    noise = np.median(power[0], axis=1)
    clarity = power[0][:, near].max(axis=1, initial=0) / (noise + 1e-5)
    envelope = np.sqrt(np.tensordot(power, clarity / (noise + 1e-5), (1, 0)))
    floor, envelope = np.median(envelope[0]), envelope[:, near]
    peak = envelope[0].argmax()
    cut = max(_QRS_EDGE, _QRS_OVER_NOISE * floor / (envelope[0, peak] + 1e-300))
    quiet = (envelope < cut * envelope[0, peak]) & (cut < _MAX_QRS_EDGE)
    quiet = scipy.ndimage.binary_opening(quiet, np.ones((1, max(1, round(_QRS_QUIET_S / step_s))), bool))

    def edge(outwards: np.ndarray, sign: int) -> np.ndarray:
        steps = np.where(outwards.any(axis=1), outwards.argmax(axis=1) - 0.5, np.nan)
        return times_s[near][peak] + sign * steps * step_s

    return edge(quiet[:, peak::-1], -1), edge(quiet[:, peak:], 1), cut, int(clarity.argmax())
