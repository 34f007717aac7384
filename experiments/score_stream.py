"""Scores `Stream` beside `extract`, on the same cases and after their first 15 s.

python -m experiments.score_stream --sets=set-a-dev,adfecgdb
"""

import dataclasses
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from absl import flags

from fecg_jax import extract, runtime
from fecg_jax.cli.console import say
from fecg_jax.cli.job import new_flags, run_job
from fecg_jax.datasets import Record
from fecg_jax.errors import InputError
from fecg_jax.evaluation import choose_sets, match_beats, mean_interval
from fecg_jax.evaluation.hard import TwinRecord
from fecg_jax.evaluation.measures import stray_rate, wrong_rate_measures
from fecg_jax.extraction import RATE_FS, Stream
from fecg_jax.io import Recording

WARM_UP_S = 15


class Result(NamedTuple):
    fetal_beats: np.ndarray
    heart_rate: np.ndarray
    delays_s: np.ndarray


def run(arguments: Sequence[str]) -> int:
    values = new_flags()
    flags.DEFINE_list("sets", ["set-a-dev"], "As for `fecg evaluate`.", flag_values=values)
    flags.DEFINE_enum("leads", "all", ["all", "each"], "Together, or each alone.", flag_values=values)
    flags.DEFINE_integer("cases", None, "At most so many of a set, evenly spread.", 1, flag_values=values)
    flags.DEFINE_float("seconds", None, "Only the start of each case.", WARM_UP_S + 1, flag_values=values)
    flags.DEFINE_string("model", "cunet", "A method's name, a workdir or a model file.", flag_values=values)
    return run_job(score_sets, values, arguments, __doc__)


def score_sets(options: flags.FlagValues) -> None:
    runtime.use_compile_cache()
    for case_set in choose_sets(options.sets):
        count = len(case_set.cases)
        if not count:
            raise InputError(f"The data folder holds no case of {case_set.name}. Set FECG_DATA.")
        live, offline, delays_s = [], [], []
        chosen = np.unique(np.linspace(0, count - 1, options.cases or count).round().astype(int))
        for index in chosen:
            whole = case_set.cases[index].load()
            if whole.recording.n_samples <= WARM_UP_S * whole.recording.fs:
                continue
            leads = range(len(whole.recording.signals))
            for record in [whole] if options.leads == "all" else [whole.pick([lead]) for lead in leads]:
                stop = options.seconds and round(options.seconds * record.recording.fs)
                recording = dataclasses.replace(record.recording, signals=record.recording.signals[:, :stop])
                streamed, extracted = stream(recording, options.model), extract(recording, options.model)
                live.append(score(record, streamed.fetal_beats, streamed.heart_rate))
                offline.append(score(record, extracted.fetal_beats, extracted.heart_rate))
                delays_s.append(streamed.delays_s[streamed.fetal_beats > WARM_UP_S])
        if not live:
            say(f"{case_set.name}: no case lasts more than {WARM_UP_S} s")
            continue
        say(f"{case_set.name}: {len(live)} runs from {count} cases, {options.leads} leads")
        for name in live[0]:
            ours, theirs = (np.array([scores[name] for scores in runs]) for runs in (live, offline))
            change = mean_interval(ours - theirs)
            say(
                f"  {name}: stream {mean_interval(ours).mean:.2f}, offline {mean_interval(theirs).mean:.2f}, "
                f"difference {change.mean:+.2f} ({change.low:+.2f} to {change.high:+.2f})"
            )
        if (delays := np.concatenate(delays_s)).size:
            say(f"  delay: 95% within {np.quantile(delays, 0.95):.2f} s, all within {delays.max():.2f} s")


def stream(recording: Recording, model: str) -> Result:
    """In chunks of a tenth of a second. A beat's delay runs to the end of the chunk that brings it."""
    live, beats_s, rates, delays_s = Stream(recording.fs, len(recording.signals), model), [], [], []
    ends = np.arange(1, 10 * recording.n_samples / recording.fs + 1) * recording.fs / 10
    ends = np.minimum(ends.round().astype(int), recording.n_samples)
    updates = [*map(live.push, np.hsplit(recording.signals, ends[:-1])), live.close()]
    for update, end in zip(updates, [*ends, recording.n_samples], strict=True):
        beats_s.append(update.fetal_beats)
        rates.append(update.heart_rate)
        delays_s.append(end / recording.fs - update.fetal_beats)
    return Result(*map(np.concatenate, (beats_s, rates, delays_s)))


def score(record: Record, beats_s: np.ndarray, rate_bpm: np.ndarray) -> dict[str, float]:
    """The measures of `fecg evaluate` that the truth allows, in percent."""
    rate_bpm = rate_bpm[round(WARM_UP_S * RATE_FS) :]
    scores = {"rate_shown": 100 * float(np.isfinite(rate_bpm).mean())}
    if record.fetal_beats is None or not record.fetal_beats.size:
        return scores
    true_s = record.fetal_beats - WARM_UP_S
    if isinstance(record, TwinRecord):
        return scores | {"stray_rate": stray_rate([true_s, record.twin_beats - WARM_UP_S], rate_bpm)}
    match = match_beats(true_s[(true_s >= 0) & (true_s < len(rate_bpm) / RATE_FS)], beats_s - WARM_UP_S)
    return scores | {"f1": match.f1, "wrong_rate": wrong_rate_measures(true_s, rate_bpm)["wrong_rate"]}


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
