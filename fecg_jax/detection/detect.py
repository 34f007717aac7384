"""The stages of detection, in order, for one window of a file or a stream.

maternal QRS → cancellation and spatial filters → network → matched filter → RR-interval HMM → classifiers
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from fecg_jax.detection import maternal_qrs
from fecg_jax.detection.beat_table import SAME_BEAT_S, BeatTable, PerBeat, distance_s
from fecg_jax.detection.classifier import classify_source, maternal_log_odds, score_beats
from fecg_jax.detection.config import DetectorConfig
from fecg_jax.detection.decoding import decode_beats
from fecg_jax.detection.features import Candidate
from fecg_jax.detection.matched_filter import whiten
from fecg_jax.detection.network import NetworkOutput, RunNetwork, by_clarity, find_peaks, fuse
from fecg_jax.detection.qrs import MIN_BEATS, SAME_SHAPE, cut_beats, misfit
from fecg_jax.detection.spatial_filters import FILTERS
from fecg_jax.models.classifiers import Classifiers
from fecg_jax.preparation import FS, beat_pulses, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights, whitening
from fecg_jax.preparation.views import LEAD, RESIDUAL, Views
from fecg_jax.separation import MIN_QUALITY

_MATERNAL_LEADS = 3  # The mother is clear in nearly any lead, so no more are searched for her.
_TAIL, _TAIL_WARM_UP = 2048, 250  # A stream's step gives the network so many samples, and discards the first.
_RECENT_S = 4.0
_SWAP_LOG_ODDS = -2.0  # Under these odds that the supposed mother is the mother, the roles are exchanged.
_DOUBT_LOG_ODDS = -0.5  # Under these, no fetal beat is reported.
_CONTINUITY_LOG_ODDS = (
    3.0  # This is what it counts for that a heart has the QRS that was the mother's before.
)


class Model(NamedTuple):
    network: RunNetwork
    classifiers: Classifiers


class Window(NamedTuple):
    """Cleaned leads, none of them dead. `leads * gain` is in the input's unit."""

    leads: Leads
    gain: Float[np.ndarray, "leads 1"]
    start_s: float


class Followed(NamedTuple):
    """What a search has chosen, and the pulses so far, so that a stream's step need only extend them.

    `filters` and `maternal_filters` mix leads that are in the input's unit.
    """

    searched_s: float
    searched_views: int
    start_s: float
    has_rate: bool
    filters: Weights
    cancelled: Bool[np.ndarray, " views"]
    maternal_filters: Weights
    pulses: Float[np.ndarray, "views samples"]
    plain_pulses: Float[np.ndarray, "2 samples"]


class State(NamedTuple):
    """What one window hands to the next, which must have the same leads.

    Attributes:
        maternal_qrs: The mother's average QRS so far, in the input's unit.
    """

    maternal_qrs: Float[np.ndarray, "leads 1 offsets"] | None = None
    followed: Followed | None = None


class Detection(NamedTuple):
    """The result for one window, with times from its start.

    Attributes:
        signal: The clearest view with the mother cancelled, in the input's unit.
        waveform: The network's fetal ECG of each lead; None in a stream's step between searches.
    """

    beats: BeatTable
    candidate: Candidate
    signal: Float[np.ndarray, " samples"]
    waveform: Leads | None


class _Views(NamedTuple):
    """Leads or mixes of them, with what the network makes of each."""

    weights: Weights
    cancelled: Bool[np.ndarray, " views"]
    signals: Views
    waveform: Leads
    pulses: Leads


def detect(config: DetectorConfig, state: State, window: Window, *, model: Model) -> tuple[Detection, State]:
    """Finds both hearts in a window, and returns them with the state for the next one."""
    leads, gain, end_s = window.leads, window.gain, window.start_s + window.leads.shape[1] / FS
    known_qrs = None if state.maternal_qrs is None else state.maternal_qrs / gain[..., None]
    log_odds = functools.partial(_mother_log_odds, model, leads, known_qrs)
    followed = state.followed if state.followed and _is_current(config, state.followed, end_s) else None

    if followed:
        extend = functools.partial(_extend, round((window.start_s - followed.start_s) * FS), leads.shape[1])
        maternal_filters = followed.maternal_filters * gain.T
        plain = extend(followed.plain_pulses, _plain_pulses(model, maternal_filters @ leads[:, -_TAIL:]))
    else:
        maternal_filters, plain = find_maternal_pulses(model.network, leads)
    maternal_s = maternal_qrs.track_beats(plain[0])
    if config.sort_by_shape and not maternal_qrs.is_unbroken(maternal_s, leads.shape[1] / FS):
        maternal_s = maternal_qrs.sort_by_shape(maternal_filters @ leads, *plain, maternal_s, log_odds)

    if followed:
        views = _look(model, leads, maternal_s, followed.filters * gain.T, followed.cancelled, _TAIL)
        views = views._replace(pulses=extend(followed.pulses, views.pulses))
        candidate = _decode(config, views, maternal_s, followed.searched_views)
    else:
        views, candidate = _search(config, model, leads, maternal_s)

    roles = log_odds(maternal_s, _likely_s(candidate)) if config.compare_hearts else np.inf
    if roles < _SWAP_LOG_ODDS and not followed:
        swapped = _search(config, model, leads, _likely_s(candidate))
        if classify_source(model.classifiers, swapped[1])[0] >= config.fetus_probability:
            (views, candidate), roles = swapped, -roles
            plain = np.array([beat_pulses(s, leads.shape[1]) for s in (candidate.maternal_s, maternal_s)])
    maybe_maternal = np.full(len(candidate.track.times_s), roles < _DOUBT_LOG_ODDS)
    if config.compare_hearts and roles >= _DOUBT_LOG_ODDS and len(candidate.maternal_s) >= MIN_BEATS:
        known_qrs = np.median(cut_beats(leads, candidate.maternal_s), axis=1, keepdims=True)
    if known_qrs is not None and maybe_maternal.size:
        # A fetal beat may well coincide with one of hers. Anywhere else, a copy of her QRS is hers.
        is_apart = distance_s(candidate.track.times_s, candidate.maternal_s) > 2 * SAME_BEAT_S
        maybe_maternal |= is_apart & (misfit(leads, candidate.track.times_s, known_qrs)[:, 0] < SAME_SHAPE)
    beats = score_beats(config, model.classifiers, candidate, maybe_maternal)

    # A stream also follows the view that is clearest of late, since a lead may just have turned to noise.
    chosen = _clearest(config, views)
    chosen = np.union1d(chosen[:2], by_clarity(views.pulses[:, -round(_RECENT_S * FS) :])[0])
    chosen = np.union1d(chosen, np.flatnonzero(~views.cancelled))
    rr_s = beats.rr_s[
        (beats.joined_quality >= MIN_QUALITY) & (beats.times_s > leads.shape[1] / FS - _RECENT_S)
    ]
    next_followed = Followed(
        *(followed[:2] if followed else (end_s, len(views.weights))),
        start_s=window.start_s,
        has_rate=bool(rr_s.sum() > _RECENT_S / 2),
        filters=views.weights[chosen] / gain.T,
        cancelled=views.cancelled[chosen],
        maternal_filters=maternal_filters / gain.T,
        pulses=views.pulses[chosen],
        plain_pulses=plain,
    )
    signal = candidate.view[:, RESIDUAL] / np.linalg.norm(views.weights[by_clarity(views.pulses)[0]] / gain.T)
    detection = Detection(beats, candidate, signal, None if followed else views.waveform[: len(leads)])
    return detection, State(None if known_qrs is None else known_qrs * gain[..., None], next_followed)


def find_maternal_pulses(network: RunNetwork, leads: Leads) -> tuple[Weights, Float[np.ndarray, "2 samples"]]:
    """The leads in which the mother is sought, and the network's maternal and fetal pulses on them."""
    # The first principal component is her heart, and the one lead that is nearest to it is usually enough.
    nearness = np.abs(leads @ (whitening(leads)[0] @ leads)) / np.linalg.norm(leads, axis=1)
    for count in sorted({1, min(len(leads), _MATERNAL_LEADS)}):
        filters = np.eye(len(leads))[np.argsort(-nearness)[:count]]
        pulses = _fused(network(make_views(filters @ leads, np.zeros(0))))
        if count == len(leads) or maternal_qrs.is_unbroken(
            maternal_qrs.track_beats(pulses[0]), leads.shape[1] / FS
        ):
            break
    return filters, pulses


def _plain_pulses(model: Model, leads: Leads) -> Float[np.ndarray, "2 samples"]:
    return _fused(model.network(make_views(leads, np.zeros(0))))


def _fused(output: NetworkOutput) -> Float[np.ndarray, "2 samples"]:
    return np.array([fuse(output.maternal_beats), fuse(output.beats)])


def _search(
    config: DetectorConfig, model: Model, leads: Leads, maternal_s: PerBeat
) -> tuple[_Views, Candidate]:
    """Looks for the fetus in the leads and, while its beats are in doubt, in spatial filters of them."""
    views = _look(model, leads, maternal_s, np.eye(len(leads)), np.ones(len(leads), bool))
    candidate = _decode(config, views, maternal_s, len(leads))
    for name in config.spatial_filters if len(leads) > 1 else ():
        track = candidate.track
        open_s = leads.shape[1] / FS - np.diff(track.times_s) @ (track.rr_posterior[:-1] > 0.9)
        if open_s < 1.5 and np.median(track.snr) > 2 * config.proven_snr and not candidate.keeps_step:
            break
        if len(weights := FILTERS[name](views.signals[: len(leads)], candidate)):
            more = _look(model, leads, maternal_s, weights, np.full(len(weights), name != "nulling"))
            views = _Views(*map(np.concatenate, zip(views, more, strict=True)))
            candidate = _decode(config, views, maternal_s, len(views.weights))
    return views, candidate


def _look(
    model: Model, leads: Leads, maternal_s: PerBeat, weights: Weights, cancelled: np.ndarray, last: int = 0
) -> _Views:
    """Runs the network on these mixes, or on their `last` samples."""
    # Cancelling after mixing leaves less of the mother than mixing the residuals does.
    signals = make_views(weights @ leads, maternal_s)
    signals[~cancelled, :, RESIDUAL] = signals[~cancelled, :, LEAD]
    return _Views(weights, cancelled, signals, *model.network(signals[:, -last:])[:2])


def _clearest(config: DetectorConfig, views: _Views) -> np.ndarray:
    """The clearest views in order, and any that is uncancelled, since it shows what the others hide."""
    order = by_clarity(views.pulses)
    return order[(np.arange(len(order)) < config.matched_views) | ~views.cancelled[order]]


def _decode(config: DetectorConfig, views: _Views, maternal_s: PerBeat, searched: int) -> Candidate:
    chosen, pulses = _clearest(config, views), fuse(views.pulses)
    peaks = find_peaks(pulses)
    white = whiten(
        config, views.signals[chosen, :, RESIDUAL], views.cancelled[chosen], maternal_s, pulses, peaks
    )
    return Candidate(
        decode_beats(config, white, pulses, peaks), maternal_s, peaks, views.signals[chosen[0]], searched
    )


def _likely_s(candidate: Candidate) -> PerBeat:
    return candidate.track.times_s[candidate.track.posterior > MIN_QUALITY]


def _mother_log_odds(
    model: Model, leads: Leads, known_qrs: np.ndarray | None, first_s: PerBeat, second_s: PerBeat
) -> float:
    """The log odds that the first heart is the mother's, from both shapes and from her earlier QRS."""
    if min(len(first_s), len(second_s)) < MIN_BEATS:
        return 0.0
    log_odds = maternal_log_odds(model.classifiers, leads, first_s, second_s)
    if known_qrs is None:
        return log_odds
    first, second = (
        np.mean(misfit(leads, times_s, known_qrs) < 2 * SAME_SHAPE) for times_s in (first_s, second_s)
    )
    return log_odds + _CONTINUITY_LOG_ODDS * float(first - second)


def _is_current(config: DetectorConfig, followed: Followed, end_s: float) -> bool:
    """Whether a search is recent enough to go on from. A young stream searches whenever it has doubled."""
    held_s = followed.pulses.shape[1] / FS
    wait_s = min(config.search_every_s * (5 if followed.has_rate else 1), held_s / 2)
    return end_s - followed.searched_s < wait_s and end_s - followed.start_s - held_s < _RECENT_S


def _extend(dropped: int, samples: int, earlier: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """Moves pulses on to a later window, and overwrites their end with the network's newest."""
    tail = tail[:, _TAIL_WARM_UP:]
    return np.hstack([earlier[:, dropped : dropped + samples - tail.shape[1]], tail])
