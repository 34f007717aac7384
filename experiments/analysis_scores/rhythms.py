"""Early beats, pauses and runs, from the signal to the finding."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import fecg_jax
from fecg_jax import analysis, datasets, evaluation
from fecg_jax.analysis.series import runs
from fecg_jax.simulation import heart
from fecg_jax.simulation.rhythm import Rhythm, draw_beats

Events = dict[str, np.ndarray]  # times of beats, or spans
Case = tuple[fecg_jax.Recording, np.ndarray, Events]  # with its true beats and events

_SECONDS, _FS = 60, 250


def score(root: Path) -> Iterator[str]:
    yield from _tally("simulations", _simulations())
    yield from _tally("real mixtures", _mixtures(root))
    for name in ("ninfea/9", "nifeadb/ARR_07"):
        record = datasets.load(name, root)
        result = fecg_jax.extract(record.recording)
        yield f"{name}: {len(result.fetal_beats)} beats; {_describe(fecg_jax.analyze(result).rhythm)}"
        if record.fetal_beats is not None:
            yield f"{name}, from its labels: {_describe(analysis.rhythm(record.fetal_beats))}"


def _events(found: analysis.Rhythm) -> Events:
    return {
        "early beats": found.early_beats,
        "pauses": found.pauses[:, 0],
        "fast runs": found.fast_runs,
        "slow runs": found.slow_runs,
    }


def _describe(found: analysis.Rhythm) -> str:
    counts = ", ".join(f"{len(events)} {kind}" for kind, events in _events(found).items())
    return f"{counts}, in {found.judged_s:.0f} s of proven beats"


def _true_runs(beats_s: np.ndarray) -> Events:
    rates_bpm = 60 / np.diff(beats_s)
    spans = {"fast runs": beats_s[runs(rates_bpm > 180)], "slow runs": beats_s[runs(rates_bpm < 100)]}
    return {kind: span[span[:, 1] - span[:, 0] >= 5] for kind, span in spans.items()}


def _simulations() -> Iterator[Case]:
    """Two leads. The fetus is drawn here, as a `Simulation` does not tell which beats were early."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rhythm = Rhythm(
            rng.uniform(120, 160), 0.02, ectopic_share=0.08 * (seed % 2), dropped_share=0.05 * (seed % 3 > 0)
        )
        beats = draw_beats(rng, rhythm, 1.1 * _SECONDS)
        rest = fecg_jax.simulate(_SECONDS, seed, fs=_FS, leads=2, fetal_ratio=0)
        fetus = heart.render_heart(
            rng, heart.FETUS, beats, heart.draw_electrodes(rng, 2), 0.3, rest.n_samples, _FS
        )
        signals = rest.signals + 0.25 * np.abs(rest.maternal_ecg).max(axis=1).mean() * fetus
        times_s = beats.conducted(_SECONDS)
        before_drop = beats.times_s[:-1][beats.dropped[1:]]
        truth = {
            "early beats": np.intersect1d(beats.times_s[beats.ectopic], times_s[1:]),
            "pauses": np.intersect1d(before_drop, times_s[:-1]),
        }
        yield fecg_jax.Recording(signals, _FS, rest.lead_names), times_s, truth | _true_runs(times_s)
    for seed in range(6):
        pattern = "tachycardia" if seed % 2 else "block"
        simulated = fecg_jax.simulate(_SECONDS, seed, fs=_FS, leads=2, pattern=pattern, episode_s=12)
        yield simulated, simulated.fetal_beats, _true_runs(simulated.fetal_beats)


def _mixtures(root: Path) -> Iterator[Case]:
    """One lead. An early beat comes there after 0.6 of an interval, and a pause lasts two."""
    for name in ("standard", "ectopic", "dropped", "60bpm", "230bpm", "deceleration"):
        for case in evaluation.evaluation_set(f"mix-{name}", root).cases:
            record = case.load()
            assert record.fetal_beats is not None
            beats_s = record.fetal_beats
            shares = np.diff(beats_s) / np.median(np.diff(beats_s))
            truth = {
                "early beats": beats_s[1:][(shares < 0.8) & (name == "ectopic")],
                "pauses": beats_s[:-1][(shares > 1.7) & (name == "dropped")],
            }
            yield record.recording, beats_s, truth | _true_runs(beats_s)


def _tally(title: str, cases: Iterable[Case]) -> Iterator[str]:
    """A beat or a pause matches within 50 ms. A run matches if the other side covers half of it."""
    met: dict[tuple[str, str], list[bool]] = collections.defaultdict(list)
    for recording, beats_s, truth in cases:
        reported = _events(fecg_jax.analyze(fecg_jax.extract(recording)).rhythm)
        at_best = _events(analysis.rhythm(beats_s))
        for kind, expected in truth.items():
            met[kind, "found"] += _are_met(expected, reported[kind])
            met[kind, "right"] += _are_met(reported[kind], expected)
            met[kind, "found from the true beats"] += _are_met(expected, at_best[kind])
            met[kind, "right from those"] += _are_met(at_best[kind], expected)
    for kind, keys in itertools.groupby(met, lambda key: key[0]):
        yield f"{title}, {kind}: " + ", ".join(f"{_share(met[key])} {key[1]}" for key in keys)


def _are_met(events: np.ndarray, others: np.ndarray) -> list[bool]:
    if events.ndim == 1:
        return evaluation.match_beats(events, others, whole_record=True).found.tolist()
    shared_s = np.minimum(events[:, 1:], others[:, 1]) - np.maximum(events[:, :1], others[:, 0])
    return (shared_s.clip(0).sum(axis=1) > (events[:, 1] - events[:, 0]) / 2).tolist()


def _share(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}" + (f" ({np.mean(flags):.0%})" if flags else "")
