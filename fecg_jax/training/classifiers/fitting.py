"""Runs a network's stages on labelled recordings, and fits the classifiers to what they find."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import tqdm
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from fecg_jax.detection import DetectorConfig, features
from fecg_jax.detection.beat_table import SAME_BEAT_S, distance_s
from fecg_jax.detection.classifier import SOURCES
from fecg_jax.detection.detect import Model, State, Window, detect
from fecg_jax.detection.network import network_runner
from fecg_jax.detection.qrs import MIN_BEATS
from fecg_jax.errors import InputError
from fecg_jax.extraction.engine import one_blas_thread
from fecg_jax.extraction.methods import default_classifiers
from fecg_jax.models import LeadNetwork, TrainedModel
from fecg_jax.models.classifiers import Classifiers, Perceptrons
from fecg_jax.preparation import FS
from fecg_jax.separation import Gap
from fecg_jax.training.classifiers.scenes import Labelled, draw_labelled
from fecg_jax.training.data import Corpus

SCENES = 6000

_SEED = 2  # No training run draws its scenes from this stream.
_ROLES_SHARE = 0.4  # This share of the scenes is enough for the few features of the roles.
_MEMBERS, _HIDDEN = 8, 24
# Simulated fetal rhythms are smoother than real ones, so these features would count against a real fetus.
# They are still measured, because classifier files of version 1 use them.
_MISLEADING = ("rr_change", "rr_wander")
_EASY_SHARE = 0.15  # Most beats are sure and teach little, so each member sees this share of those.


class Example(NamedTuple):
    truth: Labelled
    candidate: features.Candidate


def fit_classifiers(model: TrainedModel, corpus: Corpus, scenes: int = SCENES) -> Classifiers:
    """Fits all three classifiers for this network, on so many simulated recordings and ones of the corpus."""
    if isinstance(model.network, LeadNetwork):
        raise InputError("A published network has its paper's own detector, and no classifiers.")
    with one_blas_thread():
        roles = fit_roles(itertools.islice(recordings(corpus, scenes), round(_ROLES_SHARE * scenes)))
        found = find_candidates(
            model, roles, tqdm.tqdm(recordings(corpus, scenes), total=scenes, disable=None)
        )
        return Classifiers(*fit_source_and_beats(found), roles, model.sha256, corpus.fitted_on)


def recordings(corpus: Corpus, stop: int, start: int = 0) -> Iterator[Labelled]:
    return (draw_labelled(np.random.default_rng([_SEED, number]), corpus) for number in range(start, stop))


def find_candidates(model: TrainedModel, roles: Perceptrons, truths: Iterable[Labelled]) -> Iterator[Example]:
    """The hearts are not compared afterwards, so the candidates owe nothing to any earlier classifier."""
    earlier, config = default_classifiers(), DetectorConfig(compare_hearts=False)
    stages = Model(network_runner(model), Classifiers(earlier.source, earlier.beats, roles))
    for truth in truths:
        if len(leads := truth.leads[truth.leads.any(axis=1)]):
            window = Window(leads, np.ones((len(leads), 1)), 0.0)
            yield Example(truth, detect(config, State(), window, model=stages)[0].candidate)


def fit_roles(truths: Iterable[Labelled]) -> Perceptrons:
    """Each pair of hearts is shown in both orders. No network takes part."""
    pairs = [
        features.role_features(truth.leads, truth.maternal_s, truth.fetuses_s[0])
        for truth in truths
        if truth.fetuses_s and min(len(truth.maternal_s), len(truth.fetuses_s[0])) >= MIN_BEATS
    ]
    rows = [*pairs, *({name: -value for name, value in pair.items()} for pair in pairs)]
    return _fit(rows, np.repeat([1, 0], len(pairs)), 2, np.ones(len(rows)), 1.0, decay=0.3, epochs=200)


def fit_source_and_beats(examples: Iterable[Example]) -> tuple[Perceptrons, Perceptrons]:
    sources, kinds, weights, beats, outcomes = [], [], [], [], []
    for example in examples:
        if len(example.candidate.track.times_s) >= MIN_BEATS:
            row = features.source_features(example.candidate)
            sources.append({name: value for name, value in row.items() if name not in _MISLEADING})
            kinds.append(SOURCES.index(kind := label_source(example)))
            weights.append(_weight(kind, example))
            if kind == "fetus":
                beats.append(features.beat_features(example.candidate))
                outcomes.append(label_beats(example))
    source = _fit(sources, np.array(kinds), len(SOURCES), np.divide(weights, np.mean(weights)), 1.0, 0.5, 150)
    posterior, ratio = (
        np.hstack([[], *(row[name] for row in beats)]) for name in ("rr_posterior", "rr_ratio")
    )
    share = np.where((posterior > 4) & (np.abs(ratio) < 0.15), _EASY_SHARE, 1.0)
    return source, _fit(beats, np.hstack([[], *outcomes]).astype(int), 3, 1 / share, share, 0.003, 30)


def label_source(example: Example) -> str:
    """One of `SOURCES`."""
    truth, candidate = example
    track, seen_s = candidate.track, candidate.peaks.times_s[candidate.peaks.probability > 0.5]
    if (
        len(truth.fetuses_s) > 1
        and min(np.mean(distance_s(s, seen_s) < SAME_BEAT_S) for s in truth.fetuses_s) > 0.3
    ):
        return Gap.TWINS

    def share(beats_s: np.ndarray) -> float:
        return np.average(distance_s(track.times_s, beats_s) < SAME_BEAT_S, weights=track.posterior)

    # A heart in step with hers cannot be told from what cancellation leaves of her, if it is faint or
    # has just one beat to each of hers.
    in_step = candidate.locking.max(axis=0).mean() > 0.4
    if (in_step and track.log_odds < 100) or candidate.locking[0].mean() > 0.7:
        return Gap.IN_STEP
    if max(map(share, truth.fetuses_s), default=0) > 0.6:
        return "fetus"
    if in_step or share(truth.maternal_s) > 0.5:
        return Gap.IN_STEP if in_step or share(candidate.maternal_s) > 0.5 else Gap.MAYBE_MATERNAL
    return Gap.ARTEFACT if truth.mimic and track.log_odds > 20 else Gap.FAINT


def label_beats(example: Example) -> np.ndarray:
    """0 for a wrong beat, 1 for a right one, and 2 if the next is right too, for the best-followed fetus."""
    distances = (np.abs(example.candidate.track.times_s[:, None] - s) for s in example.truth.fetuses_s)
    partners = max(
        (np.where(each.min(axis=1) <= SAME_BEAT_S, each.argmin(axis=1), -1) for each in distances),
        key=lambda partners: np.sum(partners >= 0),
    )
    return (partners >= 0) * (1 + (np.diff(partners, append=-1) == 1))


def _weight(kind: str, example: Example) -> float:
    """How much a candidate counts, which stands for how common and how harmful its kind is in life."""
    if kind == Gap.ARTEFACT:  # Machines are rare, and their steadiness brings a warning of its own.
        return 0.4 if example.truth.mimic in ("pump", "tape") else 1.0
    if kind in ("fetus", Gap.TWINS):
        return 1.0 if kind == "fetus" else 2.0
    # Each short window gives noise and the mother a new chance, so they count by the windows in a minute.
    windows = float(np.clip(60 * FS / len(example.candidate.view), 1, 6))
    return windows * (2 if kind == Gap.MAYBE_MATERNAL else 1)


def _fit(
    rows: Sequence[Mapping[str, Any]],
    labels: np.ndarray,
    classes: int,
    weights: np.ndarray,
    share: np.ndarray | float,
    decay: float,
    epochs: int,
) -> Perceptrons:
    """Each member sees a row with the probability `share`. A class that no row has gets no probability."""
    if len(set(labels)) < 2:
        raise InputError("So few scenes hold nothing for the classifiers to tell apart. Give more of them.")
    x = np.column_stack([np.hstack([row[name] for row in rows]) for name in rows[0]])
    low, high = np.quantile(x, (0.001, 0.999), axis=0)
    mean, deviation = x.mean(axis=0), x.std(axis=0) + 1e-6
    x = ((np.clip(x, low, high) - mean) / deviation).astype(np.float32)
    kernel, bias, members = np.zeros((_MEMBERS, _HIDDEN, classes)), np.full((_MEMBERS, classes), -30.0), []
    for seed in range(_MEMBERS):
        chosen = np.random.default_rng(seed).random(len(x)) < share
        member = MLPClassifier(
            (_HIDDEN,), alpha=decay, learning_rate_init=3e-3, max_iter=epochs, random_state=seed
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            members.append(member.fit(x[chosen], labels[chosen], sample_weight=weights[chosen]))
        # With two classes scikit-learn has one logit, which is that of the second against a zero.
        outputs = member.classes_[-member.n_outputs_ :]
        bias[seed, member.classes_] = 0
        kernel[seed][:, outputs], bias[seed, outputs] = member.coefs_[1], member.intercepts_[1]
    hidden_kernel = np.array([member.coefs_[0] for member in members]) / deviation[:, None]
    hidden_bias = np.array([member.intercepts_[0] for member in members]) - mean @ hidden_kernel
    return Perceptrons(np.array(list(rows[0])), low, high, hidden_kernel, hidden_bias, kernel, bias)
