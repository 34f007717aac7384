"""Training examples from files: FECGSYNDB's, or real recordings with their scalp lead as the target."""

import dataclasses
import functools
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fecg_jax import classical, datasets, dsp
from fecg_jax.errors import InputError
from fecg_jax.preparation import FS, beat_pulses, clean, make_views, to_band
from fecg_jax.preparation.cleaning import Leads
from fecg_jax.preparation.views import RESIDUAL
from fecg_jax.training.examples import Examples

_STRETCH = 8192  # samples; as in the simulator's examples
_VALIDATION_SHARE = 0.1  # of each record, at its end
_FECGSYNDB_LEADS = [10, 18, 21, 24]  # those of the R2W-Net paper
_LONGEST_INTERVAL_S = 2.0  # a longer one is a hole in the labels
_CACHED_RECORDS = 512  # 2.4 MB each, for five minutes


@dataclasses.dataclass(frozen=True, eq=False)
class _Truth:
    """A cleaned record. `fetal` has a row for each lead, or one row: the scalp lead."""

    leads: Leads
    fetal: Float[np.ndarray, "targets samples"]
    beats_s: np.ndarray
    maternal_beats_s: np.ndarray


@functools.cache
def resolve_records(names: str, root: Path) -> tuple[str, ...]:
    """The ids for a list, separated by commas, of ids and of collections. Those count as far as at hand."""
    ids: list[str] = []
    for name in filter(None, map(str.strip, names.split(","))):
        found = [name] if "/" in name else datasets.find(name, root)[0]
        if not found or datasets.locate(found[0], root) is None:
            raise InputError(
                f"data.records names {name}, which is not in {root}. Fetch it with `fecg download`, "
                "or point FECG_DATA at the folder that holds it."
            )
        ids += found
    return tuple(dict.fromkeys(ids))


def recorded_examples(
    rng: np.random.Generator, record_id: str, root: Path, stop_s: float, window: int, validation: bool
) -> Examples:
    """A random stretch of a record, with its leads in random order and polarity.

    Where the target is the scalp lead, `waveform` has only that one row.
    """
    truth = _load(record_id, root, stop_s)
    samples = truth.leads.shape[1]
    split = samples - max(window, round(_VALIDATION_SHARE * samples))
    if split < window:
        raise InputError(
            f"{record_id} gives {samples / FS:g} s, but training and validation need {window / FS:g} s each. "
            "Raise data.stop_s, or shorten model.window."
        )
    first, last = (split, samples) if validation else (0, split)
    size = min(_STRETCH, last - first) if window < _STRETCH else window
    start = int(rng.integers(first, last - size, endpoint=True))

    def within(beats_s: np.ndarray) -> np.ndarray:
        return beats_s[(beats_s >= start / FS) & (beats_s < (start + size) / FS)] - start / FS

    def pulses(beats_s: np.ndarray) -> np.ndarray:
        return np.tile(beat_pulses(within(beats_s), size).astype(np.float32), (len(leads), 1))

    leads, fetal = (part[:, start : start + size] for part in (truth.leads, truth.fetal))
    shuffle = rng.permutation(np.diag(rng.choice([-1.0, 1.0], len(leads))))
    views = make_views(shuffle @ leads, within(truth.maternal_beats_s))
    fetal = fetal if len(fetal) == 1 else (shuffle @ fetal).astype(np.float32)
    return Examples(views, fetal, pulses(truth.beats_s), pulses(truth.maternal_beats_s))


def fit_target_to_leads(examples: Examples) -> Examples:
    """Gives the scalp lead the size and sign that it has in each residual, for a network that keeps both."""
    if len(examples.waveform) > 1:
        return examples
    scalp = examples.waveform[0]
    gains = examples.views[..., RESIDUAL] @ scalp / (scalp @ scalp + 1e-12)
    return examples._replace(waveform=np.outer(gains, scalp))


@functools.lru_cache(maxsize=_CACHED_RECORDS)
def _load(record_id: str, root: Path, stop_s: float) -> _Truth:
    record = datasets.load(record_id, root)
    record = record.crop(0, stop_s) if stop_s > 0 else record
    record = record if record.fetal_ecg is None else record.pick(_FECGSYNDB_LEADS)
    beats_s = record.fetal_beats
    if beats_s is None or (record.fetal_ecg is None and record.scalp is None):
        raise InputError(
            f"{record_id} has no fetal waveform to learn from. Take adfecgdb, matonia-b2 or fecgsyndb."
        )
    leads, fetal = leads_and_target(record)
    # Where the labels stop, the scalp electrode was off: there is nothing to learn.
    intervals_s = np.diff(beats_s, prepend=0, append=np.inf)
    after = np.searchsorted(beats_s, np.arange(fetal.shape[1]) / FS)
    labelled = intervals_s[after] <= _LONGEST_INTERVAL_S
    hers = record.maternal_beats
    hers = classical.maternal_beats(leads) if hers is None else hers
    leads, fetal = ((part * labelled).astype(np.float32) for part in (leads, fetal))
    return _Truth(leads, fetal, beats_s, hers)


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
