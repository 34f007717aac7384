"""Real recordings, varied: faster or slower hearts, fewer leads, less time, more noise."""

import dataclasses
import functools
import itertools
from pathlib import Path

import numpy as np

from fecg_jax import datasets, dsp
from fecg_jax.datasets import Record
from fecg_jax.evaluation import mixtures, rhythms
from fecg_jax.evaluation.cases import CASE_S, Case, seeded
from fecg_jax.evaluation.measures import in_band

_SPEEDS = (0.8, 1.0, 1.15, 1.35)  # At the last, a mother at 100 bpm has the tachycardia of labour.
_LEADS = {"1 lead": ([0], [1], [2], [3]), "2 leads": ([0, 1], [2, 3])}
_SHORT_S = 15.0
_NOISE_RMS = 0.7  # The added noise, in band, as a share of the lead's own RMS.
_NOISES = ("nstdb/ma", "nstdb/em")
_WEARER_SPEEDS, _ADULT_SPEEDS = (0.85, 1.0, 1.2), (1.0, 1.4, 1.8)
_ADULTS, _FETUSES = ("mitdb/112", "mitdb/117", "mitdb/119"), ("adfecgdb/r01", "adfecgdb/r04", "adfecgdb/r10")
# Each bradycardia has its FHR in bpm, the fetal peak over the adult's, and the adult's speed.
_BRADYCARDIAS = {"45 bpm": (45, 0.25, 1.0), "55 bpm": (55, 0.25, 1.0), "85 bpm, fast mother": (85, 0.5, 1.8)}


def speed_cases(root: Path) -> list[Case]:
    """Set-a-dev at each speed."""
    return [
        Case(name, (name,), functools.partial(_excerpt, name, root, speed), f"speed {speed:g}")
        for speed, name in itertools.product(_SPEEDS, datasets.record_ids("set-a-dev"))
    ]


def varied_cases(root: Path) -> list[Case]:
    """Set-a-dev in every variation, adults without a fetus at several speeds, and fetal bradycardias."""
    cases, records = speed_cases(root), datasets.record_ids("set-a-dev")

    def add(condition: str, name: str, detail: str, speed: float, leads: list[int] | None = None) -> None:
        load = functools.partial(
            _excerpt, name, root, speed, leads, _SHORT_S if "15 s" in condition else CASE_S
        )
        cases.append(Case(f"{name}{detail}", (name,), load, condition))

    for (condition, choices), name in itertools.product(_LEADS.items(), records):
        for leads in choices:
            add(condition, name, ":" + "+".join(str(lead + 1) for lead in leads), 1.0, leads)
    for name in records:
        add(f"first {_SHORT_S:g} s", name, "", 1.0)
    cases += [
        Case(name, (name, *_NOISES), functools.partial(_noisy, name, root), "noise") for name in records
    ]
    for name, speed in itertools.product(datasets.record_ids("dry-electrodes", root), _WEARER_SPEEDS):
        add("no fetus, wearable", name, f" x{speed:g}", speed)
    for name, lead, speed in itertools.product(datasets.record_ids("mitdb", root), (0, 1), _ADULT_SPEEDS):
        add("no fetus, MIT-BIH", name, f":{lead + 1} x{speed:g}", speed, [lead])
    for condition, adult, fetus in itertools.product(_BRADYCARDIAS, _ADULTS, _FETUSES):
        load = functools.partial(_bradycardia, condition, adult, fetus, root)
        cases.append(Case(f"{adult}+{fetus}", (adult, fetus, _NOISES[0]), load, condition))
    return cases


def played_at(record: Record, speed: float) -> Record:
    """The same samples with a higher stated rate, so that both hearts beat this many times as fast."""
    beats = {name: getattr(record, name) for name in ("fetal_beats", "maternal_beats")}
    return dataclasses.replace(
        record,
        recording=dataclasses.replace(record.recording, fs=record.recording.fs * speed),
        **{name: times_s / speed for name, times_s in beats.items() if times_s is not None},
    )


def _excerpt(
    name: str, root: Path, speed: float, leads: list[int] | None = None, seconds: float = CASE_S
) -> Record:
    record = datasets.load(name, root).crop(0, seconds)
    return played_at(record.pick(leads) if leads else record, speed)


def _noisy(name: str, root: Path) -> Record:
    """Each lead gets its own minute of recorded muscle and electrode-motion noise."""
    record, rng = datasets.load(name, root), seeded(name, "noise")
    signals, fs = record.recording.signals, record.recording.fs
    sources = [datasets.load(noise, root).recording for noise in _NOISES]
    whole, size = sum(source.signals[0] for source in sources), round(CASE_S * sources[0].fs)
    minutes = dsp.cut_segments(
        np.asarray(whole), rng.integers(sources[0].n_samples - size, size=len(signals)), size
    )
    noise = dsp.resample(minutes, sources[0].fs, fs)[:, : signals.shape[1]]
    own, added = (in_band(x, fs).std(axis=1, keepdims=True) for x in (signals, noise))
    recording = dataclasses.replace(record.recording, signals=signals + _NOISE_RMS * noise * own / added)
    return dataclasses.replace(record, recording=recording)


def _bradycardia(condition: str, adult_id: str, fetus_id: str, root: Path) -> Record:
    (rate_bpm, ratio, speed), rng = _BRADYCARDIAS[condition], seeded(condition, adult_id, fetus_id)
    adult = played_at(datasets.load(adult_id, root), speed).crop(0, CASE_S)
    beats_s, noise = rhythms.steady(rng, CASE_S, rate_bpm), mixtures.draw_noise(mixtures.MUSCLE, rng, root)
    return mixtures.mix_into(adult, mixtures.scalp_beat(fetus_id, root), beats_s, noise, ratio=ratio)
