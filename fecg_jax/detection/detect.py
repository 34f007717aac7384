"""The stages of detection, in order, for one window of a file or a stream.

maternal QRS → cancellation and spatial filters → network → matched filter → RR-interval HMM → classifiers
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from fecg_jax.detection import maternal_qrs, roles
from fecg_jax.detection.beat_table import SAME_BEAT_S, BeatTable, PerBeat, distance_s
from fecg_jax.detection.classifier import score_beats
from fecg_jax.detection.config import DetectorConfig
from fecg_jax.detection.decoding import decode_beats
from fecg_jax.detection.features import Candidate
from fecg_jax.detection.matched_filter import whiten
from fecg_jax.detection.network import NetworkOutput, RunNetwork, by_clarity, find_peaks, fuse
from fecg_jax.detection.qrs import MIN_BEATS, cut_beats
from fecg_jax.detection.spatial_filters import FILTERS
from fecg_jax.models.classifiers import Classifiers
from fecg_jax.preparation import FS, beat_pulses, make_views
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.spatial import Weights, whitening
from fecg_jax.preparation.views import RESIDUAL, Views
from fecg_jax.separation import MIN_QUALITY

_MATERNAL_LEADS = 3  # The mother is clear in nearly any lead, so no more are searched for her.
_TAIL, _TAIL_WARM_UP = 2048, 250  # A stream's step gives the network so many samples, and discards the first.
_RECENT_S = 4.0
_RIVAL_LOG_ODDS = 100.0  # Only a rhythm this clear can be the mother's in disguise.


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
    maternal_filters: Weights
    pulses: Float[np.ndarray, "views samples"]
    plain_pulses: Float[np.ndarray, "2 samples"]


class State(NamedTuple):
    """What one window hands to the next, which must have the same leads.

    Attributes:
        maternal_qrs: The mother's average QRS so far, in the input's unit.
    """

    maternal_qrs: roles.Qrs | None = None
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
    signals: Views
    waveform: Leads
    pulses: Leads


def detect(config: DetectorConfig, state: State, window: Window, *, model: Model) -> tuple[Detection, State]:
    """Finds both hearts in a window, and returns them with the state for the next one."""
    leads, gain, end_s = window.leads, window.gain, window.start_s + window.leads.shape[1] / FS
    known_qrs = None if state.maternal_qrs is None else state.maternal_qrs / gain[..., None]
    followed = state.followed if state.followed and _is_current(config, state.followed, end_s) else None

    if followed:
        extend = functools.partial(_extend, round((window.start_s - followed.start_s) * FS), leads.shape[1])
        maternal_filters = followed.maternal_filters * gain.T
        plain = extend(followed.plain_pulses, _plain_pulses(model, maternal_filters @ leads[:, -_TAIL:]))
    else:
        maternal_filters, plain = find_maternal_pulses(model.network, leads)
    log_odds = functools.partial(roles.maternal_log_odds, model.classifiers.roles, leads, plain, known_qrs)
    maternal_s = maternal_qrs.track_beats(plain[0])
    is_broken = config.sort_by_shape and not maternal_qrs.is_unbroken(maternal_s, leads.shape[1] / FS)
    if is_broken:
        maternal_s = maternal_qrs.sort_by_shape(maternal_filters @ leads, plain, log_odds)

    if followed:
        views = _look(model, leads, maternal_s, followed.filters * gain.T, _TAIL)
        views = views._replace(pulses=extend(followed.pulses, views.pulses))
        candidate = _decode(config, views, maternal_s, followed.searched_views)
    else:
        views, candidate = _search(config, model, leads, maternal_s)

    odds = log_odds(maternal_s, _likely_s(candidate)) if config.compare_hearts else np.inf
    if (is_broken or odds < 0) and not followed and candidate.track.log_odds > _RIVAL_LOG_ODDS:
        # Cancellation has shown the second heart more clearly, so the two are sorted once more.
        hearts = np.array([beat_pulses(s, leads.shape[1]) for s in (maternal_s, _likely_s(candidate))])
        sorted_s = maternal_qrs.sort_by_shape(leads, hearts, log_odds)
        if np.sum(distance_s(sorted_s, maternal_s) > SAME_BEAT_S) >= MIN_BEATS:
            maternal_s, (views, candidate) = sorted_s, _search(config, model, leads, sorted_s)
            odds = log_odds(maternal_s, _likely_s(candidate)) if config.compare_hearts else np.inf
    is_doubted = odds < roles.margin(leads, _likely_s(candidate), maternal_s)
    maybe_maternal = np.full(len(candidate.track.times_s), is_doubted)
    if config.compare_hearts and not is_doubted and len(maternal_s) >= MIN_BEATS:
        known_qrs = np.median(cut_beats(leads, maternal_s), axis=1, keepdims=True)
    if known_qrs is not None:
        maybe_maternal |= roles.copies_of_hers(leads, known_qrs, candidate.track.times_s, maternal_s)
    beats = score_beats(config, model.classifiers, candidate, maybe_maternal)

    # A stream also follows the view that is clearest of late, since a lead may just have turned to noise.
    clearest = by_clarity(views.pulses)
    chosen = np.union1d(clearest[:2], by_clarity(views.pulses[:, -round(_RECENT_S * FS) :])[0])
    rr_s = beats.rr_s[
        (beats.joined_quality >= MIN_QUALITY) & (beats.times_s > leads.shape[1] / FS - _RECENT_S)
    ]
    next_followed = Followed(
        searched_s=followed.searched_s if followed else end_s,
        searched_views=candidate.searched,
        start_s=window.start_s,
        has_rate=bool(rr_s.sum() > _RECENT_S / 2),
        filters=views.weights[chosen] / gain.T,
        maternal_filters=maternal_filters / gain.T,
        pulses=views.pulses[chosen],
        plain_pulses=plain,
    )
    signal = candidate.view[:, RESIDUAL] / np.linalg.norm(views.weights[clearest[0]] / gain.T)
    if len(leads) > 1:  # A mix has no polarity of its own, so the fetal R peaks are made to point upwards.
        qrs = candidate.track.posterior @ cut_beats(signal, candidate.track.times_s)
        signal = signal * np.copysign(1, qrs.max() + qrs.min())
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
    views = _look(model, leads, maternal_s, np.eye(len(leads)))
    candidate = _decode(config, views, maternal_s, len(leads))
    for name in config.spatial_filters if len(leads) > 1 else ():
        track = candidate.track
        open_s = leads.shape[1] / FS - np.diff(track.times_s) @ (track.rr_posterior[:-1] > 0.9)
        if open_s < 1.5 and np.median(track.snr) > 2 * config.proven_snr and not candidate.keeps_step:
            break
        if len(weights := FILTERS[name](views.signals[: len(leads)], candidate)):
            more = _look(model, leads, maternal_s, weights)
            views = _Views(*map(np.concatenate, zip(views, more, strict=True)))
            candidate = _decode(config, views, maternal_s, len(views.weights))
    return views, candidate


def _look(model: Model, leads: Leads, maternal_s: PerBeat, weights: Weights, last: int = 0) -> _Views:
    """Runs the network on these mixes, or on their `last` samples."""
    # Cancelling after mixing leaves less of the mother than mixing the residuals does.
    signals = make_views(weights @ leads, maternal_s)
    return _Views(weights, signals, *model.network(signals[:, -last:])[:2])


def _decode(config: DetectorConfig, views: _Views, maternal_s: PerBeat, searched: int) -> Candidate:
    chosen, pulses = by_clarity(views.pulses)[: config.matched_views], fuse(views.pulses)
    peaks = find_peaks(pulses)
    white = whiten(config, views.signals[chosen, :, RESIDUAL], maternal_s, peaks)
    return Candidate(
        decode_beats(config, white, pulses, peaks), maternal_s, peaks, views.signals[chosen[0]], searched
    )


def _likely_s(candidate: Candidate) -> PerBeat:
    return candidate.track.times_s[candidate.track.posterior > MIN_QUALITY]


def _is_current(config: DetectorConfig, followed: Followed, end_s: float) -> bool:
    """Whether a search is recent enough to go on from. A young stream searches whenever it has doubled."""
    held_s = followed.pulses.shape[1] / FS
    wait_s = min(config.search_every_s * (5 if followed.has_rate else 1), held_s / 2)
    return end_s - followed.searched_s < wait_s and end_s - followed.start_s - held_s < _RECENT_S


def _extend(dropped: int, samples: int, earlier: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """Moves pulses on to a later window, and overwrites their end with the network's newest."""
    tail = tail[:, _TAIL_WARM_UP:]
    return np.hstack([earlier[:, dropped : dropped + samples - tail.shape[1]], tail])
