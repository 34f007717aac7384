"""Changes to a recording that should leave its beats as they were."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fecg_jax import datasets, dsp
from fecg_jax.evaluation.cases import CASE_S, Case, seeded
from fecg_jax.io import Recording

# A clear fetus; a weak one under nearly identical leads; and one beside a fast, narrow maternal beat.
_RECORDS = ("adfecgdb/r01", "cinc2013/a32", "cinc2013/a02")
_OFFSET_UV = 180_000.0  # Seen with dry electrodes on OpenBCI boards,
_RAIL_UV = 187_500.0  # whose unused leads rail here.
_SPIKES_PER_S = 0.5
_SPIKE_HEIGHT = 10.0  # times the lead's peak
_GAPS_PER_S = 0.2
_GAP_S = 0.02
_LONG_GAP_S = 2.0
_LEAD_NOISE = 0.005  # of a lead's peak; makes added leads linearly independent, as real ones are


def _with(recording: Recording, signals: np.ndarray) -> Recording:
    names = tuple(str(lead + 1) for lead in range(len(signals)))
    return dataclasses.replace(recording, signals=signals, lead_names=names)


def _peaks(recording: Recording) -> np.ndarray:
    """About the height of the mother's R wave in each lead, as a column."""
    centred = recording.signals - np.nanmedian(recording.signals, axis=1, keepdims=True)
    return np.nanpercentile(np.abs(centred), 99.5, axis=1, keepdims=True)


def _in_volts(recording: Recording) -> Recording:
    return dataclasses.replace(recording, signals=recording.signals * 1e-6, unit="")


def _hum(recording: Recording, mains_hz: float) -> Recording:
    phases = seeded("hum").uniform(0, 2 * np.pi, (len(recording.signals), 1))
    wave = np.sin(2 * np.pi * mains_hz * np.arange(recording.n_samples) / recording.fs + phases)
    return _with(recording, recording.signals + _peaks(recording) * wave)


def _spikes(recording: Recording) -> Recording:
    rng, shape = seeded("spikes"), recording.signals.shape
    spikes = (rng.random(shape) < _SPIKES_PER_S / recording.fs) * rng.choice([-1, 1], shape)
    return _with(recording, recording.signals + _SPIKE_HEIGHT * _peaks(recording) * spikes)


def _gain_step(recording: Recording) -> Recording:
    gain = np.where(np.arange(recording.n_samples) < recording.n_samples // 2, 1.0, 8.0)
    return _with(recording, recording.signals * gain)


def _missing(recording: Recording) -> Recording:
    """Short gaps in every lead at once, as from lost packets, and a long one in the first lead."""
    signals, fs, n_samples = recording.signals.copy(), recording.fs, recording.n_samples
    for start in seeded("missing").integers(n_samples, size=round(_GAPS_PER_S * n_samples / fs)):
        signals[:, start : start + round(_GAP_S * fs)] = np.nan
    signals[0, n_samples // 3 : n_samples // 3 + round(_LONG_GAP_S * fs)] = np.nan
    return _with(recording, signals)


def _railed(recording: Recording, kept: slice) -> Recording:
    return _with(recording, np.vstack([recording.signals[kept], np.full(recording.n_samples, _RAIL_UV)]))


def _bridged(recording: Recording) -> np.ndarray:
    """The signals with straight lines across missing samples, which filtering or mixing would spread."""
    samples = np.arange(recording.n_samples)
    return np.array([np.interp(samples, samples[~np.isnan(x)], x[~np.isnan(x)]) for x in recording.signals])


def _resampled(recording: Recording, fs: float) -> Recording:
    return dataclasses.replace(recording, signals=dsp.resample(_bridged(recording), recording.fs, fs), fs=fs)


def _lead_count(recording: Recording, n_leads: int) -> Recording:
    """The first leads; beyond those that exist, random mixes of them with a little noise of their own."""
    rng, n_real = seeded("leads"), len(recording.signals)
    n_added = max(n_leads - n_real, 0)
    mixes = rng.standard_normal((n_added, n_real)) / np.sqrt(n_real) @ _bridged(recording)
    mixes += _LEAD_NOISE * _peaks(recording).mean() * rng.standard_normal(mixes.shape)
    return _with(recording, np.vstack([recording.signals[:n_leads], mixes]))


PERTURBATIONS: dict[str, Callable[[Recording], Recording]] = {
    "unit": _in_volts,
    "polarity": lambda recording: _with(recording, -recording.signals),
    "order": lambda recording: _with(recording, recording.signals[::-1]),
    "offset": lambda recording: _with(recording, recording.signals + _OFFSET_UV),
    **{f"hum-{hz}Hz": functools.partial(_hum, mains_hz=hz) for hz in (50, 60)},
    "spikes": _spikes,
    "gain-step": _gain_step,
    "missing": _missing,
    "railed-extra-lead": functools.partial(_railed, kept=slice(None)),
    "railed-last-lead": functools.partial(_railed, kept=slice(-1)),
    "duplicated-lead": lambda recording: _with(
        recording, np.vstack([recording.signals, recording.signals[0]])
    ),
    **{f"fs-{fs}Hz": functools.partial(_resampled, fs=float(fs)) for fs in (200, 256, 4096)},
    **{f"leads-{n}": functools.partial(_lead_count, n_leads=n) for n in (1, 2, 8, 32)},
}


def perturbed_cases(root: Path) -> list[Case]:
    """Every perturbation of the first minute of each record."""
    # One loader for all of a record's cases tells the protocol that they share an unperturbed run.
    loaders = {name: functools.partial(_first_minute, name, root) for name in _RECORDS}
    return [
        Case(name, (name,), load, condition, perturb=perturb)
        for name, load in loaders.items()
        for condition, perturb in PERTURBATIONS.items()
    ]


def _first_minute(name: str, root: Path) -> datasets.Record:
    return datasets.load(name, root).crop(0, CASE_S)
