"""The shipped model on a small part of the set `variations`, and on other real cases that once went wrong."""

import dataclasses

import numpy as np
import pytest

import fecg_jax
from fecg_jax import datasets, evaluation, extract
from fecg_jax.detection.beat_table import distance_s
from fecg_jax.detection.qrs import cut_beats
from fecg_jax.evaluation.variations import played_at
from fecg_jax.preparation import FS, cancel_beats, clean
from fecg_jax.separation import Gap


def measures(data_dir, condition, name):
    case_set = evaluation.evaluation_set("variations", data_dir)
    [case] = [case for case in case_set.cases if (case.condition, case.name) == (condition, name)]
    return evaluation.evaluate(extract, dataclasses.replace(case_set, cases=(case,)))[0].measures


@pytest.mark.parametrize(
    ("condition", "name"),
    [
        ("speed 1.15", "cinc2013/a02"),
        ("speed 1.35", "cinc2013/a02"),
        ("speed 1.35", "cinc2013/a58"),
        ("speed 1.35", "cinc2013/a66"),
        ("2 leads", "cinc2013/a11:1+2"),
        ("first 15 s", "cinc2013/a09"),
        ("noise", "cinc2013/a30"),
    ],
)
def test_a_varied_recording_keeps_its_fetus(data_dir, condition, name):
    scores = measures(data_dir, condition, name)
    assert scores["f1"] > 97 and scores["wrong_rate"] < 1


@pytest.mark.parametrize("condition", ["45 bpm", "55 bpm"])
def test_a_steady_bradycardia_is_shown(data_dir, condition):
    scores = measures(data_dir, condition, "mitdb/112+adfecgdb/r01")
    assert scores["right_rate"] > 90 and scores["wrong_rate"] < 2


@pytest.mark.parametrize("fetus", ["r04", "r10"])
@pytest.mark.parametrize("adult", ["112", "117", "119"])
def test_a_slow_fetus_never_gets_the_rate_of_a_fast_mother(data_dir, adult, fetus):
    assert measures(data_dir, "85 bpm, fast mother", f"mitdb/{adult}+adfecgdb/{fetus}")["wrong_rate"] < 2


@pytest.mark.parametrize("speed", [0.85, 1, 1.2])
def test_two_hearts_of_like_size_and_width_give_the_fetus_or_a_gap_that_says_so(data_dir, speed):
    record = played_at(datasets.load("cinc2013/a58", data_dir).pick([0]), speed)
    result = extract(record.recording)
    assert np.sum(distance_s(result.fetal_beats, record.fetal_beats) > 0.05) <= 3
    assert result.signal_loss < 0.2 or Gap.MAYBE_MATERNAL in result.gap_reasons


def test_no_beat_is_trusted_inside_a_gap_that_puts_it_in_doubt(data_dir):
    result = extract(fecg_jax.read(data_dir / "monica" / "test.ch4", leads=[4]))
    doubted = ~np.isin(result.gap_reasons, ["", Gap.FAINT, Gap.NO_SIGNAL])
    # A gap's first and last beats also belong to the intervals beside it, which may have a rate.
    inside = np.convolve(doubted, np.ones(5), "same") == 5
    assert not inside[np.minimum(np.rint(4 * result.fetal_beats).astype(int), len(inside) - 1)].any()


def test_a_fetus_that_only_a_mix_shows_is_drawn_at_its_size_in_every_lead(data_dir):
    record = datasets.load("cinc2013/a59", data_dir)
    result, cleaned = extract(record.recording), clean(record.recording.signals, 1000)
    residuals = cancel_beats(cleaned.leads, result.maternal_beats) * cleaned.gain
    usual = cut_beats(residuals, result.fetal_beats).mean(axis=1, keepdims=True)
    drawn = cut_beats(result.fetal_ecg[:, ::4], result.fetal_beats)
    sizes = np.sum(drawn * usual, axis=2) / np.sum(usual**2, axis=2)
    best = np.argmax(np.sum(usual**2, axis=(1, 2)) / residuals.var(axis=1))
    assert np.mean((sizes[best] < 0.5) | (sizes[best] > 2)) < 0.1
    assert np.median(result.template_share) > 0.5

    signal = result.detection_signal
    assert (signal.fs, signal.n_samples, signal.unit) == (FS, 15000, "µV")
    beats = cut_beats(signal.read(0, 15000)[0], result.fetal_beats)
    assert np.abs(beats.mean(axis=0)).max() > 1.5 * np.median(np.abs(signal.read(0, 15000)))
