"""Stretches of real recordings, with a target for each lead."""

import functools
import itertools

import numpy as np
from jaxtyping import Float

from fecg_jax import classical, datasets, dsp
from fecg_jax.errors import InputError
from fecg_jax.extraction import RATE_FS
from fecg_jax.extraction.averaging import repeat_average_beat
from fecg_jax.preparation import FS, clean, to_band
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.training.data.corpus import Member, read_record
from fecg_jax.training.data.examples import Truth
from fecg_jax.training.data.labels import Kind, between_beats

_VALIDATION_SHARE = 0.1  # This share of a record, at its end, is kept for validation if no subject is.
FECGSYNDB_LEADS = [10, 18, 21, 24]  # These are the leads of the R2W-Net paper.
_CACHED_RECORDS = 512  # Each takes 2.4 MB, for five minutes of four leads.
_PIECE_S = 60.0  # One average beat stands for this long, since a fetus moves.
_TRIES = 8  # The number of draws in search of a stretch that is mostly labelled.


def draw_member(rng: np.random.Generator, members: tuple[Member, ...]) -> Member:
    """The chance of each grows as the root of its length, so that a long one does not drown the rest."""
    weights = np.sqrt([member.seconds for member in members])
    return members[rng.choice(len(members), p=weights / weights.sum())]


def validation_start(samples: int, window: int) -> int:
    """The sample from which a recording is kept for validation, where no subject is."""
    return samples - max(window, round(_VALIDATION_SHARE * samples))


def draw_stretch(
    rng: np.random.Generator, member: Member, samples: int, window: int, part: str = "all"
) -> Truth:
    """Up to `samples` of a recording and at least a `window`, with its leads in random order and polarity.

    `part` is "all", or else "start" or "end" where the end is kept for validation.
    """
    truth = _load(member)
    total = truth.leads.shape[1]
    split = validation_start(total, window)
    if split < window:
        raise InputError(
            f"{member.entry.name} gives {total / FS:g} s, but training and validation need {window / FS:g} s "
            "each. Raise data.stop_s, or shorten model.window."
        )
    first, last = {"all": (0, total), "start": (0, split), "end": (split, total)}[part]
    size = min(max(samples, window), last - first)
    for start in rng.integers(first, last - size, _TRIES, endpoint=True):
        if truth.leads[:, start : start + size].any(axis=0).mean() > 0.5:
            break

    def within(beats_s: np.ndarray) -> np.ndarray:
        return beats_s[(beats_s >= start / FS) & (beats_s < (start + size) / FS)] - start / FS

    leads, fetal = (signals[:, start : start + size] for signals in (truth.leads, truth.fetal_ecg))
    shuffle = rng.permutation(np.diag(rng.choice([-1.0, 1.0], len(leads))))
    fetal = shuffle @ fetal if len(fetal) == len(leads) else fetal
    return Truth(shuffle @ leads, fetal, within(truth.fetal_beats_s), within(truth.maternal_beats_s))


@functools.lru_cache(maxsize=_CACHED_RECORDS)
def _load(member: Member) -> Truth:
    record = read_record(member.entry, member.stop_s)
    if member.entry.record_id.startswith("fecgsyndb/"):
        record = record.pick(FECGSYNDB_LEADS)
    if member.labels is None:
        leads, fetal = leads_and_target(record)
        assert record.fetal_beats is not None
        beats_s, maternal_s = record.fetal_beats, record.maternal_beats
        maternal_s = classical.maternal_beats(leads) if maternal_s is None else maternal_s
        known = between_beats(beats_s, np.arange(leads.shape[1]) / FS)
    else:
        beats_s, maternal_s, known = member.labels
        leads, fetal = _in_pieces(record, member.kind, beats_s, maternal_s)
        known = known[np.minimum((np.arange(leads.shape[1]) * RATE_FS / FS).astype(int), len(known) - 1)]
    return Truth((leads * known).astype(np.float32), (fetal * known).astype(np.float32), beats_s, maternal_s)


def _in_pieces(
    record: datasets.Record, kind: Kind, beats_s: np.ndarray, maternal_s: np.ndarray
) -> tuple[Leads, Leads]:
    """The cleaned leads and their targets. Without a recorded waveform, the average beat is the target."""
    seconds = record.recording.n_samples / record.recording.fs
    bounds_s = [*np.arange(0, max(seconds - _PIECE_S / 2, 1), _PIECE_S), seconds]
    pieces = []
    for start_s, stop_s in itertools.pairwise(bounds_s):
        piece = record.crop(start_s, stop_s)
        if kind == Kind.WAVEFORM and piece.fetal_ecg is not None:
            leads, fetal = leads_and_target(piece)
        else:
            leads = clean(piece.recording.signals, piece.recording.fs).leads
            within_s = (s[(s >= start_s) & (s < stop_s)] - start_s for s in (beats_s, maternal_s))
            fetal = repeat_average_beat(leads, *within_s)
        size = round((stop_s - start_s) * FS)
        pieces.append(
            dsp.cut_segments(np.array([leads, fetal], np.float32), np.zeros(1, int), size)[..., 0, :]
        )
    leads, fetal = np.concatenate(pieces, axis=-1)
    return leads, fetal


def leads_and_target(record: datasets.Record) -> tuple[Leads, Float[np.ndarray, "targets samples"]]:
    """The cleaned leads; and their fetal parts or else the scalp lead, cleaned alike, R peaks upwards."""
    fs = record.recording.fs
    cleaned = clean(record.recording.signals, fs)
    if record.fetal_ecg is not None:
        return cleaned.leads, to_band(dsp.resample(record.fetal_ecg, fs, FS)) / cleaned.gain * cleaned.present
    if record.scalp is None:
        raise InputError("This record has neither a fetal ECG nor a scalp lead. Take one that has.")
    scalp = clean(record.scalp[None], fs).leads
    low, high = np.percentile(scalp, [0.5, 99.5])
    return cleaned.leads, scalp if high >= -low else -scalp
