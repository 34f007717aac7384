"""Recordings with no fetus, in which any fetal rate is invented."""

import functools
from pathlib import Path

import numpy as np

from fecg_jax import datasets
from fecg_jax.datasets import Record
from fecg_jax.evaluation.cases import CASE_S, Case, seeded
from fecg_jax.io import Recording

_FOUR_LEADS = {"I,II,V1,V5": [0, 1, 6, 10], "V1-V4": [6, 7, 8, 9]}  # Far apart, and close together.
_FS = 500.0
_LEAD_COUNTS = (1, 4)
_NOISE_RMS_UV = 20.0
_SPECTRAL_SLOPES = {"white": 0.0, "pink": 1.0, "brown": 2.0}  # Power falls as frequency to this power.


def one_lead_adults(root: Path) -> list[Case]:
    """Each lead of the most irregular minute of each MIT-BIH record: ectopic beats can pass for a fetus."""
    return [
        Case(f"{name}:{lead + 1}", (name,), functools.partial(_most_irregular_minute, name, root, lead))
        for name in datasets.record_ids("mitdb", root)
        for lead in (0, 1)
    ]


def four_lead_adults(root: Path) -> list[Case]:
    """Two choices of four leads from each twelve-lead record at hand."""
    return [
        Case(f"{name}:{label}", (name,), functools.partial(_excerpt, name, root, 0.0, leads))
        for name in datasets.record_ids("twelve-lead", root)
        for label, leads in _FOUR_LEADS.items()
    ]


def noise_alone(root: Path) -> list[Case]:
    """White and coloured noise in one and four leads, and NSTDB's noises in one and two."""
    made = [
        Case(f"{colour}:{n_leads}-lead", (), functools.partial(_coloured, colour, n_leads))
        for colour in _SPECTRAL_SLOPES
        for n_leads in _LEAD_COUNTS
    ]
    recorded = [
        Case(f"{name}:{len(leads)}-lead", (name,), functools.partial(_excerpt, name, root, start_s, leads))
        for name in datasets.record_ids("nstdb")
        for start_s, leads in ((0.0, [0]), (CASE_S, [0, 1]))
    ]
    return made + recorded


def flat_lines(root: Path) -> list[Case]:
    """Leads stuck at zero and at an offset. They need no data."""
    return [
        Case(f"{level_uv:g}uV:{n_leads}-lead", (), functools.partial(_flat, level_uv, n_leads))
        for level_uv in (0.0, 1000.0)
        for n_leads in _LEAD_COUNTS
    ]


def _excerpt(name: str, root: Path, start_s: float, leads: list[int]) -> Record:
    return datasets.load(name, root).crop(start_s, start_s + CASE_S).pick(leads)


def _most_irregular_minute(name: str, root: Path, lead: int) -> Record:
    record = datasets.load(name, root)
    assert record.maternal_beats is not None
    minutes = (record.maternal_beats[2:] // CASE_S).astype(int)
    irregularity = np.bincount(minutes, np.abs(np.diff(record.maternal_beats, n=2)), minlength=1)
    start_s = CASE_S * float(irregularity.argmax())
    return record.crop(start_s, start_s + CASE_S).pick([lead])


def _coloured(colour: str, n_leads: int) -> Record:
    white = seeded(colour, str(n_leads)).standard_normal((n_leads, round(CASE_S * _FS)))
    spectrum = np.fft.rfft(white)
    noise = np.fft.irfft(spectrum / np.arange(1, spectrum.shape[1] + 1) ** (_SPECTRAL_SLOPES[colour] / 2))
    return _without_hearts(_NOISE_RMS_UV * noise / noise.std())


def _flat(level_uv: float, n_leads: int) -> Record:
    return _without_hearts(np.full((n_leads, round(CASE_S * _FS)), level_uv))


def _without_hearts(signals: np.ndarray) -> Record:
    names = tuple(str(lead + 1) for lead in range(len(signals)))
    return Record(Recording(signals, _FS, names, "µV"), fetal_beats=np.empty(0))
