"""The networks that we compare with: a published one with its own detector, and ours without its stages."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.signal
import scipy.special
from jaxtyping import Float, Int

from fecg_jax import classical, dsp
from fecg_jax.classical.detector import FETAL, pick_beats, qrs_strength
from fecg_jax.classical.fetus import steadiest
from fecg_jax.detection.detect import find_maternal_pulses
from fecg_jax.detection.maternal_qrs import track_beats
from fecg_jax.detection.network import RunNetwork, in_batches, network_runner
from fecg_jax.errors import InputError
from fecg_jax.models import LeadNetwork, TrainedModel
from fecg_jax.preparation import FS, make_views, to_band
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import whitening
from fecg_jax.separation import MIN_QUALITY, Separation

Separator = Callable[[Leads], Separation]
Beats = tuple[Float[np.ndarray, " beats"], Float[np.ndarray, " beats"]]  # their times, and their quality

_SCALP_TARGETS = ("adfecgdb/", "matonia/B2")
_BATCH = 3  # windows in one call; few, so that little time goes to padding
_OVERLAP = 0.125  # of a window
_MASK_HEIGHT, _MIN_INTERVAL_S = 0.7, 0.2  # the RoI paper's peak picking
_PULSE_HEIGHT = 0.3  # doubt about a beat's time flattens its pulse, so the line lies under one half


class _Output(NamedTuple):
    """A published network's waveform for each signal and, if it has one, its mask."""

    waveform: Leads
    mask: Leads | None


def bare_separator(model: TrainedModel, cancel: bool = False) -> Separator:
    """CUNet or a twin with none of the stages after it: its own waveform, and the peaks of its heads.

    It sees plain leads or, with `cancel`, their views with the mother cancelled, as in extraction.
    """
    if isinstance(model.network, LeadNetwork):
        raise InputError("A published network has no views or tracker to leave out. Use `separator`.")
    return functools.partial(_separate_bare, network_runner(model), cancel)


def _separate_bare(network: RunNetwork, cancel: bool, leads: Leads) -> Separation:
    maternal_s = track_beats(find_maternal_pulses(network, leads)[1][0]) if cancel else np.zeros(0)
    waveform, *pulses = network(make_views(leads, maternal_s))
    fetal, maternal = (_pick_peaks(rows, _PULSE_HEIGHT) for rows in pulses)
    return _report_all(waveform, fetal, maternal[0])


def published_separator(model: TrainedModel, network: LeadNetwork) -> Separator:
    """A published network, with its paper's way from the waveform to beats."""
    size, overlap = network.window, round(_OVERLAP * network.window)
    variables = jax.device_put(model.variables)
    # The size of a scalp lead or of a normalised target says nothing of the fetal ECG's size on the abdomen.
    keeps_scale = network.keeps_scale and not (
        model.config.get("data", {}).get("normalize_target")
        or any(name.startswith(_SCALP_TARGETS) for name in model.fitted_on)
    )

    @jax.jit
    def apply(variables: dict, windows: jax.Array) -> Any:
        """Only the fetal outputs, so that the compiler drops the layers that serve the mother's alone."""
        estimate: Any = network.apply(variables, windows)
        return estimate._replace(maternal_waveform=None)

    def run(signals: Leads) -> _Output:
        count, samples = signals.shape
        # Each has its turn as the first, followed by the next ones, which repeat if they are too few.
        groups = (np.arange(count)[:, None] + np.arange(network.input_leads)) % count
        windows = np.moveaxis(dsp.split_windows(signals, size, overlap)[groups], 1, -1)
        outputs = in_batches(functools.partial(apply, variables), windows.astype(np.float32), _BATCH)
        estimate = jax.tree.map(lambda output: output.astype(float), outputs)
        centred = estimate.waveform - estimate.waveform.mean(axis=2, keepdims=True)
        waveform = dsp.join_windows(centred, samples, overlap)
        if estimate.beats is None:
            return _Output(waveform, None)
        return _Output(waveform, dsp.join_windows(scipy.special.expit(estimate.beats), samples, overlap))

    def separate(leads: Leads) -> Separation:
        prepared = network.prepare(leads)[0]
        outputs = [run(prepared)]
        # A fetus that is faint in every lead is often plain in one of their smaller principal components.
        if len(weights := whitening(prepared)) > 1:
            outputs.append(run(weights @ prepared))
        # These papers do not look for the mother. Her beats only serve to choose among the outputs.
        maternal_beats_s = classical.maternal_beats(leads)
        if masks := [output.mask for output in outputs if output.mask is not None]:
            series = (_peaks(row, _MASK_HEIGHT) / FS for row in _with_mean(np.concatenate(masks)))
        else:
            rows = np.concatenate([output.waveform for output in outputs])
            strengths = np.array([qrs_strength(row, FS, FETAL) for row in rows])
            series = (pick_beats(row, FS, FETAL) for row in _with_mean(strengths))
        beats = steadiest(series, maternal_beats_s)
        waveform = outputs[0].waveform
        return _report_all(
            waveform if keeps_scale else fit_to_leads(waveform, leads), beats, maternal_beats_s
        )

    return separate


def _with_mean(traces: Leads) -> Leads:
    """Adds the traces' mean as one more, since a beat that one of them misses may show in the others."""
    return np.concatenate([traces, traces.mean(axis=0, keepdims=True)]) if len(traces) > 1 else traces


def fit_to_leads(waveform: Leads, leads: Leads) -> Leads:
    """Gives each row of a waveform without a unit the size and sign that best explain its lead."""
    waveform = to_band(waveform)
    gains = np.sum(waveform * leads, axis=1) / np.maximum(np.sum(waveform**2, axis=1), 1e-30)
    return gains[:, None] * waveform


def _pick_peaks(pulses: Float[np.ndarray, "leads samples"], height: float) -> Beats:
    """The times and heights of the peaks in the row that is surest of them."""
    row = pulses[np.argmax(np.sum(pulses**2, axis=1) / (pulses.sum(axis=1) + 1))]
    peaks = _peaks(row, height)
    return peaks / FS, np.minimum(row[peaks], 1)


def _peaks(pulses: Float[np.ndarray, " samples"], height: float) -> Int[np.ndarray, " peaks"]:
    return scipy.signal.find_peaks(pulses, height=height, distance=_MIN_INTERVAL_S * FS)[0]


def _report_all(waveform: Leads, beats: Beats, maternal_beats_s: np.ndarray) -> Separation:
    """These detectors never withhold a beat, so quality only ranks them."""
    beats_s, quality = beats
    return Separation(waveform, beats_s, MIN_QUALITY + (1 - MIN_QUALITY) * quality, maternal_beats_s)
